"""Quantiles: the intervals' widths, shared out between the two sides as the held-out errors fall."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.screening.findings import Screened
from sparkpsf.prepare.task import Task
from sparkpsf.uncertainty.intervals import interval_widths, typical_errors
from sparkpsf.utils.arrays import flat, known_quantiles, per_case

# These were chosen on the benchmarks' first years. Few origins show skew poorly, so it counts half at this many
# standard errors.
_SIGNIFICANCE = 2.0
_RECENT_POWER = 0.4  # the spread follows the latest origins' errors to this power
_NEAR_ZERO = 0.15  # of the recent mean is added before a logarithm is taken
_MOST_FACTOR = 2
_FEWEST_ORIGINS = 4
# Quantiles are found at these shares, put in order, and interpolated between them.
_GRID = np.array([1, 2.5, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 97.5, 99, 99.9]) / 100


def forecast_quantiles(
    batch: Batch, forecasts: np.ndarray, errors: np.ndarray, quantiles: Sequence[float]
) -> np.ndarray:
    """(cases, quantiles, horizon), in order. A quantile does not depend on which others are asked for.

    A series that is never negative errs in proportion to its level, so its errors are taken between logarithms.
    """
    task, origins = batch.any, errors.shape[1]
    margins = _NEAR_ZERO * batch.values[:, -origins * task.cycle :].mean(axis=1)
    in_logs = (batch.lowest >= 0) & (margins != 0)
    if origins < _FEWEST_ORIGINS or not in_logs.any():
        return _quantiles(batch, forecasts, errors, quantiles)
    margins = np.where(in_logs, margins, 1)

    def logged(values: np.ndarray) -> np.ndarray:
        return np.where(per_case(in_logs, values), np.log(np.maximum(values, 0) + per_case(margins, values)), values)

    actuals = batch.actuals(task.origins(origins), errors.shape[2])
    errors = np.where(per_case(in_logs, errors), logged(actuals) - logged(actuals - errors), errors)
    tasks = [
        replace(each, values=values, screened=Screened()) if is_logged else each
        for each, values, is_logged in zip(batch.tasks, logged(batch.values), in_logs, strict=True)
    ]
    found = _quantiles(Batch(tasks), logged(forecasts), errors, quantiles)
    # Undoing the logarithm must not carry a far quantile off.
    highest = logged(_MOST_FACTOR * np.maximum(forecasts, batch.highest[:, None]))[:, None]
    found[in_logs] = np.exp(np.minimum(found, highest)[in_logs]) - margins[in_logs, None, None]
    return found


def _quantiles(batch: Batch, forecasts: np.ndarray, errors: np.ndarray, quantiles: Sequence[float]) -> np.ndarray:
    from scipy.special import ndtri

    shares = np.asarray(quantiles) / 100
    widths = interval_widths(batch, errors, [50, *np.maximum(100 * np.abs(2 * _GRID - 1), 1)])
    offsets = np.sign(_GRID - 0.5)[:, None] * widths[:, 1:]
    if errors.shape[1] >= _FEWEST_ORIGINS:
        offsets += _skews(batch.any, errors)[:, :, None] * widths[:, :1]
        offsets *= per_case(_recent_spreads(errors[:, :, : batch.any.cycle]), offsets)
    offsets = np.sort(offsets, axis=1)
    place = np.interp(ndtri(shares), ndtri(_GRID), np.arange(len(_GRID)))
    low = np.minimum(place.astype(int), len(_GRID) - 2)
    below, above = offsets.take(low, axis=1), offsets.take(low + 1, axis=1)
    return forecasts[:, None] + below + (place - low)[:, None] * (above - below)


def _skews(task: Task, errors: np.ndarray) -> np.ndarray:
    """(cases, grid) how far each quantile of the errors lies from a symmetric one, in units of their median size."""
    typical = typical_errors(errors, task.cycle)[:, None]
    relative = np.where(task.delivered(errors.shape[2]), errors / np.where(typical > 0, typical, np.inf), np.nan)
    counts = (~np.isnan(relative)).sum(axis=2)[:, None]
    origins = np.count_nonzero(counts, axis=2)
    sizes = known_quantiles(flat(np.abs(relative)), np.append(np.abs(2 * _GRID - 1), 0.5))
    symmetric, unit = np.sign(_GRID - 0.5) * sizes[:, :-1], sizes[:, -1:]
    # By origin, since one origin's errors move together: the share of errors below each symmetric quantile.
    below = (relative[:, None] < symmetric[:, :, None, None]).sum(axis=3) / np.maximum(counts, 1)
    mean = below.sum(axis=2) / np.maximum(origins, 1)
    variance = ((below - mean[:, :, None]) ** 2 * (counts > 0)).sum(axis=2) / np.maximum(origins, 1) ** 2
    missed = ((mean - _GRID) ** 2).mean(axis=1, keepdims=True)
    trust = missed / (missed + _SIGNIFICANCE**2 * variance.mean(axis=1, keepdims=True) + 1e-300)
    telling = (origins >= _FEWEST_ORIGINS) & (unit > 0)
    skews = trust * (known_quantiles(flat(relative), _GRID) - symmetric) / np.where(telling, unit, 1)
    return np.where(telling, skews, 0)


def _recent_spreads(errors: np.ndarray) -> np.ndarray:
    """(cases,) how much larger than at the mean held-out origin the errors are to be expected now."""
    counts = (~np.isnan(errors)).sum(axis=2)
    sizes, seen = np.nansum(np.abs(errors), axis=2) / np.maximum(counts, 1), counts > 0
    weights = 0.5 ** np.arange(errors.shape[1])[::-1] * seen
    telling = (seen.sum(axis=1) >= _FEWEST_ORIGINS) & sizes.any(axis=1)
    recent = (sizes * weights).sum(axis=1) * seen.sum(axis=1)
    ratios = np.divide(recent, weights.sum(axis=1) * sizes.sum(axis=1), out=np.ones(len(errors)), where=telling)
    return np.clip(ratios**_RECENT_POWER, 1 / _MOST_FACTOR, _MOST_FACTOR)
