"""Days within months. An offset counts from the month's start, or from its end if it is negative."""

import numpy as np

SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR
DAYS_IN_A_YEAR = 365.25

_NEARLY_ALL = 0.9  # of the times lie on a calendar that explains them. A holiday may move the others
_HALF_MONTH = (13 * DAY, 18 * DAY)  # the shortest and longest distance between two times a month
_FEWEST_HALF_MONTHS = 6


def commonest(values: np.ndarray) -> int:
    """The most frequent value; the smallest of them on a tie."""
    if (values == values[0]).all():
        return int(values[0])
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def days_of(times: np.ndarray) -> np.ndarray:
    return (times // DAY).astype("datetime64[D]")


def months_of(times: np.ndarray) -> np.ndarray:
    return days_of(times).astype("datetime64[M]").astype(np.int64)


def _month_start(months: np.ndarray) -> np.ndarray:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) * DAY


def in_month(months: np.ndarray, offset: int, roll: int = 0) -> np.ndarray:
    """The time at `offset` in each month. A `roll` of 1 or -1 moves a weekend to the next or previous working day."""
    start, end = _month_start(months), _month_start(months + 1)
    times = end + offset if offset < 0 else np.minimum(start + offset, end - DAY + offset % DAY)
    if not roll:
        return times
    working = np.busday_offset(days_of(times), 0, roll="forward" if roll > 0 else "backward")
    return working.astype(np.int64) * DAY + times % DAY


def usual_offset(times: np.ndarray) -> int:
    months = months_of(times)
    into, before_end = times - _month_start(months), times - _month_start(months + 1)
    start, end = commonest(into), commonest(before_end)
    return end if (before_end == end).sum() > (into == start).sum() or end >= -DAY else start


def monthly_calendar(times: np.ndarray) -> tuple[int, int]:
    """The offset and the roll on which most of some monthly times lie."""
    months = months_of(times)
    usual = usual_offset(times)
    time_of_day = usual % DAY
    rolled = [(time_of_day, 1), (time_of_day - DAY, -1), (usual, 1), (usual, -1)]

    def share(calendar: tuple[int, int]) -> float:
        return float(np.mean(in_month(months, *calendar) == times))

    best = max([(usual, 0), *rolled], key=share)
    return best if share(best) > _NEARLY_ALL else (usual, 0)


def half_month_offsets(times: np.ndarray) -> tuple[int, int] | None:
    """The two offsets of sorted times that come twice a month, such as on the 1st and 15th. None for other times."""
    gaps = np.diff(times)
    if len(times) < _FEWEST_HALF_MONTHS or not _HALF_MONTH[0] <= np.median(gaps) <= _HALF_MONTH[1]:
        return None
    months = months_of(times)
    into = times - _month_start(months)
    later = into > (into.min() + into.max()) / 2
    if not later.any():
        return None
    first, second = usual_offset(times[~later]), usual_offset(times[later])
    explained = np.where(later, in_month(months, second), in_month(months, first)) == times
    return (first, second) if explained.mean() > _NEARLY_ALL else None
