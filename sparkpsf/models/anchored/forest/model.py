"""The default model, averaged with four quantile forests. The constants were chosen on the benchmarks' early years."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparkpsf.findings import Finding
from sparkpsf.models.anchored import Anchored
from sparkpsf.models.anchored.forecast import BlendedForecast
from sparkpsf.models.anchored.forest.features import Situations
from sparkpsf.models.anchored.forest.quantiles import QuantileForest, extra_trees
from sparkpsf.models.anchored.forest.series import ForestSeries
from sparkpsf.models.anchored.past_cycles import PastCycles, has_past_cycles
from sparkpsf.models.blend import Forecasts, summed_errors
from sparkpsf.models.second_opinion import Opinion
from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import DECILES, Task

_ODDS = 1.2  # of the forests against the default model, before the held-out origins have their say
_LOSS_POWER = 12  # among the forests. They err alike, so a small difference between their losses tells much
_MORE_FOR_THE_REAL = 2  # times the trees. The held-out origins only have to rank the forests
_MEDIAN = len(DECILES) // 2


class _Kind(NamedTuple):
    """A forest. It learns how far the values lie from a base, in a unit, and `frame` gives those two."""

    by_cycle: bool
    trees: int
    leaf: int
    odds: float
    frame: Callable[[Situations], tuple[np.ndarray | float, np.ndarray | float]]

    def features(self, situations: Situations) -> np.ndarray:
        return situations.by_cycle if self.by_cycle else situations.by_step


# The first two suit loads that switch and follow covariates. The last two suit prices, whose level wanders.
_KINDS = (
    _Kind(by_cycle=False, trees=12, leaf=6, odds=1, frame=lambda _: (0, 1)),
    _Kind(by_cycle=False, trees=8, leaf=8, odds=1, frame=lambda x: (x.expected, 1)),
    _Kind(by_cycle=True, trees=25, leaf=2, odds=1, frame=lambda x: (x.anchor, x.spread)),
    _Kind(by_cycle=True, trees=20, leaf=2, odds=0.6, frame=lambda x: (x.before[:, 0], x.spread)),
)


class Forest(Anchored):
    name = "forest"
    in_auto = False

    def caveats(self, task: Task) -> list[Finding | str]:
        found = super().caveats(task)
        if not has_past_cycles(task, task.all_origins(self.options.validation)):
            found.append("too short for forests: the forecast is that of anchored")
        return found

    def refined(self, found: BlendedForecast, past: PastCycles, effects: Forecasts) -> BlendedForecast:
        batch, transform = past.history.batch, past.history.transform
        forecasts = Forecasts(*(transform.forward(transform.raised(each)) for each in found.forecasts))
        fleet = [ForestSeries(past, case, forecasts, effects) for case in range(len(batch))]
        actuals = batch.actuals(past.origins[:-1], batch.any.validated_steps)
        opinion = _averaged([_opinion(kind, fleet, self.options.seed) for kind in _KINDS], actuals, batch.any)
        return found.with_opinion(opinion, opinion.shares(batch, found.forecasts, _ODDS) * _told(batch))


def _told(batch: Batch) -> np.ndarray:
    """(cases, steps) whether the covariates were given. A forest would take guessed ones for the truth."""
    steps = batch.any.ahead * batch.any.cycle
    known = (x.covariates.known_between(x.end, x.end + steps) if x.covariates else [True] * steps for x in batch.tasks)
    return np.array(list(known))


def _averaged(opinions: list[Opinion], actuals: np.ndarray, task: Task) -> Opinion:
    """The forests as one, each by its odds and its held-out loss."""
    losses = np.array([summed_errors(actuals - each.medians.held_out, task) for each in opinions])
    weights = np.array([kind.odds for kind in _KINDS])[:, None, None]
    weights = weights * ((losses.min(axis=0) + 1e-300) / (losses + 1e-300)) ** _LOSS_POWER
    weights = np.repeat(weights / weights.sum(axis=0), task.cycle, axis=2)[:, :, None]

    def mean(parts: list[np.ndarray]) -> np.ndarray:
        return (weights[..., : parts[0].shape[2]] * parts).sum(axis=0)

    medians = Forecasts(mean([x.medians.held_out for x in opinions]), mean([x.medians.real for x in opinions]))
    return Opinion(medians, mean([x.offsets for x in opinions]))


def _opinion(kind: _Kind, fleet: list[ForestSeries], seed: int) -> Opinion:
    transform, origins = fleet[0].past.history.transform, fleet[0].past.origins
    larger = kind._replace(trees=_MORE_FOR_THE_REAL * kind.trees)
    held_out = transform.back(np.array([_deciles(kind, x, origins[:-1], x.held_out, seed) for x in fleet]))
    real = transform.back(np.array([_deciles(larger, x, origins[-1:], x.real, seed) for x in fleet]))
    medians = Forecasts(held_out[..., _MEDIAN], real[..., _MEDIAN])
    return Opinion(medians, real[:, 0].swapaxes(1, 2) - medians.real)


def _deciles(kind: _Kind, series: ForestSeries, origins: np.ndarray, coming: list[Situations], seed: int) -> np.ndarray:
    """(origins, steps, deciles) under the transform, from trees that the first of the origins could have grown."""
    base, unit = kind.frame(series.examples)
    values = (series.cycles[series.positions] - base) / unit
    trees = extra_trees(kind.trees, kind.leaf, seed)
    forest = QuantileForest.grown(trees, kind.features(series.examples), values, series.positions + 1, origins[0])
    found = []
    for situations in coming:
        bases, units = (np.expand_dims(each, -1) for each in kind.frame(situations))
        found.append(bases + units * forest.deciles(kind.features(situations), origins))
    return series.unit * np.concatenate(found, axis=1)
