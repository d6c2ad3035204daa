"""The range within which a forecast can be believed. The default model keeps to it, and all are checked by it."""

from typing import NamedTuple

import numpy as np

from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import Task
from sparkpsf.utils.arrays import flat

# A value may leave the history's range by this share of it. So may a cycle's mean leave the range of the past means.
_MARGIN = 0.5
_ROUNDING = 1e-9

# A trend is looked for in the whole history, the last four weeks and the last week, where cycles are days.
_TREND_CYCLES = (None, 28, 8)
_FEWEST_FOR_A_TREND = 3
# Only the part of a slope that lies beyond two standard errors counts. Few cycles add to that, about as Student's t.
_STANDARD_ERRORS = 2
_FEW_CYCLES_ERRORS = 10
_ACCELERATION = 2  # growth may go on at this many times its pace, and peaks grow faster than means


class Envelope(NamedTuple):
    """In the series' own units, and for ordinary days. A real trend widens it from cycle to cycle.

    values, means: (2, cases, cycles ahead) the lower and upper limits on each step, and on each cycle's mean.
    """

    values: np.ndarray
    means: np.ndarray

    @classmethod
    def of(cls, batch: Batch) -> "Envelope":
        means = batch.cycle_means
        slopes = np.array([sure_slopes(means[:, -count:] if count else means) for count in _TREND_CYCLES])
        trends = _ACCELERATION * np.array([slopes.min(axis=0, initial=0), slopes.max(axis=0, initial=0)])
        room = np.outer([-_MARGIN, _MARGIN], batch.highest - batch.lowest)[:, :, None]
        room = room + trends[:, :, None] * np.arange(1, batch.any.ahead + 1)
        ranges = [batch.lowest, batch.highest], [means.min(axis=1), means.max(axis=1)]
        return cls(*(np.array(each)[:, :, None] + room for each in ranges))

    def hold(self, forecasts: np.ndarray, cycle: int) -> np.ndarray:
        """The (cases, steps) forecasts within it. The mean of a cycle that they cover only in part is left free."""
        steps, whole = forecasts.shape[1], forecasts.shape[1] // cycle
        limits = np.repeat(self.values, cycle, axis=2)[:, :, :steps]
        held = np.clip(forecasts, *limits)
        cycles = held[:, : whole * cycle].reshape(len(held), whole, cycle)
        means = cycles.mean(axis=2)
        wanted = np.clip(means, *self.means[:, :, :whole])
        if (wanted != means).any():
            # Each step moves by the same share of its way to the limit, so that none passes it.
            far = np.where(wanted < means, *self.values[:, :, :whole])
            shares = np.divide(wanted - means, far - means, out=np.zeros(means.shape), where=wanted != means)
            held[:, : whole * cycle] = flat(cycles + shares[:, :, None] * (far[:, :, None] - cycles))
        return held

    def excess(self, forecasts: np.ndarray, cycle: int) -> np.ndarray:
        """(cases, steps) how far `hold` would move the forecasts, but 0 where that is mere rounding."""
        moves = np.abs(forecasts - self.hold(forecasts, cycle))
        return moves * (moves > _ROUNDING * np.abs(self.values[:, :, :1]).max(axis=0))


def special_room(task: Task) -> float:
    """How far a special day may lie from an ordinary one: the history's whole range, and the margin."""
    return float((1 + _MARGIN) * np.ptp(task.values))


def sure_slopes(values: np.ndarray) -> np.ndarray:
    """(cases,) the part of a straight line's slope through each row that noise cannot explain."""
    count = values.shape[1]
    if count < _FEWEST_FOR_A_TREND:
        return np.zeros(len(values))
    steps = np.arange(count) - (count - 1) / 2
    centred = values - values.mean(axis=1, keepdims=True)
    slopes = (centred * steps).sum(axis=1) / (steps @ steps)
    freedom = count - 2
    errors = np.sqrt(((centred - slopes[:, None] * steps) ** 2).sum(axis=1) / freedom / (steps @ steps))
    doubts = (_STANDARD_ERRORS + _FEW_CYCLES_ERRORS / freedom) * errors
    return np.sign(slopes) * np.maximum(np.abs(slopes) - doubts, 0)
