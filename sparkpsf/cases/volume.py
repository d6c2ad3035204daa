"""How much a series adds to its totals, and whether tonight's rows still show that."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sparkpsf.cases.previous_run import State
from sparkpsf.findings import Code
from sparkpsf.prepare.screening.findings import RECENT_CYCLES
from sparkpsf.prepare.task import Task
from sparkpsf.timeline.months import DAY
from sparkpsf.timeline.steps import Step
from sparkpsf.utils.arrays import known_mean

WEIGHED_CYCLES = 28  # the latest, over which a series' size is taken
# The latest cycles in which a member is compared with the sum of the others. They outlast `GONE_DAYS`.
COMPARED_CYCLES = 35
_FEWEST_VALUES = 24  # that give a size. Fewer may be the readings of a register that cannot be told yet
# Data that is more than this many days old is no late delivery any more, and says little about tomorrow.
_OUTDATED_DAYS = 7
# A series that has been missing for this many days is taken to have gone, although nobody has retired it. That
# outlasts the repair of a meter, and keeps a fleet that never retires any from carrying them all for ever.
GONE_DAYS = 28
# A new level is taken for a new unit, such as Wh in place of kWh, if screening finds a power of this factor. A house
# that is vacated falls to a fortieth, so smaller factors may well be real.
_UNIT_FACTOR = 1000
# A change by this factor, up or down, is as likely a fault of the feed as real. It lies just below a slipped decimal.
_JUMP_FACTOR = 9.5


def outdated_after(step: Step, cycle: int) -> float:
    """The age from which data is outdated: a week, or as many steps where they are longer than a day."""
    return _OUTDATED_DAYS * (cycle * step.length if step.unit == "count" else max(DAY, step.length))


def gone_after(step: Step, cycle: int) -> float:
    """The time after which a silent series has left its totals. Long cycles make it longer than `GONE_DAYS`."""
    return max(RECENT_CYCLES * cycle * step.length, 0 if step.unit == "count" else GONE_DAYS * DAY)


@dataclass(frozen=True)
class Volume:
    """A member of totals.

    size: the mean magnitude of its recent values.
    usual: the same before any jump that is news tonight.
    lost: the alert for which its values cannot be trusted tonight, if there is one.
    unit: the factor by which its readings have jumped, since the position `unit_since`.
    """

    size: float
    usual: float
    lost: str | None
    unit: float
    unit_since: int | None

    @classmethod
    def of(cls, task: Task, state: State | None, is_outdated: bool) -> "Volume":
        """`state` is what the last run kept for the series."""
        if len(task.values) < _FEWEST_VALUES:
            return cls(0, 0, None, 1, None)
        recent = task.values[-WEIGHED_CYCLES * task.cycle :]
        size = float(np.abs(recent * task.is_open(-len(recent), 0)).mean())
        before = _size_before_change(task, state)
        if before and _is_jump(size, before):
            return cls(size, before, Code.CHANGED, *_unit(task, size, state))
        return cls(size, size, Code.LATE if is_outdated else None, *_unit(task, size, state))


def last_size(state: str | None) -> float | None:
    """What the last run knew of a series that has failed tonight. `state` is JSON, and may be damaged."""
    with suppress(ValueError, TypeError):
        return State.loads(state).size if state else None
    return None


def _size_before_change(task: Task, state: State | None) -> float | None:
    """None without a recent change. A run that was published with the change has made its new size the usual one."""
    former = task.screened.former
    if former is None or former.start < min(task.end, state.end if state else task.end) - RECENT_CYCLES * task.cycle:
        return None
    if state and state.size is not None:
        return state.size
    return float(np.nan_to_num(known_mean(np.abs(former.cycles).ravel(), axis=0)))


def _unit(task: Task, size: float, state: State | None) -> tuple[float, int | None]:
    """The last run's unit holds while the size does, since its jump will leave the history in time."""
    jumps = [(x.start, x.factor) for x in task.screened.changes if x.kind == "level" and _is_unit(x.factor)]
    if (
        state
        and state.size
        and state.unit_since is not None
        and all(start > state.unit_since + task.cycle for start, _ in jumps)
    ):
        has_held = not _is_jump(size, state.size * math.prod(each for _, each in jumps))
        jumps = [(state.unit_since, state.unit)] * has_held + jumps
    factor = math.prod(each for _, each in jumps)
    return (10.0 ** round(math.log10(factor)), jumps[0][0]) if _is_unit(factor) else (1.0, None)


def _is_unit(factor: float) -> bool:
    power = round(math.log(factor, _UNIT_FACTOR))
    return power != 0 and math.isclose(factor, _UNIT_FACTOR**power)


def _is_jump(size: float, before: float) -> bool:
    return not before / _JUMP_FACTOR < size < before * _JUMP_FACTOR
