"""A new habit: some steps of the cycle that have left their range, and stay there from cycle to cycle.

A car that starts to charge each night is one. Models learn that only from weeks of examples, so it is written into the
earlier cycles. The constants were chosen so that the benchmarks' clean first years show hardly any.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sparkpsf.prepare.screening.expected import median
from sparkpsf.prepare.screening.findings import RECENT_CYCLES, Change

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


def new_habit(values: np.ndarray, cycle: int) -> Change | None:
    """The latest cycles' new habit, if they have one. `values` has NaN in gaps."""
    count = min(len(values) // cycle, _EARLIER_CYCLES + _LEARNED_CYCLES)
    starts = count - RECENT_CYCLES - _CONFIRMING_CYCLES + 1
    if starts <= 0:
        return None
    cycles = values[len(values) - count * cycle :].reshape(count, cycle)
    padded = np.pad(cycles, ((_EARLIER_CYCLES - RECENT_CYCLES, 0), (0, 0)), constant_values=np.nan)
    # (cycles, starts, cycle) the earlier and the confirming cycles for each cycle at which a habit may start.
    windows = sliding_window_view(padded, _EARLIER_CYCLES + _CONFIRMING_CYCLES, axis=0).transpose(2, 0, 1)
    earlier, confirming = windows[:_EARLIER_CYCLES], windows[_EARLIER_CYCLES:]
    low, high = np.sort(earlier, axis=0)[1], -np.sort(-earlier, axis=0)[1]
    usual_range = median(np.fmax.reduce(cycles, axis=1) - np.fmin.reduce(cycles, axis=1))
    least = max(_SHARE_OF_CYCLE_RANGE * usual_range, _SHARE_OF_LEVEL * median(np.abs(cycles.ravel())))
    beyond = np.maximum(confirming.min(axis=0) - high, low - confirming.max(axis=0))
    begins = beyond > np.maximum(_RANGES * (high - low), least)
    begins &= np.count_nonzero(~np.isnan(earlier), axis=0) >= RECENT_CYCLES

    # The rows of `begins` follow each other in time, so its first hit is where a habit starts.
    for first in np.flatnonzero(begins)[::-1]:
        if begins.ravel()[max(first - cycle + 1, 0) : first].any():
            continue
        start = len(values) - (count - RECENT_CYCLES) * cycle + int(first)
        if habit := _habit_from(values, start, cycle, np.flatnonzero(begins.ravel()[first : first + cycle])):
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
