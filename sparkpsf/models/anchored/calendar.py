"""Weekdays and holidays."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import Task
from sparkpsf.timeline.months import DAY, DAYS_IN_A_YEAR
from sparkpsf.timeline.steps import weekdays_of

WEEK = 7
SATURDAY = 5
SUNDAY = 6
_DAY_TYPES = np.array([0, 0, 0, 0, 0, 1, 2])  # by weekday: a working day, Saturday or Sunday
_HOLIDAY_LAGS = np.array([0, 1, 2, 7])  # the day itself, and those whose cycles are among its predictors

# The calendar's columns, and how much each kind counts in the kernel. Chosen on the benchmarks' first years.
_WEEKDAY_COLUMN = 0  # one per weekday
_YESTERDAY_COLUMN = 7  # one per day type
_HOLIDAY_COLUMNS = slice(10, 14)  # one per lag
_YEAR_COLUMNS = slice(14, 16)  # sine and cosine
_WIDTH = 16
_WEEKDAY_WEIGHT = 0.32
_HOLIDAY_WEIGHT = 0.2
_YEAR_WEIGHT = 0.12


class Days(NamedTuple):
    """The kind of day of each cycle, through the horizon. For a batch, each field has a leading axis of cases.

    weekday: each cycle's day of the week. A holiday counts as a Sunday.
    since_sunday: for a holiday on a working day, the number of days since Sunday. It is 0 for any other day.
    """

    weekday: np.ndarray
    since_sunday: np.ndarray
    features: np.ndarray

    @classmethod
    def of(cls, batch: Batch) -> "Days":
        """Cases with the same origin and holidays share the work."""
        calendars = [(task.axis, task.end, id(task.holidays)) for task in batch.tasks]
        described = {key: _describe_days(task) for key, task in dict(zip(calendars, batch.tasks, strict=True)).items()}
        return cls(*map(np.array, zip(*(described[key] for key in calendars), strict=True)))

    def take(self, cases: int | list[int]) -> "Days":
        return Days(*(each[cases] for each in self))


def _describe_days(task: Task) -> Days:
    """Each cycle belongs to the day that holds its middle. Where cycles are not days, all are alike."""
    cycles = np.arange(task.count + task.ahead)
    features = np.zeros((len(cycles), _WIDTH))
    since_sunday = np.zeros(len(cycles), dtype=np.int64)
    if not task.daily:
        return Days(since_sunday, since_sunday, features)
    middles = task.end + (cycles - task.count) * task.cycle + task.cycle // 2
    dated = task.axis.step.unit == "time"
    days = task.axis.times(middles) // DAY if dated else middles // task.cycle
    recent = days[:, None] - _HOLIDAY_LAGS
    weekdays = weekdays_of(recent)
    rows = np.arange(len(cycles))
    if task.holidays is not None and dated:
        holiday = np.isin(recent, task.holidays)
        day_off = holiday & (weekdays < SATURDAY)
        features[:, _HOLIDAY_COLUMNS] = _HOLIDAY_WEIGHT * day_off
        since_sunday = np.where(day_off[:, 0], weekdays[:, 0] + 1, 0)
        weekdays = np.where(holiday, SUNDAY, weekdays)
        features[rows, _YESTERDAY_COLUMN + _DAY_TYPES[weekdays[:, 1]]] = _WEEKDAY_WEIGHT
    features[rows, _WEEKDAY_COLUMN + weekdays[:, 0]] = _WEEKDAY_WEIGHT
    angle = 2 * np.pi * days / DAYS_IN_A_YEAR
    features[:, _YEAR_COLUMNS] = _YEAR_WEIGHT * np.column_stack([np.sin(angle), np.cos(angle)])
    return Days(weekdays[:, 0], since_sunday, features)


@dataclass(frozen=True)
class HolidayEffect:
    """Holidays that are only part of a cycle, as in daily data with a weekly cycle.

    They are taken out of the history, and their usual effect is put back on the forecast.
    ordinary: (cases, history) with each holiday replaced by the same step a week earlier.
    marked: (cases, history + horizon) whether each step is on a holiday that would be a working day.
    effects: (cases, history) the mean effect known at each step.
    """

    ordinary: np.ndarray
    marked: np.ndarray
    effects: np.ndarray

    @classmethod
    def of(cls, batch: Batch, values: np.ndarray) -> "HolidayEffect | None":
        """`values` is the batch's history in the units in which effects add. None if this does not apply."""
        task = batch.any
        if task.holidays is None or task.daily or not task.axis.step.within_a_day:
            return None
        week = round(WEEK * DAY / task.axis.step.length)
        known = values.shape[1]
        days = np.array([each.times(-known, task.ahead * task.cycle) // DAY for each in batch.tasks])
        weekdays = weekdays_of(days)
        marked = np.array([np.isin(own, _holidays_of(x)) for own, x in zip(days, batch.tasks, strict=True)])
        marked &= weekdays < SATURDAY
        marked[:, :week] = False
        ordinary = values.copy()
        for step in np.flatnonzero(marked[:, :known].any(axis=0)):
            ordinary[:, step] = np.where(marked[:, step], ordinary[:, step - week], ordinary[:, step])

        # Sundays weigh as much as one earlier holiday, which gives a first holiday something to draw on.
        sunday = weekdays[:, :known] == SUNDAY
        working = weekdays[:, :known] < SATURDAY
        prior = np.nan_to_num(_running_mean(ordinary, sunday) - _running_mean(ordinary, working))
        prior_steps = week / WEEK * sunday.any(axis=1, keepdims=True)
        seen = marked[:, :known] & ~batch.filled
        total = np.cumsum((values - ordinary) * seen, axis=1) + prior_steps * prior
        return cls(ordinary, marked, total / np.maximum(seen.cumsum(axis=1) + prior_steps, 1))

    def added(self, starts: np.ndarray, steps: int) -> np.ndarray:
        """(cases, starts, steps) the effect on forecasts that begin at the given steps of the history."""
        return self.effects.take(starts[:, None] - 1, 1) * self.marked.take(starts[:, None] + np.arange(steps), 1)


def without_coming_holidays(batch: Batch) -> Batch:
    """The batch as if its horizons had only ordinary days. It is this very batch if they have no holiday anyway."""
    if batch.any.holidays is None or not batch.any.axis.step.within_a_day:
        return batch
    earlier: dict[Hashable, np.ndarray] = {}
    tasks = []
    for task in batch.tasks:
        holidays = _holidays_of(task)
        if (key := (task.axis, task.end, id(holidays))) not in earlier:
            earlier[key] = holidays[~np.isin(holidays, task.times(0, task.ahead * task.cycle) // DAY)]
        tasks.append(task if len(earlier[key]) == len(holidays) else replace(task, holidays=earlier[key]))
    return batch if all(new is old for new, old in zip(tasks, batch.tasks, strict=True)) else Batch(tasks)


def _holidays_of(task: Task) -> np.ndarray:
    assert task.holidays is not None, "a batch's tasks all have holidays, or none has"
    return task.holidays


def _running_mean(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    count = chosen.cumsum(axis=1)
    return np.cumsum(values * chosen, axis=1) / np.where(count > 0, count, np.nan)
