"""From the fitted parts to a forecast in the series' own units: blended, fed back, limited and restored."""

from functools import partial
from typing import NamedTuple

import numpy as np

from sparkpsf.models.anchored.components import MATCH_PARTS, PARTS, PRIOR, Forecaster
from sparkpsf.models.anchored.limits import Limits
from sparkpsf.models.anchored.predictors import Predictors
from sparkpsf.models.anchored.training import TrainingSet
from sparkpsf.models.anchored.yearly import yearly_patterns
from sparkpsf.models.blend import blend_weights

_EXAMPLES_TO_HALVE_NAIVE = 7  # with a week of examples, seasonal naive has half of the blend's prior


class BlendedForecast(NamedTuple):
    """The blend's forecasts, in the series' own units.

    forecast: (cases, horizon) from the real origin.
    by_matches: (cases, horizon) what the matches alone would forecast.
    held_out: (cases, origins, validated steps) from the held-out origins.
    shares: (cases, examples) the matches' weights.
    match_share: (cases,) the blend's weight on the parts that are the matches'.
    limited: (cases,) whether the forecast had to be held within the range that the history supports.
    difficulty: (cases, origins + 1) as `Fit` has it.
    """

    forecast: np.ndarray
    by_matches: np.ndarray
    held_out: np.ndarray
    shares: np.ndarray
    match_share: np.ndarray
    limited: np.ndarray
    difficulty: np.ndarray


def blended_forecast(
    forecaster: Forecaster, start: Predictors, likeness: np.ndarray, names: tuple[str, ...]
) -> BlendedForecast:
    """Blend the parts in `names`. `start` and `likeness` have a row for each origin, the real one last."""
    history, origins = forecaster.training.history, forecaster.training.origins
    shares = forecaster.shares(likeness, ahead=0)
    parts = forecaster.parts(start, shares, ahead=0)
    blend = partial(_blend, forecaster.training, names)
    weights = blend(start, parts, 0)
    limits = Limits.of(history, origins)
    held_out, forecast, by_matches = forecaster.roll(start, parts, weights, limits, blend)
    limited = limits.binds(forecast)
    for case, yearly in yearly_patterns(history).items():
        held_out[case] = yearly.steer(held_out[case], origins[:-1])
        forecast[case] = yearly.steer(forecast[case], origins[-1:])
    forecast, by_matches = (history.restore(each, origins[-1:])[:, 0] for each in (forecast, by_matches))
    if history.influences:
        forecast, unlimited = limits.hold_restored(forecast, history.transform), forecast
        limited |= ~np.isclose(forecast, unlimited).all(axis=1)
    held_out = history.restore(held_out, origins[:-1])
    horizon = history.batch.any.horizon
    return BlendedForecast(
        forecast=forecast[:, :horizon],
        by_matches=limits.hold_restored(by_matches, history.transform)[:, :horizon],
        held_out=held_out,
        shares=shares[:, -1],
        match_share=(weights[:, -1] * [name in MATCH_PARTS for name in PARTS]).sum(axis=1),
        limited=limited,
        difficulty=_difficulty(parts * start.scale[:, :, None], held_out, forecast),
    )


def _difficulty(parts: np.ndarray, held_out: np.ndarray, forecast: np.ndarray) -> np.ndarray:
    """(cases, origins + 1). A first cycle is harder where the fitted parts disagree on it, and where it is rough."""
    cycle = parts.shape[3]
    disagreement = parts[:, :, : PARTS.index("naive")].std(axis=2).mean(axis=2)
    first_cycles = np.concatenate([held_out[:, :, :cycle], forecast[:, None, :cycle]], axis=1)
    roughness = np.abs(np.diff(first_cycles)).mean(axis=2) if cycle > 1 else 1
    return np.sqrt(disagreement * roughness)


def _blend(
    training: TrainingSet, names: tuple[str, ...], predictors: Predictors, parts: np.ndarray, ahead: int
) -> np.ndarray:
    """(cases, origins, parts) the weights for the cycle `ahead` after the first, fitted on its delivered steps.

    With few examples their prior leans to seasonal naive.
    """
    batch = training.history.batch
    task, held_out = batch.any, training.origins[:-1]
    used = np.array([name in names for name in PARTS])
    prior = np.array(list(PRIOR.values())) * used
    doubt = 1 / (1 + (training.examples.sound.sum(axis=1, keepdims=True) / _EXAMPLES_TO_HALVE_NAIVE) ** 2)
    priors = (1 - doubt) * prior / prior.sum() + doubt * [name == "naive" for name in PARTS]

    steps = (ahead + 1) * task.cycle
    judged = (~np.isnan(batch.actuals(held_out, steps)) & task.delivered(steps))[:, :, -task.cycle :]
    cycles = training.history.cycles.take(np.minimum(held_out + ahead, task.count - 1), axis=1)
    naive_errors = np.where(judged, predictors.base[:, :-1] - cycles, np.nan)
    errors = naive_errors[:, :, None] + parts[:, :-1].compress(used, axis=2) * predictors.scale[:, :-1, None]
    weights = np.zeros(parts.shape[:3])
    weights[:, :, used] = blend_weights(errors, priors.compress(used, axis=1))
    return weights
