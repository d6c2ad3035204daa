"""Widening a distribution for what its held-out origins did not face."""

import numpy as np
from scipy.special import stdtrit

from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.screening.findings import OTHER_UNIT, RECENT_CYCLES, Change, Doubt
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.uncertainty.distribution import SHARES, TAILS, normal_scores
from sparkpsf.uncertainty.shape import known_origins
from sparkpsf.utils.arrays import at_rank, flat, known_mean, per_case

_NORMAL = np.tile(normal_scores(1 - TAILS), 2)[:, None]
# A special day's effect rests on a few days, so its error has the tails of Student's t with four degrees of freedom.
# The factor was chosen on the earlier years of the special days' benchmark.
_SPECIAL = 0.8 * np.tile(stdtrit(4, 1 - TAILS), 2)[:, None]
# The errors of one origin move together, so a sample is worth little more than its origins. Its distances are widened
# as Student's t, with this many degrees of freedom for each origin and for one more.
_FREEDOM_PER_ORIGIN = 1
# Without any error to go by, a series that has varied gets this share of its standard deviation.
_LEAST_DEVIATION = 0.01
# Held-out errors show most of what a guessed covariate costs. This allows for their being few, and pooled over steps.
_GUESSED_COVARIATE = 1.1
# A feed that keeps spiking also has wrong readings that were not found. This was chosen on us_raw's first two years.
_FAILING_FEED = 1.3
# The chance that a lasting change ends is this over its cycles so far, since what has lasted long tends to go on.
_ENDS_AT_ONCE = 0.5


def unseen_steps(batch: Batch) -> np.ndarray:
    """(cases,) how many of the history's last values were filled."""
    return batch.filled[:, ::-1].argmin(axis=1)


def with_allowances(batch: Batch, errors: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """(cases, both sides' tails, horizon). A step's distances never shrink from one cycle to the next.

    `distances` are the quantiles' from the forecast, over whole cycles and the most `unseen_steps` beyond them.
    """
    task, cycle = batch.any, batch.any.cycle
    steps, unseen = task.ahead * cycle, unseen_steps(batch)
    widths = _after_unseen_steps(distances, unseen, steps) * _for_few_origins(errors)
    widths *= per_case(np.sqrt(1 + batch.filled[:, -cycle:].mean(axis=1)), widths)
    for own, each in zip(widths, batch.tasks, strict=True):
        if _keeps_spiking(each):
            own *= _FAILING_FEED
        if each.covariates:
            own *= np.where(each.covariates.known_between(each.end, each.end + steps), 1, _GUESSED_COVARIATE)

    deviation = np.maximum(batch.values.std(axis=1), [each.screened.dropped_deviation for each in batch.tasks])
    flawless = ~(np.nansum(flat(np.abs(errors)), axis=1) > 1e-9 * deviation)
    least = np.maximum(_LEAST_DEVIATION * deviation * flawless, _novelty(batch))
    for case in np.flatnonzero(unseen >= RECENT_CYCLES * cycle).tolist():
        least[case] = max(least[case], _drift(batch.tasks[case], unseen[case]))
    least = per_case(least, widths)
    widths = np.where(least > 0, np.fmax(widths, _NORMAL * least), widths)
    # A random walk that had crossed the history's whole range would stay within this.
    span = per_case(np.maximum(batch.highest - batch.lowest, deviation), widths)
    walked = np.sqrt(1 + np.arange(steps) // cycle / max(task.count, 1))
    widths = np.minimum(widths, _NORMAL * span * walked)
    by_cycle = np.maximum.accumulate(widths.reshape(*widths.shape[:2], task.ahead, cycle), axis=2)
    return by_cycle.reshape(widths.shape)[:, :, : task.horizon]


def on_special_days(distances: np.ndarray, fit: Fit) -> np.ndarray:
    """One case's (both sides' tails, horizon) distances, from those of ordinary days. Both kinds of error add up."""
    if not fit.special:
        return distances
    return np.hypot(distances * fit.special.scales, _SPECIAL * np.repeat(fit.special.doubts, len(TAILS), axis=0))


def reaching(values: np.ndarray, doubt: Doubt) -> np.ndarray:
    """The quantiles at `SHARES`, moved out to where the series will be if its latest readings are real.

    A quantile that leaves out more than the chance of that stays where it is.
    """
    shares = SHARES[:, None]
    if_real = doubt.if_real(values)
    reached = np.where(shares < 0.5, np.minimum(values, if_real), np.maximum(values, if_real))
    return np.where(np.minimum(shares, 1 - shares) < min(doubt.chance, 0.5), reached, values)


def reaching_back(values: np.ndarray, task: Task) -> np.ndarray:
    """The quantiles at `SHARES`, moved out to where the series will be if its latest lasting change ends."""
    before = task.screened.former
    if before is None or Change("regime", before.start) not in task.screened.changes:
        return values
    sizes = sorted([np.nanmean(np.abs(before.cycles)), np.abs(task.values[-task.cycle :]).mean()])
    if 0 < OTHER_UNIT * sizes[0] < sizes[1]:
        return values
    former = before.values(task.end, task.horizon, task.reading)
    chance = _ENDS_AT_ONCE * task.cycle / (task.end - before.start)
    tails = np.minimum(SHARES, 1 - SHARES)[:, None]
    usual = known_mean(former, axis=0)
    spread = np.sqrt(known_mean((former - usual) ** 2, axis=0))
    # Within the chance of that, the quantiles are the former ones, with the tails that so few cycles leave.
    scores = stdtrit(RECENT_CYCLES - 1, 1 - np.minimum(tails / chance, 0.5))
    below = SHARES[:, None] < 0.5
    reached = np.where(below, np.fmin(values, usual - scores * spread), np.fmax(values, usual + scores * spread))
    return np.where(tails < chance, reached, values)


def _after_unseen_steps(distances: np.ndarray, unseen: np.ndarray, steps: int) -> np.ndarray:
    """After unseen steps, the forecast really reaches that much further, and carries the doubt that this adds."""
    variances = np.maximum.accumulate(distances, axis=2) ** 2
    further = at_rank(variances[:, :, None], unseen[:, None, None] + np.arange(steps))
    return np.sqrt(distances[:, :, :steps] ** 2 + (further - variances[:, :, :steps]))


def _drift(task: Task, unseen: int) -> float:
    """How far the series has moved in as many weeks as it is now `unseen`. Few held-out errors are left to say so."""
    values, week = task.observed[:-unseen], RECENT_CYCLES * task.cycle
    lag = min(-(-unseen // week), len(values) // 2 // week) * week or task.cycle
    return float(np.sqrt(np.nan_to_num(known_mean((values[lag:] - values[:-lag]) ** 2, axis=0))))


def _for_few_origins(errors: np.ndarray) -> np.ndarray:
    """(cases, both sides' tails, 1) factors."""
    distinct, which = np.unique(known_origins(errors), return_inverse=True)
    student = stdtrit(_FREEDOM_PER_ORIGIN * (distinct[:, None] + 1), np.tile(1 - TAILS, 2))
    return student[which, :, None] / _NORMAL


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
