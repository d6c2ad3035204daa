"""Clusterers that first describe each cycle by a few coefficients."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import khatri_rao
from scipy.optimize import nnls

from sparkpsf.models.clusterers.labelled import Clusters, Cycles
from sparkpsf.models.clusterers.prototypes import kmeans
from sparkpsf.models.options import ModelOptions
from sparkpsf.patterns.kmeans import lean_sklearn

_FACTORS = 4  # a day's night, morning, noon and evening
_FACTOR_ROUNDS = 40
_SPLINES = 8  # one for every three hours of a day
_ADDED_VARIANCE = 0.01  # of the coefficients' own, which keeps a cluster of a few cycles from becoming a needle


def ntf(cycles: Cycles, ks: Sequence[int], options: ModelOptions) -> list[Clusters]:
    """K-means on the cycles' loadings in a non-negative factorisation of cycle by variable by step."""
    variables = [_non_negative(each, cycles.fitted) for each in (cycles.vectors, *cycles.covariates)]
    tensor = np.stack(variables, axis=1)
    patterns = factorise(tensor[cycles.fitted], _FACTORS, options.seed)
    loadings = np.array([nnls(patterns, each.ravel(), maxiter=200)[0] for each in tensor])
    return [cycles.by_labels(each.labels) for each in kmeans(Cycles(loadings, cycles.fitted), ks, options)]


def _non_negative(values: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """From 0 to 1 in the fitted cycles, so that every variable counts alike."""
    return np.maximum(values - values[fitted].min(), 0) / (np.ptp(values[fitted]) or 1)


def factorise(tensor: np.ndarray, factors: int, seed: int) -> np.ndarray:
    """(variables * steps, factors) patterns of length 1, each the product of a weight by variable and one by step.

    Each round fits one column of one side at a time, by least squares that are cut off at 0.
    """
    factors = min(factors, tensor[0].size)
    rng = np.random.default_rng(seed)
    sides = [rng.random((size, factors)) for size in tensor.shape]
    unfolded = [np.moveaxis(tensor, axis, 0).reshape(size, -1) for axis, size in enumerate(tensor.shape)]
    for _ in range(_FACTOR_ROUNDS):
        for axis, side in enumerate(sides):
            others = khatri_rao(*sides[:axis], *sides[axis + 1 :])
            gram, moments = others.T @ others, unfolded[axis] @ others
            for n in range(factors):
                side[:, n] = np.maximum(side[:, n] + (moments[:, n] - side @ gram[n]) / gram[n, n], 1e-9)
    patterns = khatri_rao(*sides[1:])
    return patterns / np.linalg.norm(patterns, axis=0)


def functional(cycles: Cycles, ks: Sequence[int], options: ModelOptions) -> list[Clusters]:
    """A Gaussian mixture on each cycle's coefficients in a basis of cubic splines."""
    from sklearn.mixture import GaussianMixture
    from sklearn.preprocessing import SplineTransformer

    coefficients = cycles.vectors
    steps = np.arange(coefficients.shape[1])[:, None]
    if len(steps) > _SPLINES:
        basis = SplineTransformer(n_knots=_SPLINES - 2, degree=3).fit_transform(steps)
        coefficients = np.linalg.lstsq(basis, cycles.vectors.T, rcond=None)[0].T
    known = coefficients[cycles.fitted]
    distinct = len(np.unique(known, axis=0))
    if distinct == 1:
        return kmeans(cycles, ks, options)
    added = _ADDED_VARIANCE * known.var(axis=0).mean() + 1e-12
    with lean_sklearn():
        mixtures = [GaussianMixture(min(k, distinct), reg_covar=added, random_state=options.seed) for k in ks]
        return [cycles.by_labels(each.fit(known).predict(coefficients)) for each in mixtures]
