"""From a model's forecast, which follows the wall clock, to the real steps that are delivered."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from sparkpsf.prepare.task import Task

if TYPE_CHECKING:
    from sparkpsf.timeline.zones import Clock


@dataclass(frozen=True)
class Picks:
    """A clock change repeats some of a forecast's steps, or skips them. A register counts each as often as it passes.

    places: (delivered steps,) each one's index in `passed`, or without that in the forecast.
    passed: for a register that meets a clock change, the index in the forecast of every real step from the origin on.
    """

    places: np.ndarray
    passed: np.ndarray | None = None

    @classmethod
    def among(cls, passed: np.ndarray, places: np.ndarray, task: Task) -> Self:
        """From all real steps up to the last delivered one."""
        if task.reading is None or np.array_equal(passed, np.arange(len(passed))):
            return cls(passed[places])
        return cls(places, passed)

    @classmethod
    def at(cls, steps: np.ndarray, stamps: np.ndarray, task: Task, clock: "Clock", cutoff: int) -> Self:
        """From the delivered `steps` and their `stamps`. The `cutoff` tells the two runs of a repeated hour apart."""
        axis = task.axis
        if task.reading is None or not len(stamps) or not clock.keeps_step(axis.step):
            return cls(steps)
        last_known = task.times(-1, 0)
        origin = np.clip(cutoff, clock.from_wall(last_known)[0], clock.from_wall(last_known, first=False)[0])
        places = np.maximum((stamps - origin) // axis.step.size - 1, 0)
        times = clock.wall(origin + axis.step.size * np.arange(1, places[-1] + 2))
        return cls.among(np.maximum(axis.positions(times) - task.end, 0), places, task)

    @property
    def steps(self) -> np.ndarray:
        """(delivered steps,) each one's index in the forecast."""
        return self.places if self.passed is None else self.passed[self.places]

    def passing(self, values: np.ndarray, start: np.ndarray | float | None) -> np.ndarray:
        """(..., horizon) as what `places` index. A register's `values` count up from `start`, which is (...,)."""
        if self.passed is None:
            return values
        before = np.asarray(start)[..., None]
        return before + np.diff(values, prepend=before)[..., self.passed].cumsum(axis=-1)

    def of(self, values: np.ndarray, start: np.ndarray | float | None) -> np.ndarray:
        """(..., horizon) at the delivered steps. `start` is as for `passing`."""
        return self.passing(values, start)[..., self.places]
