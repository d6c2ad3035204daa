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
    """(cases,) the mean absolute error of the scored steps, from `first_origin` on. NaN without an example there."""
    task = history.batch.any
    wanted = max(_TRIAL_EXAMPLES, 2 * (task.count - first_origin))  # at least as many to learn from as are held out
    positions = np.arange(max(task.count - wanted, 1), task.count)
    examples = with_targets(predictors_at(history, positions[None], compared=False), history, positions[None])
    known = np.count_nonzero(positions < first_origin)
    coefficients = lag_coefficients(examples, examples.trust, np.array([known]))
    held_out = examples.take(slice(known, None))
    origins, scored = positions[None, known:], task.scored(len(held_out))
    # A forecast is held below this, or undoing a logarithm could overflow.
    highest = per_case(flat(history.cycles).max(axis=1) + 1, history.cycles)
    cycles = [np.minimum(held_out.decode(held_out.by_lags(coefficients)), highest)]
    windows = None
    for ahead in range(1, scored.cycles.stop):
        windows = history.advance(windows or history.windows(origins), cycles[-1])
        fed_back = predictors_at(history, origins + ahead, windows, compared=False)
        cycles.append(np.minimum(fed_back.decode(fed_back.by_lags(coefficients)), highest))
    forecasts = history.transform.back(np.concatenate(cycles, axis=2)[:, :, scored.steps])
    errors = history.batch.actuals(origins[0], scored.stop)[:, :, scored.steps] - forecasts
    return mean_absolute(np.where(held_out.sound[:, :, None], errors, np.nan))
