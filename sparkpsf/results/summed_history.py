"""The history of a total: that of today's members, added up."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sparkpsf.cases.volume import WEIGHED_CYCLES
from sparkpsf.prepare.task import Task

# Where members of less than this share of a total's size were there, or were observed, it is no guide to the whole.
# Both lie a little below a round share, so that rounding does not decide for members of equal size.
_LEAST_PRESENT = 0.2499
_LEAST_OBSERVED = 0.4999


@dataclass(frozen=True)
class Past:
    """Some members' histories, added up. A member's size is the mean magnitude of its recent values.

    values: (steps,) from the position `start` on.
    negative: (steps,) the sum of the negative values alone, or None if there are none.
    size, level: the sums of the members' sizes, and of their recent means.
    changes: (3, any) by how much three sums change at each of the `positions`: the sizes of the members whose histories
        cover a step, their levels, and the sizes of those that had a reading there. That is far shorter than the sums.
    """

    start: int
    values: np.ndarray
    negative: np.ndarray | None = None
    size: float = 0.0
    level: float = 0.0
    positions: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    changes: np.ndarray = field(default_factory=lambda: np.empty((3, 0)))

    @classmethod
    def of(cls, task: Task, carried: np.ndarray, seen_to: int, sign: float) -> "Past":
        """One member's history, and after it the forecasts by which it is `carried`, both times its `sign`.

        Closed steps are known to be 0, but count as observed only before the position `seen_to`.
        """
        start = task.end - len(task.values)
        values = sign * np.append(task.values, carried) * task.is_open(-len(task.values), len(carried))
        recent = values[: len(task.values)][-WEIGHED_CYCLES * task.cycle :]
        size, level = float(np.abs(recent).mean()), float(recent.mean())
        observed = np.append(0, ~task.filled[: seen_to - start])
        switches = np.diff(observed, append=0)
        at = np.flatnonzero(switches)
        changes = np.zeros((3, 2 + len(at)))
        changes[:2, :2] = [[size, -size], [level, -level]]
        changes[2, 2:] = size * switches[at]
        negative = np.minimum(values, 0) if values.min() < 0 else None
        return cls(start, values, negative, size, level, start + np.append([0, len(values)], at), changes)

    @property
    def stop(self) -> int:
        return self.start + len(self.values)

    @classmethod
    def added(cls, parts: Sequence["Past"]) -> "Past":
        start, stop = min(each.start for each in parts), max(each.stop for each in parts)
        values = np.zeros(stop - start)
        negative = np.zeros(stop - start) if any(each.negative is not None for each in parts) else None
        for each in parts:
            own = slice(each.start - start, each.stop - start)
            values[own] += each.values
            if negative is not None and each.negative is not None:
                negative[own] += each.negative
        positions, places = np.unique(np.concatenate([each.positions for each in parts]), return_inverse=True)
        changes = np.array([np.bincount(places, row) for row in np.hstack([each.changes for each in parts])])
        sums = sum(each.size for each in parts), sum(each.level for each in parts)
        return cls(start, values, negative, *sums, positions, changes)

    def last(self, steps: int) -> "Past":
        """The latest values alone."""
        return Past(max(self.start, self.stop - steps), self.values[-steps:].copy())

    def with_readings(self, stop: int, readings: np.ndarray) -> "Past":
        """With the `readings` before the position `stop` in place of its values, where they are known."""
        places = np.arange(stop - len(readings), stop) - self.start
        known = np.isfinite(readings) & (places >= 0) & (places < len(self.values))
        values = self.values.copy()
        values[places[known]] = readings[known]
        return replace(self, values=values)

    def times(self, factor: float) -> "Past":
        """In another unit."""
        scaled = {name: getattr(self, name) for name in ("values", "negative", "size", "level", "changes")}
        return replace(self, **{name: each * factor for name, each in scaled.items() if each is not None})

    def whole(self) -> tuple[np.ndarray, int]:
        """The history that today's members would have had, with NaN where too few tell, and the position after it.

        Before a member joined, it counts at its own level, sign included, and as busy as the others were then.
        """
        if not self.size:
            return self.values, self.stop
        steps = len(self.values)
        sums = [np.bincount(self.positions - self.start, each, steps + 1).cumsum()[:steps] for each in self.changes]
        present, level, observed = sums
        telling = (present >= _LEAST_PRESENT * self.size) & (observed >= _LEAST_OBSERVED * present)
        told = np.flatnonzero(telling)
        if not len(told):
            return self.values, self.stop
        magnitudes = self.values if self.negative is None else self.values - 2 * self.negative
        missing = np.where(present < (1 - 1e-9) * self.size, self.level - level, 0)
        completed = self.values + missing * magnitudes / np.maximum(present, _LEAST_PRESENT * self.size)
        return np.where(telling, completed, np.nan)[told[0] : told[-1] + 1], self.start + int(told[-1]) + 1
