"""What is known at a position about the cycle that comes next, in anchored units.

Anchored units are relative to the last value before the position, over the previous week's deviation. In them a
winter day can stand in for a summer day, and one series for another. The weights in this file were chosen on the
benchmarks' first years.
"""

from dataclasses import dataclass, fields
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from sparkpsf.models.anchored.calendar import WEEK, describe_days
from sparkpsf.models.anchored.covariates.apply import Influence
from sparkpsf.models.anchored.history import LOOK_BACK, History

# A quiet week's deviation counts as at least this share of the usual one, or its examples would be blown up.
_LEAST_SPREAD = 0.4
# Features describe a cycle by at most this many means, so that their cost does not grow with the cycle.
_BINS = 24
# How much each curve counts when two positions are compared. `unusual` is the last cycle less the week's mean.
_CURVE_WEIGHTS = {"last": 1.0, "unusual": 1.5, "second": 0.25, "seventh": 0.2, "eighth": 0.2, "week": 0.2, "month": 0.2}
# The unusual curve's last few steps show where it is heading, and count on their own as well.
_HEADING_STEPS = 3
_HEADING_WEIGHT = 0.9
# The anchor's height and the week's spread stand for the season. Each counts like one of the _BINS means.
_HEIGHT_WEIGHT = 1.25
_SPREAD_WEIGHT = 3.5
# The last value's distance from the usual fades quickly or slowly: by 1/e in a twelfth of a cycle, or in half of one.
_FADINGS_PER_CYCLE = (12, 2)
# With covariates: their effect's change and its level, and their own change and level, in the cycle to come.
_EFFECT_CHANGE_WEIGHT = 1.0
_EFFECT_WEIGHT = 0.4
_SIGNAL_CHANGE_WEIGHT = 0.6
_SIGNAL_WEIGHT = 1.0


class Curves(NamedTuple):
    """Means of the cycles before some positions, each (positions, cycle)."""

    last: np.ndarray
    second: np.ndarray
    seventh: np.ndarray
    eighth: np.ndarray
    week: np.ndarray
    month: np.ndarray
    same_weekday: np.ndarray
    weekday_before: np.ndarray


# How many cycles back the members of each curve lie.
_BACKS = {
    "last": [1],
    "second": [2],
    "seventh": [7],
    "eighth": [8],
    "week": [*range(1, 8)],
    "month": [*range(1, 29)],
    "same_weekday": [7, 14, 21, 28],
    "weekday_before": [8, 15, 22],
}
_AVERAGING = np.array([np.isin(LOOK_BACK - np.arange(LOOK_BACK), _BACKS[x]) / len(_BACKS[x]) for x in Curves._fields])


@dataclass(frozen=True)
class Predictors:
    """What is known before a cycle. Each field has one row for each position.

    anchor, scale: (rows, 1) what a cycle is taken relative to, and divided by.
    last: (rows, cycle) the last cycle, anchored.
    features, calendar: (rows, any) numbers by which positions are compared.
    lags: (rows, regressors, cycle) the inputs of the lag regression.
    weekday, holiday: (rows,) the kind of day of the coming cycle.
    """

    anchor: np.ndarray
    scale: np.ndarray
    last: np.ndarray
    features: np.ndarray
    calendar: np.ndarray
    lags: np.ndarray
    weekday: np.ndarray
    holiday: np.ndarray

    def __len__(self) -> int:
        return len(self.anchor)

    def take(self, rows: np.ndarray | slice) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    def decode(self, changes: np.ndarray) -> np.ndarray:
        """Cycles in the transform's units, from their anchored changes against the last cycle."""
        return (changes + self.last) * self.scale + self.anchor


def predictors_at(history: History, positions: np.ndarray, windows: np.ndarray | None = None) -> Predictors:
    """`windows` replaces the history's own cycles before the positions, where forecasts are fed back."""
    task = history.task
    windows = history.windows(positions) if windows is None else windows
    week = windows[:, -WEEK:]
    week_deviation = _deviations(week.reshape(len(windows), -1))[:, None]
    # The root makes the scale the geometric mean of the week's deviation and the usual one.
    spread = np.maximum(week_deviation / history.deviation, _LEAST_SPREAD) ** 0.5
    scale = spread * history.deviation
    anchor = windows[:, -1, -1:]

    curves = _curves(windows, anchor, scale, weekly=task.daily)
    median = (_median_of_seven(week) - anchor) / scale
    height = _HEIGHT_WEIGHT * (anchor - history.level) / history.deviation
    season = np.column_stack([height, _SPREAD_WEIGHT * np.log(spread)]) / np.sqrt(_BINS)
    days = describe_days(task, positions)
    holiday = days.since_sunday > 0

    lags = _lags(curves, median)
    if task.holidays is not None:
        sunday = (windows[np.arange(len(windows)), -days.since_sunday] - anchor) / scale
        as_on_sunday = (sunday - curves.seventh) * holiday[:, None]
        lags = np.concatenate([lags, as_on_sunday[:, None]], axis=1)
    features = np.column_stack([_features(curves), season])
    if history.influence:
        more_features, more_lags = _of_covariates(history, history.influence, positions, scale)
        features = np.column_stack([features, more_features])
        lags = np.concatenate([lags.transpose(1, 0, 2), more_lags]).transpose(1, 0, 2)
    return Predictors(anchor, scale, curves.last, features, days.features, lags, days.weekday, holiday)


def _of_covariates(
    history: History, influence: Influence, positions: np.ndarray, scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(positions, any) features, so that matches have similar weather, and (regressors, positions, cycle) lags."""
    coming = influence.total[positions]
    change = (coming - influence.total[positions - 1]) / scale
    since_last_week = (coming - influence.total[np.maximum(positions - WEEK, 0)]) / scale
    signals = influence.signals[:, positions]
    before = influence.signals[:, positions - 1]
    curves = [
        _EFFECT_CHANGE_WEIGHT * change,
        _EFFECT_WEIGHT * coming / history.deviation,
        *(_SIGNAL_CHANGE_WEIGHT * (signals - before)),
        *(_SIGNAL_WEIGHT * signals),
    ]
    last_changes = before - influence.signals[:, np.maximum(positions - 2, 0)]
    binning = _binning(history.task.cycle)
    return np.hstack([x @ binning for x in curves]), np.array(
        [change, since_last_week, *(signals - before), *last_changes]
    )


def _curves(windows: np.ndarray, anchor: np.ndarray, scale: np.ndarray, weekly: bool) -> Curves:
    means = _AVERAGING @ windows
    means -= anchor[:, None]
    means /= scale[:, None]
    curves = Curves(*means.transpose(1, 0, 2))
    if weekly:
        return curves
    last = curves.last  # seven cycles back is nothing special here
    return curves._replace(seventh=last, eighth=last, same_weekday=last, weekday_before=last)


def _deviations(rows: np.ndarray) -> np.ndarray:
    """Each row's standard deviation, in half the time of `np.std`."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    return np.sqrt(np.einsum("ij,ij->i", centred, centred) / rows.shape[1])


def _median_of_seven(week: np.ndarray) -> np.ndarray:
    """Three passes of a bubble sort take out the three largest. Several times faster than `np.median` here."""
    rest = list(np.ascontiguousarray(week.transpose(1, 0, 2)))
    for _ in range(3):
        largest = rest[0]
        smaller = []
        for other in rest[1:]:
            smaller.append(np.minimum(largest, other))
            largest = np.maximum(largest, other)
        rest = smaller
    return np.max(rest, axis=0)


@cache
def _binning(cycle: int) -> np.ndarray:
    """(cycle, bins) takes the mean of each bin, scaled so that a cycle's features have the length of one value."""
    bins = min(cycle, _BINS)
    members = (np.arange(cycle) * bins // cycle)[:, None] == np.arange(bins)
    return members / members.sum(axis=0) / np.sqrt(bins)


def _features(curves: Curves) -> np.ndarray:
    """(positions, features) for distances and the kernel ridge."""
    unusual = curves.last - curves.week
    unusual = unusual - unusual[:, -1:]
    named = curves._asdict() | {"unusual": unusual}
    binning = _binning(unusual.shape[1])
    binned = [(weight * named[name]) @ binning for name, weight in _CURVE_WEIGHTS.items()]
    heading = _HEADING_WEIGHT * unusual[:, -1 - _HEADING_STEPS : -1]
    return np.column_stack([*binned, heading])


def _lags(curves: Curves, median: np.ndarray) -> np.ndarray:
    """(positions, regressors, cycle) differences between recent cycles, each a guess at the coming change."""
    positions, cycle = curves.last.shape
    others = (curves.second, curves.seventh, curves.week, median, curves.month)
    weekdays = (curves.same_weekday, curves.weekday_before)
    differences = [curves.seventh - curves.eighth, *(other - curves.last for other in (*others, *weekdays))]

    # The anchor is 0, so minus a curve's end is how far the last value stood above it.
    fadings = [np.exp(-np.arange(cycle) / (cycle / each)) for each in _FADINGS_PER_CYCLE]
    excesses = [-other[:, -1:] for other in (curves.second, curves.week, curves.eighth)]
    faded = [excess * fading for excess in excesses for fading in fadings]

    level = Curves(*(curve.mean(axis=1, keepdims=True) for curve in curves))
    drifts = [
        excesses[0],
        level.last - level.second,
        level.last - level.week,
        level.last - level.eighth,
        level.week - level.month,
    ]

    regressors = [*differences, *faded, *drifts]
    lags = np.empty((len(regressors), positions, cycle))
    for row, regressor in enumerate(regressors):
        lags[row] = regressor
    return lags.transpose(1, 0, 2)  # each regressor stays in one piece, as the ridge reads it
