"""Closed hours: steps of the day or the week that never have a value, such as a shop's nights."""

from dataclasses import dataclass

import numpy as np

from sparkpsf.findings import Code, Finding
from sparkpsf.prepare.gaps import carry_forward
from sparkpsf.timeline.months import DAY
from sparkpsf.timeline.steps import WEEK, Axis, weekdays_of

_RECENT_PERIODS = 8  # weeks, where the period is one. Opening hours change, and the latest ones count
_FEWEST_TIMES = 2  # a step that was missed once is a gap
_CHANCE = 0.05  # that the series' other gaps alone would make some step look closed


@dataclass(frozen=True, eq=False)
class Closed:
    """The steps of a week, or of a cycle, at which a series never has a value.

    steps: (period,) whether each step is closed, by its position modulo the period.
    day: the number of steps in a day, or in the period if steps are not parts of a day.
    """

    steps: np.ndarray
    day: int

    @classmethod
    def of(cls, missing: np.ndarray, end: int, axis: Axis, cycle: int) -> "Closed | None":
        """`missing` ends before the position `end`. Undated steps, and those over a day, go by the cycle."""
        step = axis.step
        dated = step.unit == "time" and DAY % step.size == 0
        day = DAY // step.size if dated else cycle
        period = WEEK // step.size if dated else cycle
        missing = missing[-_RECENT_PERIODS * period :]
        if not missing.any() or missing.all():
            return None
        positions = np.arange(end - len(missing), end)
        closed = np.resize(_never_seen(missing, positions % day, day, np.zeros(day, dtype=bool)), period)
        if dated and closed.any():
            closed |= _empty_weekend(missing, positions, axis, period)
        closed |= _never_seen(missing, positions % period, period, closed)
        return cls(closed, day) if closed.any() else None

    def at(self, start: int, stop: int) -> np.ndarray:
        """Whether each position from `start` to before `stop` is closed."""
        return self.steps[np.arange(start, stop) % len(self.steps)]

    def lasts(self, start: int) -> int:
        """The number of closed steps in a row from the position `start`."""
        return int(self.at(start, start + len(self.steps)).argmin())

    def hold(self, values: np.ndarray, end: int) -> np.ndarray:
        """The values with stand-ins at closed steps, which are taken from the past and so tell nothing ahead.

        A step that is open on other days repeats the day before, and any other keeps the last value.
        """
        start = end - len(values)
        values = np.where(self.at(start, end), np.nan, values)
        ever_open = self.steps.reshape(-1, self.day).min(axis=0) == 0
        values = np.where(ever_open[np.arange(start, end) % self.day], carry_forward(values, self.day), values)
        values = carry_forward(values, 1)
        return np.where(np.isnan(values), values[np.isnan(values).argmin()], values)

    def finding(self) -> Finding:
        days = self.steps.reshape(-1, self.day)
        steps = days[0] if (days == days[0]).all() else self.steps
        message = f"closed hours: {steps.sum():,} of every {len(steps):,} steps never have a value, and get no forecast"
        return Finding(Code.CLOSED_HOURS, message)


def _never_seen(missing: np.ndarray, places: np.ndarray, period: int, closed: np.ndarray) -> np.ndarray:
    """(period,) the places that never have a value, beyond chance. `closed` are those that are known already."""
    times = np.bincount(places, minlength=period)
    never = (np.bincount(places, missing, period) == times) & (times >= _FEWEST_TIMES)
    gap_share = missing[~(never | closed)[places]].mean()
    return never & (gap_share**times * period < _CHANCE)


def _empty_weekend(missing: np.ndarray, positions: np.ndarray, axis: Axis, period: int) -> np.ndarray:
    """(period,) where nights are closed, one Saturday or Sunday without a value is enough."""
    weekdays = weekdays_of(axis.times(np.arange(period)) // DAY)
    own = weekdays[positions % period]
    empty = [day for day in (5, 6) if (own == day).sum() >= period // 7 and missing[own == day].all()]
    return np.isin(weekdays, empty)
