"""Prediction intervals from out-of-sample errors."""

from collections.abc import Sequence

import numpy as np

from sparkpsf.core.task import Fit, Task


def forecast_bounds(task: Task, fit: Fit, levels: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """The forecast, and (2 * levels, horizon) each level's lower and upper bound.

    A series that was never negative gets nothing negative.
    """
    floor = 0 if task.values.min() >= 0 else -np.inf
    forecast = np.maximum(fit.forecast, floor)
    widths = half_widths(fit.errors, task.cycle, task.horizon, levels)
    return forecast, np.maximum(np.stack([forecast - widths, forecast + widths], axis=1), floor).reshape(
        -1, task.horizon
    )


def half_widths(errors: np.ndarray, cycle: int, horizon: int, levels: Sequence[float]) -> np.ndarray:
    """(levels, horizon) the distance from the forecast to either bound. NaN if no error is known.

    `errors` is (origins, whole cycles of steps), NaN where unknown. Each step gets a typical error; all errors, in
    those units, give one quantile per level. So intervals nest, and a step's never narrows from cycle to cycle.
    """
    from scipy.special import ndtri, stdtrit

    sizes = np.abs(errors).reshape(len(errors), errors.shape[1] // cycle, cycle)
    known = ~np.isnan(sizes)
    if not known.any():
        return np.full((len(levels), horizon), np.nan)
    origins = known.any(axis=2).sum(axis=0)
    # Far cycles that few origins reach say little: their errors are extrapolated from the nearer ones.
    reach = np.flatnonzero(origins >= origins.max() / 2)[-1] + 1
    sizes, known = sizes[:, :reach], known[:, :reach]
    typical = np.maximum.accumulate(_typical(np.where(known, sizes, 0).sum(axis=0), known.sum(axis=0)), axis=0)
    relative = (sizes / np.where(typical > 0, typical, np.nan)).ravel()
    relative = relative[~np.isnan(relative)]
    shares = np.asarray(levels) / 100
    quantiles = np.quantile(relative, shares) if relative.size else np.zeros(len(shares))
    # The errors of one origin move together, so the sample is worth little more than its origins: widen as Student.
    tail = (1 + shares) / 2
    quantiles = quantiles * stdtrit(origins.max() / 2 + 1.5, tail) / ndtri(tail)
    ahead = np.arange(-(-horizon // cycle))
    growth = np.sqrt(np.maximum((ahead + 1) / reach, 1))
    return quantiles[:, None] * (typical[np.minimum(ahead, reach - 1)] * growth[:, None]).ravel()[:horizon]


def _typical(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """(cycles, cycle) the mean error at each step, pooled with its neighbours; more of them if origins are few."""
    cycle = sums.shape[1]
    side = max(cycle // 24, int(cycle / counts.max()) // 2)
    low, high = np.maximum(np.arange(cycle) - side, 0), np.minimum(np.arange(cycle) + side + 1, cycle)

    def pooled(values: np.ndarray) -> np.ndarray:
        running = np.column_stack([np.zeros(len(values)), values.cumsum(axis=1)])
        return running[:, high] - running[:, low]

    seen = pooled(counts)
    return np.where(seen > 0, pooled(sums) / np.maximum(seen, 1), sums.sum() / counts.sum())
