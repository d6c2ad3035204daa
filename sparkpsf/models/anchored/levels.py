"""The level that a series' cycles are expected to have, days to months ahead.

Their means are taken as a Gaussian process: a sum of noise, spells of weather, drift, and weekly and yearly patterns.
Each series' periodogram says how large its own terms are. The constants were chosen on the benchmarks' earlier years.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cholesky, solve_triangular, toeplitz

from sparkpsf.models.anchored.calendar import WEEK
from sparkpsf.timeline.months import DAYS_IN_A_YEAR
from sparkpsf.utils.arrays import at_rank, known_median

# For each term that fades: the days in which its correlation falls to 1/e, and its usual variance. Only the ratios of
# the variances matter.
_FADING = {"weather": (2.5, 0.3), "spell": (8, 0.15), "season": (50, 0.1), "drift": (1500, 0.5)}
_NOISE = 0.25
_TREND = (400, 0.3)  # a drift that keeps its direction for about so many days
_WEEKLY = (300, 0.3)
_YEARLY = 2.0  # two harmonics, for load's two peaks a year
# What recurs for about so many days each year, such as terms and vacations. So much of it is left a year later.
_ANNIVERSARY = (20, 0.08)
_KEPT_FOR_A_YEAR = 0.9
_YEARS_BEYOND = 12  # anniversaries further than this from any lag are too far off to count

# A step has so many cycles on either side, and no fewer days. It is sought in the last half year, since an older one
# may be the season's. It is so many usual changes of the mean high: lower ones are mostly undone, as after a term.
_STEP_CYCLES, _STEP_DAYS = 3, 7
_STEP_AGE = 182
_STEP_CHANGES = 12

_PRIOR_FREQUENCIES = 0.5  # a term's usual variance counts as much as this many of the periodogram's values
_FIT_ROUNDS = 15
_FIT_DAMPING = 0.8  # of each round's step, which would otherwise overshoot
_LEAST_VARIANCE = 1e-9  # of the series' own, so that an exact pattern still has a logarithm and a factorisation
_NOTHING_KNOWN = 1e6  # times the process' variance is the noise of a cycle that says nothing of the level


def expected_levels(means: np.ndarray, telling: np.ndarray, days: float, origins: np.ndarray, ahead: int) -> np.ndarray:
    """(cases, origins, ahead) the means of the cycles that follow each origin, as expected from those before it.

    `means` is (cases, cycles), `telling` marks those that count, and a cycle lasts so many `days`.
    """
    steps = _latest_step(means, days)
    means = means - steps
    centres, units = means.mean(axis=1, keepdims=True), means.std(axis=1, keepdims=True)
    standard = (means - centres) / np.where(units > 0, units, 1)
    usual, correlations = _terms(days, means.shape[1] + ahead)
    covariances = (_variances(standard, usual, correlations[:, : means.shape[1]]) @ correlations)[:, 0]
    found = [_conditional(*each, origins, ahead) for each in zip(standard, telling, covariances, strict=True)]
    return (centres + steps.take(origins - 1, axis=1))[..., None] + units[:, None] * np.array(found)


def _latest_step(means: np.ndarray, days: float) -> np.ndarray:
    """(cases, cycles) what a recent step to a new level has added. The process would take it for a spell, and undo it.

    All cycles on one side of a step lie far from all on the other. The one between them may be partly on each.
    """
    side = max(_STEP_CYCLES, round(_STEP_DAYS / days))
    recent = means[:, -round(_STEP_AGE / days) :]
    if recent.shape[1] <= 2 * side:
        return np.zeros(means.shape)
    windows = sliding_window_view(recent, 2 * side + 1, axis=1)
    before, after = windows[:, :, :side], windows[:, :, -side:]
    gaps = np.maximum(after.min(axis=2) - before.max(axis=2), before.min(axis=2) - after.max(axis=2))
    widest = gaps.argmax(axis=1)
    clear = at_rank(gaps, widest) > _STEP_CHANGES * known_median(np.abs(np.diff(means)))
    sizes = at_rank(after.mean(axis=2) - before.mean(axis=2), widest) * clear
    between = widest + side + means.shape[1] - recent.shape[1]
    partly = (at_rank(means, between) - at_rank(before.mean(axis=2), widest)) * clear
    since = np.arange(means.shape[1]) - between[:, None]
    return sizes[:, None] * (since > 0) + partly[:, None] * (since == 0)


@lru_cache(maxsize=16)
def _terms(days: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """(terms,) each term's usual variance, and (terms, count) its correlation between cycles that are so far apart."""
    lags = days * np.arange(count)
    angles = 2 * np.pi * lags / DAYS_IN_A_YEAR
    years = np.arange(-_YEARS_BEYOND, lags[-1] // DAYS_IN_A_YEAR + _YEARS_BEYOND)[:, None]
    nearness = np.exp(-np.abs(lags - DAYS_IN_A_YEAR * years) / _ANNIVERSARY[0])
    anniversary = (_KEPT_FOR_A_YEAR ** np.abs(years) * nearness).sum(axis=0)
    terms = [
        (_NOISE, lags == 0),
        *((variance, np.exp(-lags / memory)) for memory, variance in _FADING.values() if memory > days),
        (_TREND[1], (1 + lags / _TREND[0]) * np.exp(-lags / _TREND[0])),
        (_YEARLY, (2 * np.cos(angles) + np.cos(2 * angles)) / 3),
        (_ANNIVERSARY[1], anniversary / anniversary[0]),
    ]
    if days == 1:
        terms.append((_WEEKLY[1], (lags % WEEK == 0) * np.exp(-lags / _WEEKLY[0])))
    return np.array([variance for variance, _ in terms]), np.array([each for _, each in terms], dtype=np.float64)


def _variances(values: np.ndarray, usual: np.ndarray, correlations: np.ndarray) -> np.ndarray:
    """(cases, 1, terms) those that make the periodograms likeliest, after Whittle, pulled towards the `usual` ones.

    A term's spectrum is the periodogram that it would give on so few values, so a trend's leakage is no surprise.
    """
    count = values.shape[1]
    periodograms = np.array([np.abs(np.fft.rfft(each)[None, 1:]) ** 2 for each in values]) / count + _LEAST_VARIANCE
    spectra = 2 * np.fft.rfft(correlations * (1 - np.arange(count) / count)).real[:, 1:] - 1
    spectra = np.maximum(spectra, _LEAST_VARIANCE)
    # On average, the logarithm of a periodogram lies Euler's constant below that of its spectrum.
    priors = usual * np.exp(np.log(periodograms / (usual @ spectra)).mean(axis=2, keepdims=True) + np.euler_gamma)
    variances = priors
    for _ in range(_FIT_ROUNDS):
        spectrum, pull = variances @ spectra, np.sqrt(priors / variances)
        seen = variances * (periodograms / spectrum**2 @ spectra.T) + _PRIOR_FREQUENCIES * pull
        expected = variances * (1 / spectrum @ spectra.T) + _PRIOR_FREQUENCIES / pull
        variances = variances * (seen / expected) ** _FIT_DAMPING
    return variances


def _conditional(
    values: np.ndarray, telling: np.ndarray, covariances: np.ndarray, origins: np.ndarray, ahead: int
) -> np.ndarray:
    """(origins, ahead) for one case. The first rows of a Cholesky factor hold the fit on the first values."""
    count, first = len(values), origins[0]
    matrix = toeplitz(covariances, covariances[:count])
    noise = np.where(telling, _LEAST_VARIANCE, _NOTHING_KNOWN) * covariances[0]
    factor = cholesky(matrix[:count] + np.diag(noise), lower=True, overwrite_a=True, check_finite=False)
    solved = solve_triangular(factor, np.vstack([values, matrix[first:]]).T, lower=True, check_finite=False)
    sums = np.cumsum(solved[:, :1] * solved[:, 1:], axis=0)
    return sums[origins[:, None] - 1, origins[:, None] - first + np.arange(ahead)]
