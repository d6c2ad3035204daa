"""What keeps the feedback from running away. Real trends widen every limit."""

from dataclasses import dataclass

import numpy as np

from sparkpsf.models.anchored.history import History
from sparkpsf.models.anchored.transform import Transform
from sparkpsf.models.plausibility import Drift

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
    """How far a forecast may stray from the history. Each field is a lower and an upper limit in the transform's units.

    known: (cycles,) the range of all values up to each cycle.
    own: (cycles ahead,) limits on the values, worked out in the series' own units.
    level: (cycles ahead,) limits on a cycle's mean.
    shape: (cycle,) limits on each step's distance from its cycle's mean.
    """

    known: tuple[np.ndarray, np.ndarray]
    own: tuple[np.ndarray, np.ndarray]
    level: tuple[np.ndarray, np.ndarray]
    shape: tuple[np.ndarray, np.ndarray]

    @classmethod
    def of(cls, history: History) -> "Limits":
        task = history.task
        cycles = history.cycles
        known = np.minimum.accumulate(cycles.min(axis=1)), np.maximum.accumulate(cycles.max(axis=1))

        drift = Drift.of(task.cycles.mean(axis=1))
        lowest, highest = drift.limits(task.values.min(), task.values.max(), _OWN_MARGIN, task.ahead)
        # A limit below anything that the logarithm can give is none.
        own = np.nan_to_num(history.transform.forward(lowest), nan=-np.inf), history.transform.forward(highest)

        means = cycles.mean(axis=1)
        level = Drift.of(means).limits(means.min(), means.max(), _FEEDBACK_MARGIN, task.ahead)
        shapes = cycles - means[:, None]
        room = _FEEDBACK_MARGIN * np.maximum(np.ptp(shapes, axis=0), np.abs(shapes).mean(axis=0))
        return cls(known, own, level, (shapes.min(axis=0) - room, shapes.max(axis=0) + room))

    def hold(self, cycles: np.ndarray, origins: np.ndarray, ahead: int) -> np.ndarray:
        """(origins, cycle) forecasts of the cycle `ahead` cycles after the first, within the limits."""
        low, high = (each[origins - 1, None] for each in self.known)
        margin = (high - low) * (_MARGIN + _FASTEST_TREND * (ahead + 1) / origins[:, None])
        cycles = np.clip(cycles, low - margin, high + margin)
        if ahead > 1:
            means = cycles.mean(axis=1, keepdims=True)
            cycles = np.clip(means, self.level[0][ahead], self.level[1][ahead]) + np.clip(cycles - means, *self.shape)
        return np.clip(cycles, self.own[0][ahead], self.own[1][ahead])

    def hold_restored(self, forecast: np.ndarray, transform: Transform) -> np.ndarray:
        """As `hold`, for a forecast of whole cycles that is in the series' own units."""
        lowest, highest = (transform.back(each)[:, None] for each in self.own)
        return np.clip(forecast.reshape(len(lowest), -1), lowest, highest).ravel()

    def binds(self, forecast: np.ndarray) -> bool:
        """Whether a forecast of whole cycles was held at a limit in the series' own units."""
        cycles = forecast.reshape(len(self.own[0]), -1)
        return bool((cycles.min(axis=1) <= self.own[0]).any() or (cycles.max(axis=1) >= self.own[1]).any())
