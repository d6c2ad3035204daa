"""From a forecast that acts as a median to one that adds up to the right total."""

import numpy as np

from sparkpsf.prepare.batch import Batch
from sparkpsf.uncertainty.intervals import typical_errors
from sparkpsf.utils.arrays import repeated

_FEWEST_ORIGINS = 3
_LEAST_SIGNIFICANCE = 1  # standard errors. A smaller bias on the held-out origins is taken for noise
_FEWEST_STEADY_CYCLES = 14  # so that each day of the week has been seen twice


def as_means(batch: Batch, forecasts: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (cases, horizon) forecasts as means, and their (cases, origins, steps) held-out errors.

    A step that has never varied, as at night in solar power, stays so.
    """
    task, horizon = batch.any, forecasts.shape[1]
    if errors.shape[1] >= _FEWEST_ORIGINS:
        shifts = _biases(batch, errors)
        further = repeated(shifts[:, -task.cycle :], max(horizon - shifts.shape[1], 0))
        forecasts, errors = forecasts + np.hstack([shifts, further])[:, :horizon], errors - shifts[:, None]
    if task.count < _FEWEST_STEADY_CYCLES:
        return forecasts, errors
    last = batch.cycles[:, -1]
    steady = (batch.cycles == last[:, None]).all(axis=1)
    return np.where(repeated(steady, horizon), repeated(last, horizon), forecasts), errors


def _biases(batch: Batch, errors: np.ndarray) -> np.ndarray:
    """(cases, steps) the bias on the held-out origins. Each step has its share in proportion to its typical error.

    It is measured on totals in the series' own units. Undoing a logarithm over past errors would overshoot.
    """
    known = ~np.isnan(errors) & batch.any.delivered(errors.shape[2])
    typical = typical_errors(errors, batch.any.cycle)
    missed = np.where(known, errors, 0).sum(axis=2)
    expected = (known * typical[:, None]).sum(axis=2)
    telling = (known.any(axis=2).sum(axis=1) >= _FEWEST_ORIGINS) & expected.any(axis=1) & (missed.sum(axis=1) != 0)
    total = np.where(telling, expected.sum(axis=1), 1)
    bias = np.where(telling, missed.sum(axis=1), 1) / total
    variance = ((missed - bias[:, None] * expected) ** 2).sum(axis=1) / total**2
    believed = bias * np.maximum(1 - (_LEAST_SIGNIFICANCE**2 * variance / bias**2) ** 2, 0)
    return np.where(telling, believed, 0)[:, None] * typical
