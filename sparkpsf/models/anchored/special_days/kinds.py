"""Which days are special, what they are called, and what is expected of them before the series has shown it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sparkpsf.models.anchored.calendar import SATURDAY, WEEK
from sparkpsf.prepare.covariates import is_categorical
from sparkpsf.prepare.task import Task
from sparkpsf.timeline.day_table import DayTable
from sparkpsf.timeline.holidays import Holidays, spelled_date

HOLIDAY, CHRISTMAS, BRIDGE, BESIDE = range(4)
# A day's depth is its effect as a share of what the series' own day off does. These are the usual depths of a holiday,
# a working day between a holiday and a day off, and any other day before or after a holiday. They were chosen on the
# earlier years of the special days' benchmark.
_HOLIDAY_DEPTH = 0.9
_BRIDGE_DEPTH = 0.25
_DEPTH_BESIDE = 0.05
# The same by the days since 25 December, where that is a holiday.
_CHRISTMAS_DEPTHS = {-2: 0.3, **dict.fromkeys((-1, *range(1, 7)), 0.65), 8: 0.3}

# A flag or a category declares events if it is off its commonest value on at most this share of the days, and for at
# most so many in a row. Anything more is a state, such as a school term, and is left to the covariates' regression.
_EVENT_SHARE = 0.25
_LONGEST_EVENT = 21


class Kinds(NamedTuple):
    """Special days, sorted into kinds that share an effect.

    days: (special,) their rows in the day table.
    kinds: (special,) each one's index into `names`.
    steps: (special, steps of a day) where it applies, or None for whole days.
    covariate: the index of the covariate that declares them, if one does.
    """

    days: np.ndarray
    kinds: np.ndarray
    names: list[str]
    steps: np.ndarray | None = None
    covariate: int | None = None

    def applies(self, per_day: int) -> np.ndarray:
        return np.ones((len(self.days), per_day), dtype=bool) if self.steps is None else self.steps


class HolidayKinds(NamedTuple):
    """The holidays and the days around them. `groups` and the usual `depths` have an entry for each of those days."""

    kinds: Kinds
    groups: np.ndarray
    depths: np.ndarray


def day_table(task: Task) -> DayTable | None:
    """That of the history's whole cycles and the horizon's."""
    return DayTable.of(task.axis, task.end, task.count * task.cycle, task.ahead * task.cycle)


def holiday_kinds(task: Task, table: DayTable, off: np.ndarray) -> HolidayKinds:
    """`off` is (7,) whether the series rests on each weekday."""
    days, names = tuple[int, ...](), tuple[str, ...]()
    if task.holidays is not None:
        near = slice(*np.searchsorted(task.holidays, [table.first - 2 * WEEK, table.first + table.count + WEEK]))
        days = tuple(task.holidays[near].tolist())
        names = ("",) * len(days) if task.holiday_names is None else tuple(task.holiday_names[near])
    return _holiday_kinds(table.first, table.count, days, names, tuple(off.tolist()))


@lru_cache(maxsize=32)
def _holiday_kinds(
    first: int, count: int, days: tuple[int, ...], names: tuple[str, ...], off: tuple[bool, ...]
) -> HolidayKinds:
    """A day that could be of several kinds is of the last one here."""
    listed = dict(zip(days, Holidays.named(dict(zip(days, names, strict=True))).names, strict=True))
    found: dict[int, tuple[str, int, float]] = {}
    for way, word in ((-1, "before"), (1, "after")):
        for day, name in listed.items():
            found.setdefault(day + way, (f"day {word} {name}", BESIDE, _DEPTH_BESIDE))
            rests = [off[(day + way * n + 3) % WEEK] or day + way * n in listed for n in (1, 2)]
            if rests == [False, True] and not off[(day + 3) % WEEK]:
                found[day + way] = f"bridge day {word} {name}", BRIDGE, _BRIDGE_DEPTH
    for day in (each for each in days if spelled_date(each) == "25 December"):
        found |= {day + n: (spelled_date(day + n), CHRISTMAS, depth) for n, depth in _CHRISTMAS_DEPTHS.items()}
    found |= {day: (name, HOLIDAY, _HOLIDAY_DEPTH) for day, name in listed.items()}

    inside = sorted(day for day in found if 0 <= day - first < count)
    distinct, kinds = np.unique([found[day][0] for day in inside], return_inverse=True)
    groups, depths = (np.array([found[day][n] for day in inside], dtype) for n, dtype in ((1, int), (2, float)))
    return HolidayKinds(Kinds(np.array(inside, dtype=np.int64) - first, kinds, distinct.tolist()), groups, depths)


def event_kinds(task: Task, table: DayTable) -> list[Kinds]:
    """For each covariate that declares events, and each of its categories, the days that have one."""
    if not task.covariates:
        return []
    found = []
    known = task.count * task.cycle
    values = task.covariates.between(task.end - known, task.end + task.ahead * task.cycle)
    for index, (own, discrete) in enumerate(zip(values, task.covariates.discrete, strict=True)):
        if not is_categorical(own[:known], discrete):
            continue
        codes, counts = np.unique(own[:known], return_counts=True)
        by_day = table.of_steps(np.where(own == codes[counts.argmax()], np.nan, own))
        steps = ~np.isnan(by_day)
        days = np.flatnonzero(steps.any(axis=1))
        past = days[days < table.known_days]
        runs = np.diff(np.flatnonzero(np.diff(past, prepend=-2, append=table.count + 1) > 1))
        if len(past) <= _EVENT_SHARE * table.known_days and runs.max(initial=0) <= _LONGEST_EVENT:
            distinct, kinds = np.unique(by_day[days, steps[days].argmax(axis=1)], return_inverse=True)
            found.append(Kinds(days, kinds, [task.covariates.names[index]] * len(distinct), steps[days], index))
    return found


def declared(task: Task) -> tuple[np.ndarray, list[int]]:
    """Which steps of the whole cycles are on a holiday or in an event, and the covariates that declare events."""
    table = day_table(task)
    if table is None:
        return np.zeros(task.count * task.cycle, dtype=bool), []
    marked, events = np.zeros((table.count, table.per_day), dtype=bool), event_kinds(task, table)
    holidays = holiday_kinds(task, table, np.arange(WEEK) >= SATURDAY)
    marked[holidays.kinds.days[holidays.groups != BESIDE]] = True
    for each in events:
        marked[each.days] |= each.steps
    return marked.take(table.places[: table.known]), [each.covariate for each in events if each.covariate is not None]
