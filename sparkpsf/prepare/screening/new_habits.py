"""A new habit: some steps of the cycle that have left their range, and stay there from cycle to cycle.

A car that starts to charge each night is one. Models learn that only from weeks of examples, so it is written into the
earlier cycles. The constants were chosen so that the benchmarks' clean first years show hardly any.
"""

from functools import reduce

import numpy as np

from sparkpsf.prepare.screening.expected import median
from sparkpsf.prepare.screening.findings import RECENT_CYCLES, Change
from sparkpsf.utils.arrays import known_median

_CONFIRMING_CYCLES = 3  # in a row
_EARLIER_CYCLES = 14  # before them, which give each step's range. Its highest and lowest value are left out
_LEARNED_CYCLES = 14  # after which the default model follows a habit by itself
# The confirming cycles leave a step's range by this many times that range, and by these shares of a cycle's usual
# range and level, which weather does not reach.
_RANGES = 2
_SHARE_OF_CYCLE_RANGE = 0.5
_SHARE_OF_LEVEL = 0.35
_KEPT_SHARE = 0.6  # of the cycles since then show the habit, and so does the last. Five days of seven are enough
# At most this share of the steps have moved by more than this share of the habit's size. More is a matter of level.
_MOST_STEPS = 0.5
_UNMOVED = 0.25


def new_habits(values: np.ndarray, cycle: int) -> list[Change | None]:
    """For each row of (cases, steps) values with NaN in gaps, the latest cycles' new habit, if they have one."""
    cases, steps = values.shape
    count = min(steps // cycle, _EARLIER_CYCLES + _LEARNED_CYCLES)
    starts = count - RECENT_CYCLES - _CONFIRMING_CYCLES + 1
    if starts <= 0:
        return [None] * cases
    latest = values[:, steps - count * cycle :]
    padded = np.hstack([np.full((cases, (_EARLIER_CYCLES - RECENT_CYCLES) * cycle), np.nan), latest])
    # The earlier and the confirming cycles, each with a value for every step at which a habit may start.
    windows = [padded[:, n * cycle : (n + starts) * cycle] for n in range(_EARLIER_CYCLES + _CONFIRMING_CYCLES)]
    earlier, confirming = windows[:_EARLIER_CYCLES], windows[_EARLIER_CYCLES:]
    low, high = _second_lowest(earlier), -_second_lowest([-each for each in earlier])
    cycles = latest.reshape(cases, count, cycle)
    usual_range = known_median(np.fmax.reduce(cycles, axis=2) - np.fmin.reduce(cycles, axis=2))
    least = np.maximum(_SHARE_OF_CYCLE_RANGE * usual_range, _SHARE_OF_LEVEL * known_median(np.abs(latest)))
    beyond = np.maximum(reduce(np.minimum, confirming) - high, low - reduce(np.maximum, confirming))
    begins = beyond > np.maximum(_RANGES * (high - low), least[:, None])
    found: list[Change | None] = [None] * cases
    for case in np.flatnonzero(begins.any(axis=1)):
        is_known = np.count_nonzero(~np.isnan([each[case] for each in earlier]), axis=0) >= RECENT_CYCLES
        found[case] = _latest_habit(
            values[case], begins[case] & is_known, steps - (count - RECENT_CYCLES) * cycle, cycle
        )
    return found


def _second_lowest(arrays: list[np.ndarray]) -> np.ndarray:
    """Element by element, of the values that are not NaN."""
    lowest = second = np.full(arrays[0].shape, np.inf)
    for values in arrays:
        lowest, second = np.fmin(lowest, values), np.fmin(second, np.maximum(lowest, values))
    return second


def _latest_habit(values: np.ndarray, begins: np.ndarray, offset: int, cycle: int) -> Change | None:
    """`begins` says for each step from `offset` on whether it has left its range. A habit starts at its first hit."""
    for first in np.flatnonzero(begins)[::-1]:
        if begins[max(first - cycle + 1, 0) : first].any():
            continue
        if habit := _habit_from(values, offset + int(first), cycle, np.flatnonzero(begins[first : first + cycle])):
            return habit
    return None


def _habit_from(values: np.ndarray, start: int, cycle: int, steps: np.ndarray) -> Change | None:
    """The habit at some `steps` of the cycles from `start` on, if it still holds."""
    after = np.append(values[start:], np.full((start - len(values)) % cycle, np.nan)).reshape(-1, cycle)
    before = values[start - min(start // cycle, _EARLIER_CYCLES) * cycle : start].reshape(-1, cycle)
    moved = after - median(before)
    shifts = median(moved)
    size = median(np.abs(shifts[steps]))
    if np.mean(np.abs(shifts) > _UNMOVED * size) > _MOST_STEPS:
        return None
    shown = median((moved[:, steps] / median(moved[:_CONFIRMING_CYCLES, steps])).T)
    shown = shown[~np.isnan(shown)] > 0.5
    if not shown[-1] or shown.mean() < _KEPT_SHARE:
        return None
    # A step with a wide range of its own takes part too, if it has moved by as much.
    return Change("habit", start, shifts=tuple(np.where(np.abs(shifts) > size / 2, shifts, 0).tolist()))
