"""What the forests know of a cycle: the week before it, the default forecast, the calendar and the covariates."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.ndimage import uniform_filter1d

from sparkpsf.models.anchored.calendar import SATURDAY, WEEK

LOOK_BACK = WEEK + 1
_NEAR_PART = 12  # a step's neighbours lie within this part of a cycle
_SAMPLED_STEPS = 12  # describe a curve, where a row is a whole cycle
_COVARIATE_STRIDE = 3  # a covariate is smooth, so its curves get only every third of those
_LEAST_SPREAD = 0.05  # of the series' deviation
_CALENDAR_COPIES = 3  # there, since a split draws its features at random, and would seldom meet these among the curves
_MOST_PAIRED = 4  # covariates


@dataclass(frozen=True)
class Situations:
    """What is known before some cycles of one series. Values are under the transform, in its standard deviations.

    before: (rows, LOOK_BACK, cycle) the cycles before each, the latest first.
    expected: (rows, cycle) the default model's forecast.
    missed: (rows, cycle) its error on the cycle before.
    weekdays: (rows, 1 + LOOK_BACK) that of the cycle itself, and those before it.
    positions: (rows,) where each lies among the series' cycles.
    covariates: (rows, 1 + LOOK_BACK, covariates, cycle) in the same order as the weekdays.
    effects: (rows, cycle) what the default model expects the covariates to add.
    """

    before: np.ndarray
    expected: np.ndarray
    missed: np.ndarray
    weekdays: np.ndarray
    positions: np.ndarray
    covariates: np.ndarray
    effects: np.ndarray

    @cached_property
    def anchor(self) -> np.ndarray:
        return self.before[:, 0, -1:]

    @cached_property
    def spread(self) -> np.ndarray:
        """(rows, 1) between the week's own deviation and the series', which is 1."""
        return np.sqrt(np.maximum(self.before[:, :WEEK].std(axis=(1, 2)), _LEAST_SPREAD))[:, None]

    @cached_property
    def _guesses(self) -> list[np.ndarray]:
        """The last two cycles, the same weekday, the last day of the same kind, and the week's median."""
        off = self.weekdays >= SATURDAY
        alike = self.before[np.arange(len(off)), (off[:, 1:] == off[:, :1]).argmax(axis=1)]
        return [*self.before[:, [0, 1, WEEK - 1]].swapaxes(0, 1), alike, np.median(self.before[:, :WEEK], axis=1)]

    @cached_property
    def _calendar(self) -> list[np.ndarray]:
        return [self.positions[:, None], self.weekdays[:, :1], *(self.weekdays[:, :2, None] >= SATURDAY).swapaxes(0, 1)]

    @cached_property
    def _of_covariates(self) -> list[np.ndarray]:
        """Each pair also gives its length as a vector. Trees can hardly make a wind's speed of its components."""
        given = list(np.moveaxis(self.covariates, 2, 0))
        found = [self.effects] if given else []
        for values in [*given, *(np.hypot(*pair) for pair in combinations(given[:_MOST_PAIRED], 2))]:
            coming = values[:, 0]
            found += [coming, _smoothed(coming), _mean(coming), coming - values[:, 1], coming - values[:, 1:].mean(1)]
        return found

    @cached_property
    def by_step(self) -> np.ndarray:
        """(rows, cycle, features)."""
        expected, (last, *_, usual) = self.expected, self._guesses
        found = [
            np.arange(expected.shape[1]),
            *self._calendar,
            *self._guesses,
            *(expected - each for each in self._guesses),
            *(expected, expected - _smoothed(expected), _mean(expected)),
            *(_smoothed(last), _mean(last), last - usual, _mean(last - usual)),
            *(self.anchor, self.anchor - usual[:, -1:]),
            *(self.missed, self.missed[:, -1:], _mean(np.abs(self.missed))),
            *self._of_covariates,
        ]
        return np.stack(np.broadcast_arrays(*found), axis=2).astype(np.float32)

    @cached_property
    def by_cycle(self) -> np.ndarray:
        """(rows, 1, features) with curves relative to the last value, as the default model has them."""
        last, *_, usual = self._guesses
        anchored = [(each - self.anchor) / self.spread for each in (*self._guesses, self.expected)]
        unusual = (last - usual - (last - usual)[:, -1:]) / self.spread
        changes = [(each - last) / self.spread for each in (self.expected, usual)]
        curves = [*anchored, unusual, *changes]
        stride = max(last.shape[1] // _SAMPLED_STEPS, 1)
        found = [
            *self._calendar * _CALENDAR_COPIES,
            *(self.anchor, self.spread, _mean(np.abs(self.missed))),
            *(each[:, ::-stride] for each in curves),
            *(each[:, :: -_COVARIATE_STRIDE * stride] for each in self._of_covariates),
            *map(_mean, curves),
        ]
        return np.hstack(found).astype(np.float32)[:, None]


def _mean(cycles: np.ndarray) -> np.ndarray:
    return cycles.mean(axis=1, keepdims=True)


def _smoothed(cycles: np.ndarray) -> np.ndarray:
    return uniform_filter1d(cycles, 1 + 2 * (cycles.shape[1] // _NEAR_PART), axis=1, mode="nearest")
