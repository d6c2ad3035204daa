"""From a series' values on its axis to the task that a model gets. The engines and the estimators share this."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sparkpsf.findings import Code, Finding
from sparkpsf.prepare.closed_hours import Closed
from sparkpsf.prepare.covariates import is_categorical
from sparkpsf.prepare.gaps import fill_gaps, regress_latest_gaps
from sparkpsf.prepare.registers import Register
from sparkpsf.prepare.screening.doubt import doubt_of
from sparkpsf.prepare.screening.explained import Cause
from sparkpsf.prepare.screening.findings import Screened
from sparkpsf.prepare.screening.screen import screen
from sparkpsf.prepare.task import Task
from sparkpsf.prepare.tracks import Grid, Track
from sparkpsf.timeline.months import DAY
from sparkpsf.timeline.steps import Axis

_NO_REGISTER = Finding(
    Code.NOTE, "forecast as it is, not as a running register: it is reset regularly, or no two readings are adjacent"
)


@dataclass(frozen=True)
class Preparation:
    """The settings by which a series' values become a task.

    holidays: days since 1970, sorted.
    cumulative: whether the values are a running register: auto, yes or no.
    tracks: the covariates, which may explain what looks like a fault. They count as issued by the stamp `issued_by`.
    """

    axis: Axis
    cycle: int
    holidays: np.ndarray | None = None
    screening: bool = True
    cumulative: str = "auto"
    tracks: Sequence[Track] = ()
    issued_by: int | None = None

    @property
    def weekly(self) -> bool:
        return self.axis.step.makes_a_day(self.cycle)

    def task(self, given: np.ndarray, end: int) -> Task | None:
        """A task for one cycle. `given` ends before the position `end`, and has NaN in gaps.

        None if not one value can be believed.
        """
        start = end - len(given)
        closed, is_open = self.opening_hours(given, end)
        register = self.register(given, is_open, end)
        values, screened = self.screened(register.increments() if register else np.where(is_open, given, np.nan), end)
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
        task = Task(values[first:], missing[first:], self.cycle, self.cycle, self.axis, end, self.holidays)
        return replace(task, screened=screened, closed=closed, reading=reading, notes=notes)

    def register(self, given: np.ndarray, is_open: np.ndarray, end: int) -> Register | None:
        """The series as a register without its stalls, if it is one."""
        register = Register.of(given, is_open, self.cycle, self.cumulative)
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
        start = end - len(values)
        return screen(values, start, self.cycle, self.weekly, partial(self._causes, len(values), end))

    def _filled(self, values: np.ndarray, missing: np.ndarray, closed: Closed | None, end: int) -> np.ndarray:
        values = fill_gaps(values, self.cycle, self.weekly)
        if missing.any():
            values = closed.hold(values, end) if closed else values
            values = regress_latest_gaps(values, missing, self.cycle, self.weekly)
        return closed.hold(values, end) if closed else values

    def _causes(self, count: int, end: int) -> list[Cause]:
        """The covariates and the holidays on the `count` steps before the position `end`."""
        grid = Grid(self.axis, self.cycle, end - count, end)
        causes = []
        for track in self.tracks:
            values = grid.place(track, self.issued_by, screening=True).values
            causes.append(Cause(values, is_categorical(values, track.discrete)))
        if self.holidays is not None and self.axis.step.within_a_day:
            causes.append(Cause(np.isin(grid.edges[:-1] // DAY, self.holidays).astype(np.float64), discrete=True))
        return causes
