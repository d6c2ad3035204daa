"""Choosing each series' transform, by a trial of the lag regression on the held-out cycles."""

import numpy as np

from sparkpsf.models.anchored.examples import with_targets
from sparkpsf.models.anchored.history import History
from sparkpsf.models.anchored.predictors import predictors_at
from sparkpsf.models.anchored.regressions.lags import lag_coefficients
from sparkpsf.models.grid import mean_absolute
from sparkpsf.prepare.batch import Batch
from sparkpsf.utils.arrays import flat, per_case

_TRIAL_EXAMPLES = 90  # enough to tell two transforms apart, at a fraction of a whole fit's cost
_CLEARLY_BETTER = 0.95  # the logarithm suits most series, so it stays unless the error without it is below this share


def better_history(batch: Batch, origins: np.ndarray) -> History:
    """Each case's history under the logarithm, unless the lag regression does clearly better without it."""
    under = History.each_of(batch)
    logarithm = under(True)
    does_without = _trial_errors(under(False), origins[0]) < _CLEARLY_BETTER * _trial_errors(logarithm, origins[0])
    return under(~does_without) if does_without.any() else logarithm


def _trial_errors(history: History, first_origin: int) -> np.ndarray:
    """(cases,) the mean absolute error from `first_origin` on. NaN if there is no example from there."""
    task = history.batch.any
    wanted = max(_TRIAL_EXAMPLES, 2 * (task.count - first_origin))  # at least as many to learn from as are held out
    positions = np.arange(max(task.count - wanted, 1), task.count)
    examples = with_targets(predictors_at(history, positions[None], compared=False), history, positions[None])
    known = np.count_nonzero(positions < first_origin)
    coefficients = lag_coefficients(examples, examples.trust, np.array([known]))
    held_out = examples.take(slice(known, None))
    forecasts = held_out.decode(held_out.by_lags(coefficients))
    # Or undoing a logarithm could overflow.
    forecasts = np.minimum(forecasts, per_case(flat(history.cycles).max(axis=1) + 1, forecasts))
    errors = history.batch.actuals(positions[known:], task.cycle) - history.transform.back(forecasts)
    return mean_absolute(np.where(held_out.sound[:, :, None], errors, np.nan))
