"""Showing cycles, which are cut from the origin, on the calendar's days, weeks or years."""

from typing import NamedTuple

import numpy as np

from sparkpsf.patterns.kmeans import label_sums
from sparkpsf.patterns.scaling import scale
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.timeline.months import DAY
from sparkpsf.timeline.steps import WEEK, Axis, Step

# By a step's unit and a cycle's length in that unit, the calendar's period that such a cycle is as long as.
_PERIODS = {
    ("time", DAY): Step("time", DAY),
    ("time", WEEK): Step("time", WEEK),
    ("business", 5): Step("time", WEEK),
    ("month", 12): Step("month", 12),
    ("half-month", 24): Step("month", 12),
}


class CalendarCycles(NamedTuple):
    """A day starts at the wall clock's midnight, a week on Monday and a year in January. Other cycles stay as cut.

    shift: the steps from a cycle's start to the start of the period that holds most of it.
    """

    cycle: int
    shift: int

    @classmethod
    def of(cls, task: Task) -> "CalendarCycles":
        step, cycle = task.axis.step, task.cycle
        if not (period := _PERIODS.get((step.unit, step.size * cycle))):
            return cls(cycle, 0)
        periods = Axis.of_periods(period).periods(task.times(-cycle, 0))
        in_first = int(np.count_nonzero(periods == periods[0]))
        return cls(cycle, in_first - cycle if 2 * in_first > cycle else in_first)

    def starts(self, count: int) -> np.ndarray:
        """(count,) the first steps of the periods that the last cycles stand for. Step 0 is the first to forecast."""
        return np.arange(-count, 0) * self.cycle + self.shift

    def turned(self, centres: np.ndarray) -> np.ndarray:
        """(k, cycle) the centres, from the period's start on."""
        return centres.take(np.arange(self.cycle) + self.shift, axis=1, mode="wrap")

    def shapes(self, fit: Fit) -> np.ndarray | None:
        """(k, cycle) what is shown of a fit's clusters, if it has any."""
        return self.turned(fit.centres) if fit.shapes is None and fit.centres is not None else fit.shapes


def mean_shapes(task: Task, labels: np.ndarray, centres: np.ndarray, scaling: str) -> np.ndarray:
    """(k, cycle) the mean of the scaled periods that each label stands for. A label without one keeps its centre.

    A centre of cycles from 10:00 would put Monday's morning before Sunday's afternoon, which is no day's shape.
    """
    calendar = CalendarCycles.of(task)
    if not calendar.shift:
        return centres
    start = calendar.shift % task.cycle
    periods = task.cycles.ravel()[start : start - task.cycle].reshape(-1, task.cycle)
    own, usable = labels[:-1] if calendar.shift > 0 else labels[1:], task.usable[:-1] & task.usable[1:]
    sums, counts = label_sums(scale(periods, scaling)[usable], own[usable], len(centres))
    return np.divide(sums, counts[:, None], out=calendar.turned(centres).astype(float), where=counts[:, None] > 0)
