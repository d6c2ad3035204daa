"""The values that similar days had at each step, as a distribution.

A regression averages a boiler's days on and off, and is wrong on both. The median of the days themselves is one or the
other, and their deciles know which steps are in doubt. The constants were chosen on the benchmarks' earlier years.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparkpsf.models.anchored.calendar import SATURDAY
from sparkpsf.models.anchored.past_cycles import PastCycles
from sparkpsf.models.blend import Forecasts
from sparkpsf.models.second_opinion import Opinion
from sparkpsf.patterns.kmeans import squared_lengths
from sparkpsf.prepare.task import DECILES
from sparkpsf.utils.arrays import at_rank, per_case, rows_at

_MOST_SIMILAR = 32
# A day's weight falls by these powers of e with each kind of distance, where that is the mean one of its kind.
_FORECAST_WEIGHTS = (4, 1)  # between what was forecast for both days: for the first day ahead, and far ahead
_DAY_BEFORE_WEIGHT = 1.2
_EFFECT_WEIGHT = 2  # between the covariates' effects
_FADING = 0.5  # of what is known at the origin, from one day ahead to the next
_MATCH_POWER = 0.1  # of a day's weight as a match
_LEAST_MATCH = 1e-7  # is added to that weight, so that a day which does not match may still be similar
_EVENING_PART, _EVENING_WEIGHT = 8, 3  # the last eighth of the day before counts thrice
_DAYS_TO_HALVE = (60, 15)  # the age at which a day counts half: for the first day ahead, and for later ones
_OTHER_KIND_OF_DAY = 0.3  # the weight of a day off for a working day, and the other way round
_NEVER = -1e4  # a logarithm of a weight that is 0
_LEAST_SQUARE = 1e-4  # of a distance in usual deviations. Below it lies rounding
_LEAST_WEIGHT = 1e-12  # so that days which are all alike weigh alike
# A quantile is the mean of those within this part of its tail on either side, so that no single day makes it jump.
_BAND = 0.3


@dataclass(frozen=True)
class SimilarDays:
    """They are sought among the `past` cycles, which must be days."""

    past: PastCycles

    def opinion(self, forecasts: Forecasts, effects: Forecasts) -> tuple[Opinion, np.ndarray]:
        """What the days like the forecast ones say, and (cases, cycles, days) their weights in the explained cycles.

        The `forecasts` are in the series' own units, and the covariates' `effects` in the transform's.
        """
        batch, transform = self.past.history.batch, self.past.history.transform
        task, span = batch.any, per_case(batch.highest - batch.lowest, batch.cycles)
        lowest = per_case(batch.lowest, span)
        values = ((rows_at(batch.cycles, self.past.positions) - lowest) / span).astype(self.past.history.precision)
        forecasts = Forecasts(*(transform.forward(transform.raised(each)) for each in forecasts))
        medians, deciles = [], []
        explained = task.explained.cycles
        of_days = np.zeros((len(batch), len(explained), self.past.positions.shape[1]))
        for ahead in range(task.ahead):
            days, weights = _heaviest(self._scores(ahead, *(x.cycle(ahead, task.cycle) for x in (forecasts, effects))))
            # Case by case, so that the sorting stays within the processor's cache.
            middles, spreads = zip(*map(_medians_and_deciles, values, days, weights), strict=True)
            medians.append(np.array(middles))
            deciles.append(np.array(spreads))
            if ahead in explained:
                np.put_along_axis(of_days[:, ahead - explained.start], days[:, -1], weights[:, -1], axis=1)
        found = Forecasts.joined(medians, task.validated_steps // task.cycle)
        offsets = (np.concatenate(deciles, axis=2) - found.real) * span
        return Opinion(Forecasts(*(lowest + span * each for each in found)), offsets), of_days

    def _scores(self, ahead: int, forecasts: np.ndarray, effects: np.ndarray) -> np.ndarray:
        """(cases, origins, days) the logarithm of each day's weight, for the last origins' day `ahead` of the first."""
        history, rows = self.past.history, slice(-forecasts.shape[1], None)
        origins, fading = self.past.origins[rows], _FADING**ahead
        scores = fading * self._at_origins[:, rows]
        near, far = _FORECAST_WEIGHTS
        scores -= (far + fading * (near - far)) * self._distances(forecasts, self.past.expected)
        if history.influences:
            scores -= _EFFECT_WEIGHT * self._distances(effects, rows_at(history.taken_out, self.past.positions))
        ages = (origins[:, None] - self.past.positions[:, None]).astype(scores.dtype)
        scores -= np.log(1 + np.abs(ages) / _DAYS_TO_HALVE[ahead > 0])  # NumPy's log1p is several times slower
        off = history.days.weekday >= SATURDAY
        unlike = off.take(origins + ahead, axis=1)[:, :, None] != rows_at(off, self.past.positions)[:, None]
        scores += unlike * np.log(_OTHER_KIND_OF_DAY, dtype=scores.dtype)
        return np.where((ages > 0) & self.past.sound[:, None], scores, _NEVER)

    @cached_property
    def _at_origins(self) -> np.ndarray:
        """The part of the scores that is about what came before: how well a day matches, and the day before it."""
        history, cycle = self.past.history, self.past.history.batch.any.cycle
        stress = np.where(np.arange(cycle)[::-1] < cycle / _EVENING_PART, _EVENING_WEIGHT, 1)
        cycles = (history.cycles + history.taken_out) * stress
        before = self._distances(cycles.take(self.past.origins - 1, axis=1), rows_at(cycles, self.past.positions - 1))
        matches = np.log((self.past.matches + _LEAST_MATCH).astype(before.dtype))
        return _MATCH_POWER * matches - _DAY_BEFORE_WEIGHT * before

    def _distances(self, curves: np.ndarray, past: np.ndarray) -> np.ndarray:
        """(cases, origins, days) between the origins' `curves` and the days', over the mean for those known to all."""
        centre, deviation = past[:, -1:], self.past.history.deviation
        curves, past = (((each - centre) / deviation).astype(self.past.history.precision) for each in (curves, past))
        inner = curves @ past.swapaxes(1, 2)
        squares = squared_lengths(curves)[:, :, None] + squared_lengths(past)[:, None] - 2 * inner
        distances = np.sqrt(np.abs(squares) + _LEAST_SQUARE)
        return distances / distances[:, :, : 1 - len(self.past.origins)].mean(axis=2, keepdims=True)


def _heaviest(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(cases, origins, similar) the days with the highest scores, and their weights, which sum to 1.

    The weight of the first day that is left out is taken off all, so a day enters the sample with none.
    """
    count = min(_MOST_SIMILAR, scores.shape[2] - 1)
    days = np.argpartition(scores, -count - 1, axis=2)[:, :, -count - 1 :]
    highest = at_rank(scores[:, :, None], days)
    weights = np.exp(highest - highest.max(axis=2, keepdims=True))
    weights = weights[:, :, 1:] - weights[:, :, :1] + _LEAST_WEIGHT
    return days[:, :, 1:], weights / weights.sum(axis=2, keepdims=True)


def _medians_and_deciles(values: np.ndarray, days: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For one case: (origins, cycle) the similar `days`' medians, and (deciles, cycle) those of the real origin."""
    sample = _Sample.of(values[days], weights)
    real = _Sample(sample.values[-1], sample.below[-1])
    return sample.quantile(np.array(0.5, values.dtype)), real.quantile(DECILES[:, None, None].astype(values.dtype))


class _Sample(NamedTuple):
    """(origins, cycle, similar) each step's values in order, and the share of the weight through each."""

    values: np.ndarray
    below: np.ndarray

    @classmethod
    def of(cls, days: np.ndarray, weights: np.ndarray) -> "_Sample":
        """From (origins, similar, cycle) days and their (origins, similar) weights."""
        by_step = np.ascontiguousarray(days.swapaxes(1, 2))
        order = by_step.argsort(axis=2)
        running = np.tri(order.shape[2], dtype=weights.dtype).T.copy()  # a product with it is a fast `cumsum`
        return cls(at_rank(by_step[:, :, None], order), at_rank(weights[:, None, None], order) @ running)

    def quantile(self, share: np.ndarray) -> np.ndarray:
        band = _BAND * np.minimum(share, 1 - share)
        passed = np.clip((self.below - (share - band)) / (2 * band), 0, 1)
        return np.einsum("...i,...i->...", np.diff(passed, prepend=0 * passed[..., :1]), self.values)
