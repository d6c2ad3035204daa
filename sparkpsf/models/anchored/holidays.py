"""Holidays where a cycle is a day. The days after one are forecast as if it had been an ordinary working day."""

from dataclasses import dataclass

import numpy as np

from sparkpsf.models.anchored.calendar import SATURDAY, SUNDAY, WEEK, Days
from sparkpsf.utils.arrays import known_median, rows_at

_WEEKS = 8  # before a holiday, whose Sundays show what a day off does to the series
_LATEST_DAYS = 3  # working days, whose median is what a holiday would have been
_DEEPEST = 1.25  # a holiday's effect, in Sundays' effects
# Where days differ from their neighbours anyway, as system load does with the weather, a holiday's depth cannot be
# told, and the regressions learn its echo well enough. So the effect is trusted between these multiples of the noise,
# which were chosen on early years of four grids' load.
_NOISES = (3, 4.5)
_ANCHOR_NOISES = (4.5, 6.5)  # for the cycle that a forecast starts from, where a wrong depth costs most


@dataclass(frozen=True)
class HolidayEffects:
    """The effect of each holiday that falls on a working day, in the history or the horizon.

    numbers: (cases, cycles + ahead) for each such cycle its row in the other fields, and -1 for any other cycle.
    effects: (holidays, cycle) a Sunday minus a working day, as known before each holiday.
    working: (holidays, cycle) the working days before each holiday.
    clearness: (holidays,) the size of the effect over the noise.
    """

    numbers: np.ndarray
    effects: np.ndarray
    working: np.ndarray
    clearness: np.ndarray

    @classmethod
    def of(cls, days: Days, usable: np.ndarray, cycles: np.ndarray) -> "HolidayEffects | None":
        """`cycles` is the history in the units in which effects add. None if there is no such holiday."""
        if not days.since_sunday.any():
            return None
        count = cycles.shape[1]
        workdays, workdays_before = _listed(usable & (days.weekday[:, :count] < SATURDAY))
        sundays, sundays_before = _listed(usable & ((days.weekday == SUNDAY) & (days.since_sunday == 0))[:, :count])
        cases, positions = np.nonzero(days.since_sunday)
        worked, rested = (each[cases, np.minimum(positions, count)] for each in (workdays_before, sundays_before))
        telling = (worked >= 2) & (rested > 0)
        if not telling.any():
            return None
        numbers = np.full(days.weekday.shape, -1)
        numbers[cases[telling], positions[telling]] = np.arange(telling.sum())
        cases, worked, rested = cases[telling, None], worked[telling, None], rested[telling, None]
        working = rows_at(cycles, workdays)

        # Each Sunday is compared with the working days on either side of it, which takes the season out.
        weeks = rested - _WEEKS + np.arange(_WEEKS)
        sunday = sundays[cases, np.maximum(weeks, 0)]
        earliest = np.maximum(worked - _WEEKS * (WEEK - 2), 0)
        after = np.clip(workdays_before[cases, sunday], earliest, worked - 1)
        around = (working[cases, after] + working[cases, np.maximum(after - 1, earliest)]) / 2
        effects = ((cycles[cases, sunday] - around) * (weeks >= 0)[:, :, None]).sum(axis=1) / np.minimum(rested, _WEEKS)

        moves = (np.diff(working, axis=1) ** 2).mean(axis=2).cumsum(axis=1)
        noise = (moves[cases, worked - 2] / (worked - 1))[:, 0]
        latest = worked - np.arange(1, _LATEST_DAYS + 1)
        usual = known_median(np.where((latest >= 0)[:, None], working[cases, latest].swapaxes(1, 2), np.nan))
        return cls(numbers, effects, usual, np.sqrt((effects**2).mean(axis=1) / (noise + 1e-30)))

    def ordinary(self, cycles: np.ndarray, positions: np.ndarray, as_anchor: bool = False) -> np.ndarray:
        """(cases, positions, cycle) the cycles, less as much of a Sunday's effect as each holiday shows."""
        numbers = rows_at(self.numbers, positions)
        holiday = numbers >= 0
        which = numbers[holiday]
        effects = self.effects[which]
        shown = ((cycles[holiday] - self.working[which]) * effects).sum(axis=1)
        depths = np.clip(shown / np.maximum((effects**2).sum(axis=1), 1e-300), 0, _DEEPEST)
        trust = np.interp(self.clearness[which], _ANCHOR_NOISES if as_anchor else _NOISES, (0, 1))
        result = cycles.copy()
        result[holiday] -= (trust * depths)[:, None] * effects
        return result

    def on_holidays(self, cycles: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """(cases, positions, cycle) ordinary cycles, with a Sunday's effect on those that are holidays."""
        numbers = rows_at(self.numbers, positions)
        result = cycles.copy()
        result[numbers >= 0] += self.effects[numbers[numbers >= 0]]
        return result


def _listed(chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each case's cycles with the chosen ones first, and (cases, cycles + 1) how many of those lie before each."""
    return np.argsort(~chosen, axis=1, kind="stable"), np.pad(chosen.cumsum(axis=1), ((0, 0), (1, 0)))
