"""The shape of the errors' distribution: how far its quantiles lie from the forecast, in units of the spread.

The constants here were chosen on the benchmarks' earlier years.
"""

import numpy as np
from scipy.special import stdtrit

from sparkpsf.prepare.batch import Batch
from sparkpsf.uncertainty.distribution import MEAN_WEIGHTS, TAILS
from sparkpsf.utils.arrays import flat, known_mean, known_quantiles, per_case

# A few weeks show bias and tails poorly. So each side's own errors count only this much against both sides' together,
# and Student's t counts as much as this many origins. Both give way where the errors are clearly skewed: half way at
# this many standard errors.
_OWN_WEIGHT = 0.35
_PRIOR_ORIGINS = 10
_PRIOR_FREEDOM = 4
_SIGNIFICANCE = 4
_FEWEST_ORIGINS = 4
_ROUNDING = 1e-9
_HALF_WEIGHTS = 2 * MEAN_WEIGHTS[-len(TAILS) :]  # of one side's quantiles in that side's mean
_LEAST_SIZE = 0.05  # where most errors are exactly 0, so are their inner quantiles
# A series that is never negative seldom falls far below its base load: this share of a low quantile of its latest
# cycles. A forecast errs downwards by about its spread, or by its height above that base over `_SPREADS_IN_HEIGHT`,
# whichever is less. A little of the usual spread is added to the height, which may be 0.
_BASE_SHARE = 0.9
_BASE_QUANTILE = 0.05
_BASE_CYCLES = 28
_SPREADS_IN_HEIGHT = 1.25
_LEAST_HEIGHT = 0.02


def shapes(relative: np.ndarray) -> np.ndarray:
    """(cases, 2, tails) the distances downwards and upwards beyond which each of `TAILS` of the errors lie.

    `relative` is (cases, origins, steps), NaN where unknown. Half of the values are taken to lie on each side of the
    forecast, whatever its bias has been.
    """
    if not relative.size:
        return np.zeros((len(relative), 2, len(TAILS)))
    both = known_quantiles(flat(np.abs(relative)), 1 - 2 * TAILS)[:, None]
    signed = known_quantiles(flat(relative), np.append(TAILS, 1 - TAILS)).reshape(len(relative), 2, -1)
    own = np.maximum(signed * [[-1], [1]], 0)
    origins, skewed = known_origins(relative)[:, None, None], _skewed(relative)[:, None, None]
    found = both + (origins >= _FEWEST_ORIGINS) * (_OWN_WEIGHT + (1 - _OWN_WEIGHT) * skewed) * (own - both)

    prior = stdtrit(_PRIOR_FREEDOM, 1 - TAILS)
    prior = prior / (prior @ _HALF_WEIGHTS) * (found * _HALF_WEIGHTS).sum(axis=2, keepdims=True)
    found += (1 - skewed) * _PRIOR_ORIGINS / (_PRIOR_ORIGINS + origins) * (prior - found)
    return np.fmax(found, _LEAST_SIZE * (1 - 2 * TAILS))


def base_loads(batch: Batch) -> np.ndarray:
    """(cases,)."""
    return known_quantiles(batch.values[:, -_BASE_CYCLES * batch.any.cycle :], np.array([_BASE_QUANTILE]))[:, 0]


def downward_shares(forecasts: np.ndarray, spreads: np.ndarray, bases: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """The share of their `spreads` that holds below `forecasts`. The `bases` and the `usual` spreads are (cases,)."""
    heights = np.maximum(forecasts - _BASE_SHARE * np.minimum(per_case(bases, forecasts), forecasts), 0)
    rooms = (heights + _LEAST_HEIGHT * per_case(usual, forecasts)) / _SPREADS_IN_HEIGHT
    return 1 / np.hypot(1, spreads / np.where(rooms > 0, rooms, np.inf))


def known_origins(errors: np.ndarray) -> np.ndarray:
    """(cases,) how many origins have any error."""
    return (~np.isnan(errors)).any(axis=2).sum(axis=1)


def mean_by_origins(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(cases,) the mean of the known (cases, origins, steps) values, and that mean's variance.

    The variance is taken by origin, since one origin's errors move together.
    """
    sums, counts = np.nansum(values, axis=2), (~np.isnan(values)).sum(axis=2)
    total = np.maximum(counts.sum(axis=1), 1)
    mean = sums.sum(axis=1) / total
    return mean, ((sums - mean[:, None] * counts) ** 2).sum(axis=1) / total**2


def _skewed(relative: np.ndarray) -> np.ndarray:
    """(cases,) from 0 to 1, how sure it is that the errors on one side are larger than those on the other."""
    sizes = per_case(known_mean(flat(np.abs(relative)), axis=1), relative)
    mean, variance = mean_by_origins(relative - np.sign(relative) * sizes)
    sure = mean**4 / (mean**4 + (_SIGNIFICANCE**2 * variance) ** 2 + _ROUNDING**4)
    return np.where(known_origins(relative) >= _FEWEST_ORIGINS, sure, 0)
