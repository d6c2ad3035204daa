"""Weighing several forecasts by how they did on held-out cycles."""

import numpy as np
from scipy.optimize import nnls

from sparkpsf.utils.arrays import flat, known_median, per_case

# The prior is worth this many origins. Few origins say little, so a second term pulls harder while they are few.
_PRIOR_ORIGINS = 1.5
_FEW_ORIGINS_PULL = 8
_SUM_PENALTY = 100  # large enough to hold the weights' sum near 1
_FOLDS = 4


def blend_weights(errors: np.ndarray, priors: np.ndarray) -> np.ndarray:
    """(cases, origins + 1, parts) weights that are not negative and sum to 1, pulled towards (cases, parts) `priors`.

    `errors` is (cases, origins, parts, steps), NaN where unknown. A case's last row is fitted on all origins. Each
    other row is fitted without its own origin's fold, which keeps the blend's errors out of sample.
    """
    cases, origins, parts, _ = errors.shape
    seen = ~np.isnan(errors[:, :, 0])
    errors = np.where(np.isnan(errors), 0, errors)
    sizes = np.abs(priors[:, None, None] @ errors)
    usual = known_median(flat(np.where(seen, sizes[:, :, 0], np.nan)))
    # Dividing each square by the error's size makes the fit aim at the absolute error.
    damped = errors / np.fmax(sizes, per_case(np.nan_to_num(usual), sizes) + 1e-12)
    grams = (damped @ errors.swapaxes(2, 3)).reshape(cases, origins, -1)
    folds = np.arange(origins) * _FOLDS // origins
    subsets = folds != np.arange(_FOLDS + 1)[:, None]  # the last leaves out no fold
    grams = (subsets.astype(np.float64) @ grams).reshape(cases, -1, parts, parts)
    counts = (subsets & seen.any(axis=2)[:, None]).sum(axis=2)
    return _solve(grams, counts, priors[:, None]).take(np.append(folds, _FOLDS), axis=1)


def _solve(grams: np.ndarray, origins: np.ndarray, priors: np.ndarray) -> np.ndarray:
    """(cases, fits, parts) from each fit's products of errors, and the number of origins that they are from."""
    losses = (priors[..., None, :] @ grams @ priors[..., None])[..., 0, 0]
    telling = (origins > 0) & (losses >= 1e-12)
    weights = np.broadcast_to(priors, grams.shape[:3]).copy()
    scaled, counts = grams[telling] / losses[telling][:, None, None], origins[telling][:, None]
    pulls = _PRIOR_ORIGINS / counts + _FEW_ORIGINS_PULL / counts**2
    factors = np.linalg.cholesky(scaled + np.eye(grams.shape[2]) * (pulls[:, None] + 1e-12 * scaled) + _SUM_PENALTY)
    targets = np.linalg.solve(factors, (pulls * weights[telling] + (1 + _SUM_PENALTY))[:, :, None])[:, :, 0]
    if telling.any():
        found = np.array([nnls(factor.T, x, maxiter=200)[0] for factor, x in zip(factors, targets, strict=True)])
        weights[telling] = found / found.sum(axis=1, keepdims=True)
    return weights
