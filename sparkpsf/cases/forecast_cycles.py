"""The cycles that a case's delivered steps fall into: the wall clock's days, where a cycle is a day."""

from collections.abc import Iterator

import numpy as np

from sparkpsf.cases.case import Case
from sparkpsf.findings import Code, Finding
from sparkpsf.prepare.task import Task
from sparkpsf.timeline.months import DAY
from sparkpsf.timeline.zones import Clock


def cycle_starts(case: Case, task: Task) -> np.ndarray:
    """The index of each cycle's first step among the delivered ones."""
    steps = case.picks.steps
    cycles = _cycles_of(steps, case, task) if len(steps) else steps
    return np.flatnonzero(np.diff(cycles, prepend=cycles[:1] - 1))


def partial_cycles(case: Case, task: Task, clock: Clock) -> Iterator[Finding]:
    """A finding, if the first cycle or the last has open steps that are not delivered."""
    delivered = case.picks.steps
    if not len(delivered):
        return
    first, last = int(delivered[0]), int(delivered[-1])
    steps = np.arange(first - task.cycle, last + task.cycle + 1)
    cycles = _cycles_of(steps, case, task)
    is_touched = np.isin(cycles, _cycles_of(delivered, case, task))
    left_out = steps[is_touched & ((steps < first) | (steps > last)) & task.is_open(int(steps[0]), int(steps[-1]) + 1)]
    if len(left_out) and clock.shows(task.axis.times(task.end + left_out)).any():
        name = "day" if _has_days(task) else "cycle"
        advice = "--start tomorrow gives whole days" if left_out[0] < first else "see --horizon"
        yield Finding(Code.NOTE, f"peaks: a {name} is forecast only in part, and only that part counts ({advice})")


def _has_days(task: Task) -> bool:
    return task.daily and task.axis.step.unit == "time"


def _cycles_of(steps: np.ndarray, case: Case, task: Task) -> np.ndarray:
    """The number of each step's cycle. Those that are no days are counted from the first delivered step."""
    if _has_days(task):
        return task.axis.times(task.end + steps) // DAY
    return (steps - case.picks.steps[0]) // task.cycle
