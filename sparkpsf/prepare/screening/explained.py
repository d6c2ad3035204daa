"""Departures that are real after all, because something else leads one to expect them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparkpsf.prepare.screening.expected import median, usual_at
from sparkpsf.prepare.screening.findings import FEWEST_BURSTS, LIKE_LEVEL, RECENT_CYCLES
from sparkpsf.prepare.screening.segments import Shape

# A departure is explained if it differs from the expected one by less than this share of the larger. That is just
# under a half, so what happened on one of two holidays explains nothing.
_NEAR = 0.45
_MOST_CHANGE = 2  # times a departure's size. Larger changes elsewhere are cut to this, since they may be faults
_OVERLAP = 0.5  # the share of their areas that two departures have in common if they are alike
# The calendar explains a departure that fills this share of a special day, unless it is so many times the usual level.
_SHARE_OF_A_DAY = 1 / 3
_WILD = 20
_KEEPS_TO = 0.85  # of its steps must be on such days. What goes on after a holiday has another cause
# A machine is on or off, so this share of all the readings that rise are at its level. A price has more on the way up.
_LIKE_SHARE = 1 / 3
_STEADIER = 1.6  # one measure is clearly the steadier if its logarithm varies less by this factor
# Lone readings at a like level must come in this share of the cycles. A flipped bit in a real feed was half as common.
_LONE_SHARE = 0.05


class Cause(NamedTuple):
    """A covariate on a series' steps and with NaN in gaps."""

    values: np.ndarray
    discrete: bool


class Context(NamedTuple):
    """What is known of a series besides its values.

    special: whether each step is on a holiday or on a date that stands out again and again, where steps are dated.
    per_day: the number of steps in a day.
    """

    causes: Sequence[Cause] = ()
    special: np.ndarray | None = None
    per_day: int = 1


@dataclass(frozen=True)
class Departure:
    """The `steps` at which a series is far from what was usual just before. `values` is the series as given."""

    values: np.ndarray
    steps: np.ndarray
    cycle: int
    shape: Shape

    @cached_property
    def sizes(self) -> np.ndarray:
        return self.values[self.steps] - usual_at(self.values, self.steps, self.cycle)

    def explained_by(self, context: Context) -> np.ndarray:
        """Those of the steps at which the calendar or a cause has this effect. None, unless that holds for most."""
        if context.special is not None and self.shape is not Shape.CONSTANT:
            special = self.steps[context.special[self.steps]]
            fills_a_day = len(special) >= max(_SHARE_OF_A_DAY * context.per_day, _KEEPS_TO * len(self.steps))
            level = np.nanmean(np.abs(np.delete(self.values, self.steps)))
            if fills_a_day and np.abs(self.sizes).max() < _WILD * level:
                return special
        for cause in context.causes:
            for expected in self._effects_of(cause):
                near = np.abs(self.sizes - expected) < _NEAR * np.maximum(np.abs(self.sizes), np.abs(expected))
                if near.mean() > 0.5:
                    return self.steps[near]
        return self.steps[:0]

    def recurs(self) -> bool:
        """A stuck value hardly departs from the usual ones, so for that any cycle would pass for its like."""
        return self._is_as_usual() or (self.shape is not Shape.CONSTANT and self._comes_back()) or self._is_a_burst()

    def _is_as_usual(self) -> bool:
        """Whether a jump only leads to the usual values, as a Monday's does after two Mondays that were holidays."""
        jump = self.values[self.steps[0]] - self.values[max(self.steps[0] - 1, 0)]
        is_small = median(np.abs(self.sizes)) < LIKE_LEVEL * abs(jump)
        return bool(self.shape is Shape.JUMP and len(self.steps) > 1 and is_small)

    def _is_a_burst(self) -> bool:
        """Whether the series has risen to a like level at other times too, as a machine does when it runs."""
        values, cycle = self.values, self.cycle
        level = median(values[self.steps])
        rise = level - median(values)
        if not rise > abs(level - rise) or median(self.sizes) <= 0:
            return False
        high = np.flatnonzero(values > level - (1 - LIKE_LEVEL) * rise)
        earlier = high - cycle * np.arange(1, RECENT_CYCLES + 1)[:, None]
        usual = median(np.where(earlier >= 0, values.take(earlier, mode="clip"), np.nan))
        risen = (values[high] - usual > LIKE_LEVEL * rise) & ((high < self.steps[0]) | (high > self.steps[-1]))
        alike = risen & (np.abs(values[high] - level) < LIKE_LEVEL * rise) & (values[high] - usual > np.abs(usual))
        if alike.sum() <= _LIKE_SHARE * risen.sum():
            return False
        steps = high[alike]
        bursts = np.cumsum(np.diff(steps, prepend=steps[0]) > cycle / 2)
        # A wrong unit multiplies the readings, so their ratio to the usual ones is steadier than they are themselves.
        unsteadiness = np.std(np.log(values[steps]))
        if len(np.unique(bursts[1:][np.diff(steps) == 1])) + 1 >= FEWEST_BURSTS:
            return not np.std(np.log(values[steps] / usual[alike])) < unsteadiness / _STEADIER
        # Most faults are lone readings, so these must be many, differ, and be clearly the steadier.
        beside = median(np.append(values, np.nan)[steps + np.array([[-1], [1]])])
        is_last = np.isnan(values[self.steps[0] + 1 :]).all()
        fewest = max(2 * FEWEST_BURSTS, _LONE_SHARE * len(values) / cycle)
        are_many = bursts[-1] + 2 >= fewest and unsteadiness > 0 and not is_last
        return bool(are_many and not np.nanstd(np.log(values[steps] / beside)) < unsteadiness * _STEADIER)

    def _comes_back(self) -> bool:
        """Whether the series departs in the same way at the same steps of the cycles next to it, and only there."""
        first, last = self.steps[0], self.steps[-1]
        # Faults are mostly lone readings or zeros, so those must come back twice. Some feeds send one zero every day.
        marks_of_a_fault = int(first == last) + int(not self.values[self.steps].any())
        if last - first >= self.cycle - 1 or marks_of_a_fault > 1:
            return False
        # A level may also come back each week, as that of a counter does which is reset on Mondays.
        cycles = (1, RECENT_CYCLES) if self.shape is Shape.LEVEL else (1,)
        around = np.array([first - 1, *self.steps, last + 1])
        return any(self._is_alike(around, self.cycle * apart, marks_of_a_fault) for apart in cycles)

    def _is_alike(self, around: np.ndarray, apart: int, marks_of_a_fault: int) -> bool:
        rows = around[:, None] + apart * np.array([0, -1, 1, -2, 2])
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
