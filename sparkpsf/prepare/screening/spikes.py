"""Spikes and drops: readings that the series jumps to, and back from, as it otherwise never does."""

import numpy as np

# A series' habit is the size of jump that this share of its cycles reach, and at least four of them. Faults are taken
# to be rarer. A short history is cut into this many stretches instead of its cycles.
_HABIT_SHARE = 0.02
_FEWEST_FOR_A_HABIT = 4
_FEWEST_STRETCHES = 30
# A short history has not shown its largest jumps yet. If those that it has are over this many times the mean one, as
# a kettle's are, the next may be as much larger again.
_LIGHT_TAIL = 10
# The habit is also at least this many median surprises ...
_MEDIAN_SURPRISES = 3.3
# ... and, for a series without noise, this share of a cycle's range or of its level.
_LEAST_SHARE_OF_RANGE = 0.06
_LEAST_SHARE_OF_LEVEL = 0.01

# A jump is suspect at this many times the habit. The last readings anchor the forecast, so there a wrong one costs
# much and the loss of a right one little.
_SUSPECT = 2.5
_SUSPECT_AT_THE_END = 1.5
_LAST_READINGS = 4
_PARTNER = 0.4  # the jump back may be only this share of the threshold
_CANCELLED = 0.4  # jumps cancel once their sum is below this share of the largest


def find_spikes(values: np.ndarray, cycle: int, weekly: bool) -> np.ndarray:
    """Whether each value lies between jumps that cancel within a cycle, or after a last one that is not undone."""
    suspect = np.zeros(len(values), dtype=bool)
    steps = np.flatnonzero(~np.isnan(values))
    jumps, surprises = _jumps(values, steps, cycle, weekly)
    least = _least_habit(values, surprises, cycle)
    if not least > 0:
        return suspect
    sizes = np.abs(jumps) / np.sqrt(np.diff(steps))
    habit = max(_habitual(sizes, cycle), least)
    threshold = np.full(len(jumps), _SUSPECT * habit)
    threshold[-_LAST_READINGS:] = _SUSPECT_AT_THE_END * habit
    threshold[-1] = _SUSPECT_AT_THE_END * min(habit, max(_habitual_at(sizes, steps[1:], cycle), least))
    over = sizes > threshold
    if not over.any():
        return suspect

    # Jump i leads from steps[i] to steps[i + 1].
    large = np.flatnonzero(sizes > _PARTNER * threshold)
    reach = max(cycle, _LAST_READINGS)
    done = -1
    for first in large:
        if first <= done:
            continue
        group = large[np.searchsorted(large, first) : np.searchsorted(large, first + reach, side="right")]
        largest = np.maximum.accumulate(np.abs(jumps[group]))
        cancelled = np.flatnonzero(np.abs(jumps[group].cumsum()) < _CANCELLED * largest)
        if len(cancelled):
            members = group[: cancelled[0] + 1]
            between = steps[first + 1 : members[-1] + 1]
            # An ordinary move may happen to come shortly before a fault.
            takes_part = over[first] or abs(jumps[first]) >= _PARTNER * largest[cancelled[0]]
            if takes_part and over[members].any() and _stands_out(values, between, jumps[first], cycle):
                suspect[between] = True
                done = members[-1]
        elif over[first] and first == 0:
            suspect[steps[0]] = True
        elif over[first] and len(jumps) - first < reach:
            rest = steps[first + 1 :]
            # A steep part of the cycle that comes an hour early is a jump too, but none beyond the usual moves.
            early_ramp = len(rest) > 1 and abs(jumps[first]) < _steepest_usual_move(values, cycle)
            if not early_ramp and _stands_out(values, rest, jumps[first], cycle):
                suspect[rest] = True
                break
    return suspect


def _jumps(values: np.ndarray, steps: np.ndarray, cycle: int, weekly: bool) -> tuple[np.ndarray, np.ndarray]:
    """By how much each move between two readings goes beyond the same move in nearby cycles, and in the one before."""
    lags = [cycle, 2 * cycle, -cycle, *([7 * cycle, 14 * cycle] if weekly else [])]  # last week's may be a holiday
    margin = max(lags)
    padded = np.pad(values, margin, constant_values=np.nan)
    moves = np.diff(values[steps])
    others = [np.diff(padded[steps + margin - lag]) for lag in lags]
    # Standing still is always usual, as when an office stays shut on a holiday.
    lowest = np.fmin(np.fmin.reduce(others), 0)
    highest = np.fmax(np.fmax.reduce(others), 0)
    jumps = moves - np.clip(moves, lowest, highest)
    jumps[np.diff(steps) > max(cycle // 2, 2)] = 0  # anything may have happened in a long gap
    return jumps, moves - others[0]


def _least_habit(values: np.ndarray, surprises: np.ndarray, cycle: int) -> float:
    """The least size that a series' usual jumps are taken to have.

    It is 0 where nothing can be judged, because there is too little to compare or most cycles are all zeros.
    """
    surprises = np.abs(surprises[~np.isnan(surprises)])
    if len(surprises) <= 2 * _FEWEST_FOR_A_HABIT:
        return 0.0
    cycles = values[len(values) % cycle :].reshape(-1, cycle)
    highs = np.fmax.reduce(cycles, axis=1)
    ranges = highs - np.fmin.reduce(cycles, axis=1)
    least = max(_LEAST_SHARE_OF_RANGE * np.nanmedian(ranges), _LEAST_SHARE_OF_LEVEL * abs(np.nanmedian(highs)))
    return least and max(least, _MEDIAN_SURPRISES * np.median(surprises))


def _habitual_at(sizes: np.ndarray, steps: np.ndarray, cycle: int) -> float:
    """The habit at the last reading's step of the cycle. A price may spike by day and never at midnight."""
    alike = np.sort(sizes[steps % cycle == steps[-1] % cycle])
    rank = int(_HABIT_SHARE * len(alike))
    return alike[-rank] if rank >= _FEWEST_FOR_A_HABIT else np.inf


def _habitual(sizes: np.ndarray, cycle: int) -> float:
    stretch = max(min(cycle, len(sizes) // _FEWEST_STRETCHES), 2)
    largest = np.sort(np.maximum.reduceat(sizes, np.arange(0, len(sizes), stretch)))
    wanted = _HABIT_SHARE * len(largest)
    habitual = largest[-max(int(wanted), _FEWEST_FOR_A_HABIT)]
    if wanted >= _FEWEST_FOR_A_HABIT or habitual == 0:
        return habitual
    heaviness = habitual / (_LIGHT_TAIL * np.minimum(sizes, habitual).mean())
    return habitual * max(heaviness, 1) ** (1 - wanted / _FEWEST_FOR_A_HABIT)


def _steepest_usual_move(values: np.ndarray, cycle: int) -> float:
    moves = np.abs(np.diff(values))
    return float(np.nanmedian(np.fmax.reduce(moves[len(moves) % cycle :].reshape(-1, cycle), axis=1)))


def _stands_out(values: np.ndarray, steps: np.ndarray, jump: float, cycle: int) -> bool:
    """Whether more than a few steps mostly stay displaced from the two cycles before. If not, the jump was a return."""
    if len(steps) < _LAST_READINGS:
        return True
    earlier = steps[:, None] - cycle * np.array([1, 2])
    before = np.where(earlier >= 0, values[np.maximum(earlier, 0)], np.nan)
    displaced = np.fmin.reduce((values[steps, None] - before) / jump, axis=1)
    return bool(np.mean(displaced > _CANCELLED) > 0.5)
