"""How much harder than usual a forecast is, from what is known at its origin.

Each sign is taken at the held-out origins as well as at the real one, relative to its mean over them. The errors are
expected to follow it to a fixed power. The constants here were chosen on the benchmarks' earlier years.
"""

import numpy as np

from sparkpsf.prepare.batch import Batch
from sparkpsf.timeline.months import DAYS_IN_A_YEAR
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
_SEASON_POWER = 0.9
_SEASON_DAYS = 30  # so far from a date, a cycle of any year counts 1/e towards that date's season
_SEASONAL_CYCLES = (7, _SEASON_DAYS)  # in days. The held-out origins of shorter ones all lie in the present season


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
    if (seasons := _seasonal_changes(batch, origins, steps // cycle)) is not None:
        factors *= np.repeat(_relative(seasons) ** _SEASON_POWER, cycle, axis=2)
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


def _seasonal_changes(batch: Batch, origins: int, ahead: int) -> np.ndarray | None:
    """(cases, origins + 1, ahead) how much one cycle differs from the last, at each forecast cycle's time of year.

    None unless the history has a year, and the held-out origins reach back into other seasons.
    """
    task = batch.any
    days = task.days_in_a_cycle
    if not _SEASONAL_CYCLES[0] <= days <= _SEASONAL_CYCLES[1] or task.count * days < DAYS_IN_A_YEAR:
        return None
    changes = np.abs(np.diff(batch.cycles, axis=1)).mean(axis=2)
    wanted = np.arange(task.count - origins, task.count + ahead)
    apart = ((wanted[:, None] - np.arange(1, task.count)) * days) % DAYS_IN_A_YEAR
    apart = np.minimum(apart, DAYS_IN_A_YEAR - apart)
    weights = np.exp(-((apart / _SEASON_DAYS) ** 2))
    by_cycle = (changes[:, None] @ (weights / weights.sum(axis=1, keepdims=True)).T)[:, 0]
    return by_cycle.take(np.arange(origins + 1)[:, None] + np.arange(ahead), axis=1)


def _pooled(sizes: np.ndarray, before: int) -> np.ndarray:
    """The mean of each step's size and of those `before` it. Later steps may lie beyond the horizon."""
    counts = pooled_with_neighbours(~np.isnan(sizes), before, 0)
    return pooled_with_neighbours(np.nan_to_num(sizes), before, 0) / np.where(counts > 0, counts, np.nan)
