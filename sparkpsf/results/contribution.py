"""What a series adds to its totals. Contributions add up, in any order and any number of stages."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np

from sparkpsf.cases.case import Case
from sparkpsf.cases.previous_run import State
from sparkpsf.cases.track_record import EarlierSteps, errors_by_step
from sparkpsf.cases.volume import COMPARED_CYCLES, WEIGHED_CYCLES
from sparkpsf.prepare.covariates import Covariates
from sparkpsf.prepare.screening.findings import RECENT_CYCLES
from sparkpsf.prepare.task import Task
from sparkpsf.results.summed_history import Past
from sparkpsf.timeline.steps import Axis
from sparkpsf.uncertainty.delivery import Delivery
from sparkpsf.uncertainty.distribution import Distribution

_TELLING_CHANCE = 0.1  # of suspect readings being real. From here on the 80% interval has to allow for it
# The factor by which a series may pass the range of one former week, as it does when the weather turns.
_BEYOND_A_WEEK = 1.2
# A silent member's own quantiles at these shares count as what it may do. Its total has seen none of its late errors.
_SILENT_SHARES = np.array([0.1, 0.9])
# A member that is the sum of the others is sought among this many of the largest, since it need not be the largest
# where others are negative.
_LARGEST_KEPT = 3
# A total of up to this many members keeps them all, so that subtotals show too. An export seldom has more columns.
_SMALL_TOTAL = 64
_SUMMED = ("series", "silent", "reading", "actual_reading", "usual")


def sums_by_stamp(stamps: Sequence[np.ndarray], values: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """All stamps in order, and the sum of the `values` at each. Those are (any, steps), beside their own stamps."""
    union, places = np.unique(np.concatenate(stamps), return_inverse=True)
    return union, np.array([np.bincount(places, row, len(union)) for row in np.hstack(values)], dtype=np.float64)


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
        )

    @classmethod
    def added(cls, parts: Sequence["Steps"]) -> "Steps":
        names = [each.name for each in fields(cls)[1:]]
        values = [np.array([getattr(part, name) for name in names]) for part in parts]
        stamps, sums = sums_by_stamp([part.stamps for part in parts], values)
        return cls(stamps, *sums)

    def negated(self) -> "Steps":
        limits, rooms, reach = (-self.cap, -self.floor), (self.up, self.down), (self.may_rise, self.may_fall)
        return Steps(self.stamps, -self.forecast, *limits, *rooms, *reach, -self.retiring)

    def times(self, factor: float) -> "Steps":
        """In another unit, in which the members are not moved. While the new unit is news, they may add nothing."""
        forecast, still = self.forecast * factor, np.zeros(len(self.stamps))
        doubted = forecast * (self.may_fall + self.may_rise > 0)
        others = {name: getattr(self, name) * factor for name in ("floor", "cap", "retiring")}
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
        for factor in (1 / _BEYOND_A_WEEK, _BEYOND_A_WEEK):
            yield former.values(task.end, task.horizon, task.reading, factor)[:, case.picks.steps]


def _room(task: Task, delivery: Delivery) -> np.ndarray:
    """(horizon,) how far a member may be moved to make a total add up: its typical held-out error at each step.

    A step that never varies, as solar power does not at night, stays. So does a register, or it might fall.
    """
    if task.reading is not None or np.isnan(delivery.fit.errors).all():
        return np.zeros(task.horizon)
    varies = np.ptp(task.cycles[-WEIGHED_CYCLES:], axis=0) > 0 if task.count > 1 else np.ones(task.cycle)
    return errors_by_step(task, delivery.fit) * np.resize(varies, task.horizon)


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


class Large(NamedTuple):
    """One of a total's largest members, with its `recent` readings."""

    size: float
    key: str
    recent: Past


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
    recent: Past  # the latest readings as they were given, since screening cleans a sum otherwise than its parts
    largest: list[Large]  # the largest first
    covariates: Covariates | None  # the largest member's
    holidays: str  # those that its attributes name
    usual: float  # the sum of their usual volumes
    unit_since: int  # the position of the first jump to its kind's unit, or the history's second if that is later

    @classmethod
    def of(cls, case: Case, task: Task, delivery: Delivery, member: "Member") -> Self:
        """`task` is the one that the model had, with a register's increments."""
        assert case.cutoff is not None
        assert case.volume is not None
        # A late member is carried up to the start by its own forecast.
        carried = delivery.forecast[: task.lead]
        reading = 0.0
        if task.reading is not None:
            reading = float(carried[-1]) if len(carried) else task.reading
            carried = np.diff(carried, prepend=task.reading)
        past = Past.of(task, carried, case.seen_to, member.sign)
        if case.retires:
            past, reading = Past(past.start, np.zeros(len(past.values))), 0.0
        steps = member.steps.negated() if member.sign < 0 else member.steps
        recent, volume = past.last(COMPARED_CYCLES * task.cycle), case.volume
        if case.as_given and not case.retires:
            stop, readings = case.as_given
            recent = recent.with_readings(stop, member.sign * readings)
        described = (
            recent,
            [Large(past.size, case.key, recent)],
            task.covariates,
            case.attributes.holidays,
            volume.usual,
            max(volume.unit_since or past.start, past.start + 1),
        )
        return cls(1, int(case.is_silent), case.cutoff, past, steps, reading, case.actual_reading or 0.0, *described)

    @classmethod
    def added(cls, parts: Sequence["Contribution"]) -> "Contribution":
        sums: dict[str, Any] = {name: sum(getattr(each, name) for each in parts) for name in _SUMMED}
        largest = sorted((x for each in parts for x in each.largest), key=lambda x: (x.size, x.key), reverse=True)
        return replace(
            next(each for each in parts if each.largest[0] is largest[0]),
            largest=largest if sums["series"] <= _SMALL_TOTAL else largest[:_LARGEST_KEPT],
            cutoff=max(each.cutoff for each in parts),
            past=Past.added([each.past for each in parts]),
            recent=Past.added([each.recent for each in parts]),
            steps=Steps.added([each.steps for each in parts]),
            unit_since=min(each.unit_since for each in parts),
            **sums,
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
            largest=[each._replace(size=each.size * factor) for each in self.largest],
        )


@dataclass(frozen=True)
class Contributions:
    """Those of any members.

    lacking, unsized: the usual size of the members that were skipped, and the number of those that have none.
    """

    by_kind: dict[Kind, Contribution]
    lacking: float = 0.0
    unsized: int = 0

    @classmethod
    def added(cls, items: Sequence["Contributions"]) -> "Contributions":
        alike = defaultdict(list)
        for kind, contribution in (pair for each in items for pair in each.by_kind.items()):
            alike[kind].append(contribution)
        by_kind = {kind: Contribution.added(own) for kind, own in alike.items()}
        return cls(by_kind, sum(each.lacking for each in items), sum(each.unsized for each in items))


@dataclass(frozen=True)
class Member:
    """What a series keeps until its totals have moved it. All is in its own unit and sign.

    sign: -1 if it counts against its totals, and otherwise 1.
    naive: seasonal naive's forecast of the `steps`.
    state: what it will leave for the next run, if this is its latest window.
    earlier, former_totals: what earlier runs delivered, and how many times that counted in each total.
    """

    kind: Kind
    steps: Steps
    sign: float
    naive: np.ndarray
    state: State | None
    earlier: EarlierSteps | None
    former_totals: dict[str, float]
