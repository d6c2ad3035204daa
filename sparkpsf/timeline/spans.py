"""Lengths of time as people say them, such as 36h, 7d or 1mo. A span is held as a `Step`."""

import numpy as np
import pandas as pd

from sparkpsf.timeline.months import DAY
from sparkpsf.timeline.steps import Step, parse_step
from sparkpsf.timeline.zones import Clock

_LONGEST = 200 * 365 * DAY  # pandas cannot place times that lie much further from today


def parse_span(spelling: str) -> Step:
    span = parse_step(spelling)
    if span.unit not in ("time", "month") or span.length > _LONGEST or not spelling.strip()[0].isdigit():
        raise ValueError(f"{spelling!r} is not a span.")
    return span


def follows_the_clock(span: Step) -> bool:
    """Days and months end at the same time of day, even if the clock changes. Hours are those that really pass."""
    return span.unit == "month" or (span.unit == "time" and span.size % DAY == 0)


def wall_after(wall: int, span: Step, times: int = 1) -> int:
    """A wall-clock time, so many spans later. A month too short for its day ends on its last one."""
    if span.unit != "month":
        return wall + times * span.size
    moved = pd.Timestamp(wall, unit="us") + pd.DateOffset(months=times * span.size)
    return int(moved.as_unit("us").asm8.astype("int64"))


def stamp_after(stamp: int, span: Step, clock: Clock, times: int = 1) -> int:
    if not follows_the_clock(span):
        return stamp + times * span.size
    return int(clock.from_wall(np.array([wall_after(int(clock.wall(np.array([stamp]))[0]), span, times)]))[0])
