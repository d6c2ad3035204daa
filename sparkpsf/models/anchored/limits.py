"""What keeps the feedback from running away. Real trends widen every limit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparkpsf.models.anchored.history import History
from sparkpsf.models.anchored.transform import Transform
from sparkpsf.models.plausibility import Drift
from sparkpsf.utils.arrays import flat

# A forecast may leave the range known at its origin by this share of it, and then at this many times the pace of a
# trend that crossed the range in the whole history.
_MARGIN = 0.25
_FASTEST_TREND = 2
# That is in the transform's units, where a small step can be a large factor. So this share of the range holds in the
# series' own units as well. It is a little less than the last check allows.
_OWN_MARGIN = 0.4
# From the third cycle on, a cycle's mean and each step's distance from it may leave their ranges by this share.
_FEEDBACK_MARGIN = 0.25


@dataclass(frozen=True)
class Limits:
    """How far a forecast may stray from the history. Limits are pairs, lower and upper, in the transform's units.

    known: (cases, origins) the range of all values before each origin.
    own: (cases, cycles ahead) limits on the values, worked out in the series' own units.
    """

    history: History
    known: tuple[np.ndarray, np.ndarray]
    own: tuple[np.ndarray, np.ndarray]

    @classmethod
    def of(cls, history: History, origins: np.ndarray) -> "Limits":
        batch, steps = history.batch, flat(history.cycles)
        starts = np.append(0, origins[:-1]) * batch.any.cycle
        low, high = (x.accumulate(x.reduceat(steps, starts, axis=1), axis=1) for x in (np.minimum, np.maximum))
        lowest, highest = Drift.of(batch.cycle_means).limits(batch.lowest, batch.highest, _OWN_MARGIN, batch.any.ahead)
        lowest, highest = history.transform.forward(lowest), history.transform.forward(highest)
        # A limit below anything that the logarithm can give is none.
        return cls(history, (low, high), (np.where(np.isnan(lowest), -np.inf, lowest), highest))

    @cached_property
    def _level(self) -> tuple[np.ndarray, np.ndarray]:
        """(cases, cycles ahead) limits on a cycle's mean."""
        means = self.history.means
        return Drift.of(means).limits(means.min(axis=1), means.max(axis=1), _FEEDBACK_MARGIN, self.own[0].shape[1])

    @cached_property
    def _shape(self) -> tuple[np.ndarray, np.ndarray]:
        """(cases, 1, cycle) limits on each step's distance from its cycle's mean."""
        shapes = self.history.shapes
        low, high = shapes.min(axis=1, keepdims=True), shapes.max(axis=1, keepdims=True)
        room = _FEEDBACK_MARGIN * np.maximum(high - low, np.abs(shapes).mean(axis=1, keepdims=True))
        return low - room, high + room

    def hold(self, cycles: np.ndarray, origins: np.ndarray, ahead: int) -> np.ndarray:
        """(cases, origins, cycle) the last origins' forecasts, `ahead` cycles after the first, within the limits."""
        low, high = (each[:, -len(origins) :, None] for each in self.known)
        margin = (high - low) * (_MARGIN + _FASTEST_TREND * (ahead + 1) / origins[:, None])
        cycles = np.ascontiguousarray(np.clip(cycles, low - margin, high + margin))
        if ahead > 1:
            means = cycles.mean(axis=2, keepdims=True)
            level = np.clip(means, *(each[:, ahead, None, None] for each in self._level))
            cycles = level + np.clip(cycles - means, *self._shape)
        return np.clip(cycles, *(each[:, ahead, None, None] for each in self.own))

    def hold_restored(self, forecasts: np.ndarray, transform: Transform) -> np.ndarray:
        """As `hold`, for (cases, steps) forecasts of whole cycles that are in the series' own units."""
        lowest, highest = (transform.back(each)[:, :, None] for each in self.own)
        return flat(np.clip(forecasts.reshape(*self.own[0].shape, -1), lowest, highest))

    def binds(self, forecasts: np.ndarray) -> np.ndarray:
        """(cases,) whether a forecast of whole cycles was held at a limit in the series' own units."""
        cycles = forecasts.reshape(*self.own[0].shape, -1)
        return ((cycles.min(axis=2) <= self.own[0]) | (cycles.max(axis=2) >= self.own[1])).any(axis=1)
