"""An estimator's forecast of some steps, with its distribution."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sparkpsf.prepare.picks import Picks
from sparkpsf.prepare.task import Task
from sparkpsf.uncertainty.delivery import Delivery
from sparkpsf.uncertainty.distribution import Distribution
from sparkpsf.uncertainty.paths import draw_paths


@dataclass(frozen=True)
class Outlook:
    """Whatever is read from this has a last axis of real steps, with NaN for a step that never has a value.

    delivery: the forecast on the wall clock, from which the real steps were picked.
    closed: (steps,) whether each never has a value, as a shop's night.
    """

    delivery: Delivery
    forecast: np.ndarray
    distribution: Distribution
    closed: np.ndarray

    @classmethod
    def of(cls, delivery: Delivery, task: Task, steps: np.ndarray) -> Self:
        """`steps` holds each real step's place in the task's horizon."""
        forecast, distribution = delivery.at(Picks.among(steps, np.arange(len(steps)), task))
        closed = ~task.is_open(0, task.horizon)[steps]
        return cls(delivery, np.where(closed, np.nan, forecast), distribution, closed)

    def intervals(self, levels: Sequence[float]) -> np.ndarray:
        """Each level's lower and upper bound in turn. Levels are in per cent."""
        return np.where(self.closed, np.nan, self.distribution.intervals(levels, self.forecast))

    def quantiles(self, shares: Sequence[float]) -> np.ndarray:
        """(shares, steps). Shares are from 0 to 1."""
        return np.where(self.closed, np.nan, self.distribution.quantiles(np.array(shares, dtype=np.float64)))

    def paths(self, count: int, seed: int) -> np.ndarray:
        """(count, steps). The outlook must have been made for paths."""
        return np.where(self.closed, np.nan, draw_paths(self.distribution, count, seed, key="")[0])
