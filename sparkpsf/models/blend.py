"""Weighing several forecasts by how they did on held-out cycles."""

from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import nnls

from sparkpsf.prepare.task import Task
from sparkpsf.utils.arrays import flat, known_median, per_case

# The prior is worth this many origins. Few origins say little, so a second term pulls harder while they are few.
_PRIOR_ORIGINS = 1.5
_FEW_ORIGINS_PULL = 8
_SUM_PENALTY = 100  # large enough to hold the weights' sum near 1
_FOLDS = 4
_MOST_RATIO = 100  # of two losses, which keeps its powers finite


class Forecasts(NamedTuple):
    """A batch's forecasts, in whole cycles.

    held_out: (cases, origins, validated steps).
    real: (cases, 1, steps through the horizon).
    """

    held_out: np.ndarray
    real: np.ndarray

    @classmethod
    def split(cls, forecasts: np.ndarray, validated: int) -> Self:
        """From (cases, origins + 1, steps), with the real origin last."""
        return cls(forecasts[:, :-1, :validated], forecasts[:, -1:])

    @classmethod
    def joined(cls, cycles: list[np.ndarray], validated: int) -> Self:
        """From each cycle's (cases, origins + 1, cycle) forecasts. Beyond the `validated` only the real one counts."""
        return cls(np.concatenate(cycles[:validated], axis=2)[:, :-1], np.concatenate([x[:, -1:] for x in cycles], 2))

    def cycle(self, ahead: int, length: int) -> np.ndarray:
        """The reverse of `joined`, for one cycle."""
        held_out, real = (each[:, :, ahead * length : (ahead + 1) * length] for each in self)
        return np.concatenate([held_out, real], axis=1) if held_out.size else real

    def towards(self, other: Self, shares: np.ndarray) -> Self:
        """Moved by (cases, steps) `shares` of the way to the `other` forecasts."""
        return type(self)(*(x + shares[:, None, : x.shape[2]] * (y - x) for x, y in zip(self, other, strict=True)))


def summed_errors(errors: np.ndarray, task: Task) -> np.ndarray:
    """(cases, cycles ahead) the sizes of the known (cases, origins, validated steps) errors, summed through each cycle.

    What is decided on these is the same for a cycle however far the horizon goes beyond it.
    """
    sums = np.where(np.isnan(errors), 0, np.abs(errors)).sum(axis=1).reshape(len(errors), -1, task.cycle).sum(axis=2)
    return sums.cumsum(axis=1).take(np.arange(task.ahead), axis=1, mode="clip")


def shares_by_loss(odds: np.ndarray | float, own: np.ndarray, other: np.ndarray, power: float) -> np.ndarray:
    """The weight of another forecast beside one's own: its prior `odds`, times a `power` of their losses' ratio.

    Unlike fitted weights, this holds up on a few origins. It is 0 if one's own forecast has no loss to improve on.
    """
    ratios = own / np.maximum(other, np.maximum(own / _MOST_RATIO, 1e-300))
    return 1 - 1 / (1 + odds * ratios**power)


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
