"""What is known at a position about the cycle that comes next, in anchored units.

Anchored units are relative to the last value before the position, over the previous week's deviation. In them a
winter day can stand in for a summer day, and one series for another. The weights in this file were chosen on the
benchmarks' first years.
"""

from dataclasses import dataclass, fields
from functools import cache, reduce
from typing import NamedTuple, Self

import numpy as np

from sparkpsf.models.anchored.calendar import WEEK
from sparkpsf.models.anchored.covariates.apply import Influences
from sparkpsf.models.anchored.history import History, Windows
from sparkpsf.utils.arrays import rows_at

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
PROFILE_OF = np.repeat([0, 1, 2], [3, 3, 5])  # each offset's row of `profiles`: three excesses twice, and five drifts
# With covariates: their effect's change and its level, and their own change and level, in the cycle to come.
_EFFECT_CHANGE_WEIGHT = 1.0
_EFFECT_WEIGHT = 0.4
_SIGNAL_CHANGE_WEIGHT = 0.6
_SIGNAL_WEIGHT = 1.0


class Curves(NamedTuple):
    """Means of the cycles before some positions, each (cases, positions, cycle)."""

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


@dataclass(frozen=True)
class Predictors:
    """What is known before a cycle. Each field has a row for each case, and in that one for each position.

    base: (cases, rows, cycle) the last cycle in the transform's units, from which changes are measured.
    scale: (cases, rows, 1) what a change is divided by.
    last: (cases, rows, cycle) the last cycle, anchored.
    features, calendar: (cases, rows, any) numbers by which positions are compared.
    offsets: (cases, rows, any) the lag regression's first inputs, each a number that scales one of the `profiles`.
    lags: (cases, rows, any, cycle) its other inputs, which are whole curves.
    weekday: (cases, rows) that of the coming cycle.
    """

    base: np.ndarray
    scale: np.ndarray
    last: np.ndarray
    features: np.ndarray
    calendar: np.ndarray
    offsets: np.ndarray
    lags: np.ndarray
    weekday: np.ndarray

    def __len__(self) -> int:
        """The number of rows that each case has."""
        return self.scale.shape[1]

    def take(self, rows: np.ndarray | slice) -> Self:
        """`rows` is a slice for all cases, or (cases, rows)."""
        values = (getattr(self, each.name) for each in fields(self))
        return type(self)(*(each[:, rows] if isinstance(rows, slice) else rows_at(each, rows) for each in values))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts], axis=1) for each in fields(cls)))

    def decode(self, changes: np.ndarray) -> np.ndarray:
        """(cases, rows, cycle) in the transform's units, from their anchored changes against the last cycle."""
        return self.base + changes * self.scale

    def by_lags(self, coefficients: np.ndarray) -> np.ndarray:
        """(cases, rows, cycle) the lag regression's change. `coefficients` is (cases, rows or 1, regressors)."""
        return lag_change(self.offsets, self.lags, coefficients)


def lag_change(offsets: np.ndarray, lags: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """`Predictors.by_lags` for any such inputs, as a mean of several examples' is."""
    cases, rows, curves, cycle = lags.shape
    of_offsets, of_lags = np.split(coefficients.astype(lags.dtype), [offsets.shape[2]], axis=2)
    if coefficients.shape[1] == 1:
        change = of_lags @ lags.swapaxes(1, 2).reshape(cases, curves, -1)  # one product, and not one for each row
    else:
        change = of_lags[:, :, None] @ lags
    return change.reshape(cases, rows, cycle) + (offsets * of_offsets) @ profiles(cycle, lags.dtype)[PROFILE_OF]


def predictors_at(
    history: History, positions: np.ndarray, windows: Windows | None = None, compared: bool = True
) -> Predictors:
    """`windows` replaces the history's own cycles before the positions, where forecasts are fed back.

    Positions that will not be `compared` get no features.
    """
    windows = history.windows(positions) if windows is None else windows
    means, week = windows.means([_BACKS[name] for name in Curves._fields]), windows.latest(WEEK)
    cycle = week.shape[3]
    variance = _means(np.einsum("bwrc,bwrc->brc", week, week)) / WEEK - _means(Curves(*means.swapaxes(0, 1)).week) ** 2
    # The fourth root makes the scale the geometric mean of the week's deviation and the usual one.
    spread = np.sqrt(np.sqrt(np.maximum(variance, _LEAST_SPREAD**2)))
    anchor = week[:, -1, :, -1:]
    # Whole cycles of each, since NumPy is slow to broadcast along a short last axis.
    anchors, spreads = np.repeat(anchor, cycle, axis=2), np.repeat(spread, cycle, axis=2)

    means -= anchors[:, None]
    means /= spreads[:, None]
    curves = _curves(means, weekly=history.batch.any.daily)
    weekday, calendar = (rows_at(each, positions) for each in history.days)
    regressors = _differences(curves, (_median_of_seven(week) - anchors) / spreads)
    season = np.concatenate([_HEIGHT_WEIGHT * anchor, _SPREAD_WEIGHT * np.log(spread)], axis=2) / _BINS**0.5
    features = [*_features(curves), season] if compared else [season[:, :, :0]]
    scale = spread * history.deviation
    if history.influences:
        more_features, more_regressors = _of_covariates(history, history.influences, positions, scale)
        features += more_features
        regressors += more_regressors
    return Predictors(
        base=windows.last,
        scale=scale,
        last=curves.last,
        features=np.concatenate(features, axis=2),
        calendar=calendar.astype(week.dtype),
        offsets=_offsets(curves),
        lags=np.stack(regressors, axis=1, dtype=week.dtype).swapaxes(1, 2),  # each stays in one piece, as it is read
        weekday=weekday,
    )


def _of_covariates(
    history: History, influences: Influences, positions: np.ndarray, scale: np.ndarray
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Further features, so that matches have similar weather, and further regressors."""

    def back(values: np.ndarray, cycles: int) -> np.ndarray:
        return rows_at(values, np.maximum(positions - cycles, 0))

    coming = back(influences.total, 0)
    change = (coming - back(influences.total, 1)) / scale
    since_last_week = (coming - back(influences.total, WEEK)) / scale
    signals = [back(each, 0) for each in influences.signals]
    before = [back(each, 1) for each in influences.signals]
    changes = [now - then for now, then in zip(signals, before, strict=True)]
    last_changes = [then - back(each, 2) for then, each in zip(before, influences.signals, strict=True)]
    weighted = [
        (_EFFECT_CHANGE_WEIGHT, change),
        (_EFFECT_WEIGHT, coming / history.deviation),
        *((_SIGNAL_CHANGE_WEIGHT, each) for each in changes),
        *((_SIGNAL_WEIGHT, each) for each in signals),
    ]
    features = [_binned(curve.astype(history.precision, copy=False), weight) for weight, curve in weighted]
    return features, [change, since_last_week, *changes, *last_changes]


def _curves(means: np.ndarray, weekly: bool) -> Curves:
    curves = Curves(*means.swapaxes(0, 1))
    if weekly:
        return curves
    last = curves.last  # seven cycles back is nothing special here
    return curves._replace(seventh=last, eighth=last, same_weekday=last, weekday_before=last)


def _means(cycles: np.ndarray) -> np.ndarray:
    """(cases, rows, 1) each cycle's mean. As a product it takes a fraction of the time of `np.mean`."""
    return cycles @ np.full((cycles.shape[2], 1), 1 / cycles.shape[2], cycles.dtype)


def _median_of_seven(week: np.ndarray) -> np.ndarray:
    """Three passes of a bubble sort take out the three largest. Several times faster than `np.median` here."""
    rest = list(week.swapaxes(0, 1))
    for _ in range(3):
        largest = rest[0]
        smaller = []
        for other in rest[1:]:
            smaller.append(np.minimum(largest, other))
            largest = np.maximum(largest, other)
        rest = smaller
    return reduce(np.maximum, rest)


@cache
def _binning(cycle: int) -> np.ndarray:
    """(cycle, bins) takes the mean of each bin, scaled so that a cycle's features have the length of one value."""
    bins = min(cycle, _BINS)
    members = (np.arange(cycle) * bins // cycle)[:, None] == np.arange(bins)
    return members / members.sum(axis=0) / np.sqrt(bins)


def _binned(curve: np.ndarray, weight: float) -> np.ndarray:
    return curve @ (weight * _binning(curve.shape[2])).astype(curve.dtype)


def _features(curves: Curves) -> list[np.ndarray]:
    """For distances and the kernel ridge, each (cases, positions, any)."""
    unusual = curves.last - curves.week
    unusual = unusual - unusual[:, :, -1:]
    named = curves._asdict() | {"unusual": unusual}
    heading = _HEADING_WEIGHT * unusual[:, :, -1 - _HEADING_STEPS : -1]
    return [*(_binned(named[name], weight) for name, weight in _CURVE_WEIGHTS.items()), heading]


def _differences(curves: Curves, median: np.ndarray) -> list[np.ndarray]:
    """Between recent cycles, each a guess at the coming change, as (cases, positions, cycle)."""
    others = (curves.second, curves.seventh, curves.week, median, curves.month)
    weekdays = (curves.same_weekday, curves.weekday_before)
    return [curves.seventh - curves.eighth, *(other - curves.last for other in (*others, *weekdays))]


def _offsets(curves: Curves) -> np.ndarray:
    """(cases, positions, any) the last value's excesses, once for each fading, and then the drifts of the level."""
    # The anchor is 0, so minus a curve's end is how far the last value stood above it.
    excesses = [-other[:, :, -1:] for other in (curves.second, curves.week, curves.eighth)]
    last, second, eighth, week, month = map(
        _means, (curves.last, curves.second, curves.eighth, curves.week, curves.month)
    )
    drifts = [excesses[0], last - second, last - week, last - eighth, week - month]
    return np.concatenate([*excesses * len(_FADINGS_PER_CYCLE), *drifts], axis=2)


@cache
def profiles(cycle: int, precision: np.dtype) -> np.ndarray:
    """(profiles, cycle) how much of an offset is left at each step: for each fading, and for a drift, which stays."""
    return np.exp(-np.outer([*_FADINGS_PER_CYCLE, 0], np.arange(cycle) / cycle)).astype(precision)
