"""Stray stamps: placeholders and typing errors, such as 9999-12-31 or a wrong month."""

from collections.abc import Sequence

import numpy as np

from sparkpsf.timeline.months import DAY

# Strays are a few stamps at either end of a series, beyond a gap that is longer than two weeks and than ten usual gaps.
# A shorter one may well be an outage. For whole steps, the gap is a hundred times the span of the rest.
STRAY_DISTANCE = 14 * DAY
STRAY_GAPS = 10
_STRAY_COUNTED_SPANS = 100
_MOST_STRAYS = 3
# Beyond a gap of about a year, whole days are strays too, as from a mistyped date in a table with a row for each day.
_WRONG_YEAR = 300 * DAY
_USUAL_GAP = 0.75  # a quantile, which passes over the strays' own gaps

# A series with fewer rows cannot show by itself that they are strays. It is held against the fleet, and has no say in
# where the fleet ends.
FEWEST_SOUND = 6


def without_strays(grid: np.ndarray, counted: bool, present: Sequence[int] = ()) -> tuple[int, int]:
    """The first and last of some sorted, distinct times that are no strays.

    Times near one of those in `present` are sound after any gap: the series has come back.
    """
    gaps = np.diff(grid)
    if len(grid) < FEWEST_SOUND or (not counted and gaps.max() <= STRAY_DISTANCE):
        return grid[0], grid[-1]
    usual = float(np.quantile(gaps, _USUAL_GAP, method="lower"))
    far = _STRAY_COUNTED_SPANS * usual * len(gaps) if counted else max(STRAY_GAPS * usual, STRAY_DISTANCE)

    def are_strays(some: np.ndarray, gap: int) -> bool:
        are_days = not counted and gap > _WRONG_YEAR and len(np.unique(some // DAY)) <= _MOST_STRAYS
        return (len(some) <= _MOST_STRAYS or are_days) and 2 * len(some) < len(grid)

    low, high = 0, len(grid) - 1
    for before in np.flatnonzero(gaps > far)[::-1].tolist():
        has_returned = not counted and any(abs(int(grid[high]) - each) <= STRAY_DISTANCE for each in present)
        if has_returned or not are_strays(grid[before + 1 :], gaps[before]):
            break
        high = before
    for before in np.flatnonzero(gaps[:high] > far).tolist():
        if not are_strays(grid[: before + 1], gaps[before]):
            break
        low = before + 1
    return grid[low], grid[high]


def has_company(times: np.ndarray) -> bool:
    """Whether so many others lie just before the latest of some times that it is no stray, whatever else there is."""
    latest = times.max()
    near = times[times >= latest - STRAY_DISTANCE]
    return bool(latest - near.min() > _MOST_STRAYS * DAY and len(set(near[-100:].tolist())) > _MOST_STRAYS)


def latest_time(times: np.ndarray) -> int | None:
    """The latest of some times that is no stray. None if there are none."""
    if not len(times):
        return None
    return int(times.max() if has_company(times) else without_strays(np.unique(times), False)[1])


def last_observed(times: np.ndarray, values: np.ndarray) -> int | None:
    return latest_time(times[np.isfinite(values)])


def fleet_ends(series: Sequence[tuple[np.ndarray, np.ndarray]]) -> list[int | None]:
    """From each series' times and values, its last time that has a value, or None if that has no say."""
    ends = [last_observed(times, values) for times, values in series]
    sound = [end if len(times) >= FEWEST_SOUND else None for end, (times, _) in zip(ends, series, strict=True)]
    return sound if any(end is not None for end in sound) else ends
