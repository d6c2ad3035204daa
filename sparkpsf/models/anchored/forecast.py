"""From the fitted parts to a forecast in the series' own units: blended, fed back, limited and restored."""

from functools import partial
from typing import NamedTuple

import numpy as np

from sparkpsf.models.anchored.components import MATCH_PARTS, PARTS, PRIOR, Forecaster
from sparkpsf.models.anchored.limits import Limits
from sparkpsf.models.anchored.predictors import Predictors
from sparkpsf.models.anchored.training import TrainingSet
from sparkpsf.models.anchored.yearly import YearlyPattern
from sparkpsf.models.blend import blend_weights

_EXAMPLES_TO_HALVE_NAIVE = 7  # with a week of examples, seasonal naive has half of the blend's prior


class BlendedForecast(NamedTuple):
    """The blend's forecasts, in the series' own units.

    forecast: (horizon,) from the real origin.
    by_matches: (horizon,) what the matches alone would forecast.
    held_out: (origins, validated steps) from the held-out origins.
    shares: (examples,) the matches' weights.
    limited: whether the forecast had to be held within the range that the history supports.
    """

    forecast: np.ndarray
    by_matches: np.ndarray
    held_out: np.ndarray
    shares: np.ndarray
    match_share: float
    limited: bool


def blended_forecast(
    forecaster: Forecaster, start: Predictors, likeness: np.ndarray, names: tuple[str, ...]
) -> BlendedForecast:
    """Blend the parts in `names`. `start` and `likeness` have a row for each origin, the real one last."""
    history, origins = forecaster.training.history, forecaster.training.origins
    shares = forecaster.shares(likeness, ahead=0)
    parts = forecaster.parts(start, shares)
    blend = partial(_blend, forecaster.training, names)
    weights = blend(start, parts, 0)
    limits = Limits.of(history)
    held_out, forecast, by_matches = forecaster.roll(start, parts, weights, limits, blend)
    limited = limits.binds(forecast)
    if yearly := YearlyPattern.of(history):
        held_out = yearly.steer(held_out, origins[:-1])
        forecast = yearly.steer(forecast[None], origins[-1:])[0]
    forecast, by_matches = history.restore(np.array([forecast, by_matches]), origins[-1:])
    if history.influence:
        forecast, unlimited = limits.hold_restored(forecast, history.transform), forecast
        limited |= not np.allclose(forecast, unlimited)
    return BlendedForecast(
        forecast=forecast[: history.task.horizon],
        by_matches=limits.hold_restored(by_matches, history.transform)[: history.task.horizon],
        held_out=history.restore(held_out, origins[:-1]),
        shares=shares[-1],
        match_share=float(weights[-1, np.isin(PARTS, MATCH_PARTS)].sum()),
        limited=limited,
    )


def _blend(
    training: TrainingSet, names: tuple[str, ...], predictors: Predictors, parts: np.ndarray, ahead: int
) -> np.ndarray:
    """(origins, parts) the weights for the cycle `ahead` after the first, fitted on its delivered steps.

    With few examples their prior leans to seasonal naive.
    """
    task = training.history.task
    held_out = training.origins[:-1]
    used = np.isin(PARTS, names)
    prior = np.array(list(PRIOR.values())) * used
    prior = prior / prior.sum()
    doubt = 1 / (1 + (len(training.examples) / _EXAMPLES_TO_HALVE_NAIVE) ** 2)
    prior = (1 - doubt) * prior + doubt * (np.array(PARTS) == "naive")
    steps = (ahead + 1) * task.cycle
    judged = ~np.isnan(task.actuals(held_out, steps)) & task.delivered(steps)
    cycles = training.history.cycles[np.minimum(held_out + ahead, task.count - 1)]
    errors = np.where(judged[:, -task.cycle :], predictors.decode(parts[used])[:, :-1] - cycles, np.nan)
    weights = np.zeros((len(training.origins), len(PARTS)))
    weights[:, used] = blend_weights(errors, prior[used])
    return weights
