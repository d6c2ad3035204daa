"""A series' steps laid out by the calendar's days, whatever its cycle is and wherever that begins."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sparkpsf.timeline.months import DAY
from sparkpsf.timeline.steps import WEEK, Axis, weekdays_of


@dataclass(frozen=True, eq=False)
class DayTable:
    """Whole weeks from a Monday, which hold the history and the horizon.

    first: the Monday, in days since 1970.
    count, per_day: the table's rows and columns.
    places: (steps,) where each step lies in the flattened table.
    known: how many of the steps are history.
    """

    first: int
    count: int
    per_day: int
    places: np.ndarray
    known: int

    @classmethod
    def of(cls, axis: Axis, end: int, known: int, ahead: int) -> "DayTable | None":
        """For so many steps `known` before the position `end`, and `ahead` from there on.

        None unless steps lie within days, and the history has a week.
        """
        return _table(axis, end, known, ahead) if axis.step.within_a_day and known * axis.step.length >= WEEK else None

    @property
    def known_days(self) -> int:
        """The number of rows up to the one with the history's last step."""
        return int(self.places[self.known - 1]) // self.per_day + 1

    def of_steps(self, values: np.ndarray) -> np.ndarray:
        """(..., days, steps of a day) from the values of the first steps, with NaN at all other places."""
        table, places = (
            np.full((*values.shape[:-1], self.count * self.per_day), np.nan),
            self.places[: values.shape[-1]],
        )
        is_dense = (np.diff(places) == 1).all()
        table[..., slice(places[0], places[-1] + 1) if is_dense else places] = values
        return table.reshape(*values.shape[:-1], self.count, self.per_day)

    def means(self, values: np.ndarray) -> np.ndarray:
        """(cases, days) of the (cases, known steps) values, with NaN for a day that lacks any of its steps."""
        rows = self.places[: self.known] // self.per_day
        starts = np.flatnonzero(np.diff(rows, prepend=-1))
        counts, means = np.diff(starts, append=self.known), np.full((len(values), self.count), np.nan)
        means[:, rows[starts]] = np.add.reduceat(values, starts, axis=1) / np.where(
            counts < counts.max(), np.nan, counts
        )
        return means

    def places_among(self, days: np.ndarray) -> np.ndarray:
        """(steps,) where each lies in a flattened table of only these rows, or -1."""
        table = np.full((self.count, self.per_day), -1)
        table[days] = np.arange(len(days) * self.per_day).reshape(-1, self.per_day)
        return table.take(self.places)


@lru_cache(maxsize=16)
def _table(axis: Axis, end: int, known: int, ahead: int) -> DayTable:
    days, times_of_day = np.divmod(axis.times(np.arange(end - known, end + ahead)), DAY)
    first, length = int(days[0] - weekdays_of(days[0])), min(int(axis.step.length), DAY)
    per_day, count = -(-DAY // length), int(days[-1] - first) // 7 * 7 + 7
    return DayTable(first, count, per_day, (days - first) * per_day + times_of_day // length, known)
