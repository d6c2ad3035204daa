"""A forecast's distribution, held as each step's quantiles at fixed shares. Every bound is read from these."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Self

import numpy as np
from scipy.special import ndtri

from sparkpsf.prepare.picks import Picks

# The share of values beyond each quantile on either side of the median. The last is that of the widest interval.
TAILS = np.array([0.4, 0.3, 0.2, 0.1, 0.05, 0.025, 0.01, 0.001, 0.00005])
SHARES = np.concatenate([TAILS[::-1], [0.5], 1 - TAILS])
_FINE_SHARES = 20_000  # over which a mean is taken, which is enough to reach the last tail


def normal_scores(shares: np.ndarray) -> np.ndarray:
    """The quantiles of the standard normal distribution. Shares that differ only by rounding get the same."""
    return ndtri(np.round(shares, 12))


_SCORES = normal_scores(SHARES)


def _between(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each share, the row of `SHARES` below it, and how far it lies towards the next, in normal scores."""
    places = np.interp(normal_scores(shares), _SCORES, np.arange(len(SHARES)))
    below = np.minimum(places.astype(np.int64), len(SHARES) - 2)
    return below, places - below


def interval_shares(levels: Sequence[float]) -> np.ndarray:
    """The shares of values below each level's lower and upper bound in turn. Levels are in per cent."""
    return np.array([50 + side * level / 2 for level in levels for side in (-1, 1)]) / 100


def even_shares(count: int) -> np.ndarray:
    """The middles of `count` equally likely parts of a distribution."""
    return (np.arange(count) + 0.5) / count


def _mean_weights() -> np.ndarray:
    below, towards = _between(even_shares(_FINE_SHARES))
    return (np.bincount(below, 1 - towards, len(SHARES)) + np.bincount(below + 1, towards, len(SHARES))) / _FINE_SHARES


MEAN_WEIGHTS = _mean_weights()  # of the quantiles at `SHARES` in their distribution's mean


@cache
def sample_weights(count: int) -> np.ndarray:
    """(shares, count) that turn a sorted sample into quantiles at `SHARES`, each the mean of the ranks around it.

    So a sample with a jump in it keeps its mean, and its chance of lying beyond the jump.
    """
    shares = even_shares(_FINE_SHARES)
    (below, towards), ranks = _between(shares), (shares * count).astype(np.int64)
    weights = np.zeros((len(SHARES), count))
    np.add.at(weights, (np.append(below, below + 1), np.tile(ranks, 2)), np.append(1 - towards, towards))
    return weights / weights.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Dependence:
    """How the steps of a horizon move together.

    errors: (origins, whole cycles of steps) the held-out errors over their spread; NaN where unknown.
    increments: for a register, (shares, horizon) the quantiles of its increments. The `errors` are theirs too.
    lasting: the share of the variance that comes from doubts which would hold for the whole horizon.
    bursts: (past cycles, cycle) how far each step rose, where a series bursts unforeseen.
    """

    errors: np.ndarray
    cycle: int
    horizon: int
    increments: np.ndarray | None = None
    lasting: float = 0.0
    bursts: np.ndarray | None = None


@dataclass(frozen=True)
class Distribution:
    """What the steps of one forecast may be.

    values: (shares, steps) the quantiles at `SHARES`, in order and within floor and cap. NaN if no error is known.
    steps: (steps,) where each lies in the horizon.
    start: for a register, (shares,) the quantiles of the reading before the first of the steps.
    dependence: only if paths are to be drawn.
    whole: whether the series is a count. Every quantile that is read is then rounded to a whole number.
    """

    values: np.ndarray
    steps: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    start: np.ndarray | None = None
    dependence: Dependence | None = None
    whole: bool = False

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        """(shares, steps). A quantile does not depend on which others are asked for."""
        below, towards = _between(shares)
        low, high = self.values[below], self.values[below + 1]
        found = np.minimum(low + towards[:, None] * (high - low), high)
        return found.round() + 0 if self.whole else found  # the sum has no negative zero

    def intervals(self, levels: Sequence[float], forecast: np.ndarray) -> np.ndarray:
        """Each level's lower and upper bound in turn. They stretch to hold a mean that lies outside them."""
        return self.around(forecast, self.quantiles(interval_shares(levels)))

    def around(self, forecast: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """Lower and upper bounds in turn, each moved as far as it takes to hold the forecast."""
        lower = np.arange(len(bounds))[:, None] % 2 == 0
        low, high = (np.floor(forecast), np.ceil(forecast)) if self.whole else (forecast, forecast)
        return np.where(lower, np.minimum(bounds, low), np.maximum(bounds, high))

    def at(self, picks: Picks, floor: float, cap: float) -> Self:
        """From the distribution of a whole horizon, that of the delivered steps."""
        values = self.values
        if picks.passed is not None:
            values = np.clip(np.sort(picks.passing(values, self.start), axis=0), floor, cap)
        first = int(picks.places[0]) if len(picks.places) else 0
        start = values[:, first - 1] if first and self.start is not None else self.start
        return replace(self, values=values[:, picks.places], steps=picks.steps, start=start)

    def moved(self, by: np.ndarray, floor: np.ndarray, cap: np.ndarray) -> Self:
        """With each step's quantiles moved, as far as the limits allow. A register's move builds up from its origin."""
        start = self.start
        if start is not None and len(by):
            start = start + by[0] * self.steps[0] / (self.steps[0] + 1)
        return replace(self, values=np.clip(self.values + by, floor, cap), start=start)

    def widened(self, values: np.ndarray) -> Self:
        """With wider quantiles, for something that either holds for the whole horizon or does not."""
        before, after = (np.sum(MEAN_WEIGHTS @ (each - MEAN_WEIGHTS @ each) ** 2) for each in (self.values, values))
        if self.dependence is None or not after > before:
            return replace(self, values=values)
        # The plain ratio of the variances would still let many paths cross from the one outcome to the other.
        lasting = 1 - (1 - self.dependence.lasting) * (before / after) ** 2
        return replace(self, values=values, dependence=replace(self.dependence, lasting=lasting))
