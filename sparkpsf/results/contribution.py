"""What a series or a group adds to the total above it. Contributions add up, in any order and any number of stages."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from sparkpsf.cases.case import Case
from sparkpsf.cases.volume import WEIGHED_CYCLES
from sparkpsf.prepare.covariates import Covariates
from sparkpsf.prepare.screening.findings import RECENT_CYCLES
from sparkpsf.prepare.task import Task
from sparkpsf.results.summed_history import Past
from sparkpsf.timeline.steps import Axis
from sparkpsf.uncertainty.delivery import Delivery
from sparkpsf.uncertainty.distribution import Distribution
from sparkpsf.uncertainty.spread import typical_errors

_TELLING_CHANCE = 0.1  # of suspect readings being real. From here on the 80% interval has to allow for it
# The factor by which a series may pass the range of one former week, as it does when the weather turns.
_BEYOND_A_WEEK = 1.2
# A silent member's own quantiles at these shares count as what it may do. Its total has seen none of its late errors.
_SILENT_SHARES = np.array([0.1, 0.9])


@dataclass(frozen=True)
class Steps:
    """The delivered steps of one member, or the sums over several. Each field is (steps,)."""

    stamps: np.ndarray
    forecast: np.ndarray
    floor: np.ndarray  # infinite without one, as is the cap
    cap: np.ndarray
    down: np.ndarray  # how far the forecast may be moved down: by its typical error, but not past its floor
    up: np.ndarray  # the same upwards
    may_fall: np.ndarray  # by how much, if members do one of the things that `_otherwise` lists
    may_rise: np.ndarray
    retiring: np.ndarray  # the forecasts of members that retire within the horizon, and so are in no summed history
    actual: np.ndarray  # in a backtest. NaN where any member's is unknown

    @classmethod
    def of(cls, case: Case, task: Task, delivery: Delivery) -> "Steps":
        forecast, distribution = delivery.at(case.picks)
        floor, cap = (np.full(len(forecast), float(limit)) for limit in delivery.limits)
        room = _room(task, delivery)[case.picks.steps]
        otherwise = np.vstack([forecast, *_otherwise(case, task, forecast, distribution)])
        return cls(
            stamps=case.stamps,
            forecast=forecast,
            floor=floor,
            cap=cap,
            down=np.clip(forecast - floor, 0, room),
            up=np.clip(cap - forecast, 0, room),
            may_fall=forecast - np.fmin.reduce(otherwise),
            may_rise=np.fmax.reduce(otherwise) - forecast,
            retiring=forecast * case.retires,
            actual=np.zeros(len(forecast)) if case.actual is None else case.actual,
        )

    def plus(self, other: "Steps") -> "Steps":
        stamps = np.union1d(self.stamps, other.stamps)
        names = [each.name for each in fields(self)[1:]]
        total = np.zeros((len(names), len(stamps)))
        for part in (self, other):
            total[:, np.searchsorted(stamps, part.stamps)] += [getattr(part, name) for name in names]
        return Steps(stamps, *total)

    def moved_towards(self, forecast: np.ndarray) -> "Steps":
        """With a forecast as near to another as the members may be moved."""
        move = np.clip(forecast - self.forecast, -self.down, self.up)
        return replace(self, forecast=self.forecast + move, down=self.down + move, up=self.up - move)

    def times(self, factor: float) -> "Steps":
        """In another unit, in which the members are not moved. While the new unit is news, they may add nothing."""
        forecast, still = self.forecast * factor, np.zeros(len(self.stamps))
        doubted = forecast * (self.may_fall + self.may_rise > 0)
        others = {name: getattr(self, name) * factor for name in ("floor", "cap", "retiring", "actual")}
        reach = {"may_fall": np.maximum(doubted, 0), "may_rise": np.maximum(-doubted, 0)}
        return Steps(self.stamps, forecast, down=still, up=still, **reach, **others)

    def lacking(self, share: float) -> "Steps":
        """With room for members that are not in the sum, and would add this share to it."""
        if not share:
            return self
        more = share * self.forecast
        reach = {"may_fall": self.may_fall - np.minimum(more, 0), "may_rise": self.may_rise + np.maximum(more, 0)}
        return replace(self, floor=self.floor + np.minimum(more, 0), cap=self.cap + np.maximum(more, 0), **reach)


def _otherwise(case: Case, task: Task, forecast: np.ndarray, distribution: Distribution) -> Iterator[np.ndarray]:
    """What a member's values may be, where its total's own errors do not show that. Each has a column for each step.

    A silent member may have left, suspect readings may be real, and a recent change may be a fault of the feed.
    """
    if case.is_silent:
        yield np.zeros(len(forecast))
        yield distribution.quantiles(_SILENT_SHARES)
    doubt, former = task.screened.doubt, task.screened.former
    if doubt and doubt.chance > _TELLING_CHANCE:
        yield doubt.if_real(forecast)
    if former and former.start >= task.end - RECENT_CYCLES * task.cycle:
        cycles = former.at(task.end + np.arange(task.horizon))
        values = np.vstack([cycles / _BEYOND_A_WEEK, cycles * _BEYOND_A_WEEK])
        yield (values if task.reading is None else task.reading + np.nancumsum(values, axis=1))[:, case.picks.steps]


def _room(task: Task, delivery: Delivery) -> np.ndarray:
    """(horizon,) how far a member may be moved to make a total add up: its typical held-out error at each step.

    A step that never varies, as solar power does not at night, stays. So does a register, or it might fall.
    """
    errors = delivery.fit.errors
    if task.reading is not None or np.isnan(errors).all():
        return np.zeros(task.horizon)
    (typical,) = typical_errors(errors[None], task.cycle)
    further = np.resize(typical[-task.cycle :], max(task.horizon - len(typical), 0))
    varies = np.ptp(task.cycles[-WEIGHED_CYCLES:], axis=0) > 0 if task.count > 1 else np.ones(task.cycle)
    return np.append(typical, further)[: task.horizon] * np.resize(varies, task.horizon)


@dataclass(frozen=True)
class Kind:
    """Only members of one kind can be added up. Those that differ in their `unit` alone are first brought to one."""

    axis: Axis
    cycle: int
    is_register: bool
    unit: float = 1.0  # the factor by which their readings have jumped

    @classmethod
    def of(cls, case: Case, task: Task, delivery: Delivery) -> "Kind":
        """A forecast that a floor or cap holds back has not followed its readings into a new unit."""
        floor, cap = delivery.limits
        is_held = task.reading is None and not floor <= task.values[-task.cycle :].mean() <= cap
        unit = case.volume.unit if case.volume and not is_held else 1.0
        return cls(task.axis, task.cycle, task.reading is not None, unit)

    @property
    def in_any_unit(self) -> "Kind":
        return replace(self, unit=1.0)

    def __str__(self) -> str:
        return f"{'running registers' if self.is_register else 'values'} in steps of {self.axis.step}"


@dataclass(frozen=True)
class Contribution:
    """All that a total needs of one member, or of several of one kind that have been added up."""

    series: int  # their number
    silent: int  # how many of them may have left
    cutoff: int
    past: Past
    steps: Steps
    reading: float  # for running registers, the sum of their readings after the last values in `past`
    actual_reading: float  # in a backtest, the sum of their readings before the first delivered step
    largest: tuple[float, str]  # the largest member's size, and its key to break ties
    covariates: Covariates | None  # that member's
    holidays: str  # those that its attributes name
    usual: float  # the sum of their usual volumes
    unit_since: int  # the position of the first jump to its kind's unit, or the history's second if that is later

    @classmethod
    def of(cls, case: Case, task: Task, delivery: Delivery) -> Self:
        """`task` is the one that the model had, with a register's increments."""
        assert case.cutoff is not None
        assert case.volume is not None
        # A late member is carried up to the start by its own forecast.
        carried = delivery.forecast[: task.lead]
        reading = 0.0
        if task.reading is not None:
            reading = float(carried[-1]) if len(carried) else task.reading
            carried = np.diff(carried, prepend=task.reading)
        past = Past.of(task, carried, case.seen_to)
        if case.retires:
            past, reading = Past(past.start, np.zeros(len(past.values))), 0.0
        steps = Steps.of(case, task, delivery)
        volume = case.volume
        described = (
            (past.size, case.key),
            task.covariates,
            case.attributes.holidays,
            volume.usual,
            max(volume.unit_since or past.start, past.start + 1),
        )
        return cls(1, int(case.is_silent), case.cutoff, past, steps, reading, case.actual_reading or 0.0, *described)

    def plus(self, other: "Contribution") -> "Contribution":
        return replace(
            max(self, other, key=lambda each: each.largest),
            series=self.series + other.series,
            silent=self.silent + other.silent,
            cutoff=max(self.cutoff, other.cutoff),
            past=self.past.plus(other.past),
            steps=self.steps.plus(other.steps),
            reading=self.reading + other.reading,
            actual_reading=self.actual_reading + other.actual_reading,
            usual=self.usual + other.usual,
            unit_since=min(self.unit_since, other.unit_since),
        )

    def times(self, factor: float) -> "Contribution":
        """In another unit."""
        return replace(
            self,
            past=self.past.times(factor),
            steps=self.steps.times(factor),
            reading=self.reading * factor,
            actual_reading=self.actual_reading * factor,
            usual=self.usual * factor,
            largest=(self.largest[0] * factor, self.largest[1]),
        )


@dataclass(frozen=True)
class Contributions:
    """Those of any members.

    series: their number, with the ones that a finer total has had to leave out.
    lacking, unsized: the usual size of the members that were skipped or left out, and the number that have none.
    """

    by_kind: dict[Kind, Contribution]
    series: int
    lacking: float = 0.0
    unsized: int = 0

    def plus(self, other: "Contributions") -> "Contributions":
        both = {kind: each.plus(other.by_kind[kind]) for kind, each in self.by_kind.items() if kind in other.by_kind}
        sums = self.series + other.series, self.lacking + other.lacking, self.unsized + other.unsized
        return Contributions(self.by_kind | other.by_kind | both, *sums)


@dataclass(frozen=True)
class Member:
    """What a series or a total keeps of its contribution, to be moved by the total above it."""

    kind: Kind
    steps: Steps
