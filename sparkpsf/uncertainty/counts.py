"""Series of small whole numbers, such as arrivals. Their bounds and paths are whole.

Where a few events come in a step, held-out errors overstate the tails, which the mean nearly settles. The distribution
is then a negative binomial one, which is Poisson's with whatever further variance those errors show.
"""

import numpy as np
from scipy.special import betainc, ndtri

from sparkpsf.prepare.task import Fit, Task
from sparkpsf.uncertainty.distribution import SHARES, normal_scores

# A series is a count if its readings in so many cycles are whole, and this large on average at most. Beyond that,
# rounding would change no chance.
_CYCLES = 28
_SMALL = 100
_FEW = 5  # events in a step, on average. With more, the held-out errors give the chances as well
# The squared errors over the mean, within which events come at random. Below, they keep to a schedule. Above, the level
# matters more than the counting.
_DISPERSIONS = (0.75, 3)
_NEARLY_POISSON = 1.001
_DEVIATIONS = 12  # above the mean, which hold the last quantile
_AT_CAPACITY = 20  # a highest count that has come so often and was never passed is all there is room for


def is_a_count(task: Task, limits: tuple[float, float]) -> bool:
    """Whether the latest readings are small whole numbers. Those before a change may have been rescaled."""
    if task.values[-1] % 1 and not task.filled[-1]:
        return False
    steps = min([_CYCLES * task.cycle, *(task.end - each.start for each in task.screened.changes if not each.stop)])
    values = task.observed[-steps:]
    values = values[~np.isnan(values)]
    is_small = len(values) > 0 and np.abs(values).mean() <= _SMALL
    return bool(is_small and all(np.array_equal(x, np.round(x)) for x in (values, limits, task.reading or 0)))


def count_quantiles(task: Task, mean: Fit, median: np.ndarray, plain: np.ndarray, widened: np.ndarray) -> np.ndarray:
    """(shares, horizon) for a count, before rounding. `plain` and `widened` are the offsets from its `median`."""
    origins, steps = mean.errors.shape
    values, dispersions = median + widened, np.zeros(1)
    if 0 < origins <= task.count and task.values.min() >= 0 and task.values[-_CYCLES * task.cycle :].mean() <= _FEW:
        came = task.actuals(task.count - origins + np.arange(origins), steps)
        by_cycle = (np.nansum(x, axis=0).reshape(-1, task.cycle).sum(axis=1) for x in (mean.ordinary_errors**2, came))
        squares, sums = map(np.cumsum, by_cycle)
        dispersions = squares / np.maximum(sums, 1)
    if _DISPERSIONS[0] <= dispersions[0] <= _DISPERSIONS[1]:
        own = dispersions.take(np.arange(task.horizon) // task.cycle, mode="clip")
        means, allowed = np.maximum(mean.forecast, 0), (widened[-4] + 1e-300) / (plain[-4] + 1e-300)
        doubts = mean.special.doubts.mean(axis=0) if mean.special else 0
        values = _negative_binomial(means, means * own * allowed + doubts**2)
    highest = task.values.max()
    is_full = np.count_nonzero(task.values == highest) >= _AT_CAPACITY
    return np.minimum(values, np.maximum(highest, mean.forecast)) if is_full else values


def _negative_binomial(means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """(shares, steps) quantiles that pass from one whole number to the next at just the right share, once rounded."""
    means = np.maximum(means, 1e-12)
    dispersions = np.maximum(np.nan_to_num(variances) / means, _NEARLY_POISSON)
    counts = np.arange(
        int((means + _DEVIATIONS * np.sqrt(np.maximum(means, 1) * dispersions)).clip(max=10 * _SMALL).max())
    )
    below = betainc(means / (dispersions - 1), counts[:, None] + 1, 1 / dispersions)
    scores, wanted = ndtri(np.clip(below, 1e-15, 1 - 1e-15)), normal_scores(SHARES)
    # Below the chance of none, the quantiles go on falling as they do just above it.
    scores = np.vstack([scores[0] - np.maximum(scores[1] - scores[0], 1e-9), scores])
    return np.array([np.interp(wanted, own, np.append(-1, counts) + 0.5) for own in scores.T]).T
