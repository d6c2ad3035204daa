"""Quantiles: the intervals' widths, shared out between the two sides as the held-out errors fall."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sparkpsf.prepare.screening.findings import Screened
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.uncertainty.intervals import interval_widths, typical_errors

# These were chosen on the benchmarks' first years. Few origins show skew poorly, so it counts half at this many
# standard errors.
_SIGNIFICANCE = 2.0
_RECENT_POWER = 0.4  # the spread follows the latest origins' errors to this power
_NEAR_ZERO = 0.15  # of the recent mean is added before a logarithm is taken
_MOST_FACTOR = 2
_FEWEST_ORIGINS = 4
# Quantiles are found at these shares, put in order, and interpolated between them.
_GRID = np.array([1, 2.5, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 97.5, 99, 99.9]) / 100


def forecast_quantiles(task: Task, fit: Fit, quantiles: Sequence[float]) -> np.ndarray:
    """(quantiles, horizon), in order. A quantile does not depend on which others are asked for.

    A series that is never negative errs in proportion to its level, so its errors are taken between logarithms.
    """
    margin = _NEAR_ZERO * task.values[-len(fit.errors) * task.cycle :].mean()
    if task.values.min() < 0 or not margin or len(fit.errors) < _FEWEST_ORIGINS:
        return _quantiles(task, fit, quantiles)

    def logged(values: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(values, 0) + margin)

    actuals = task.actuals(task.origins(len(fit.errors)), fit.errors.shape[1])
    in_logs = replace(fit, forecast=logged(fit.forecast), errors=logged(actuals) - logged(actuals - fit.errors))
    found = _quantiles(replace(task, values=logged(task.values), screened=Screened()), in_logs, quantiles)
    # Undoing the logarithm must not carry a far quantile off.
    return np.exp(np.minimum(found, logged(_MOST_FACTOR * np.maximum(fit.forecast, task.values.max())))) - margin


def _quantiles(task: Task, fit: Fit, quantiles: Sequence[float]) -> np.ndarray:
    from scipy.special import ndtri

    shares = np.asarray(quantiles) / 100
    widths = interval_widths(task, fit.errors, [50, *np.maximum(100 * np.abs(2 * _GRID - 1), 1)])
    offsets = np.sign(_GRID - 0.5)[:, None] * widths[1:]
    offsets += _skew(task, fit.errors)[:, None] * widths[0]
    offsets = np.sort(offsets, axis=0) * _recent_spread(fit.errors[:, : task.cycle])
    place = np.interp(ndtri(shares), ndtri(_GRID), np.arange(len(_GRID)))
    low = np.minimum(place.astype(int), len(_GRID) - 2)
    return fit.forecast + offsets[low] + (place - low)[:, None] * (offsets[low + 1] - offsets[low])


def _skew(task: Task, errors: np.ndarray) -> np.ndarray:
    """(grid,) how far each quantile of the errors lies from a symmetric one, in units of their median size."""
    known = ~np.isnan(errors) & task.delivered(errors.shape[1])
    origins = known.any(axis=1)
    if origins.sum() < _FEWEST_ORIGINS:
        return np.zeros(len(_GRID))
    typical = typical_errors(errors, task.cycle)
    relative = errors / np.where(typical > 0, typical, np.inf)
    sample = relative[known]
    unit = np.median(np.abs(sample))
    if not unit:
        return np.zeros(len(_GRID))
    symmetric = np.sign(_GRID - 0.5) * np.quantile(np.abs(sample), np.abs(2 * _GRID - 1))
    # By origin, since one origin's errors move together: the share of errors below each symmetric quantile.
    is_below = (relative[origins, :, None] < symmetric) & known[origins, :, None]
    below = is_below.sum(axis=1) / known[origins].sum(axis=1, keepdims=True)
    variance = below.var(axis=0) / origins.sum()
    missed = (below.mean(axis=0) - _GRID) ** 2
    trust = np.mean(missed) / (np.mean(missed) + _SIGNIFICANCE**2 * np.mean(variance) + 1e-300)
    return trust * (np.quantile(sample, _GRID) - symmetric) / unit


def _recent_spread(errors: np.ndarray) -> float:
    """How much larger than at the mean held-out origin the errors are to be expected now."""
    origins = np.flatnonzero(~np.isnan(errors).all(axis=1))
    sizes = np.nanmean(np.abs(errors[origins]), axis=1)
    if len(origins) < _FEWEST_ORIGINS or not sizes.any():
        return 1.0
    recent = np.average(sizes, weights=0.5 ** (origins[-1] - origins)) / sizes.mean()
    return float(np.clip(recent**_RECENT_POWER, 1 / _MOST_FACTOR, _MOST_FACTOR))
