"""Prediction intervals from out-of-sample errors."""

from collections.abc import Sequence

import numpy as np

from sparkpsf.prepare.screening.findings import RECENT_CYCLES
from sparkpsf.prepare.task import Fit, Task

# A held-out cycle's errors are scaled down to this many times those of the cycle at the upper quartile. Real weather
# and prices seldom reach that, and one glitch would otherwise set the width for weeks.
_WORST_CYCLE = 8
# No step is taken to be safer than this share of the mean step, though its few held-out errors may all be 0.
_SAFEST_STEP = 0.05
# Without any error to go by, a series that has varied gets this share of its standard deviation.
_LEAST_DEVIATION = 0.01
# Held-out errors show most of what a guessed covariate costs. This allows for their being few, and pooled over steps.
_GUESSED_COVARIATE = 1.1
# A feed that keeps spiking also has wrong readings that were not found. This was chosen on us_raw's first two years.
_FAILING_FEED = 1.3


def limits_of(task: Task, floor: float | None, cap: float | None) -> tuple[float, float]:
    """Without a floor, a series that was never negative gets nothing negative."""
    cap = np.inf if cap is None else cap
    return (0 if task.values.min() >= 0 and cap > 0 else -np.inf) if floor is None else floor, cap


def forecast_bounds(
    task: Task, fit: Fit, levels: Sequence[float], floor: float | None = None, cap: float | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The forecast, and (2 * levels, horizon) each level's lower and upper bound, all from `floor` to `cap`."""
    floor, cap = limits_of(task, floor, cap)
    forecast = np.clip(fit.forecast, floor, cap)
    widths = interval_widths(task, fit.errors, levels)
    bounds = np.stack([forecast - widths, forecast + widths], axis=1)
    return forecast, np.clip(bounds, floor, cap).reshape(-1, task.horizon)


def interval_widths(task: Task, errors: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """(levels, horizon) `half_widths`, widened for what the held-out origins did not face."""
    from scipy.special import ndtri

    cycle = task.cycle
    steps = task.ahead * cycle
    unseen = int(task.filled[::-1].argmin())
    widths = half_widths(errors, cycle, steps + unseen, levels, task.delivered(errors.shape[1]))

    # After unseen steps, the forecast really reaches that much further, and carries the doubt that this adds.
    variances = np.maximum.accumulate(widths, axis=1) ** 2
    widths = np.sqrt(widths[:, :steps] ** 2 + variances[:, unseen:] - variances[:, :steps])
    widths *= np.sqrt(1 + task.filled[-cycle:].mean())
    if task.screened.spikes_since(task.end - RECENT_CYCLES * cycle) > 1 and task.screened.spikes_since(
        task.end - cycle
    ):
        widths *= _FAILING_FEED
    if task.covariates:
        widths *= np.where(task.covariates.known_between(task.end, task.end + steps), 1, _GUESSED_COVARIATE)

    normal = ndtri((1 + np.asarray(levels) / 100) / 2)[:, None]
    deviation = max(task.values.std(), task.screened.dropped_deviation)
    flawless = not np.nansum(np.abs(errors)) > 1e-9 * deviation
    least = max(_LEAST_DEVIATION * deviation if flawless else 0, _novelty(task))
    if least > 0:
        widths = np.fmax(widths, normal * least)
    # A random walk that had crossed the history's whole range would stay within this.
    span = max(np.ptp(task.values), deviation)
    walked = np.sqrt(1 + np.arange(steps) // cycle / max(task.count, 1))
    widths = np.minimum(widths, normal * span * walked)
    by_cycle = np.maximum.accumulate(widths.reshape(len(widths), task.ahead, cycle), axis=1)
    return by_cycle.reshape(len(widths), steps)[:, : task.horizon]


def _novelty(task: Task) -> float:
    """How far the last cycle lies outside all earlier values, if that is more than their whole range."""
    earlier, last = task.values[: -task.cycle], task.values[-task.cycle :]
    if len(earlier) < task.cycle:
        return 0.0
    beyond = max(last.max() - earlier.max(), earlier.min() - last.min())
    return float(beyond - np.ptp(earlier)) if beyond > np.ptp(earlier) else 0.0


def half_widths(
    errors: np.ndarray, cycle: int, horizon: int, levels: Sequence[float], judged: np.ndarray | None = None
) -> np.ndarray:
    """(levels, horizon) the distance from the forecast to either bound. NaN if no error is known.

    `errors` is (origins, whole cycles of steps), NaN where unknown. Each step gets a typical error; all errors, in
    those units, give one quantile per level: those at the `judged` steps, if that is given. So intervals nest, and a
    step's never narrows from cycle to cycle.
    """
    from scipy.special import ndtri, stdtrit

    sizes = np.abs(errors).reshape(len(errors), errors.shape[1] // cycle, cycle)
    known = ~np.isnan(sizes)
    if not known.any():
        return np.full((len(levels), horizon), np.nan)
    origins = known.any(axis=2).sum(axis=0)
    # Far cycles that few origins reach say little: their errors are extrapolated from the nearer ones.
    reach = np.flatnonzero(origins >= origins.max() / 2)[-1] + 1
    known = known[:, :reach]
    sizes = _without_glitches(sizes[:, :reach], known)
    typical = _typical(np.where(known, sizes, 0).sum(axis=0), known.sum(axis=0))
    typical = np.maximum(typical, _SAFEST_STEP * typical.mean(axis=1, keepdims=True))
    typical = np.maximum.accumulate(typical, axis=0)
    relative = (sizes / np.where(typical > 0, typical, np.nan)).reshape(len(sizes), -1)
    if judged is not None and judged[: relative.shape[1]].any():
        relative = relative[:, judged[: relative.shape[1]]]
    relative = relative[~np.isnan(relative)]
    shares = np.asarray(levels) / 100
    quantiles = np.quantile(relative, shares) if relative.size else np.zeros(len(shares))
    # Where most errors are exactly 0, so are their lower quantiles.
    quantiles = np.maximum(quantiles, _SAFEST_STEP * shares)
    # The errors of one origin move together, so the sample is worth little more than its origins: widen as Student.
    tail = (1 + shares) / 2
    quantiles = quantiles * stdtrit(origins.max() / 2 + 1.5, tail) / ndtri(tail)
    ahead = np.arange(-(-horizon // cycle))
    growth = np.sqrt(np.maximum((ahead + 1) / reach, 1))
    return quantiles[:, None] * (typical[np.minimum(ahead, reach - 1)] * growth[:, None]).ravel()[:horizon]


def typical_errors(errors: np.ndarray, cycle: int) -> np.ndarray:
    """(steps,) the mean size of `errors` at each step, pooled with its neighbours. Some must be known."""
    sizes = np.abs(errors).reshape(len(errors), -1, cycle)
    return _typical(np.nansum(sizes, axis=0), (~np.isnan(sizes)).sum(axis=0)).ravel()


def _without_glitches(sizes: np.ndarray, known: np.ndarray) -> np.ndarray:
    """`sizes` is (origins, cycles, cycle)."""
    means = np.where(known, sizes, 0).sum(axis=2) / np.maximum(known.sum(axis=2), 1)
    seen = np.sort(means[means > 0])
    if not len(seen):
        return sizes
    most = _WORST_CYCLE * seen[3 * (len(seen) - 1) // 4]
    return sizes * (most / np.maximum(means, most))[:, :, None]


def _typical(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """(cycles, cycle) the mean error at each step, pooled with its neighbours; more of them if origins are few."""
    cycle = sums.shape[1]
    side = max(cycle // 24, int(cycle / counts.max()) // 2)
    low = np.maximum(np.arange(cycle) - side, 0)
    high = np.minimum(np.arange(cycle) + side + 1, cycle)

    def pooled(values: np.ndarray) -> np.ndarray:
        running = np.column_stack([np.zeros(len(values)), values.cumsum(axis=1)])
        return running[:, high] - running[:, low]

    seen = pooled(counts)
    return np.where(seen > 0, pooled(sums) / np.maximum(seen, 1), sums.sum() / counts.sum())
