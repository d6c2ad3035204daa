"""Dates on which a series stands out again and again: a day of the month, such as payday, or a date of the year."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sparkpsf.timeline.holidays import spelled_date
from sparkpsf.utils.arrays import flat, known_median, known_quantiles

# The numbers of the kinds of date. The 1st to the 31st of a month come first, then these, then the dates of a year.
_OF_THE_MONTH = ("last day", "first working day", "last working day")
_FIRST_OTHER = 31
_FIRST_DATE = _FIRST_OTHER + len(_OF_THE_MONTH)
_NO_KIND = _FIRST_DATE + 366
_LEAP_YEAR = np.datetime64("2000-01")

_LEVEL_DAYS = 9  # around a day, whose median is its level. A run of up to four special days does not move that
_WITHIN_A_DEVIATION = 0.7  # the share of the days that lie within one standard deviation
_LEAST_DEVIATION = 1e-3  # in units in which a series' level is about 1. An exact pattern has none
# A day counts for at most so many standard deviations, so that no single outlier makes a kind. A kind needs so many
# standard errors, which takes two days near that limit. Some 400 kinds are tried, so less would often be chance.
_MOST_DEVIATIONS = 4
_STANDARD_ERRORS = 5
_FEWEST_DAYS = 43  # a table of six weeks seldom has a day of the month twice


class RecurringDates(NamedTuple):
    """The `days` that are of such a kind, as rows of a day table, and for each its kind's index into `names`."""

    days: np.ndarray
    kinds: np.ndarray
    names: list[str]


def has_recurring_dates(first: int, means: np.ndarray) -> np.ndarray:
    """(cases,) whether `recurring_dates` would find any in each row of `means`."""
    if means.shape[1] < _FEWEST_DAYS:
        return np.zeros(len(means), dtype=bool)
    return _clearness(first, _deviations(means)).max(axis=1) >= _STANDARD_ERRORS


def recurring_dates(first: int, means: np.ndarray) -> RecurringDates:
    """From the `means` of a day table's rows, which begin on the day `first`. NaN is a day that says nothing.

    The clearest kind is taken first, and each further one is judged on the days that those before it leave.
    """
    deviations, found, names = _deviations(means[None]), np.full(len(means), -1), list[str]()
    while (clearness := _clearness(first, np.where(found < 0, deviations, np.nan))).max() >= _STANDARD_ERRORS:
        found[(_kinds(first, len(means)) == clearness.argmax()).any(axis=0) & (found < 0)] = len(names)
        names.append(_name_of(int(clearness.argmax())))
    return RecurringDates(np.flatnonzero(found >= 0), found[found >= 0], names)


def _clearness(first: int, deviations: np.ndarray) -> np.ndarray:
    """(cases, kinds) by how many standard errors the days of each kind stand out."""
    cases, count = deviations.shape
    members = (_kinds(first, count) + (_NO_KIND + 1) * np.arange(cases)[:, None, None]).ravel()
    sums, counts = (
        np.bincount(members, np.repeat(each, len(members) // each.size, axis=0).ravel(), cases * (_NO_KIND + 1))
        for each in (np.nan_to_num(deviations), ~np.isnan(deviations))
    )
    return (np.abs(sums) / np.sqrt(np.maximum(counts, 1))).reshape(cases, -1)[:, :_NO_KIND]


def _deviations(means: np.ndarray) -> np.ndarray:
    """(cases, days) how many standard deviations each day lies from what its weekday and the days around it give."""
    weeks = means.reshape(len(means), -1, 7)
    rest = flat(weeks - known_median((weeks - known_median(weeks)[..., None]).swapaxes(1, 2))[:, None])
    edge = np.full((len(means), _LEVEL_DAYS // 2), np.nan)
    rest = rest - known_median(sliding_window_view(np.hstack([edge, rest, edge]), _LEVEL_DAYS, axis=1))
    deviations = np.fmax(known_quantiles(np.abs(rest), np.array([_WITHIN_A_DEVIATION])), _LEAST_DEVIATION)
    return np.clip(rest / deviations, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)


@lru_cache(maxsize=16)
def _kinds(first: int, count: int) -> np.ndarray:
    """(5, count) the kinds that each day from `first` on belongs to. A row has `_NO_KIND` where it gives none."""
    days = (first + np.arange(count)).astype("M8[D]")
    months = days.astype("M8[M]")
    starts, ends = months.astype("M8[D]"), (months + 1).astype("M8[D]") - 1
    others = [ends, np.busday_offset(starts, 0, "forward"), np.busday_offset(ends, 0, "backward")]
    in_leap_year = (_LEAP_YEAR + months.astype(np.int64) % 12).astype("M8[D]") + (days - starts)
    return np.array(
        [
            (days - starts).astype(np.int64),
            *(np.where(days == each, _FIRST_OTHER + number, _NO_KIND) for number, each in enumerate(others)),
            _FIRST_DATE + (in_leap_year - _LEAP_YEAR).astype(np.int64),
        ]
    )


def _name_of(kind: int) -> str:
    if kind < _FIRST_OTHER:
        return f"day {kind + 1} of the month"
    if kind < _FIRST_DATE:
        return f"{_OF_THE_MONTH[kind - _FIRST_OTHER]} of the month"
    return spelled_date(int(_LEAP_YEAR.astype("M8[D]").astype(np.int64)) + kind - _FIRST_DATE)
