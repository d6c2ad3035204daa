"""The step of a series, and the regular axis that it lays over time.

Times are int64: wall-clock microseconds since 1970, or the user's own integers where the unit is `count`.
"""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from sparkpsf.timeline.months import (
    DAY,
    HOUR,
    SECOND,
    commonest,
    days_of,
    half_month_offsets,
    in_month,
    monthly_calendar,
    months_of,
)

# What an input's times are: whole steps, dates, times on a wall clock, or instants with a zone.
TimeKind = Literal["step", "date", "wall", "instant"]

WEEK = 7 * DAY
FIRST_MONDAY = 4 * DAY  # 1970 began on a Thursday
LONGEST_STEP = 1.1  # times the mean one, which covers a month of 31 days
SHORTEST_STEP = 0.9  # times the mean one, which covers February and a day of 23 hours
_LENGTHS = {"w": 7 * DAY, "d": DAY, "h": HOUR, "min": 60 * SECOND, "s": SECOND, "ms": 1000, "us": 1}
_MONTHS = {"y": 12, "q": 3, "mo": 1}
_SPELLINGS = {
    "w": "week weekly",
    "d": "day daily",
    "h": "hr hour hourly",
    "min": "t minute",
    "s": "sec second",
    "y": "a as ye year yearly annual",
    "q": "qe quarter quarterly",
    "mo": "me month monthly",
    "b": "bday business",
    "sm": "sme sms semimonthly",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}
_MEAN_MONTH = 2_629_746 * SECOND
_MEAN_BUSINESS_DAY = 1.4 * DAY
_MEAN_LENGTHS = {"month": _MEAN_MONTH, "half-month": _MEAN_MONTH / 2, "business": _MEAN_BUSINESS_DAY}

# Shares of the stamps, or of the gaps between them. The others may be missing rows, holidays or a logger's delays.
_NEARLY_ALL = 0.9
_ON_WORKING_DAYS = 0.98
_FEWEST_BUSINESS_DAYS = 10  # two weeks, so that a weekend has had its chance
_JITTER = 0.1  # of a step, by which the median gap may miss the one that a logger aims at
_RARELY_OPEN = 0.25  # a weekday with this share of the commonest one's rows is closed, but for a few exceptions
# Times are regular if a third of their gaps lie within a quarter of the usual one. Of random times, a sixth do.
_REGULAR_SHARE = 1 / 3
_USUAL_SPREAD = 0.25
_ROUND_TIME = 300 * SECOND
_JUDGED_TIMES = 2000  # the latest
FEWEST_IRREGULAR = 30
EVENTS = (
    "the times have no regular step, so each row looks like an event. Count them with --aggregate count, or add their "
    "values up with --aggregate sum and a --freq such as 1h. If they are readings, pass --freq alone."
)
_AIMED_AT = SECOND * np.array(
    [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 7200, 10800, 21600, 43200, 86400]
)


def weekdays_of(days: np.ndarray) -> np.ndarray:
    """For days since 1970, from 0 for a Monday."""
    return (days - FIRST_MONDAY // DAY) % 7


@dataclass(frozen=True)
class Step:
    unit: Literal["time", "month", "half-month", "business", "count"]
    size: int

    def __str__(self) -> str:
        if self.unit == "count":
            return str(self.size)
        if self.unit == "business":
            return f"{self.size}b"
        if self.unit == "half-month":
            return "1sm"
        sizes = _LENGTHS if self.unit == "time" else _MONTHS
        name = next(name for name, size in sizes.items() if self.size % size == 0)
        return f"{self.size // sizes[name]}{name}"

    @property
    def length(self) -> float:
        """The mean distance between two times."""
        return self.size * _MEAN_LENGTHS.get(self.unit, 1)

    @property
    def within_a_day(self) -> bool:
        """Whether steps are dated, and each falls on one day. Business days count, though they are further apart."""
        return self.unit in ("time", "business") and self.length <= _MEAN_BUSINESS_DAY

    def makes_a_day(self, cycle: int) -> bool:
        """Whether `cycle` steps are a day. For counted steps, the usual numbers of readings a day are taken as one."""
        if self.unit == "count":
            return cycle in (24, 48, 96, 144, 288, 1440)
        return self.unit == "time" and cycle * self.size == DAY

    def default_cycle(self, yearly: bool = False) -> int | None:
        """Values per cycle, or None where the step suggests none. `yearly` asks for a year of daily values."""
        if self.unit == "month":
            return max(1, 12 // self.size) if 12 % self.size == 0 or self.size % 12 == 0 else None
        if self.unit == "half-month":
            return 24
        if self.unit == "business" and self.size == 1:
            return 261 if yearly else 5
        if self.unit != "time":
            return None
        if self.size < DAY:
            return DAY // self.size if DAY % self.size == 0 else None
        return {DAY: 365 if yearly else 7, 7 * DAY: 52, 14 * DAY: 26}.get(self.size)


@lru_cache
def parse_step(spelling: str) -> Step:
    """Read `15min`, `h`, `1d`, `b`, `w`, `mo`, `q`, `y`, their pandas aliases, or a bare integer."""
    found = re.fullmatch(r"\s*(\d{0,9})\s*([A-Za-z]*)(-[A-Za-z]{3})?\s*", spelling)
    count, word = (int(found[1] or 1), found[2]) if found and (found[1] or found[2]) else (0, "")
    # Case decides between pandas' month (M, MS) and a minute or millisecond.
    unit = {"M": "mo", "MS": "mo", "m": "min", "ms": "ms", "us": "us"}.get(word)
    unit = unit or _UNITS.get(word.lower()) or _UNITS.get(word.lower().removesuffix("s"))
    if count == 0 or (word and unit is None) or (unit == "sm" and count > 1):
        raise ValueError(f"{spelling!r} is not a step. Use a form such as 15min, 1h, 1d, 1b, 1w, 1mo, 1q or 1y.")
    if unit is None:
        return Step("count", count)
    if unit == "sm":
        return Step("half-month", 1)
    if unit == "b":
        return Step("business", count)
    return Step("month", count * _MONTHS[unit]) if unit in _MONTHS else Step("time", count * _LENGTHS[unit])


def detect_step(times: np.ndarray, counted: bool) -> Step | None:
    """The commonest distance between sorted, distinct times. None for fewer than two."""
    if len(times) < 2:
        return None
    gaps = np.diff(times)
    gap = commonest(gaps)
    if counted:
        return Step("count", gap)
    if gap >= 28 * DAY and not (np.mean(gaps == gap) > _NEARLY_ALL and gap % (7 * DAY) == 0 and len(gaps) > 1):
        months = round(gap / _MEAN_MONTH)
        if abs(gap - months * _MEAN_MONTH) <= 3 * DAY:
            return Step("month", months)
    if gap > WEEK and half_month_offsets(times):
        return Step("half-month", 1)
    if DAY < gap < WEEK and _opens_on_some_weekdays(times, gaps):
        return Step("time", DAY)
    if 2 * np.count_nonzero(gaps == gap) < len(gaps):
        gap = _beneath_gaps(gaps) or _without_jitter(gaps) or gap
    if gap == DAY and len(times) >= _FEWEST_BUSINESS_DAYS and np.is_busday(days_of(times)).mean() > _ON_WORKING_DAYS:
        return Step("business", 1)
    return Step("time", gap)


def _opens_on_some_weekdays(times: np.ndarray, gaps: np.ndarray) -> bool:
    """Whether the rows are whole days apart and keep to the same weekdays, as rows on every second day would not."""
    weekdays = np.bincount(weekdays_of(times // DAY), minlength=7)
    are_uneven_days = np.mean(gaps % DAY == 0) > _NEARLY_ALL > np.mean(gaps == commonest(gaps))
    return bool(
        are_uneven_days and times[-1] - times[0] >= 2 * WEEK and weekdays.min() <= _RARELY_OPEN * weekdays.max()
    )


def is_irregular(times: np.ndarray) -> bool:
    """Whether sorted, distinct times are those of events: they are no round times, and have no usual distance."""
    if len(times) < FEWEST_IRREGULAR or np.mean(times[-_JUDGED_TIMES:] % _ROUND_TIME == 0) > _NEARLY_ALL:
        return False
    gaps = np.diff(times[-_JUDGED_TIMES:])
    shares = (np.mean(abs(gaps / usual - 1) < _USUAL_SPREAD) for usual in (np.median(gaps), commonest(gaps)))
    return all(share < _REGULAR_SHARE for share in shares)


def _beneath_gaps(gaps: np.ndarray) -> int | None:
    """The step of a series that lacks most of its rows: its shortest common gap, if the others are multiples."""
    distinct, counts = np.unique(gaps, return_counts=True)
    least = int(distinct[counts >= counts.max() / 2][0])
    return least if np.mean(gaps % least == 0) > _NEARLY_ALL else None


def _without_jitter(gaps: np.ndarray) -> int | None:
    """The usual step that loggers aim at, where their stamps wander around it."""
    ratios = np.abs(np.median(gaps) / _AIMED_AT - 1)
    return int(_AIMED_AT[ratios.argmin()]) if ratios.min() < _JITTER else None


def commonest_step(counted: Iterable[tuple[Step | None, int]]) -> Step | None:
    """The step with the highest total count; the shortest of them on a tie."""
    totals: Counter[Step] = Counter()
    for step, count in counted:
        if step:
            totals[step] += count
    return min(totals, key=lambda step: (-totals[step], step.length), default=None)


@dataclass(frozen=True)
class Axis:
    """Numbers the steps. Position 0 is at or just after the epoch, so positions compare across series.

    `phase` is the offset of the steps from round times. For months it is the offset into the month, negative when
    counted from the month's end, `first_month` says which months carry a step, and `roll` whether a weekend moves it.
    Half months have a `second_phase`.
    """

    step: Step
    phase: int = 0
    first_month: int = 0
    roll: int = 0
    second_phase: int = 15 * DAY

    @classmethod
    def of_periods(cls, step: Step) -> "Axis":
        """The axis of the calendar's own periods: days from midnight, weeks from Monday, quarters from January."""
        return cls(step, FIRST_MONDAY if step.unit == "time" and step.size % WEEK == 0 else 0)

    @classmethod
    def through(cls, step: Step, times: np.ndarray) -> "Axis":
        """The axis on which most of `times` lie."""
        if step.unit == "month":
            phase, roll = monthly_calendar(times)
            return cls(step, phase, commonest(months_of(times) % step.size), roll)
        if step.unit == "half-month":
            phases = half_month_offsets(np.unique(times))
            return cls(step, phases[0], second_phase=phases[1]) if phases else cls(step)
        period = DAY if step.unit == "business" else step.size
        offsets = times - times // period * period  # NumPy divides integers several times as fast as it takes the rest
        phase = commonest(offsets)
        if 4 * np.count_nonzero(offsets == phase) < len(offsets) and step.unit == "time":
            # Stamps that wander have no usual offset: take the round times if they wander around those.
            near = np.minimum(offsets, step.size - offsets) < step.size / 4
            phase = 0 if near.mean() > 0.5 else int(np.median(offsets))
        return cls(step, phase)

    def positions(self, times: np.ndarray) -> np.ndarray:
        """The position nearest to each time."""
        size = self.step.size
        if self.step.unit == "month":
            return (months_of(times) - self.first_month + size // 2) // size
        if self.step.unit == "half-month":
            near = 2 * months_of(times) + np.arange(-1, 3)[:, None]
            return near[0] + np.abs(self.times(near) - times).argmin(axis=0)
        if self.step.unit == "business":
            days = days_of(times - self.phase + DAY // 2)
            return np.busday_count("1970-01-01", np.busday_offset(days, 0, roll="backward")) // size
        return (times - self.phase + size // 2) // size

    def periods(self, times: np.ndarray) -> np.ndarray:
        """The last position at or before each time."""
        nearest = self.positions(times)
        return nearest - (times < self.times(nearest))

    def times(self, positions: np.ndarray) -> np.ndarray:
        steps = np.asarray(positions, dtype=np.int64) * self.step.size
        if self.step.unit == "month":
            return in_month(steps + self.first_month, self.phase, self.roll)
        if self.step.unit == "half-month":
            return np.where(steps % 2, in_month(steps // 2, self.second_phase), in_month(steps // 2, self.phase))
        if self.step.unit == "business":
            return np.busday_offset(np.datetime64("1970-01-01"), steps).astype(np.int64) * DAY + self.phase
        return steps + self.phase

    def time(self, position: int) -> int:
        return int(self.times(np.array([position]))[0])

    def period(self, time: int) -> int:
        return int(self.periods(np.array([time]))[0])

    def position(self, time: int) -> int:
        return int(self.positions(np.array([time]))[0])
