"""Prediction intervals from out-of-sample errors, for a batch of cases at a time."""

from collections.abc import Sequence

import numpy as np

from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.screening.findings import RECENT_CYCLES
from sparkpsf.prepare.task import Task
from sparkpsf.utils.arrays import at_rank, flat, known_quantiles, per_case, rows_at, sorted_known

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


def interval_widths(batch: Batch, errors: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """(cases, levels, horizon) `half_widths`, widened for what the held-out origins did not face."""
    from scipy.special import ndtri

    task, cycle = batch.any, batch.any.cycle
    steps = task.ahead * cycle
    unseen = batch.filled[:, ::-1].argmin(axis=1)
    widths = half_widths(errors, cycle, steps + int(unseen.max()), levels, task.delivered(errors.shape[2]))

    # After unseen steps, the forecast really reaches that much further, and carries the doubt that this adds.
    variances = np.maximum.accumulate(widths, axis=2) ** 2
    further = at_rank(variances[:, :, None], unseen[:, None, None] + np.arange(steps))
    widths = np.sqrt(widths[:, :, :steps] ** 2 + further - variances[:, :, :steps])
    widths *= per_case(np.sqrt(1 + batch.filled[:, -cycle:].mean(axis=1)), widths)
    for own, each in zip(widths, batch.tasks, strict=True):
        if _keeps_spiking(each):
            own *= _FAILING_FEED
        if each.covariates:
            own *= np.where(each.covariates.known_between(each.end, each.end + steps), 1, _GUESSED_COVARIATE)

    normal = ndtri((1 + np.asarray(levels) / 100) / 2)[:, None]
    deviation = np.maximum(batch.values.std(axis=1), [each.screened.dropped_deviation for each in batch.tasks])
    flawless = ~(np.nansum(flat(np.abs(errors)), axis=1) > 1e-9 * deviation)
    least = per_case(np.maximum(_LEAST_DEVIATION * deviation * flawless, _novelty(batch)), widths)
    widths = np.where(least > 0, np.fmax(widths, normal * least), widths)
    # A random walk that had crossed the history's whole range would stay within this.
    span = per_case(np.maximum(batch.highest - batch.lowest, deviation), widths)
    walked = np.sqrt(1 + np.arange(steps) // cycle / max(task.count, 1))
    widths = np.minimum(widths, normal * span * walked)
    by_cycle = np.maximum.accumulate(widths.reshape(*widths.shape[:2], task.ahead, cycle), axis=2)
    return by_cycle.reshape(widths.shape)[:, :, : task.horizon]


def _keeps_spiking(task: Task) -> bool:
    since = task.screened.spikes_since
    return (
        len(task.screened.flags) > 1
        and since(task.end - RECENT_CYCLES * task.cycle) > 1
        and since(task.end - task.cycle) > 0
    )


def _novelty(batch: Batch) -> np.ndarray:
    """(cases,) how far the last cycle lies outside all earlier values, if that is more than their whole range."""
    earlier = batch.values[:, : -batch.any.cycle]
    if earlier.shape[1] < batch.any.cycle:
        return np.zeros(len(batch))
    low, high = earlier.min(axis=1), earlier.max(axis=1)
    return np.maximum(np.maximum(batch.highest - high, low - batch.lowest) - (high - low), 0)


def half_widths(
    errors: np.ndarray, cycle: int, horizon: int, levels: Sequence[float], judged: np.ndarray | None = None
) -> np.ndarray:
    """(cases, levels, horizon) the distance from the forecast to either bound. NaN if no error is known.

    `errors` is (cases, origins, whole cycles of steps), NaN where unknown. Each step gets a typical error; all errors,
    in those units, give one quantile per level: those at the `judged` steps, if that is given. So intervals nest, and
    a step's never narrows from cycle to cycle.
    """
    from scipy.special import ndtri, stdtrit

    if not errors.size:
        return np.full((len(errors), len(levels), horizon), np.nan)
    sizes = np.abs(errors).reshape(*errors.shape[:2], -1, cycle)
    origins = (~np.isnan(sizes)).any(axis=3).sum(axis=1)
    most = origins.max(axis=1, keepdims=True)
    # Far cycles that few origins reach say little: their errors are extrapolated from the nearer ones.
    reach = origins.shape[1] - (origins >= most / 2)[:, ::-1].argmax(axis=1)[:, None]
    within = np.arange(origins.shape[1]) < reach
    sizes = _without_glitches(np.where(within[:, None, :, None], sizes, np.nan))
    typical = _typical(sizes)
    typical = np.maximum(typical, _SAFEST_STEP * typical.mean(axis=2, keepdims=True))
    typical = np.maximum.accumulate(typical, axis=1)
    relative = (sizes / np.where(typical > 0, typical, np.nan)[:, None]).reshape(errors.shape)
    if judged is not None and not judged.all():
        any_judged = (judged & within.repeat(cycle, axis=1)).any(axis=1)
        relative = np.where(judged | ~per_case(any_judged, relative), relative, np.nan)
    shares = np.asarray(levels) / 100
    # Where most errors are exactly 0, so are their lower quantiles.
    quantiles = np.fmax(known_quantiles(flat(relative), shares), _SAFEST_STEP * shares)
    # The errors of one origin move together, so the sample is worth little more than its origins: widen as Student.
    tail = (1 + shares) / 2
    distinct, which = np.unique(most[:, 0], return_inverse=True)
    quantiles = quantiles * stdtrit(distinct[:, None] / 2 + 1.5, tail)[which] / ndtri(tail)
    ahead = np.arange(-(-horizon // cycle))
    growth = np.where(most > 0, np.sqrt(np.maximum((ahead + 1) / reach, 1)), np.nan)
    return (
        quantiles[:, :, None]
        * flat(rows_at(typical, np.minimum(ahead, reach - 1)) * growth[:, :, None])[:, None, :horizon]
    )


def typical_errors(errors: np.ndarray, cycle: int) -> np.ndarray:
    """(cases, steps) the mean size of `errors` at each step, pooled with its neighbours. 0 if none is known."""
    return flat(_typical(np.abs(errors).reshape(*errors.shape[:2], -1, cycle)))


def _without_glitches(sizes: np.ndarray) -> np.ndarray:
    """`sizes` is (cases, origins, cycles, cycle)."""
    unknown = np.isnan(sizes)
    means = np.where(unknown, 0, sizes).sum(axis=3) / np.maximum((~unknown).sum(axis=3), 1)
    seen, counts = sorted_known(flat(np.where(means > 0, means, np.nan)))
    most = per_case(_WORST_CYCLE * at_rank(seen, 3 * np.maximum(counts - 1, 0) // 4), means)
    return sizes * np.where(means > most, most / np.maximum(means, most), 1)[..., None]


def _typical(sizes: np.ndarray) -> np.ndarray:
    """(cases, cycles, cycle) the mean size at each step, pooled with neighbours: more if origins are few."""
    unknown, cycle = np.isnan(sizes), sizes.shape[3]
    sums, counts = np.where(unknown, 0, sizes).sum(axis=1), (~unknown).sum(axis=1)
    side = per_case(np.maximum(cycle // 24, cycle // np.maximum(flat(counts).max(axis=1), 1) // 2), sums)
    low, high = np.maximum(np.arange(cycle) - side, 0), np.minimum(np.arange(cycle) + side + 1, cycle)

    def pooled(values: np.ndarray) -> np.ndarray:
        running = np.zeros((*values.shape[:2], 1, cycle + 1))
        running[:, :, 0, 1:] = values.cumsum(axis=2)
        return at_rank(running, high) - at_rank(running, low)

    seen = pooled(counts)
    overall = flat(sums).sum(axis=1) / np.maximum(flat(counts).sum(axis=1), 1)
    return np.where(seen > 0, pooled(sums) / np.maximum(seen, 1), per_case(overall, sums))
