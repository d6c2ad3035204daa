"""From a series' values on its axis to the task that a model gets. The engines and the estimators share this."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sparkpsf.findings import Code, Finding
from sparkpsf.prepare.batch import in_batches
from sparkpsf.prepare.closed_hours import Closed
from sparkpsf.prepare.covariates import is_categorical
from sparkpsf.prepare.gaps import fill_gaps, regress_latest_gaps
from sparkpsf.prepare.recurring_dates import recurring_dates
from sparkpsf.prepare.registers import ClockChanges, Register
from sparkpsf.prepare.screening.doubt import doubt_of
from sparkpsf.prepare.screening.explained import Cause, Context
from sparkpsf.prepare.screening.findings import Screened
from sparkpsf.prepare.screening.screen import Unscreened, screen_batch
from sparkpsf.prepare.task import Task
from sparkpsf.prepare.tracks import Grid, Track
from sparkpsf.timeline.day_table import DayTable
from sparkpsf.timeline.holidays import Holidays
from sparkpsf.timeline.steps import Axis
from sparkpsf.utils.arrays import known_mean, known_median

_NEAR_ZERO = 1 / 3  # of a usual day, below which a day counts by its difference from others rather than by its ratio
_NO_REGISTER = Finding(
    Code.NOTE, "forecast as it is, not as a running register: it is reset regularly, or no two readings are adjacent"
)


@dataclass(frozen=True)
class Preparation:
    """The settings by which a series' values become a task.

    cumulative: whether the values are a running register: auto, yes or no.
    tracks: the covariates, which may explain what looks like a fault. They count as issued by the stamp `issued_by`.
    known_causes: the tracks that have been put on some steps. Series that share tracks may share this too.
    clock_changes: finds those that the series has been through, if it turns out to be a register.
    """

    axis: Axis
    cycle: int
    holidays: Holidays | None = None
    screening: bool = True
    cumulative: str = "auto"
    tracks: Sequence[Track] = ()
    issued_by: int | None = None
    known_causes: dict[Hashable, Cause] = field(default_factory=dict)
    clock_changes: Callable[[], ClockChanges] | None = None

    @property
    def weekly(self) -> bool:
        return self.axis.step.makes_a_day(self.cycle)

    def task(self, given: np.ndarray, end: int) -> Task | None:
        """A task for one cycle. `given` ends before the position `end`, and has NaN in gaps.

        None if not one value can be believed.
        """
        return prepare_tasks([Given(self, given, end)])[0]

    def finished(self, opened: "_Opened", values: np.ndarray, screened: Screened) -> Task | None:
        """The task, from the `values` that screening has left."""
        (_, given, end), closed, is_open, register = opened
        start = end - len(given)
        missing = np.isnan(values)
        if missing.all():
            return None
        # Leading gaps that were given are filled like any other. What was dropped or not believed there is cut off.
        first = 0 if np.isnan(given[: missing.argmin()]).all() else int(missing.argmin())
        missing &= is_open
        values[first:] = self._filled(values[first:], missing[first:], closed, end)
        reading = None
        if register:
            values = np.nan_to_num(values)
            values = np.where(np.isnan(register.increments()), register.settle(values), values)
            values[first:] = closed.hold(values[first:], end) if closed else values[first:]
            reading = float(register.completed(values)[-1])
            screened = replace(screened.with_flags(start, register.flags, given), doubt=register.doubt(self.cycle))
        elif len(screened.positions):
            flags = screened.flags_between(start + first, end)
            screened = replace(screened, doubt=doubt_of(given[first:], flags, values[first:], self.cycle))
        notes = (_NO_REGISTER,) if self.cumulative == "yes" and register is None else ()
        task = Task(values[first:], missing[first:], self.cycle, self.cycle, self.axis, end, screened=screened)
        return self.with_holidays(replace(task, closed=closed, reading=reading, notes=notes))

    def with_holidays(self, task: Task) -> Task:
        return replace(task, holidays=self.holidays.days, holiday_names=self.holidays.names) if self.holidays else task

    def register(self, given: np.ndarray, is_open: np.ndarray, end: int) -> Register | None:
        """The series as a register without its stalls, if it is one."""
        register = Register.of(given, is_open, self.cycle, self.cumulative)
        if register and self.clock_changes and (changes := self.clock_changes()).breaks:
            steps = np.arange(end - len(given), end)
            given = given.copy()
            given[np.isin(steps, changes.positions)] = np.array(changes.readings)[np.isin(changes.positions, steps)]
            register = Register.of(given, is_open, self.cycle, "yes")
            register = register and replace(register, restarts=register.restarts | np.isin(steps, changes.breaks))
        if register is None or not (np.diff(given[~np.isnan(given)]) == 0).any():
            return register
        _, screened = self.screened(register.increments(), end)
        return register.without_stalls(screened, end - len(given), self.cycle)

    def opening_hours(self, given: np.ndarray, end: int) -> tuple[Closed | None, np.ndarray]:
        """The closed hours, and whether each step is open."""
        closed = Closed.of(np.isnan(given), end, self.axis, self.cycle)
        return closed, ~closed.at(end - len(given), end) if closed else np.ones(len(given), dtype=bool)

    def screened(self, values: np.ndarray, end: int) -> tuple[np.ndarray, Screened]:
        if not self.screening:
            return values, Screened()
        return screen_batch([self.unscreened(values, end)], self.cycle, self.weekly)[0]

    def unscreened(self, values: np.ndarray, end: int) -> Unscreened:
        return Unscreened(values, end - len(values), partial(self._context, values, end))

    def _filled(self, values: np.ndarray, missing: np.ndarray, closed: Closed | None, end: int) -> np.ndarray:
        values = fill_gaps(values, self.cycle, self.weekly)
        if missing.any():
            values = closed.hold(values, end) if closed else values
            values = regress_latest_gaps(values, missing, self.cycle, self.weekly)
        return closed.hold(values, end) if closed else values

    def _context(self, given: np.ndarray, end: int) -> Context:
        """The covariates and special days on the steps of the `given` values, which end before the position `end`."""
        grid = Grid(self.axis, self.cycle, end - len(given), end)
        causes = []
        for track in self.tracks:
            if (key := (track, grid, self.issued_by)) not in self.known_causes:
                values = grid.place(track, self.issued_by, screening=True).values
                self.known_causes[key] = Cause(values, is_categorical(values, track.discrete))
            causes.append(self.known_causes[key])
        table = DayTable.of(self.axis, end, len(given), 0)
        if table is None:
            return Context(causes)
        means = known_mean(table.of_steps(given), axis=1)
        special = np.isin(table.first + np.arange(table.count), self.holidays.days if self.holidays else ())
        levels = np.arcsinh(means / (_NEAR_ZERO * known_median(np.abs(means)) or 1))  # a logarithm that takes any sign
        special[recurring_dates(table.first, levels).days] = True
        return Context(causes, special[table.places // table.per_day], table.per_day)


class Given(NamedTuple):
    """A series' `values`, which end before the position `end` and have NaN in gaps, and how to prepare them."""

    preparation: Preparation
    values: np.ndarray
    end: int


class _Opened(NamedTuple):
    """A series whose closed hours are known, and whether it is a register."""

    given: Given
    closed: Closed | None
    is_open: np.ndarray
    register: Register | None

    @classmethod
    def of(cls, given: Given) -> "_Opened":
        preparation, values, end = given
        closed, is_open = preparation.opening_hours(values, end)
        return cls(given, closed, is_open, preparation.register(values, is_open, end))

    def unscreened(self) -> Unscreened:
        preparation, values, end = self.given
        use = self.register.increments() if self.register else np.where(self.is_open, values, np.nan)
        return preparation.unscreened(use, end)


def prepare_tasks(series: Sequence[Given]) -> list[Task | None]:
    """`Preparation.task` for each. Those that are alike are screened together."""

    def alike(given: Given) -> Hashable:
        return len(given.values), given.preparation.cycle, given.preparation.weekly, given.preparation.screening

    return in_batches(series, alike, lambda given: len(given.values), _prepare_batch)


def _prepare_batch(series: list[Given]) -> list[Task | None]:
    shared = series[0].preparation
    if not len(series[0].values):
        return [None] * len(series)
    opened = list(map(_Opened.of, series))
    unscreened = [each.unscreened() for each in opened]
    if shared.screening:
        screened = screen_batch(unscreened, shared.cycle, shared.weekly)
    else:
        screened = [(each.values, Screened()) for each in unscreened]
    return [each.given.preparation.finished(each, *found) for each, found in zip(opened, screened, strict=True)]
