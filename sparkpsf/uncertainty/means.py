"""From a forecast that acts as a median to its distribution's mean, which adds up to the right total."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import Fit
from sparkpsf.scores import ratio
from sparkpsf.uncertainty.distribution import MEAN_WEIGHTS
from sparkpsf.uncertainty.shape import known_origins, mean_by_origins
from sparkpsf.utils.arrays import flat, known_mean, repeated

_FEWEST_ORIGINS = 3
_LEVEL_CYCLES = 28  # the latest, over which a series' level is taken
# A mean lies far from its median only where errors are large beside the level. Where the MAE is this share of it,
# the distance is expected to be about one MAE, and it falls with the share's square. So a grid's load stays at its
# median, whatever bias a few weeks show. This and the next constant were chosen on earlier years and made-up chargers.
_SKEWING_ERROR = 0.25
# The held-out bias may stretch the distribution's own distance by this factor. Rare bursts are more than it shows.
_MOST_STRETCH = 4
_FEWEST_STEADY_CYCLES = 14  # so that each day of the week has been seen twice


def as_means(batch: Batch, fits: Sequence[Fit], offsets: np.ndarray, floors: np.ndarray, caps: np.ndarray) -> list[Fit]:
    """The fits with means as their forecasts. The held-out forecasts move alike.

    `offsets` is (cases, shares, horizon) from the median to each quantile, and the limits are (cases,). A step that has
    never varied, as at night in solar power, stays so.
    """
    medians, errors = np.array([fit.forecast for fit in fits]), np.array([fit.errors for fit in fits])
    horizon, limits = medians.shape[1], (floors[:, None, None], caps[:, None, None])
    moves = np.clip(medians[:, None] + offsets, *limits) - np.clip(medians[:, None], *limits)
    shifts = np.nan_to_num((moves * MEAN_WEIGHTS[:, None]).sum(axis=1))
    shifts *= _borne_out(batch, np.array([fit.ordinary_errors for fit in fits]), shifts)
    means = np.clip(np.clip(medians[:, None], *limits) + shifts[:, None], *limits)[:, 0]
    errors[:, :, :horizon] -= shifts[:, None, : errors.shape[2]]
    if batch.any.count >= _FEWEST_STEADY_CYCLES:
        last = batch.cycles[:, -1]
        steady = (batch.cycles == last[:, None]).all(axis=1)
        means = np.where(repeated(steady, horizon), repeated(last, horizon), means)
    return [replace(fit, forecast=mean, errors=own) for fit, mean, own in zip(fits, means, errors, strict=True)]


def _borne_out(batch: Batch, errors: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """(cases, horizon) the factors that make the `shifts` from the median as large as the held-out origins' bias.

    The distribution says at which steps the mean lies off the median, and the bias says how far. Each cycle of the
    horizon is judged by itself, and the last that was validated stands for any later ones.
    """
    cycle, horizon = batch.any.cycle, shifts.shape[1]
    level = np.abs(batch.values[:, -_LEVEL_CYCLES * cycle :]).mean(axis=1)
    factors = [np.zeros(len(batch))]
    for first in range(0, min(errors.shape[2], horizon), cycle):
        own, shift = errors[:, :, first : first + cycle], shifts[:, first : first + cycle]
        bias, variance = mean_by_origins(own)
        error, error_within = (known_mean(flat(np.abs(x)), axis=1) for x in (own, own[:, :, : shift.shape[1]]))
        prior = (error * ratio(error, _SKEWING_ERROR * level) ** 2) ** 2
        # The horizon may end within the cycle. Its steps then get their share of the bias, as of the errors.
        believed = bias * ratio(prior, prior + variance) * ratio(error_within, error)
        usual = shift.mean(axis=1)
        factor = np.clip(np.nan_to_num(ratio(believed * np.sign(usual), np.abs(usual))), 0, _MOST_STRETCH)
        factors.append(np.where(known_origins(own) >= _FEWEST_ORIGINS, factor, factors[-1]))
    return np.array(factors).T[:, np.minimum(1 + np.arange(horizon) // cycle, len(factors) - 1)]
