"""A stretch of readings that departs from what was expected, and the table that says what each such segment is."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from sparkpsf.prepare.screening.findings import BELIEVED_CYCLES, RECENT_CYCLES, Flag

# A change that ended after more cycles than this was a season of its own, and stays in the history.
LONGEST_PAUSE = 28


class Shape(Enum):
    """How a segment departs."""

    CONSTANT = auto()  # one value again and again, at which the series does not otherwise rest
    IDLE = auto()  # zeros, or another value at which the series rests, but not at such times or for so long
    LEVEL = auto()  # a level far from that of the cycles before
    JUMP = auto()  # readings that the series jumps to and from


class Segment(NamedTuple):
    """It lies from `start` to before `stop`.

    steps: those of its readings that depart. A solar panel's lost day has none at night.
    ended: whether the series has come back.
    rescaling: where the usual shape goes on at a new level, the factor and the shift that lead there.
    """

    shape: Shape
    start: int
    stop: int
    steps: np.ndarray
    ended: bool = True
    rescaling: tuple[float, float] | None = None


class Verdict(Enum):
    """What becomes of a segment, unless its readings get a `Flag` and are treated as gaps."""

    REAL = auto()
    NEW_LEVEL = auto()
    LASTING_CHANGE = auto()
    PAUSE = auto()


class Facts(NamedTuple):
    """What the table goes by.

    cycles: how long the segment is.
    mostly_stuck: whether the feed was frozen for most of that time, so that its other readings prove nothing either.
    recurs: whether the series has done the same at other times. That takes a search, so it is asked only if need be.
    """

    shape: Shape
    cycles: float
    ended: bool
    is_zero: bool
    keeps_shape: bool
    mostly_stuck: bool
    recurs: Callable[[], bool]

    @property
    def lasts(self) -> bool:
        return self.cycles >= BELIEVED_CYCLES


# The first row that fits a segment holds.
TABLE: tuple[tuple[Callable[[Facts], bool], Verdict | Flag], ...] = (
    (lambda x: x.recurs(), Verdict.REAL),
    (lambda x: x.shape is Shape.CONSTANT, Flag.STUCK),
    (lambda x: x.shape is Shape.JUMP, Flag.SPIKE),
    (lambda x: x.keeps_shape, Verdict.NEW_LEVEL),
    (lambda x: x.mostly_stuck, Flag.OUTAGE),
    (lambda x: x.lasts and not x.ended, Verdict.LASTING_CHANGE),
    (lambda x: x.shape is Shape.IDLE and x.cycles > RECENT_CYCLES, Verdict.PAUSE),
    (lambda x: x.shape is Shape.IDLE and not x.is_zero, Flag.STUCK),
    (lambda x: x.shape is Shape.IDLE or not x.lasts, Flag.OUTAGE),
    (lambda x: x.cycles <= LONGEST_PAUSE, Verdict.PAUSE),
)


def verdict_on(facts: Facts) -> Verdict | Flag | None:
    """None for a season of its own, which stays as it is."""
    return next((verdict for fits, verdict in TABLE if fits(facts)), None)
