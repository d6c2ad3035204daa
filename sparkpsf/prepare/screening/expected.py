"""What a series' other cycles lead one to expect of a reading."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparkpsf.prepare.screening.findings import RECENT_CYCLES
from sparkpsf.utils.arrays import known_median


@dataclass(frozen=True)
class Readings:
    """A series' known values, each beside those at the same step of nearby cycles.

    steps: (readings,).
    values: (readings,), or (cases, readings) for series that have their gaps at the same steps.
    others: that for each nearby cycle, NaN where there is none. The first is the cycle before.
    """

    steps: np.ndarray
    values: np.ndarray
    others: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, cycle: int, weekly: bool) -> "Readings":
        """`values` has NaN in gaps."""
        cycles = [1, 2, *([7, 14] if weekly else [])]  # last week's may be a holiday
        length = values.shape[-1]
        steps = np.flatnonzero(~np.isnan(values.reshape(-1, length)[0]))
        others = np.full((len(cycles), *values.shape), np.nan)
        for other, lag in zip(others, cycle * np.array(cycles), strict=True):
            # The first values have none before them, so those as far after them stand in.
            later = values[..., lag : 2 * lag]
            other[..., : later.shape[-1]] = later
            other[..., lag:] = values[..., :-lag]
        if len(steps) == length:
            return cls(steps, values, others)
        return cls(steps, values.take(steps, axis=-1), others.take(steps, axis=-1))

    def of_case(self, case: int) -> "Readings":
        return Readings(self.steps, self.values[case], self.others[:, case])

    def jump_with_slack(self, at: int) -> float:
        """The jump after the reading `at`, if the nearby cycles' moves may come a step earlier or later."""
        others = np.diff(self.others[:, max(at - 1, 0) : at + 3]).ravel()
        move = self.values[at + 1] - self.values[at]
        return move - np.clip(move, np.fmin.reduce(others, initial=0), np.fmax.reduce(others, initial=0))

    @cached_property
    def jumps(self) -> np.ndarray:
        """(..., readings - 1) by how much each move to the next reading goes beyond the same move in nearby cycles.

        Standing still is always expected, as when an office stays shut on a holiday.
        """
        others = np.diff(self.others)
        moves = np.diff(self.values)
        lowest, highest = np.fmin.reduce(others, initial=0), np.fmax.reduce(others, initial=0)
        return moves - np.minimum(np.maximum(moves, lowest), highest)

    def displacements(self, anchor: int, rows: np.ndarray) -> np.ndarray:
        """By how much the move from the reading `anchor` to each of `rows` goes beyond the nearby cycles' moves."""
        others = self.others[:, rows] - self.others[:, [anchor]]
        moves = self.values[rows] - self.values[anchor]
        return moves - np.nan_to_num(np.clip(moves, np.fmin.reduce(others), np.fmax.reduce(others)))

    def residuals(self, rows: slice) -> np.ndarray:
        """The readings less the nearby cycles' median."""
        return self.values[rows] - median(self.others[:, rows])


def median(values: np.ndarray) -> np.ndarray:
    """Along the first axis, of the known values. NaN where there is none, without NumPy's warning or its slowness."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    return known_median(np.moveaxis(values, 0, -1))


def recent_cycles(values: np.ndarray, stop: int, cycle: int) -> np.ndarray:
    """(RECENT_CYCLES, cycle) the values before the step `stop`; NaN before the first."""
    before = values[max(stop - RECENT_CYCLES * cycle, 0) : max(stop, 0)]
    return np.append(np.full(RECENT_CYCLES * cycle - len(before), np.nan), before).reshape(-1, cycle)


def usual_at(values: np.ndarray, steps: np.ndarray, cycle: int) -> np.ndarray:
    """For each of the sorted `steps`, the median at its step of the cycle in the recent cycles before the first."""
    return median(recent_cycles(values, steps[0], cycle))[(steps - steps[0]) % cycle]
