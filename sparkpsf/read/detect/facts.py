"""What became of a table's columns, in words for `sparkpsf inspect` and the manifest."""

from collections import defaultdict

import pyarrow.compute as pc

from sparkpsf.read.detect.columns import Columns, listed
from sparkpsf.read.detect.find_values import CONSTANT, EMPTY, why_no_series
from sparkpsf.read.formats.header import is_unnamed
from sparkpsf.read.parse.day_first import shown_order
from sparkpsf.read.parse.timing import Timing
from sparkpsf.read.table import FILE_COLUMN
from sparkpsf.timeline.steps import TimeKind

_KIND_WORDS = {"step": "whole steps", "date": "dates", "wall": "wall clock", "instant": "instants"}
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first"}
_HELD_WORDS = {"time": "times", "clock": "times of day", "flag": "flags", "text": "text", "other": "of another type"}

# The first cells show whether dates have a form such as 01/02/2024, whose order is worth telling.
_FIRST_DATES = 20


def time_fact(columns: Columns, timing: Timing, kind: TimeKind) -> str:
    """Such as "date, hour (wall clock, day first)"."""
    words = [_KIND_WORDS[kind]]
    if timing.style in ("excel", "epoch"):
        words.append(timing.style)
    if timing.style == "text" and timing.main:
        first_dates = columns.cells(timing.main)[:_FIRST_DATES].to_pylist()
        if any(shown_order(text or "") for text in first_dates):
            words.append(_ORDER_WORDS[timing.order])
    return f"{listed(timing.columns) if timing.columns else 'row numbers'} ({', '.join(words)})"


def unused_fact(columns: Columns, used: list[str]) -> str:
    """All other columns, by what they hold, such as "note (text); lat, lon (constant)"."""
    by_reason = defaultdict(list)
    taken = {*used, FILE_COLUMN}
    for name in (name for name in columns.names if name not in taken):
        reason = why_no_series(columns, name) or _held(columns, name)
        if not (reason == EMPTY and is_unnamed(name)):
            by_reason[reason].append(name)
    return "; ".join(f"{listed(names)} ({reason})" for reason, names in by_reason.items()) or "none"


def _held(columns: Columns, name: str) -> str:
    kind = columns.kinds[name]
    if kind in ("text", "flag") and len(pc.unique(columns.cells(name))) == 1:
        return CONSTANT
    return _HELD_WORDS.get(kind, "numbers")
