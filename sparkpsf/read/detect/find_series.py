"""Working out which columns name the series. Any other that might is put to the user as a question."""

from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparkpsf.errors import InputError
from sparkpsf.findings import Code, Finding
from sparkpsf.read.detect.column_names import is_calendar_name, is_id_name, is_label_name, is_plain_id, is_weak_id
from sparkpsf.read.detect.columns import Columns, distinct
from sparkpsf.read.detect.find_values import SERIAL, why_no_series
from sparkpsf.read.detect.id_candidates import Candidates
from sparkpsf.read.detect.id_patterns import Pattern
from sparkpsf.read.parse.kinds import NUMERIC, spread_sample
from sparkpsf.read.parse.numbers import BAD, flags, wholes
from sparkpsf.read.table import FILE_COLUMN, is_text
from sparkpsf.timeline.steps import EVENTS, FEWEST_IRREGULAR, is_irregular

_LEADING_ZERO = r"^\s*0\d+\s*$"  # 007

# The share of rows that may share their id and time without anything being amiss, as in a repeated hour.
_FEW = 0.02
# Ids leave next to no clashes. A code that varies by chance tells about half of the rows apart that were sent twice.
_UNRESOLVED = 0.1

# An id with no more rows than this on average names events, such as a receipt with its items.
_EVENTS_PER_NAME = 5

_PATTERN_WORDS = {
    Pattern.SAME_TIMES: "have the same times",
    Pattern.STAGGERED: "run side by side",
    Pattern.IN_TURNS: "take turns",
    Pattern.ONE_AFTER_ANOTHER: "follow one another",
}


def find_ids(candidates: Candidates, groups: Collection[str | None]) -> list[str]:
    """A column named like an id, those that tell apart rows with one time, and those that name series without.

    `groups` are columns in which a series may move from one value to another.
    """
    named = [name for name in candidates.names[:1] if is_plain_id(name)]
    ids = [*named, *_against_clashes(candidates, named)]
    for name in reversed(ids[len(named) :]):
        if not _is_needed(candidates, name, ids, named):
            ids.remove(name)
    ids += _without_clashes(candidates, ids, groups)
    for name in (name for name in ids if not is_id_name(name)):
        _ask_if_doubtful(candidates, name, ids)
    return sorted(ids or _lone_id(candidates), key=candidates.columns.names.index)


def _against_clashes(candidates: Candidates, ids: list[str]) -> list[str]:
    """Add columns while rows clash: the likeliest that is enough, or else the one that helps most."""
    rows, kinds = len(candidates.times), candidates.columns.kinds
    # An id has many rows. A column that differs in almost every row would tell them apart without naming anything.
    others = [name for name in candidates.names if name not in ids]
    others = [name for name in others if kinds[name] == "text" or distinct(candidates.codes(name)) <= rows / 2]
    chosen: list[str] = []
    while others and (clashes := candidates.clashes([*ids, *chosen])) > _FEW * rows:
        remaining = {name: candidates.clashes([*ids, *chosen, name]) for name in others}
        enough = [name for name in others if remaining[name] <= _FEW * rows]
        best = (
            _likeliest(candidates, enough, [*ids, *chosen]) if enough else min(others, key=lambda name: remaining[name])
        )
        if remaining[best] > (1 - _FEW) * clashes:
            break  # even the best column hardly helps
        chosen.append(best)
        others.remove(best)
    return chosen


def _likeliest(candidates: Candidates, names: list[str], ids: list[str]) -> str:
    """Until the true id is taken, a code may pass for it. Then its parts have holes or a longer step, or are more."""

    def unlikeliness(name: str) -> tuple[float, ...]:
        split = candidates.split(name, ids)
        evenness, step = (split.evenness, split.step) if split else (0, np.inf)
        count = 0 if is_id_name(name) else distinct(candidates.codes(name))
        return is_label_name(name), -round(evenness, 1), float(np.round(np.log2(step))), count

    return min(names, key=unlikeliness) if len(names) > 1 else names[0]


def _is_needed(candidates: Candidates, name: str, ids: list[str], named: list[str]) -> bool:
    """Whether one of the `ids`, which tells clashing rows apart, does so by more than chance and makes sense."""
    others = [each for each in ids if each != name]
    if (is_label_name(name) or name == FILE_COLUMN) and others:
        return candidates.mostly_clash(others)  # rows that are sent again often have another quality, or file
    if is_id_name(name):
        return True
    has_named_id = any(map(is_id_name, others))
    if has_named_id and is_one_thing(candidates, name, others):
        return False
    split = candidates.split(name, others)
    if split and split.pattern is Pattern.SAME_TIMES:
        return True
    return candidates.clashes(ids, has_named_id) < _UNRESOLVED * candidates.clashes(named, has_named_id)


def _without_clashes(candidates: Candidates, ids: list[str], groups: Collection[str | None]) -> list[str]:
    """The further columns that name series, whose rows seldom share a stamp."""
    chosen: list[str] = []
    others = [name for name in candidates.names if name not in ids and not (ids and name in groups)]
    while found := [name for name in others if name not in chosen and names_series(candidates, name, [*ids, *chosen])]:
        chosen.append(_likeliest(candidates, found, [*ids, *chosen]))
    for name in list(chosen):
        if not names_series(candidates, name, [each for each in (*ids, *chosen) if each != name]):
            chosen.remove(name)  # such as a region, once its meters are known
    return chosen


def names_series(candidates: Candidates, name: str, ids: Sequence[str]) -> bool:
    """Whether a column surely does, though the rows do not clash without it."""
    split = candidates.split(name, ids)
    if not split or not _may_name_series(candidates.columns, name, split.pattern):
        return False
    if split.pattern is Pattern.ONE_AFTER_ANOTHER:
        return is_id_name(name) and _holds_names(candidates.columns, name) and not any(map(is_plain_id, ids))
    if any(map(is_id_name, ids)) and is_one_thing(candidates, name, ids):
        return False
    if split.pattern is Pattern.IN_TURNS:
        return split.is_within_days and (is_id_name(name) or split.values_differ)
    return split.pattern is Pattern.STAGGERED


def _may_name_series(columns: Columns, name: str, pattern: Pattern) -> bool:
    """Staggered parts have hardly another explanation. The other patterns have, so there the column's looks count."""
    if pattern is Pattern.CODE or is_calendar_name(name):
        return False
    if pattern is Pattern.STAGGERED:
        return True
    if name == FILE_COLUMN:
        return pattern is Pattern.IN_TURNS  # deliveries follow one another, and overlap
    # A column such as "interval no" takes turns too.
    is_named = is_plain_id(name) or (is_weak_id(name) and pattern is not Pattern.IN_TURNS)
    return (is_named or _holds_names(columns, name) or why_no_series(columns, name) == SERIAL) and not is_label_name(
        name
    )


def is_one_thing(candidates: Candidates, name: str, ids: Sequence[str]) -> bool:
    """Whether a column's parts are reports of one thing at different rates, as a weather station's are."""
    split = candidates.split(name, ids, unbroken_only=True)
    return bool(split and not is_id_name(name) and split.has_mixed_steps and not split.values_differ)


def merged_series(candidates: Candidates, ids: Sequence[str]) -> dict[str, Pattern]:
    """The unused columns that may tell apart series which these ids leave as one, and how their rows lie."""
    splits = {name: candidates.split(name, ids) for name in candidates.names if name in candidates.columns.free}
    return {
        name: x.pattern for name, x in splits.items() if x and _may_name_series(candidates.columns, name, x.pattern)
    }


def question(columns: Columns, name: str, pattern: Pattern) -> str:
    return f"{columns.place(name)} divides the rows into parts that {_PATTERN_WORDS[pattern]}."


def _each_once(times: np.ndarray) -> np.ndarray:
    """In order. Arrow finds them in a fraction of NumPy's time."""
    return np.sort(pa.array(times).unique().to_numpy())


def check_not_events(candidates: Candidates, ids: list[str]) -> None:
    """Raise for a table whose times have no step, neither together nor in its longest series.

    A sample cannot show that. The series of a large input are checked one by one, in cases/doubts.py.
    """
    timed = candidates.times != BAD
    if candidates.columns.unbroken is not None or not is_irregular(_each_once(candidates.times[timed])):
        return
    series = candidates.series(ids)[timed]
    longest = np.unique(candidates.times[timed][series == np.bincount(series).argmax()])
    if len(longest) < FEWEST_IRREGULAR and len(series) > _EVENTS_PER_NAME * distinct(series):
        return  # too short to tell
    if len(longest) < FEWEST_IRREGULAR or is_irregular(longest):
        raise InputError(f"{candidates.columns.source}: {EVENTS}")


def check_not_receipts(candidates: Candidates, values: list[str]) -> None:
    """Raise if the only numbers in a table of irregular times count its rows up, as those of receipts do."""
    columns, timed = candidates.columns, candidates.times != BAD
    if len(values) > 1 or columns.kinds[values[0]] != "whole" or not is_irregular(_each_once(candidates.times[timed])):
        return
    if np.isin(np.diff(wholes(columns.cells(values[0]))[timed]), (0, 1)).all():
        raise InputError(
            f"{columns.place(values[0])} only numbers the rows, which look like events. Count them with --aggregate "
            "count. If it holds readings, name it with --value-col."
        )


def ask(columns: Columns, name: str, pattern: Pattern, advice: str, code: Code = Code.INPUT) -> None:
    columns.reasons[name] = "perhaps an id"
    message = f'"{name}" divides the rows into parts that {_PATTERN_WORDS[pattern]}, and they are read as one.'
    columns.findings.append(Finding(code, f"{message} {advice}"))


def _ask_if_doubtful(candidates: Candidates, name: str, ids: list[str]) -> None:
    if candidates.has_empty_series(ids):
        doubt = "series without a value"
    elif (split := candidates.split(name, ids, unbroken_only=True)) and split.has_mixed_steps:
        doubt = "series with different steps"
    else:
        return
    message = f'"{name}" was taken for an id, but gives {doubt}. Name the id with --id-col.'
    candidates.columns.findings.append(Finding(Code.INPUT, message))


def _lone_id(candidates: Candidates) -> list[str]:
    """The name of the only series: a constant text that is in the first column, or in one named like an id."""
    columns = candidates.columns
    likely = [
        name for name in candidates.names if name != FILE_COLUMN and (is_weak_id(name) or name == columns.names[0])
    ]
    constant = [name for name in likely if _holds_names(columns, name) and distinct(candidates.codes(name)) == 1]
    # Several columns of numbers are a series each, and need no id.
    numeric = [name for name in columns.of_kind(*NUMERIC) if name not in constant]
    return constant if len(constant) == 1 and len(numeric) <= 1 else []


def _holds_names(columns: Columns, name: str) -> bool:
    """Text, or numbers such as 007."""
    if columns.kinds[name] == "text":
        return True
    cells = spread_sample(columns.cells(name))
    return is_text(cells) and bool(flags(pc.match_substring_regex(cells, _LEADING_ZERO)).any())
