"""How far a series jumps of itself, measured so that its faults cannot stretch the measure."""

from dataclasses import dataclass

import numpy as np

from sparkpsf.prepare.screening.expected import Readings, median

# A series' habit is the size of jump that this share of its cycles reach, and at least four of them. A short history
# is cut into this many stretches instead of its cycles.
_HABIT_SHARE = 0.02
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
    """The sizes of jump that a series has of itself, in its own units.

    habit: from one step to the next.
    last_habit: the same at the last reading's step of the cycle. A price may spike by day and never at midnight.
    span: over a gap of any length.
    level: the mean magnitude of a usual cycle.
    """

    habit: float
    last_habit: float
    span: float
    level: float

    @classmethod
    def of(cls, values: np.ndarray, readings: Readings, cycle: int) -> "Yardstick | None":
        """None where nothing can be judged, because there is too little to compare or most cycles are all zeros."""
        surprises = np.abs(np.diff(readings.values - readings.others[0]))
        if np.count_nonzero(~np.isnan(surprises)) <= 2 * _FEWEST_FOR_A_HABIT:
            return None
        cycles = values[len(values) % cycle :].reshape(-1, cycle)
        highs = np.fmax.reduce(cycles, axis=1)
        ranges = highs - np.fmin.reduce(cycles, axis=1)
        least = float(max(_LEAST_SHARE_OF_RANGE * median(ranges), _LEAST_SHARE_OF_LEVEL * abs(median(highs))))
        if not least > 0:
            return None
        least = max(least, _MEDIAN_SURPRISES * float(median(surprises)))
        level = float(median(np.nansum(np.abs(cycles), axis=1) / np.count_nonzero(~np.isnan(cycles), axis=1)))
        sizes = np.abs(readings.jumps()) / np.sqrt(np.diff(readings.steps)) / _scales(readings, level)
        low, high = np.quantile(readings.values, [_OUTER_SHARE, 1 - _OUTER_SHARE])
        habit, sound, usual = _largest_jumps(sizes, cycle)
        if sound and not low < 0 < high:
            restlessness = max(sound, least) / level / _RESTLESS
            habit = min(habit, _STEADY_TAIL * sound * (1 + restlessness**2))
        habit = max(habit, least)
        alike = np.sort(sizes[readings.steps[1:] % cycle == readings.steps[-1] % cycle])
        rank = int(_HABIT_SHARE * len(alike))
        at_last_step = alike[-rank] if rank >= _FEWEST_FOR_A_HABIT else habit
        last_habit = np.clip(min(at_last_step, _LAST_TAIL * max(usual, least)), least, habit)
        return cls(habit, last_habit, max(high - low, habit), level)

    def over(self, readings: Readings) -> np.ndarray:
        """(readings - 1,) the habitual jump from each reading to the next. Over a gap it grows like a random walk."""
        return np.minimum(self.habit * np.sqrt(np.diff(readings.steps)), self.span) * _scales(readings, self.level)


def _scales(readings: Readings, level: float) -> np.ndarray:
    """A series that is high jumps in proportion. The lower side of a jump counts, which a spike cannot raise."""
    sizes = np.abs(readings.values) / level
    return np.maximum(np.minimum(sizes[1:], sizes[:-1]), 1)


def _largest_jumps(sizes: np.ndarray, cycle: int) -> tuple[float, float, float]:
    """The jump that a few cycles reach, the one that the sound cycles stay within, and the median cycle's."""
    stretch = max(min(cycle, len(sizes) // _FEWEST_STRETCHES), 2)
    largest = np.sort(np.maximum.reduceat(sizes, np.arange(0, len(sizes), stretch)))
    wanted = _HABIT_SHARE * len(largest)
    habit = largest[-max(int(wanted), _FEWEST_FOR_A_HABIT)]
    if wanted < _FEWEST_FOR_A_HABIT and habit > 0:
        heaviness = habit / (_LIGHT_TAIL * np.minimum(sizes, habit).mean())
        habit *= max(heaviness, 1) ** (1 - wanted / _FEWEST_FOR_A_HABIT)
    return habit, largest[int(_SOUND_SHARE * len(largest))], largest[len(largest) // 2]
