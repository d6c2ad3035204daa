"""Stray stamps: placeholders and typing errors, such as 1900-01-01."""

import numpy as np

from sparkpsf.timeline.months import DAY

# There are few, and they lie very far off: further than several years and twice the series' span or, for whole steps,
# a hundred times the span.
_MOST_STRAYS = 3
_STRAY_DISTANCE = 5 * 365 * DAY
_STRAY_SPANS = 2
_STRAY_COUNTED_SPANS = 100


def without_strays(grid: np.ndarray, counted: bool) -> tuple[int, int]:
    """The first and last time, leaving out a few at either end that lie far further off than the rest spans."""
    if len(grid) < 4 * _MOST_STRAYS:
        return grid[0], grid[-1]
    low, high = _MOST_STRAYS, len(grid) - 1 - _MOST_STRAYS
    span = int(grid[high]) - int(grid[low])
    far = _STRAY_COUNTED_SPANS * span if counted else max(_STRAY_SPANS * span, _STRAY_DISTANCE)
    while low > 0 and grid[low] - grid[low - 1] <= far:
        low -= 1
    while high < len(grid) - 1 and grid[high + 1] - grid[high] <= far:
        high += 1
    return grid[low], grid[high]


def latest_time(times: np.ndarray) -> int | None:
    """The latest of some times that is no stray. None if there are none."""
    if not len(times):
        return None
    latest = int(times.max())
    return latest if latest - int(times.min()) <= _STRAY_DISTANCE else int(without_strays(np.unique(times), False)[1])


def last_observed(times: np.ndarray, values: np.ndarray) -> int | None:
    return latest_time(times[np.isfinite(values)])
