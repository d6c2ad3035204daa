"""Times that are written as numbers. Each function gives microseconds since 1970, or BAD."""

import numpy as np

from sparkpsf.read.parse.numbers import BAD, integers_where
from sparkpsf.timeline.months import DAY, SECOND

_EXCEL_EPOCH = 25569  # 1970-01-01
_LAST_DAY = 2932897  # after 9999-12-31
_MINUTES_PER_DAY = 1440
# In minutes. An Excel date saved with five decimals is up to 0.007 minutes off.
_NEAR_MINUTE = 0.01

# An epoch below each size has this many microseconds to its unit: seconds, milliseconds, microseconds.
# Each size is the year 5138 in its own unit and 1973 in the next, so the times in between are read right.
_EPOCH_UNITS = {1e11: 1e6, 1e14: 1e3, 1e17: 1}
_NANOSECOND = 1e-3

_FULL_DIGITS = len("YYYYMMDDhhmmss")
_MONTH_DIGITS = len("YYYYMM")


def from_parts(year: np.ndarray, month: np.ndarray, day: np.ndarray | int = 1) -> np.ndarray:
    good = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(good, (year - 1970) * 12 + month - 1, 0).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.where(good, day - 1, 0).astype("timedelta64[D]")
    good &= days.astype("datetime64[M]") == months  # 30 February has run into March
    return np.where(good, days.astype(np.int64) * DAY, BAD)


def from_ordinal(year: np.ndarray, day: np.ndarray) -> np.ndarray:
    """A year and a day of the year, from 1."""
    first, following = from_parts(year, np.ones_like(year)), from_parts(year + 1, np.ones_like(year))
    times = first + (np.clip(day, 1, 367) - 1) * DAY
    return np.where((first != BAD) & (day >= 1) & (times < following), times, BAD)


def from_compact(numbers: np.ndarray) -> np.ndarray:
    """202403, 20240305, and the same with hours, minutes and seconds."""
    digits = np.floor(np.log10(np.maximum(numbers, 1))).astype(np.int64) + 1
    absent_digits = np.clip(_FULL_DIGITS - digits, 0, _FULL_DIGITS - _MONTH_DIGITS)
    full = np.maximum(numbers, 0) * 10**absent_digits  # YYYYMMDDhhmmss
    year = full // 10**10
    month = full // 10**8 % 100
    day = np.where(digits == _MONTH_DIGITS, 1, full // 10**6 % 100)
    hour = full // 10**4 % 100
    minute = full // 100 % 100
    second = full % 100
    midnights = from_parts(year, month, day)
    good = (midnights != BAD) & (hour <= 24) & (minute < 60) & (second < 60)
    return np.where(good, midnights + (hour * 3600 + minute * 60 + second) * SECOND, BAD)


def from_excel(days: np.ndarray) -> np.ndarray:
    """An Excel date is rounded to the second, or a near minute."""
    minutes = (days - _EXCEL_EPOCH) * _MINUTES_PER_DAY
    whole_minutes = np.round(minutes)
    is_near = np.abs(minutes - whole_minutes) < _NEAR_MINUTE
    seconds = np.where(is_near, whole_minutes * 60, np.round(minutes * 60))
    return _in_range(seconds * SECOND)


def from_epoch(values: np.ndarray) -> np.ndarray:
    """An epoch's unit follows from its size."""
    size = np.abs(values)
    unit = np.select([size < limit for limit in _EPOCH_UNITS], list(_EPOCH_UNITS.values()), _NANOSECOND)
    return _in_range(np.round(values * unit))


def _in_range(micros: np.ndarray) -> np.ndarray:
    return integers_where(np.abs(micros) < _LAST_DAY * DAY, micros)
