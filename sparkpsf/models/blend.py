"""Weighing several forecasts by how they did on held-out cycles."""

import numpy as np
from scipy.optimize import nnls

# The prior is worth this many origins. Few origins say little, so a second term pulls harder while they are few.
_PRIOR_ORIGINS = 1.5
_FEW_ORIGINS_PULL = 8
_SUM_PENALTY = 100  # large enough to hold the weights' sum near 1
_FOLDS = 4


def blend_weights(errors: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """(origins + 1, parts) weights that are not negative and sum to 1, pulled towards `prior`.

    `errors` is (parts, origins, steps), NaN where unknown. The last row is fitted on all origins. Each other row is
    fitted without its own origin's fold, which keeps the blend's errors out of sample.
    """
    origins = errors.shape[1]
    seen = ~np.isnan(errors[0])
    if not seen.any():
        return np.tile(prior, (origins + 1, 1))
    errors = np.nan_to_num(errors)
    sizes = np.abs(np.tensordot(prior, errors, 1))
    # Dividing each square by the error's size makes the fit aim at the absolute error.
    damped = errors / np.maximum(sizes, np.median(sizes[seen]) + 1e-12)
    grams = damped.transpose(1, 0, 2) @ errors.transpose(1, 2, 0)
    counted = seen.any(axis=1)
    folds = np.arange(origins) * _FOLDS // origins
    subsets = [*(folds != fold for fold in range(_FOLDS)), folds >= 0]
    weights = np.array([_solve(grams[subset].sum(axis=0), counted[subset].sum(), prior) for subset in subsets])
    return weights[np.append(folds, _FOLDS)]


def _solve(gram: np.ndarray, origins: int, prior: np.ndarray) -> np.ndarray:
    loss = prior @ gram @ prior
    if origins == 0 or loss < 1e-12:
        return prior
    pull = _PRIOR_ORIGINS / origins + _FEW_ORIGINS_PULL / origins**2
    factor = np.linalg.cholesky(gram / loss + np.diag(pull + 1e-12 * np.diag(gram) / loss) + _SUM_PENALTY)
    weights = nnls(factor.T, np.linalg.solve(factor, pull * prior + (1 + _SUM_PENALTY)), maxiter=200)[0]
    return weights / weights.sum()
