"""From a forecast that acts as a median to its distribution's mean, which adds up to the right total."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import Fit
from sparkpsf.uncertainty.distribution import MEAN_WEIGHTS
from sparkpsf.uncertainty.shape import known_origins, mean_by_origins
from sparkpsf.utils.arrays import repeated

_FEWEST_ORIGINS = 3
_LEAST_SIGNIFICANCE = 1  # standard errors. A smaller bias on the held-out origins is taken for noise
_MOST_BEYOND_BIAS = 1.5  # standard errors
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
    shifts *= _borne_out(batch, errors, shifts)[:, None]
    means = np.clip(medians[:, None], *limits)[:, 0] + shifts
    errors[:, :, :horizon] -= shifts[:, None, : errors.shape[2]]
    if batch.any.count >= _FEWEST_STEADY_CYCLES:
        last = batch.cycles[:, -1]
        steady = (batch.cycles == last[:, None]).all(axis=1)
        means = np.where(repeated(steady, horizon), repeated(last, horizon), means)
    return [replace(fit, forecast=mean, errors=own) for fit, mean, own in zip(fits, means, errors, strict=True)]


def _borne_out(batch: Batch, errors: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """(cases,) from 0 to 1, how far the held-out origins' bias bears out the `shifts` from the median to the mean.

    It must be more than chance, and the first cycle's shift may pass it only by chance. The mean of a very skewed
    distribution hangs on its far tail, which few origins overstate.
    """
    errors = np.where(batch.any.delivered(errors.shape[2]), errors, np.nan)
    bias, variance = mean_by_origins(errors)
    telling = (known_origins(errors) >= _FEWEST_ORIGINS) & (bias**2 > _LEAST_SIGNIFICANCE**2 * variance)
    sure = 1 - np.divide(_LEAST_SIGNIFICANCE**2 * variance, bias**2, out=np.ones(len(bias)), where=telling) ** 2
    most = np.abs(bias) + _MOST_BEYOND_BIAS * np.sqrt(variance)
    shift = np.abs(shifts[:, : batch.any.cycle].mean(axis=1))
    return sure * np.divide(most, shift, out=np.ones(len(bias)), where=shift > most)
