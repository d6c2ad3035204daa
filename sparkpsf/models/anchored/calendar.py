"""Weekdays, and a series' own weekend."""

from typing import NamedTuple

import numpy as np

from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import Task
from sparkpsf.timeline.months import DAY, DAYS_IN_A_YEAR
from sparkpsf.timeline.steps import weekdays_of
from sparkpsf.utils.arrays import at_rank, known_median, rows_at

WEEK = 7
SATURDAY = 5
SUNDAY = 6

# How much the weekday and the time of year count in the kernel. Chosen on the benchmarks' first years.
_WEEKDAY_WEIGHT = 0.32
_YEAR_WEIGHT = 0.12

# The day off is the weekday that lies furthest from the median one. Its distance counts so many times if it is lower,
# since a shop's busy Saturday is no day off, and so many times if it is a Sunday.
_IF_LOWER = 2
_IF_SUNDAY = 2.5
_CLEAR = 3  # times the median weekday's distance. Less may be noise, and the weekend is taken to be the usual one
_LEAST_DEPTH = 0.4  # of another day of the weekend, as a share of what the day off does


class Days(NamedTuple):
    """The kind of day of each cycle, through the horizon. For a batch, each field has a leading axis of cases.

    weekday: each cycle's day of the series' own week, which ends with its weekend.
    features: the weekday and the time of year, as the kernel takes them.
    """

    weekday: np.ndarray
    features: np.ndarray

    @classmethod
    def of(cls, batch: Batch) -> "Days":
        """Each cycle belongs to the day that holds its middle. Where cycles are not days, all are alike."""
        task = batch.any
        if not task.daily:
            shape = len(batch), task.count + task.ahead
            return cls(np.zeros(shape, dtype=np.int64), np.zeros((*shape, 1)))
        days = np.array(list(map(_first_day, batch.tasks)))[:, None] + np.arange(task.count + task.ahead)
        weekdays = weekdays_of(days)
        if weeks := task.count // WEEK:
            means = batch.cycles[:, task.count % WEEK :].reshape(len(batch), weeks, WEEK, -1).mean(axis=1)
            _, off = weekends(rows_at(means, weekdays[:, task.count % WEEK :][:, :WEEK].argsort(axis=1)))
            last_off = (off & ~np.roll(off, -1, axis=1)).argmax(axis=1)
            weekdays = (weekdays + np.where(off[:, SUNDAY], 0, SUNDAY - last_off)[:, None]) % WEEK
        angle = 2 * np.pi * days / DAYS_IN_A_YEAR
        season = [_YEAR_WEIGHT * wave(angle) for wave in (np.sin, np.cos)]
        return cls(weekdays, np.dstack([_WEEKDAY_WEIGHT * np.eye(WEEK)[weekdays], *season]))

    def take(self, cases: int | list[int]) -> "Days":
        return Days(*(each[cases] for each in self))


def _first_day(task: Task) -> int:
    """That of the first whole cycle, in days since 1970."""
    middle = task.end - task.count * task.cycle + task.cycle // 2
    return task.axis.time(middle) // DAY if task.axis.step.unit == "time" else middle // task.cycle


class Weekend(NamedTuple):
    """A series' `day_off`, counted from Monday, and (7,) which weekdays it has `off`."""

    day_off: int
    off: np.ndarray


def weekends(means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(cases,) each series' day off, and (cases, 7) which weekdays are like it.

    `means` is (cases, 7, steps of a day) from Monday on, with NaN where a series is closed.
    """
    rest = np.nan_to_num(means - known_median(means.swapaxes(1, 2))[:, None])
    distances = np.sqrt(np.square(rest).sum(axis=2))
    day_off = (distances * _IF_LOWER ** (rest.sum(axis=2) < 0) * _IF_SUNDAY ** (np.arange(WEEK) == SUNDAY)).argmax(
        axis=1
    )
    furthest = at_rank(distances, day_off)
    alike = (rest * rows_at(rest, day_off[:, None])).sum(axis=2) > _LEAST_DEPTH * furthest[:, None] ** 2
    clear = furthest > _CLEAR * known_median(distances)
    return np.where(clear, day_off, SUNDAY), np.where(clear[:, None], alike, np.arange(WEEK) >= SATURDAY)
