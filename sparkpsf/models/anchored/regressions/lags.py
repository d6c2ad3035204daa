"""The lag regression: from differences between recent cycles to the coming change."""

import numpy as np

from sparkpsf.models.anchored.examples import Examples
from sparkpsf.models.anchored.predictors import PROFILE_OF, profiles
from sparkpsf.models.anchored.regressions.robust import earliest, huber_weights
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


def lag_coefficients(examples: Examples, weights: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(cases, origins, regressors) a robust ridge from the lags to the change, with one set for all steps.

    It has so few coefficients that a handful of cycles can fit it, and it shrinks towards seasonal naive.
    """
    first = max(known[0], 1)
    early = earliest(examples.sound, first)
    age = examples.back - np.where(examples.sound, examples.back, examples.back.max()).min(axis=1, keepdims=True)
    weights = weights * 0.5 ** np.clip(age / _HALF_LIFE, 0, _MOST_HALVINGS)

    stride = _ROUGH_STRIDE if first > _MANY_EXAMPLES else 1
    some = slice((first - 1) % stride, first, stride)
    rough_weights = (weights * huber_weights(np.abs(examples.change).mean(axis=2), early))[:, some, None]
    rough = _fit_lags(examples.take(some), rough_weights, np.array([rough_weights.shape[1]]))

    residuals = np.abs(examples.change - examples.by_lags(rough))
    return _fit_lags(examples, weights[:, :, None].astype(residuals.dtype) * huber_weights(residuals, early), known)


def _fit_lags(examples: Examples, weights: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(cases, origins, regressors) the coefficients, each origin's from its first `known` examples."""
    count, cycle = examples.change.shape[1:]
    products = _products(examples.take(slice(known[-1])), weights[:, : known[-1]], known[0])
    sees = np.arange(products.shape[1]) <= known[:, None] - known[0]
    summed = sees.astype(np.float64) @ products.reshape(*products.shape[:2], -1)
    products = summed.reshape(*summed.shape[:2], *products.shape[2:])

    rows = np.maximum(((np.arange(count) < known[:, None]) & examples.sound[:, None]).sum(axis=2, keepdims=True), 1)
    penalty = _LAG_PENALTY / rows + _FEW_EXAMPLES_PENALTY / rows**3 + _FEW_VALUES_PENALTY / (rows * cycle) ** 1.5
    return solve_ridge(products[..., :-1, :-1], products[..., :-1, -1], penalty=1e-9, relative_penalty=penalty)


def _products(examples: Examples, weights: np.ndarray, first: int) -> np.ndarray:
    """(cases, 1 + later examples, terms, terms) the weighted products of the offsets, the lags and the change.

    The `first` examples, which every origin knows, are summed into one. Only the later ones need a product each.
    """
    cases, count, lags, cycle = examples.lags.shape
    roots = np.empty(examples.change.shape, examples.change.dtype)
    roots[:] = np.sqrt(weights)
    curves = np.empty((cases, lags + 1, count, cycle), roots.dtype)
    np.multiply(examples.lags.swapaxes(1, 2), roots[:, None], out=curves[:, :-1])
    np.multiply(examples.change, roots, out=curves[:, -1])
    groups = curves[:, :, :first].reshape(cases, 1, lags + 1, -1), curves[:, :, first:].swapaxes(1, 2)
    among_curves = np.concatenate([each @ each.swapaxes(2, 3) for each in groups], axis=1)

    # An offset is the same at all steps but for its profile, so the steps are summed once for each profile.
    offsets, shapes = examples.offsets.swapaxes(1, 2), profiles(cycle, roots.dtype)
    curves *= roots[:, None]
    with_curves = shapes @ curves.reshape(cases, -1, cycle).swapaxes(1, 2)
    with_profiles = (shapes[:, None] * shapes).reshape(-1, cycle) @ np.square(roots).swapaxes(1, 2)
    with_offsets = with_profiles.reshape(cases, len(shapes), -1, count).take(PROFILE_OF, axis=2) * offsets[:, None]
    by_profile = np.concatenate([with_offsets, with_curves.reshape(cases, len(shapes), -1, count)], axis=2)
    size = len(PROFILE_OF)
    common = (offsets[:, None, :, :first] @ by_profile[..., :first].swapaxes(2, 3))[:, PROFILE_OF, np.arange(size)]
    later = offsets[:, :, None, first:] * by_profile[..., first:].take(PROFILE_OF, axis=1)

    products = np.empty((*among_curves.shape[:2], size + lags + 1, size + lags + 1))
    products[:, 0, :size], products[:, 1:, :size] = common, np.moveaxis(later, 3, 1)
    products[..., size:, :size] = products[..., :size, size:].swapaxes(2, 3)
    products[..., size:, size:] = among_curves
    return products
