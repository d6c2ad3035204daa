"""The kernel ridge: from the features and the calendar to the coming change."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dsyrk, dtrsm, ssyrk, strsm
from scipy.linalg.lapack import dpotrf, spotrf

from sparkpsf.models.anchored.examples import Examples
from sparkpsf.models.anchored.predictors import Predictors
from sparkpsf.models.anchored.regressions.robust import earliest, huber_weights
from sparkpsf.patterns.kmeans import squared_lengths
from sparkpsf.utils.arrays import flat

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
_NO_WEIGHT = 1e-14  # of an example that is not sound, whose noise then drowns all that it could tell
# Beyond this squared length of a point, rounding in single precision would come near to the noise.
_FURTHEST_IN_SINGLE = 1e3
_STRIP_ROWS = 96  # the kernel's triangle is covered by strips. Narrower ones would waste less, but take more calls


@dataclass(frozen=True)
class Space:
    """The examples' features, centred and scaled as the first origin would have.

    centre, spread: (cases, 1, features) and (cases, 1, 1).
    points, lengths: (cases, examples, features), and each one's squared length.
    """

    centre: np.ndarray
    spread: np.ndarray
    points: np.ndarray
    lengths: np.ndarray

    @classmethod
    def of(cls, examples: Examples, first: int) -> "Space":
        early = earliest(examples.sound, first)
        shares = (early / early.sum(axis=1, keepdims=True)).astype(examples.features.dtype)[:, None]
        centre = shares @ examples.features
        points = examples.features - centre
        lengths = squared_lengths(points)
        spread = np.maximum(np.sqrt(shares @ lengths[:, :, None]), _LEAST_FEATURE_SPREAD)
        points /= spread
        return cls(centre, spread, points, lengths / spread[:, 0] ** 2)

    def place(self, predictors: Predictors) -> np.ndarray:
        return ((predictors.features - self.centre) / self.spread).astype(self.points.dtype, copy=False)

    def distances(self, predictors: Predictors) -> np.ndarray:
        """(cases, rows, examples), squared."""
        points = self.place(predictors)
        inner = points @ self.points.swapaxes(1, 2)
        return np.maximum(squared_lengths(points)[:, :, None] + self.lengths[:, None] - 2 * inner, 0)


@dataclass(frozen=True)
class KernelRidge:
    """A ridge from the features and the calendar to the change, which leans towards the nearest examples.

    The leading block of a Cholesky factor is the factor of the leading block. So one factorisation holds the fit on
    every prefix of the examples, and each example's error as forecast from those before it.

    factors: each case's lower factor, (examples, examples).
    whitened: (cases, examples, cycle) the changes, divided by the factor.
    change: the same shape. The examples' changes, with outliers pulled in.
    residuals: the same shape. Each example's, out of sample.
    """

    examples: Examples
    space: Space
    factors: list[np.ndarray]
    whitened: np.ndarray
    change: np.ndarray
    residuals: np.ndarray

    @classmethod
    def fit(cls, examples: Examples, space: Space, weights: np.ndarray, first: int) -> "KernelRidge":
        early = earliest(examples.sound, first)
        sizes = np.sqrt(squared_lengths(examples.change) / examples.change.shape[2])
        ageing = _LATEST_NOISE + np.minimum(examples.back, _AGEING_CYCLES) / _CYCLES_PER_NOISE
        noise = (
            _KERNEL_PENALTY * ageing / np.maximum(weights * huber_weights(sizes, early) ** _DAMPING_POWER, _NO_WEIGHT)
        )
        factors = list(map(_factor, space.points, space.lengths, examples.calendar, examples.own, noise))

        whitened = np.array(list(map(_whiten, factors, examples.change)), dtype=examples.change.dtype)
        residuals = whitened * np.array([each.diagonal() for each in factors], dtype=whitened.dtype)[:, :, None]
        shares = (early / early.sum(axis=1, keepdims=True)).astype(whitened.dtype)[:, None]
        limit = _OUTLIER * (shares @ np.abs(residuals)) + _LEAST_OUTLIER
        kept = np.minimum(np.maximum(residuals, -limit), limit)
        change = examples.change - (residuals - kept)
        for case in np.flatnonzero(flat(kept != residuals).any(axis=1)):
            whitened[case] = _whiten(factors[case], change[case])
        return cls(examples, space, factors, whitened, change, kept)

    def predict(self, predictors: Predictors, known: np.ndarray) -> np.ndarray:
        """(cases, rows, cycle) the change, each row's from its own first `known` examples."""
        examples, stored = self.examples, self.space
        points = stored.place(predictors)
        inner = stored.points @ points.swapaxes(1, 2)
        kernels = _kernel(
            inner,
            inner + _with_intercept(examples.calendar) @ _with_intercept(predictors.calendar).swapaxes(1, 2),
            stored.lengths,
            squared_lengths(points),
            None if examples.own.all() else examples.own[:, :, None],
        )
        loadings = np.array(list(map(_whiten, self.factors, kernels)), dtype=self.whitened.dtype)
        loadings *= np.arange(len(examples))[:, None] < known
        return loadings.swapaxes(1, 2) @ self.whitened

    def predict_examples(self, rows: np.ndarray, known: np.ndarray) -> np.ndarray:
        """`predict` for some of the examples themselves, whose loadings are their `rows` of the factor."""
        loadings = np.array([factor[rows] for factor in self.factors], dtype=self.whitened.dtype)
        return np.where(np.arange(len(self.examples)) < known[:, None], loadings, 0) @ self.whitened


def _factor(
    points: np.ndarray, lengths: np.ndarray, calendar: np.ndarray, own: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """The Cholesky factor of one case's kernel. Case by case, the kernel stays in the processor's cache."""
    if points.dtype != np.float64 and not lengths.max() < _FURTHEST_IN_SINGLE:
        points = points.astype(np.float64)
        lengths = squared_lengths(points)
    syrk, potrf = (ssyrk, spotrf) if points.dtype == np.float32 else (dsyrk, dpotrf)
    # Only one triangle of each product is right, and only that is read.
    inner = syrk(1.0, points.T, trans=1, lower=1)
    linear = syrk(1.0, _with_intercept(calendar).T, beta=1.0, c=inner, trans=1, lower=1)
    kernel, both_own = inner.T, None if own.all() else np.outer(own, own)
    for first in range(0, len(kernel), _STRIP_ROWS):
        strip = np.s_[first : first + _STRIP_ROWS, first:]
        shared = None if both_own is None else both_own[strip]
        kernel[strip] = _kernel(kernel[strip].copy(), linear.T[strip], lengths[strip[0]], lengths[strip[1]], shared)
    kernel.reshape(-1)[:: len(noise) + 1] += noise
    factor, failed = potrf(kernel.T, lower=1, overwrite_a=1, clean=0)
    if failed:
        raise np.linalg.LinAlgError("the kernel of the examples is not positive definite")
    return factor


def _whiten(factor: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(examples, any) the values divided by the factor. Solved from the right, they need no transposed copy."""
    trsm = strsm if factor.dtype == np.float32 else dtrsm
    return trsm(1.0, factor, values.T, side=1, lower=1, trans_a=1).T


def _with_intercept(calendar: np.ndarray) -> np.ndarray:
    return np.concatenate([calendar, np.full_like(calendar[..., :1], _INTERCEPT**0.5)], axis=-1)


def _kernel(
    inner: np.ndarray, linear: np.ndarray, left: np.ndarray, right: np.ndarray, both_own: np.ndarray | None
) -> np.ndarray:
    """A `linear` kernel plus the same again damped by distance. Overwrites `inner`, the features' inner products.

    `left` and `right` are the features' squared lengths.
    """
    inner -= left[..., None] / 2
    inner -= right[..., None, :] / 2
    inner *= 2 / _KERNEL_WIDTH
    np.exp(inner, out=inner)
    inner += 1 if both_own is None else 1 + _OWN_SHARE * both_own
    inner *= linear
    return inner
