"""Holidays where a cycle is a day. The days after one are forecast as if it had been an ordinary working day."""

from dataclasses import dataclass

import numpy as np

from sparkpsf.models.anchored.calendar import SUNDAY, WEEK, describe_days
from sparkpsf.prepare.task import Task

_WEEKS = 8  # before a holiday, whose Sundays show what a day off does to the series
_DEEPEST = 1.25  # a holiday's effect, in Sundays' effects
# Where days differ from their neighbours anyway, as system load does with the weather, a holiday's depth cannot be
# told, and the regressions learn its echo well enough. So the effect is trusted between these multiples of the noise,
# which were chosen on early years of four grids' load.
_NOISES = (3, 4.5)
_ANCHOR_NOISES = (4.5, 6.5)  # for the cycle that a forecast starts from, where a wrong depth costs most


@dataclass(frozen=True)
class HolidayEffects:
    """The effect of each holiday that falls on a working day, in the history or the horizon.

    positions: (holidays,) the numbers of their cycles.
    effects: (holidays, cycle) a Sunday minus a working day, as known before each holiday.
    working: (holidays, cycle) the working days before each holiday.
    clearness: (holidays,) the size of the effect over the noise.
    """

    positions: np.ndarray
    effects: np.ndarray
    working: np.ndarray
    clearness: np.ndarray

    @classmethod
    def of(cls, task: Task, cycles: np.ndarray) -> "HolidayEffects | None":
        """`cycles` is the history in the units in which effects add. None if there is no such holiday."""
        if task.holidays is None or not task.daily:
            return None
        days = describe_days(task, np.arange(task.count + task.ahead))
        weekday = np.where(task.usable, days.weekday[: task.count], -1)
        working = np.flatnonzero((weekday >= 0) & (weekday < SUNDAY - 1))
        sundays = np.flatnonzero((weekday == SUNDAY) & (days.since_sunday[: task.count] == 0))
        moves = (np.diff(cycles[working], axis=0) ** 2).mean(axis=1)
        found = []
        for position in np.flatnonzero(days.since_sunday):
            known = working[working < position][-_WEEKS * (WEEK - 2) :]
            rested = sundays[sundays < position][-_WEEKS:]
            if len(known) < 2 or not len(rested):
                continue
            # Each Sunday is compared with the working days on either side of it, which takes the season out.
            after = np.minimum(np.searchsorted(known, rested), len(known) - 1)
            around = (cycles[known[after]] + cycles[known[np.maximum(after - 1, 0)]]) / 2
            effect = (cycles[rested] - around).mean(axis=0)
            noise = moves[: np.searchsorted(working, position) - 1].mean()
            clearness = np.sqrt((effect**2).mean() / (noise + 1e-30))
            found.append((position, effect, np.median(cycles[known[-3:]], axis=0), clearness))
        return cls(*map(np.array, zip(*found, strict=True))) if found else None

    def ordinary(self, cycles: np.ndarray, positions: np.ndarray, as_anchor: bool = False) -> np.ndarray:
        """(positions, cycle) known or forecast cycles, without as much of a Sunday's effect as each holiday shows."""
        rows, which = self._among(positions)
        effects = self.effects[which]
        shown = ((cycles[rows] - self.working[which]) * effects).sum(axis=1)
        depths = np.clip(shown / np.maximum((effects**2).sum(axis=1), 1e-300), 0, _DEEPEST)
        result = cycles.copy()
        trust = np.interp(self.clearness[which], _ANCHOR_NOISES if as_anchor else _NOISES, (0, 1))
        result[rows] -= (trust * depths)[:, None] * effects
        return result

    def on_holidays(self, cycles: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """(positions, cycle) ordinary cycles, with a Sunday's effect on those that are holidays."""
        rows, which = self._among(positions)
        result = cycles.copy()
        result[rows] += self.effects[which]
        return result

    def _among(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows of `positions` that are holidays, and which holiday each is."""
        rows, which = np.nonzero(positions[:, None] == self.positions)
        return rows, which
