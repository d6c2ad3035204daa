"""What a series or a group adds to the total above it. Contributions add up, in any order and any number of stages."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from sparkpsf.cases.case import Case
from sparkpsf.prepare.covariates import Covariates
from sparkpsf.prepare.task import Task
from sparkpsf.results.summed_history import WEIGHED_CYCLES, Past
from sparkpsf.timeline.steps import Axis
from sparkpsf.uncertainty.delivery import Delivery
from sparkpsf.uncertainty.spread import typical_errors

_TELLING_CHANCE = 0.1  # of suspect readings being real. From here on the 80% interval has to allow for it


@dataclass(frozen=True)
class Steps:
    """The delivered steps of one member, or the sums over several. Each field is (steps,)."""

    stamps: np.ndarray
    forecast: np.ndarray
    floor: np.ndarray  # infinite without one, as is the cap
    cap: np.ndarray
    down: np.ndarray  # how far the forecast may be moved down: by its typical error, but not past its floor
    up: np.ndarray  # the same upwards
    may_fall: np.ndarray  # by how much, if silent members have left, or suspect readings are real
    may_rise: np.ndarray
    retiring: np.ndarray  # the forecasts of members that retire within the horizon, and so are in no summed history
    actual: np.ndarray  # in a backtest. NaN where any member's is unknown

    @classmethod
    def of(cls, case: Case, task: Task, delivery: Delivery) -> "Steps":
        forecast, _ = delivery.at(case.picks)
        floor, cap = (np.full(len(forecast), float(limit)) for limit in delivery.limits)
        room = _room(task, delivery)[case.picks.steps]
        otherwise = _otherwise(case, task, forecast)
        return cls(
            stamps=case.stamps,
            forecast=forecast,
            floor=floor,
            cap=cap,
            down=np.clip(forecast - floor, 0, room),
            up=np.clip(cap - forecast, 0, room),
            may_fall=np.maximum(forecast - otherwise, 0),
            may_rise=np.maximum(otherwise - forecast, 0),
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


def _otherwise(case: Case, task: Task, forecast: np.ndarray) -> np.ndarray:
    """What a member's values will be if it is silent because it has left, or if its suspect readings are real."""
    if case.is_silent:
        return np.zeros(len(forecast))
    doubt = task.screened.doubt
    return doubt.if_real(forecast) if doubt and doubt.chance > _TELLING_CHANCE else forecast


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
    """Only members of one kind can be added up."""

    axis: Axis
    cycle: int
    is_register: bool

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

    @classmethod
    def of(cls, case: Case, task: Task, delivery: Delivery) -> Self:
        """`task` is the one that the model had, with a register's increments."""
        assert case.cutoff is not None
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
        described = (past.size, case.key), task.covariates, case.attributes.holidays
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
        )


@dataclass(frozen=True)
class Contributions:
    """Those of any members. `series` also counts the ones that a finer total has had to leave out."""

    by_kind: dict[Kind, Contribution]
    series: int

    def plus(self, other: "Contributions") -> "Contributions":
        both = {kind: each.plus(other.by_kind[kind]) for kind, each in self.by_kind.items() if kind in other.by_kind}
        return Contributions(self.by_kind | other.by_kind | both, self.series + other.series)


@dataclass(frozen=True)
class Member:
    """What a series or a total keeps of its contribution, to be moved by the total above it."""

    kind: Kind
    steps: Steps
