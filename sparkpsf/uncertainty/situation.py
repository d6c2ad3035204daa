"""How much harder than usual a forecast is, from what is known at its origin.

Each sign is taken at the held-out origins as well as at the real one, relative to its mean over them. The errors are
expected to follow it to a fixed power. The constants here were chosen on the benchmarks' earlier years.
"""

import numpy as np

from sparkpsf.prepare.batch import Batch
from sparkpsf.uncertainty.spread import without_glitches
from sparkpsf.utils.arrays import known_mean, pooled_with_neighbours

_RECENT_ERRORS_POWER = 0.3
_DIFFICULTY_POWER = 0.45  # of the model's own sign
_FADING = 0.65  # of these two powers, from one forecast cycle to the next
_CHANGE_POWER = 0.12  # of the forecast's distance from the cycle before
_LEVEL_POWER = 0.25
_MEMORY = 0.5  # the weight of an origin's errors, against those of the next one
_CHANGE_REACH = 8  # a step's change is pooled with those in this part of a cycle before it
_SOFTENING = 0.4  # of its mean is added to a sign, so that one near 0 does not promise certainty
_MOST_FACTOR = 2.5
_FEWEST_ORIGINS = 4


def situations(batch: Batch, forecasts: np.ndarray, errors: np.ndarray, difficulties: np.ndarray) -> np.ndarray:
    """(cases, origins + 1, steps) the factor on the errors at each origin. The real one is last.

    forecasts: the same shape, NaN where unknown.
    errors: (cases, origins, steps), in whole cycles.
    difficulties: (cases, origins + 1), NaN for a model that has none.
    """
    origins, steps, cycle = *errors.shape[1:], batch.any.cycle
    if not _FEWEST_ORIGINS <= origins < batch.any.count:
        return np.ones(forecasts.shape)
    of_origin = (
        _relative(_recent_errors(errors[:, :, :cycle])) ** _RECENT_ERRORS_POWER
        * _relative(difficulties) ** _DIFFICULTY_POWER
    )
    a_cycle_before = np.concatenate([batch.cycles[:, -origins - 1 :], forecasts[:, :, :-cycle]], axis=2)
    changes = _pooled(np.abs(forecasts - a_cycle_before), max(cycle // _CHANGE_REACH, 1))
    factors = (
        of_origin[:, :, None] ** (_FADING ** (np.arange(steps) // cycle))
        * _relative(changes) ** _CHANGE_POWER
        * _relative(np.abs(forecasts)) ** _LEVEL_POWER
    )
    return np.clip(factors, 1 / _MOST_FACTOR, _MOST_FACTOR)


def _relative(signs: np.ndarray) -> np.ndarray:
    """(cases, origins + 1, ...) each sign over its mean at the held-out origins. It is 1 where that tells nothing."""
    means = known_mean(signs[:, :-1], axis=1)[:, None]
    ratios = signs / np.where(means > 0, means, np.nan)
    return np.where(np.isnan(ratios), 1, (ratios + _SOFTENING) / (1 + _SOFTENING))


def _recent_errors(errors: np.ndarray) -> np.ndarray:
    """(cases, origins + 1) the mean size of the errors before each origin, the latest weighing most."""
    sizes = known_mean(np.abs(without_glitches(errors[:, :, None])[:, :, 0]), axis=2)
    usual = known_mean(sizes, axis=1)[:, None]
    ages = np.arange(errors.shape[1] + 1)[:, None] - np.arange(errors.shape[1]) - 1
    weights = np.where(ages >= 0, (1 - _MEMORY) * _MEMORY ** np.abs(ages), 0)
    return usual + (np.nan_to_num(sizes - usual)[:, None] * weights).sum(axis=2)


def _pooled(sizes: np.ndarray, before: int) -> np.ndarray:
    """The mean of each step's size and of those `before` it. Later steps may lie beyond the horizon."""
    counts = pooled_with_neighbours(~np.isnan(sizes), before, 0)
    return pooled_with_neighbours(np.nan_to_num(sizes), before, 0) / np.where(counts > 0, counts, np.nan)
