"""A whole history with its suspect readings flagged and its gaps filled. Real changes stay as they were given."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparkpsf.prepare.gaps import fill_gaps
from sparkpsf.prepare.prepare import Preparation
from sparkpsf.prepare.screening.findings import Change, Flag, Screened
from sparkpsf.prepare.task import Task

# Given a task whose gaps are roughly filled, its values with better ones there.
Filler = Callable[[Task], np.ndarray]


class CleanHistory(NamedTuple):
    """A series' history with a value at every step.

    task: the history in the input's units.
    use: what was used in each step. For a register these are its increments, and otherwise the task's values.
    """

    task: Task
    use: np.ndarray


def clean_history(preparation: Preparation, given: np.ndarray, end: int, fill: Filler) -> CleanHistory | None:
    """`given` ends before the position `end`, and has NaN in gaps. None if not one value can be believed."""
    start = end - len(given)
    closed, is_open = preparation.opening_hours(given, end)
    whole = Task(given, np.isnan(given), preparation.cycle, 1, preparation.axis, end, closed=closed)
    whole = preparation.with_holidays(whole)
    register = preparation.register(given, is_open, end)
    use, flags, changes = _mended(preparation, whole, register.increments() if register else given, fill)
    if np.isnan(use).all():
        return None
    values = use
    if register:
        # A reading that stands still when it should not is stuck. Any other odd increment was really counted.
        stuck = (flags > 0) & (register.increments() == 0)
        flags = np.where(stuck, Flag.STUCK, register.flags).astype(np.int8)
        register = replace(register, readings=np.where(stuck, np.nan, register.readings))
        use = register.settle(np.nan_to_num(use))
        values = register.completed(use)
    screened = replace(Screened().with_flags(start, flags, given), changes=changes)
    filled = (np.isnan(given) & is_open) | (flags > 0)
    task = replace(whole, values=values, filled=filled, screened=screened, reading=values[-1] if register else None)
    return CleanHistory(task, use)


def _mended(
    preparation: Preparation, whole: Task, given: np.ndarray, fill: Filler
) -> tuple[np.ndarray, np.ndarray, tuple[Change, ...]]:
    """The values, their flags and the real changes. What came before a lasting change is a series of its own."""
    start = whole.end - len(given)
    values = given.copy()
    flags = np.zeros(len(given), dtype=np.int8)
    changes: tuple[Change, ...] = ()
    is_open = whole.is_open(-len(given), 0)
    stop = len(given)
    while not np.isnan(given[:stop]).all():
        believed, screened = preparation.screened(np.where(is_open, given, np.nan)[:stop], start + stop)
        flags[screened.positions - start] = screened.flags
        values[screened.positions - start] = np.nan
        if np.isnan(believed).all():
            break
        first = max((each.start - start for each in screened.changes if each.kind == "regime"), default=0)
        part = replace(whole, values=believed[first:], end=start + stop)
        own = values[first:stop]
        own[np.isnan(own)] = _in_given_units(_filled(part, fill), own, start + first, screened.changes)[np.isnan(own)]
        changes = screened.changes + changes
        stop = first
    return values if np.isnan(values).all() else fill_gaps(values, whole.cycle, whole.daily), flags, changes


def _filled(task: Task, fill: Filler) -> np.ndarray:
    missing = np.isnan(task.values) & task.is_open(-len(task.values), 0)
    values = fill_gaps(task.values, task.cycle, task.daily)
    return fill(replace(task, values=task.closed.hold(values, task.end) if task.closed else values, filled=missing))


def _in_given_units(filled: np.ndarray, given: np.ndarray, start: int, changes: tuple[Change, ...]) -> np.ndarray:
    """Undo the rescaling by which screening joined a series' levels. Both arrays begin at the position `start`."""
    for change in reversed(changes):
        filled = change.undone(filled, start)
    for change in (each for each in changes if each.stop is not None):
        pause = slice(max(change.start - start, 0), (change.stop or 0) - start)
        if not np.isnan(given[pause]).all():
            filled[pause] = fill_gaps(given[pause], cycle=1, weekly=False)
    return filled
