"""Departures that are real after all, because something else leads one to expect them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparkpsf.prepare.screening.expected import median, usual_at

# A departure is explained if it differs from the expected one by less than this share of the larger. That is just
# under a half, so what happened on one of two holidays explains nothing.
_NEAR = 0.45
_MOST_CHANGE = 2  # times a departure's size. Larger changes elsewhere are cut to this, since they may be faults
_OVERLAP = 0.5  # the share of their areas that two departures have in common if they are alike
_LONGEST_HABIT = 0.75  # of a cycle. Anything longer is a matter of level


class Cause(NamedTuple):
    """A covariate or the holidays, on a series' steps and with NaN in gaps."""

    values: np.ndarray
    discrete: bool


@dataclass(frozen=True)
class Departure:
    """The `steps` at which a series is far from what was usual just before. `values` is the series as given."""

    values: np.ndarray
    steps: np.ndarray
    cycle: int

    @cached_property
    def sizes(self) -> np.ndarray:
        return self.values[self.steps] - usual_at(self.values, self.steps, self.cycle)

    def explained_by(self, causes: Sequence[Cause]) -> np.ndarray:
        """Those of the steps at which one of the causes has this effect. None, unless that holds for most."""
        for cause in causes:
            for expected in self._effects_of(cause):
                near = np.abs(self.sizes - expected) < _NEAR * np.maximum(np.abs(self.sizes), np.abs(expected))
                if near.mean() > 0.5:
                    return self.steps[near]
        return self.steps[:0]

    def comes_back(self) -> bool:
        """Whether the series departs in the same way at the same steps of the cycles next to it, and only there."""
        first, last = self.steps[0], self.steps[-1]
        # Faults are mostly lone readings or zeros, so those must come back twice. Some feeds send one zero every day.
        marks_of_a_fault = int(first == last) + int(not self.values[self.steps].any())
        if last - first >= _LONGEST_HABIT * self.cycle or marks_of_a_fault > 1:
            return False
        around = np.array([first - 1, *self.steps, last + 1])
        rows = around[:, None] + self.cycle * np.array([0, -1, 1, -2, 2])
        readings = np.where((rows >= 0) & (rows < len(self.values)), self.values.take(rows, mode="clip"), np.nan)
        sizes = readings - usual_at(self.values, around, self.cycle)[:, None]
        # Against the steps on either side, since a hot week lifts all steps alike.
        bumps = np.nan_to_num(sizes[1:-1] - median(sizes[[0, -1]]))
        own, others = bumps[:, :1], bumps[:, 1:]
        shared = (np.minimum(np.abs(own), np.abs(others)) * (own * others > 0)).sum(axis=0)
        alike = shared > _OVERLAP * np.maximum(np.abs(own), np.abs(others)).sum(axis=0)
        return bool(alike[:2].any() and alike.sum() > marks_of_a_fault)

    def _effects_of(self, cause: Cause) -> Iterator[np.ndarray]:
        """Guesses at a cause's effect on the steps, by regressions of the changes from one cycle to the next.

        The effect is the same at every step, in proportion to the usual shape, or each step's own.
        """
        values, steps, cycle = cause.values, self.steps, self.cycle
        if cause.discrete:
            values = (values == values[steps[len(steps) // 2]]).astype(np.float64)
        moved = np.nan_to_num(values[steps] - usual_at(values, steps, cycle))
        if not moved.any():
            return
        later = np.arange(cycle, len(values))
        changes = np.nan_to_num((values[cycle:] - values[:-cycle]) * ~np.isnan(self._changes))
        products = changes * np.nan_to_num(self._changes)
        usual = usual_at(self.values, steps[0] + np.arange(cycle), cycle)
        for shape in (np.ones(cycle), np.roll(np.nan_to_num(usual), steps[0])):
            weights = shape[later % cycle]
            yield moved * shape[steps % cycle] * (products @ weights) / (changes**2 @ weights**2)
        # With a slope for each step, a departure would explain itself.
        others = ~np.isin(later, steps) & ~np.isin(later - cycle, steps)
        sums, squares = (np.bincount(later % cycle, each * others, cycle) for each in (products, changes**2))
        yield moved * (sums / squares)[steps % cycle]

    @cached_property
    def _changes(self) -> np.ndarray:
        most = _MOST_CHANGE * np.fmax.reduce(np.abs(self.sizes))
        return np.clip(self.values[self.cycle :] - self.values[: -self.cycle], -most, most)
