"""From the fitted parts to a forecast in the series' own units: blended, fed back, steadied and limited."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sparkpsf.models.anchored.components import PARTS, PRIOR, DrawnOn, Forecaster
from sparkpsf.models.anchored.long_range import steadied
from sparkpsf.models.anchored.past_cycles import PastCycles, has_past_cycles
from sparkpsf.models.anchored.predictors import Predictors
from sparkpsf.models.anchored.similar_days import SimilarDays
from sparkpsf.models.anchored.training import TrainingSet
from sparkpsf.models.blend import Forecasts, blend_weights
from sparkpsf.models.envelope import Envelope
from sparkpsf.models.second_opinion import Opinion
from sparkpsf.prepare.stretch import Stretch
from sparkpsf.prepare.task import Scatter

_ODDS_OF_SIMILAR_DAYS = 1.0  # against the blend, before the held-out origins have their say
_EXAMPLES_TO_HALVE_NAIVE = 7  # with a week of examples, seasonal naive has half of the blend's prior


class BlendedForecast(NamedTuple):
    """The blend's forecasts, in the series' own units.

    by_matches: (cases, horizon) what the matches alone would forecast.
    explained: the steps that the next three fields are about. Those have a second axis for the steps' cycles.
    drawn_on: the past cycles behind them.
    match_share, neighbour_share: (cases, cycles) the forecast's weight on label matches, and on nearest neighbours.
    limited: (cases,) whether the forecast had to be held within the range that the history supports.
    difficulty, scatter: as `Fit` has them, with a leading axis of cases.
    """

    forecasts: Forecasts
    by_matches: np.ndarray
    explained: Stretch
    drawn_on: DrawnOn
    match_share: np.ndarray
    neighbour_share: np.ndarray
    limited: np.ndarray
    difficulty: np.ndarray
    scatter: Scatter | None = None

    def with_opinion(self, opinion: Opinion, shares: np.ndarray) -> "BlendedForecast":
        """With a second opinion weighed in by its (cases, steps) `shares`."""
        left = 1 - shares[:, self.explained.firsts]
        return self._replace(
            forecasts=self.forecasts.towards(opinion.medians, shares),
            match_share=left * self.match_share,
            neighbour_share=left * self.neighbour_share,
            scatter=opinion.scatter(shares, self.scatter),
        )


Refinement = Callable[[BlendedForecast, PastCycles, Forecasts], BlendedForecast]


def blended_forecast(
    forecaster: Forecaster, start: Predictors, likeness: np.ndarray, names: tuple[str, ...], refine: Refinement
) -> BlendedForecast:
    """Blend the parts in `names`. `start` and `likeness` have a row for each origin, the real one last."""
    history, origins = forecaster.training.history, forecaster.training.origins
    shares = forecaster.shares(likeness, ahead=0)
    parts = forecaster.parts(start, shares, ahead=0)
    blend = partial(_blend, forecaster.training, names)
    weights = blend(start, parts, 0)
    task, transform, envelope = history.batch.any, history.transform, Envelope.of(history.given or history.batch)
    limits = np.array([transform.forward(transform.raised(each)) for each in envelope.values])
    fed_back, by_matches, drawn_on = forecaster.roll(start, shares, parts, weights, limits, blend)
    effects = Forecasts(
        history.effects(origins[:-1], task.validated_steps), history.effects(origins[-1:], task.ahead * task.cycle)
    )
    steady, left = steadied(history, origins, fed_back, effects)
    held_out, unlimited = (transform.back(own + effect) for own, effect in zip(steady, effects, strict=True))
    forecast = envelope.hold(unlimited[:, 0], task.cycle)
    at_a_limit = (fed_back.real.reshape(len(forecast), task.ahead, -1) == limits[..., None]).any(axis=3)
    at_a_limit &= envelope.values == [transform.raised(each) for each in envelope.values]
    of_past = left[:, task.explained.cycles] * drawn_on.weight
    found = BlendedForecast(
        forecasts=Forecasts(held_out, forecast[:, None]),
        by_matches=envelope.hold(transform.back(by_matches + effects.real)[:, 0], task.cycle)[:, : task.horizon],
        explained=task.explained,
        drawn_on=drawn_on,
        match_share=of_past * drawn_on.by_labels,
        neighbour_share=of_past * np.maximum(1 - drawn_on.by_labels, 0),
        limited=at_a_limit.any(axis=(0, 2)) | (forecast != unlimited[:, 0]).any(axis=1),
        difficulty=_difficulty(parts * start.scale[:, :, None], held_out, forecast),
    )
    if not (has_past_cycles(task, origins) and {"matches", "ridge"} <= set(names)):
        return found
    past = PastCycles.of(forecaster, shares)
    return refine(_with_similar_days(found, past, effects) if task.daily else found, past, effects)


def _with_similar_days(found: BlendedForecast, past: PastCycles, effects: Forecasts) -> BlendedForecast:
    """The similar days are found by their likeness, so they count as neighbours, even where they match too."""
    opinion, of_days = SimilarDays(past).opinion(found.forecasts, effects)
    shares = opinion.shares(past.history.batch, found.forecasts, _ODDS_OF_SIMILAR_DAYS)
    found = found.with_opinion(opinion, shares)
    of_opinion = shares[:, found.explained.firsts]
    weights = (found.match_share + found.neighbour_share)[:, :, None] * found.drawn_on.shares
    weights[np.arange(len(weights))[:, None], :, past.rows] += (of_opinion[:, :, None] * of_days).swapaxes(1, 2)
    total = weights.sum(axis=2, keepdims=True)
    weights = np.divide(weights, total, out=found.drawn_on.shares.copy(), where=total > 0)
    drawn_on = found.drawn_on._replace(shares=weights)
    return found._replace(drawn_on=drawn_on, neighbour_share=found.neighbour_share + of_opinion)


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
