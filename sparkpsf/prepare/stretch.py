"""Some steps after an origin, and the forecast cycles that they fall into."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np


class Stretch(NamedTuple):
    """The steps from `start` to before `stop`, where step 0 is the first to forecast. They are a `cycle` at most.

    Cycles are cut from the origin, so a stretch lies in one forecast cycle or in two. Tomorrow's hours, as seen from
    10:00, are the last 10 steps of the first cycle and the first 14 of the second.
    """

    start: int
    stop: int
    cycle: int

    @property
    def steps(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def cycles(self) -> range:
        """The forecast cycles that it touches, counted from 0."""
        return range(self.start // self.cycle, -(-self.stop // self.cycle))

    @property
    def offset(self) -> int:
        """How many steps into its first cycle it starts."""
        return self.start % self.cycle

    @property
    def firsts(self) -> list[int]:
        """For each of its `cycles`, its first step there."""
        return [max(ahead * self.cycle, self.start) for ahead in self.cycles]

    @property
    def portions(self) -> np.ndarray:
        """For each of its `cycles`, the share of its steps that lie there."""
        return np.array([end - first for first, end in pairwise([*self.firsts, self.stop])]) / (self.stop - self.start)
