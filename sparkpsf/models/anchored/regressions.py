"""The two regressions that correct the matches. Each is fitted for all origins at once, on what each one knew.

Examples come oldest first, and `known[i]` is how many of them origin i may use. The constants were chosen on the
benchmarks' first years.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.linalg.blas import dsyrk

from sparkpsf.models.anchored.examples import Examples
from sparkpsf.models.anchored.predictors import Predictors
from sparkpsf.patterns.kmeans import squared_distances
from sparkpsf.utils.ridge import solve_ridge

# In the lag regression an example's weight halves with every so many cycles of age, but only so many times.
_HALF_LIFE = 120
_MOST_HALVINGS = 4
# A rough first fit only has to tell large residuals from small, so of many examples it takes every third.
_MANY_EXAMPLES = 120
_ROUGH_STRIDE = 3
# With few examples, or few values in them, the lags are nearly the same thing. Only a real penalty keeps their
# coefficients sane then, so the second and third terms are large at first and soon vanish.
_LAG_PENALTY = 0.01
_FEW_EXAMPLES_PENALTY = 2
_FEW_VALUES_PENALTY = 0.5

# The kernel ridge's noise per example. It is this share of _KERNEL_PENALTY for the latest, and grows for a year.
_KERNEL_PENALTY = 0.35
_LATEST_NOISE = 0.75
_AGEING_CYCLES = 365
_CYCLES_PER_NOISE = 700
_DAMPING_POWER = 0.25  # milder than Huber's weights, since large changes are what the ridge has to learn
_KERNEL_WIDTH = 8.0  # the squared distance, in the features' own spread, at which nearness is down to 1/e
_INTERCEPT = 0.1  # a constant in the kernel, which lets the mean change differ from 0
_OWN_SHARE = 0.5  # in a pool, what a series' own examples have in common beyond the lent ones
_LEAST_FEATURE_SPREAD = 0.1  # or the rounding in nearly equal examples would pass for distance
# A residual is cut to this many times the mean one at its step, plus a little for steps that never had any.
_OUTLIER = 8.0
_LEAST_OUTLIER = 0.05


def lag_coefficients(examples: Examples, weights: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(origins, regressors) a robust ridge from the lags to the change, with the same coefficients for every step.

    It has so few coefficients that a handful of cycles can fit it, and it shrinks towards seasonal naive.
    """
    first = max(known[0], 1)
    age = examples.back - examples.back[-1]
    weights = weights * 0.5 ** np.minimum(age / _HALF_LIFE, _MOST_HALVINGS)

    stride = _ROUGH_STRIDE if first > _MANY_EXAMPLES else 1
    some = slice(first - 1, None, -stride)
    sizes = np.abs(examples.change).mean(axis=1)
    rough_weights = (weights * _huber_weights(sizes, first))[some, None]
    rough = _fit_lags(examples.lags[some], examples.change[some], rough_weights, np.array([len(rough_weights)]))

    residuals = np.abs(examples.change - rough[0] @ examples.lags)
    return _fit_lags(examples.lags, examples.change, weights[:, None] * _huber_weights(residuals, first), known)


def _huber_weights(sizes: np.ndarray, first: int) -> np.ndarray:
    """They turn least squares into nearly least absolute errors. The `first` sizes say what is usual."""
    sample = sizes[:first].ravel()
    usual = np.partition(sample, len(sample) // 2)[len(sample) // 2] + 1e-6
    return usual / np.maximum(sizes, usual)


def _fit_lags(lags: np.ndarray, change: np.ndarray, weights: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(origins, regressors) the coefficients, each origin's from its first `known` examples."""
    count, size, cycle = lags.shape
    first = known[0]
    roots = np.sqrt(weights)
    weighted = np.empty((size + 1, count, cycle))  # the regressors, and last the change
    np.multiply(lags.transpose(1, 0, 2), roots, out=weighted[:-1])
    np.multiply(change, roots, out=weighted[-1])

    # What every origin knows is one large product. Only the later examples need a sum each.
    common = weighted[:, :first].reshape(size + 1, -1)
    later = weighted[:, first:].transpose(1, 0, 2)
    sees = (np.arange(first, count) < known[:, None]).astype(np.float64)
    products = common @ common.T + np.tensordot(sees, later @ later.transpose(0, 2, 1), 1)

    rows = np.maximum(known, 1)[:, None]
    penalty = _LAG_PENALTY / rows + _FEW_EXAMPLES_PENALTY / rows**3 + _FEW_VALUES_PENALTY / (rows * cycle) ** 1.5
    return solve_ridge(products[:, :-1, :-1], products[:, :-1, -1], penalty=1e-9, relative_penalty=penalty)


@dataclass(frozen=True)
class Space:
    """The examples' features, centred and scaled as the first origin would have."""

    centre: np.ndarray
    spread: float
    points: np.ndarray

    @classmethod
    def of(cls, examples: Examples, first: int) -> "Space":
        early = examples.features[: max(first, 1)]
        centre = early.mean(axis=0)
        spread = float(np.sqrt(((early - centre) ** 2).sum(axis=1).mean()))
        spread = max(spread, _LEAST_FEATURE_SPREAD)
        return cls(centre, spread, (examples.features - centre) / spread)

    def place(self, predictors: Predictors) -> np.ndarray:
        return (predictors.features - self.centre) / self.spread

    def distances(self, predictors: Predictors) -> np.ndarray:
        return squared_distances(self.place(predictors), self.points)


@dataclass(frozen=True)
class KernelRidge:
    """A ridge from the features and the calendar to the change, which leans towards the nearest examples.

    The leading block of a Cholesky factor is the factor of the leading block. So one factorisation holds the fit on
    every prefix of the examples, and each example's error as forecast from those before it.
    """

    examples: Examples
    space: Space
    factor: np.ndarray
    whitened: np.ndarray
    change: np.ndarray  # the examples' changes, with outliers pulled in
    residuals: np.ndarray  # each example's, out of sample

    @classmethod
    def fit(cls, examples: Examples, space: Space, weights: np.ndarray, first: int) -> "KernelRidge":
        first = max(first, 1)
        sizes = np.sqrt((examples.change**2).mean(axis=1))
        ageing = _LATEST_NOISE + np.minimum(examples.back, _AGEING_CYCLES) / _CYCLES_PER_NOISE
        noise = _KERNEL_PENALTY * ageing / (weights * _huber_weights(sizes, first) ** _DAMPING_POWER)

        # Only the lower triangles are right, and only they are read.
        inner = dsyrk(1.0, space.points.T, trans=1, lower=1)
        calendar = dsyrk(1.0, examples.calendar.T, trans=1, lower=1)
        lengths = (space.points**2).sum(axis=1)
        both_own = None if examples.own.all() else np.outer(examples.own, examples.own)
        kernel = _kernel(inner, calendar, lengths, lengths, both_own)
        kernel[np.diag_indices(len(noise))] += noise
        factor = cholesky(kernel, lower=True, overwrite_a=True, check_finite=False)

        whitened = _whiten(factor, examples.change)
        residuals = whitened * np.diag(factor)[:, None]
        limit = _OUTLIER * np.abs(residuals[:first]).mean(axis=0) + _LEAST_OUTLIER
        kept = np.clip(residuals, -limit, limit)
        change = examples.change - (residuals - kept)
        if (kept != residuals).any():
            whitened = _whiten(factor, change)
        return cls(examples, space, factor, whitened, change, kept)

    def predict(self, predictors: Predictors, known: np.ndarray) -> np.ndarray:
        """(rows, cycle) the change, each from its own first `known` examples."""
        points = self.space.place(predictors)
        stored = self.space.points
        kernel = _kernel(
            points @ stored.T,
            predictors.calendar @ self.examples.calendar.T,
            (points**2).sum(axis=1),
            (stored**2).sum(axis=1),
            None if self.examples.own.all() else self.examples.own,
        )
        loadings = _whiten(self.factor, kernel.T).T
        return (loadings * (np.arange(len(stored)) < known[:, None])) @ self.whitened


def _whiten(factor: np.ndarray, values: np.ndarray) -> np.ndarray:
    return solve_triangular(factor, values, lower=True, check_finite=False)


def _kernel(
    inner: np.ndarray, calendar: np.ndarray, left: np.ndarray, right: np.ndarray, both_own: np.ndarray | None
) -> np.ndarray:
    """A linear kernel plus the same again damped by distance. Overwrites `inner`, the features' inner products.

    `calendar` holds the calendars' inner products, and `left` and `right` the features' squared lengths.
    """
    nearness = inner - left[:, None] / 2
    nearness -= right / 2
    nearness *= 2 / _KERNEL_WIDTH
    np.exp(nearness, out=nearness)
    nearness += 1 if both_own is None else 1 + _OWN_SHARE * both_own
    inner += calendar
    inner += _INTERCEPT
    inner *= nearness
    return inner
