"""What a series' attributes mean for its case."""

from collections.abc import Iterator

import numpy as np

from sparkpsf.cases.plan import Plan
from sparkpsf.cases.previous_run import State
from sparkpsf.errors import Unsuitable
from sparkpsf.findings import Code, Finding
from sparkpsf.prepare.screening.findings import RECENT_CYCLES
from sparkpsf.prepare.task import Task
from sparkpsf.read.attributes import Attributes, move

_WELL_BEYOND = 0.05  # of the readings' size. Less may be noise, or what a generator draws while it is idle


def attribute_findings(attributes: Attributes, task: Task, state: State | None, plan: Plan) -> Iterator[Finding]:
    """`state` is what the last run kept for the series."""
    if moved := _move(attributes, state, len(plan.settings.total_by)):
        yield Finding(Code.REGROUPED, f"regrouped: it has moved {moved}")
    if _passes_limits(attributes, task):
        yield Finding(Code.LIMITED, "its latest readings lie well beyond its floor or cap, which hold its forecast")
    if attributes.repaired:
        yield Finding(Code.NOTE, attributes.repaired)
    if attributes.problem:
        yield Finding(Code.INPUT, attributes.problem)
    if attributes.holidays and plan.calendars.get(attributes.holidays) is None:
        message = f"its holidays {attributes.holidays!r} are neither a file nor a code such as DE-BY, and are not used"
        yield Finding(Code.INPUT, message)


def _passes_limits(attributes: Attributes, task: Task) -> bool:
    """A limit in the wrong unit or the wrong row would spoil the forecast in silence."""
    if not attributes.floor and not attributes.cap:
        return False
    recent = task.values[-RECENT_CYCLES * task.cycle :] if task.reading is None else np.array([task.reading])
    beyond = recent - np.clip(recent, *attributes.limits(None, None))
    return bool(np.abs(beyond).sum() > _WELL_BEYOND * np.abs(recent).sum())


def _move(attributes: Attributes, state: State | None, levels: int) -> str:
    """A move is news once: it is measured against the last run if there is one, and otherwise within the rows."""
    if state is None or state.placement is None:
        return attributes.moved
    pairs = zip(state.placement, attributes.placement(levels), strict=True)
    return " and ".join(dict.fromkeys(move(was, now) for was, now in pairs if was and now and was != now))


def check_in_service(attributes: Attributes, stamp: int | None, plan: Plan) -> None:
    """Raise for a series that has been retired by a stamp."""
    if attributes.is_retired_by(stamp):
        raise Unsuitable(f"retired since {plan.clock.show(int(attributes.retired))}", code=Code.RETIRED)


def in_service(attributes: Attributes, stamps: np.ndarray) -> np.ndarray:
    """Whether each step lies before the series' retirement."""
    return stamps < int(attributes.retired) if attributes.retired else np.ones(len(stamps), dtype=bool)
