"""How far a series jumps of itself, measured so that its faults cannot stretch the measure."""

from dataclasses import dataclass

import numpy as np

from sparkpsf.prepare.screening.expected import Readings
from sparkpsf.prepare.screening.findings import HABIT_SHARE
from sparkpsf.utils.arrays import known_median, known_quantiles

# A series' habit is the size of jump that `HABIT_SHARE` of its cycles reach, and at least four of them. A short
# history is cut into this many stretches instead of its cycles.
_FEWEST_FOR_A_HABIT = 4
_FEWEST_STRETCHES = 30
# Faults may strike far more cycles than that, but are taken to spare this share of them. The habit is at most so many
# times the largest jump of those cycles ...
_SOUND_SHARE = 0.75
_STEADY_TAIL = 2
# ... unless that jump is itself about this share of the level or more, or the series crosses zero. Such a restless
# series, as a price is, has real spikes.
_RESTLESS = 0.07
# The last reading anchors the forecast, so there any series' habit is at most this many times the median cycle's jump.
_LAST_TAIL = 8
# A short history has not shown its largest jumps yet. If those that it has are over this many times the mean one, as
# a kettle's are, the next may be as much larger again.
_LIGHT_TAIL = 10
# The habit is at least this many median surprises ...
_MEDIAN_SURPRISES = 3.3
# ... and, for a series without noise, this share of a cycle's range or of its level.
_LEAST_SHARE_OF_RANGE = 0.06
_LEAST_SHARE_OF_LEVEL = 0.01
# In the longest gap a series may cross the range that leaves out this share of its values at either end.
_OUTER_SHARE = 0.05


@dataclass(frozen=True)
class Yardstick:
    """The sizes of jump that some series have of themselves, in their own units. Each field is (cases, 1).

    habit: from one step to the next. NaN where nothing can be judged, because there is too little to compare or most
        cycles are all zeros.
    last_habit: the same at the last reading's step of the cycle. A price may spike by day and never at midnight.
    span: over a gap of any length.
    level: the mean magnitude of a usual cycle.
    """

    habit: np.ndarray
    last_habit: np.ndarray
    span: np.ndarray
    level: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, readings: Readings, cycle: int) -> "Yardstick | None":
        """`values` is (cases, steps), with gaps at the same steps. None if they leave too little to compare."""
        surprises = np.abs(np.diff(readings.values - readings.others[0]))
        if np.count_nonzero(~np.isnan(surprises[0])) <= 2 * _FEWEST_FOR_A_HABIT:
            return None
        # With the steps before the cycles, each reduction runs along whole rows.
        cycles = values[:, values.shape[1] % cycle :].reshape(len(values), -1, cycle).swapaxes(1, 2).copy()
        highs = np.fmax.reduce(cycles, axis=1)
        ranges = highs - np.fmin.reduce(cycles, axis=1)
        least = np.maximum(
            _LEAST_SHARE_OF_RANGE * known_median(ranges), _LEAST_SHARE_OF_LEVEL * abs(known_median(highs))
        )
        least = np.where(least > 0, np.maximum(least, _MEDIAN_SURPRISES * known_median(surprises)), np.nan)
        level = known_median(np.fmax(np.abs(cycles), 0).sum(axis=1) / np.count_nonzero(~np.isnan(cycles[0]), axis=0))
        sizes = np.abs(readings.jumps) / np.sqrt(np.diff(readings.steps)) / _scales(readings, level[:, None])
        low, high = known_quantiles(readings.values, np.array([_OUTER_SHARE, 1 - _OUTER_SHARE])).T
        habit, sound, usual = _largest_jumps(sizes, cycle)
        restlessness = np.maximum(sound, least) / level / _RESTLESS
        is_steady = (sound != 0) & ~((low < 0) & (high > 0))
        habit = np.where(is_steady, np.fmin(habit, _STEADY_TAIL * sound * (1 + restlessness**2)), habit)
        habit = np.maximum(habit, least)
        alike = np.sort(sizes.compress(readings.steps[1:] % cycle == readings.steps[-1] % cycle, axis=1))
        rank = int(HABIT_SHARE * alike.shape[1])
        at_last_step = alike[:, -rank] if rank >= _FEWEST_FOR_A_HABIT else habit
        last_habit = np.clip(np.minimum(at_last_step, _LAST_TAIL * np.maximum(usual, least)), least, habit)
        return cls(*(each[:, None] for each in (habit, last_habit, np.maximum(high - low, habit), level)))

    def of_case(self, case: int) -> "Yardstick":
        return Yardstick(self.habit[case], self.last_habit[case], self.span[case], self.level[case])

    def over(self, readings: Readings) -> np.ndarray:
        """(..., readings - 1) the habitual jump from each reading to the next. It grows over a gap as a random walk."""
        return np.minimum(self.habit * np.sqrt(np.diff(readings.steps)), self.span) * _scales(readings, self.level)


def _scales(readings: Readings, level: np.ndarray) -> np.ndarray:
    """A series that is high jumps in proportion. The lower side of a jump counts, which a spike cannot raise."""
    sizes = np.abs(readings.values) / level
    return np.maximum(np.minimum(sizes[..., 1:], sizes[..., :-1]), 1)


def _largest_jumps(sizes: np.ndarray, cycle: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(cases,) the jump that a few cycles reach, the one that the sound cycles stay within, and the median cycle's."""
    stretch = max(min(cycle, sizes.shape[1] // _FEWEST_STRETCHES), 2)
    largest = np.sort(np.maximum.reduceat(sizes, np.arange(0, sizes.shape[1], stretch), axis=1))
    count = largest.shape[1]
    wanted = HABIT_SHARE * count
    habit = largest[:, -max(int(wanted), _FEWEST_FOR_A_HABIT)]
    if wanted < _FEWEST_FOR_A_HABIT:
        heaviness = habit / (_LIGHT_TAIL * np.minimum(sizes, habit[:, None]).mean(axis=1))
        habit = habit * np.fmax(heaviness, 1) ** (1 - wanted / _FEWEST_FOR_A_HABIT)
    return habit, largest[:, int(_SOUND_SHARE * count)], largest[:, count // 2]
