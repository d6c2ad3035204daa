"""What a series or a group adds to the total above it. Contributions add up, in any order and any number of stages."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sparkpsf.cases.case import Case
from sparkpsf.prepare.covariates import Covariates
from sparkpsf.prepare.task import Task
from sparkpsf.timeline.steps import Axis
from sparkpsf.uncertainty.delivery import Delivery

_WEIGHED_CYCLES = 28  # the latest, over which a member's size is taken
# Where members of less than this share of a total's size were there, or were observed, it is no guide to the whole.
_LEAST_PRESENT = 0.25
_LEAST_OBSERVED = 0.5


@dataclass(frozen=True)
class Past:
    """The members' histories, added up. A member's size is the mean magnitude of its recent values.

    A single member has no `present` and `observed`, since its `gaps` say the same in less memory.
    """

    start: int  # the position of the first value
    size: float  # the sum of the members' sizes
    values: np.ndarray  # (steps,)
    gaps: np.ndarray  # the indices of a single member's filled values
    present: np.ndarray | None = None  # (steps,) the sum of the sizes of the members whose histories cover each step
    observed: np.ndarray | None = None  # (steps,) the same for those that had a reading there

    @property
    def stop(self) -> int:
        return self.start + len(self.values)

    def arrays(self) -> np.ndarray:
        """(3, steps) values, present and observed."""
        if self.present is not None and self.observed is not None:
            return np.array([self.values, self.present, self.observed])
        arrays = np.array([self.values, *np.full((2, len(self.values)), self.size)])
        arrays[2, self.gaps] = 0
        return arrays

    def plus(self, other: "Past") -> "Past":
        start = min(self.start, other.start)
        total = np.zeros((3, max(self.stop, other.stop) - start))
        for part in (self, other):
            total[:, part.start - start : part.stop - start] += part.arrays()
        return Past(start, self.size + other.size, total[0], self.gaps[:0], total[1], total[2])

    def whole(self) -> tuple[np.ndarray, int]:
        """The history that today's members would have had, with NaN where too few tell, and the position after it.

        Members that joined later or are late count as the others did at the time, in proportion to their size.
        """
        values, present, observed = self.arrays()
        if not self.size:
            return values, self.stop
        telling = (present >= _LEAST_PRESENT * self.size) & (observed >= _LEAST_OBSERVED * present)
        steps = np.flatnonzero(telling)
        if not len(steps):
            return values, self.stop
        scaled = np.where(telling, values * self.size / np.maximum(present, _LEAST_PRESENT * self.size), np.nan)
        return scaled[steps[0] : steps[-1] + 1], self.start + int(steps[-1]) + 1


@dataclass(frozen=True)
class Steps:
    """The delivered steps of one member, or the sums over several."""

    stamps: np.ndarray
    forecast: np.ndarray
    down: np.ndarray  # the forecast's distance from its floor, which is infinite without one
    up: np.ndarray  # its distance from its cap
    mae: np.ndarray  # its mean absolute error on the held-out cycles
    actual: np.ndarray  # in a backtest. NaN where any member's is unknown

    def plus(self, other: "Steps") -> "Steps":
        stamps = np.union1d(self.stamps, other.stamps)
        total = np.zeros((5, len(stamps)))
        for part in (self, other):
            sums = [part.forecast, part.down, part.up, part.mae, part.actual]
            total[:, np.searchsorted(stamps, part.stamps)] += sums
        return Steps(stamps, *total)


@dataclass(frozen=True)
class Contribution:
    """All that a total needs of one member, or of several that have been added up."""

    axis: Axis
    cycle: int
    cutoff: int
    past: Past
    steps: Steps
    reading: float | None  # where the members are running registers, the sum of their readings at the origin
    covariates: Covariates | None  # those of the largest member
    largest: tuple[float, str]  # that member's size, and its key to break ties
    problem: str | None = None  # why the members cannot be added up, if they cannot

    @classmethod
    def of(cls, case: Case, task: Task, delivery: Delivery) -> Self:
        """`task` is the one that the model had, with a register's increments."""
        assert case.cutoff is not None
        values = task.values * task.is_open(-len(task.values), 0)
        size = float(np.abs(values[-_WEIGHED_CYCLES * task.cycle :]).mean())
        start = task.end - len(values)
        # Closed steps are known to be 0, but count only as far as the other members have come.
        past = Past(start, size, values[: case.seen_to - start], np.flatnonzero(task.filled))
        forecast = delivery.forecast[case.picks]
        floor, cap = delivery.limits
        errors = np.abs(delivery.fit.errors)
        mae = np.nanmean(errors) if not np.isnan(errors).all() else size
        # A register stays as it is, or it might fall.
        movable = task.reading is None
        rooms = [np.where(movable, x, 0) for x in (forecast - floor, cap - forecast, np.full(len(forecast), mae))]
        actual = np.zeros(len(forecast)) if case.actual is None else case.actual
        steps = Steps(case.stamps, forecast, rooms[0], rooms[1], rooms[2], actual)
        return cls(task.axis, task.cycle, case.cutoff, past, steps, task.reading, task.covariates, (size, case.key))

    def plus(self, other: "Contribution") -> "Contribution":
        if self.problem or other.problem:
            return self if self.problem else other
        if (self.axis, self.cycle) != (other.axis, other.cycle):
            steps = " and ".join(sorted({str(self.axis.step), str(other.axis.step)}))
            return replace(self, problem=f"its members have different steps or stamps ({steps}). Pass --freq.")
        if (self.reading is None) != (other.reading is None):
            return replace(self, problem="only some of its members are running registers. Pass --cumulative.")
        return replace(
            max(self, other, key=lambda each: each.largest),
            cutoff=max(self.cutoff, other.cutoff),
            past=self.past.plus(other.past),
            steps=self.steps.plus(other.steps),
            reading=None if self.reading is None or other.reading is None else self.reading + other.reading,
        )
