"""Working out which columns name the series. Any other that might is put to the user as a question."""

from collections.abc import Collection, Sequence
from functools import cached_property, reduce

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sparkpsf.findings import Code, Finding
from sparkpsf.read.detect.columns import Columns, clashing, codes_of, distinct, paired
from sparkpsf.read.detect.find_values import SERIAL, is_counter, measurements, named_values, why_no_series
from sparkpsf.read.detect.names import is_id_name, is_label_name, is_plain_id, is_weak_id
from sparkpsf.read.detect.splits import Pattern, Split
from sparkpsf.read.parse.kinds import plain_name, spread_sample
from sparkpsf.read.parse.numbers import BAD, either_mark, flags, is_missing
from sparkpsf.read.table import FILE_COLUMN

_LEADING_ZERO = r"^\s*0\d+\s*$"  # 007

# The share of rows that may share their id and time without anything being amiss, as in a repeated hour.
_FEW = 0.02
MOST_CLASHES = 0.4  # of the rows. Two series under one id make just under half of them clash
# Ids leave next to no clashes. A code that varies by chance tells about half of the rows apart that were sent twice.
_UNRESOLVED = 0.1
# Rows are compared on this many columns of values, so that a wide table costs no more than a narrow one.
_COMPARED_COLUMNS = 4
_MOST_CANDIDATES = 40  # the likeliest. Each is tried against each, and a wide table of counts has thousands

_PATTERN_WORDS = {
    Pattern.SAME_TIMES: "have the same times",
    Pattern.STAGGERED: "run side by side",
    Pattern.IN_TURNS: "take turns",
    Pattern.ONE_AFTER_ANOTHER: "follow one another",
}


def id_candidates(columns: Columns, has_values: bool) -> list[str]:
    """The likeliest first. Unless the values are known, one numeric column must be left for them."""

    def rank(name: str) -> tuple[bool, ...]:
        return (
            plain_name(name) != "unique id",
            name == FILE_COLUMN,
            not is_plain_id(name),
            not is_weak_id(name),
            columns.kinds[name] != "text",
        )

    values = set(() if has_values else _likely_values(columns))
    found = [name for name in columns.of_kind("text", "whole") if name not in values and not is_counter(columns, name)]
    return sorted(found, key=rank)


def _likely_values(columns: Columns) -> list[str]:
    if named := named_values(columns):
        return named
    numeric = measurements(columns)
    return [name for name in numeric if columns.kinds[name] == "number"] or numeric[-1:]


class SeriesFinder:
    """Tries columns as ids. `times` are the rows' own, and `measured` the value columns if those are known."""

    def __init__(self, columns: Columns, times: np.ndarray, measured: list[str]) -> None:
        self._columns = columns
        self.times = times
        self._measured = (measured or _likely_values(columns) or columns.names[-1:])[:_COMPARED_COLUMNS]
        ranked = [name for name in id_candidates(columns, has_values=bool(measured)) if name not in measured]
        self.candidates = ranked[:_MOST_CANDIDATES] + [x for x in ranked[_MOST_CANDIDATES:] if x == FILE_COLUMN]
        self._known_codes: dict[str, np.ndarray] = {}
        self._known_splits: dict[tuple[str, frozenset[str], int | None], Split | None] = {}

    def find_ids(self, groups: Collection[str]) -> list[str]:
        """A column named like an id, those that tell apart rows with one time, and those that name series without.

        `groups` are columns in which a series may move from one value to another.
        """
        ids = [name for name in self.candidates[:1] if is_plain_id(name)]
        by_clashes = self._against_clashes(ids)
        ids += by_clashes
        for name in reversed(by_clashes):
            if not self._is_needed(name, [each for each in ids if each != name], by_clashes):
                ids.remove(name)
        for name in self.candidates:
            if name not in ids and not (ids and name in groups) and self.names_series(name, ids):
                ids.append(name)
        for name in ids:
            self._ask_if_doubtful(name, [each for each in ids if each != name])
        return sorted(ids or self._lone_id(), key=self._columns.names.index)

    def merged_series(self, ids: Sequence[str]) -> dict[str, Pattern]:
        """The other columns that may tell apart series which these ids leave as one, and how their rows lie."""
        found = {}
        for name in (name for name in self.candidates if name not in ids and name in self._columns.free):
            if (split := self.split(name, ids)) and self._may_name_series(name, split):
                found[name] = split.pattern
        return found

    def mostly_clash(self, ids: Sequence[str], values: Sequence[str]) -> bool:
        """Whether so many rows repeat another's id and time with other values that something is missing."""
        timed = self.times != BAD
        key, content = self._key(ids)[timed], self._series(values[:_COMPARED_COLUMNS])[timed]
        return bool(timed.any()) and clashing(pd.factorize(key)[0], content) > MOST_CLASHES * len(key)

    def ask(self, name: str, pattern: Pattern, advice: str, code: Code = Code.INPUT) -> None:
        self._columns.reasons[name] = "perhaps an id"
        message = f'"{name}" divides the rows into parts that {_PATTERN_WORDS[pattern]}, and they are read as one.'
        self._columns.findings.append(Finding(code, f"{message} {advice}"))

    def is_one_thing(self, name: str, ids: Sequence[str]) -> bool:
        """Whether the parts are reports of one thing at different rates, as a weather station's are."""
        split = self.split(name, ids, self._columns.unbroken)
        return bool(split and not is_id_name(name) and split.has_mixed_steps and not split.values_differ)

    def split(self, name: str, ids: Sequence[str], first: int | None = None) -> Split | None:
        """What a column does to the series that `ids` give. Rows without a time or a value have no say.

        Only the `first` rows count, if given. Further down, a sample shows no part's true step.
        """
        key = (name, frozenset(ids), first)
        if key not in self._known_splits:
            series, labels = self._series(ids), self._codes(name)
            self._known_splits[key] = None
            if distinct(labels) > 1 and (not ids or clashing(series, labels)):
                rows = self._filled if first is None else self._filled[self._filled < first]
                self._known_splits[key] = Split.of(series[rows], labels[rows], self.times[rows], self._values[rows])
        return self._known_splits[key]

    def _against_clashes(self, ids: list[str]) -> list[str]:
        """Add columns to the key while rows clash: the likeliest that is enough, or else the one that helps most."""
        # An id has many rows. A column that differs in almost every row would tell them apart without naming anything.
        others = [
            name
            for name in self.candidates
            if name not in ids
            and (distinct(self._codes(name)) <= len(self.times) / 2 or self._columns.kinds[name] == "text")
        ]
        if not others:
            return []
        key = self._key(ids)
        tolerated = _FEW * len(key)
        chosen: list[str] = []
        while others and (clashes := clashing(key, self._content)) > tolerated:
            remaining = {name: clashing(paired(key, self._codes(name)), self._content) for name in others}
            enough = [name for name in others if remaining[name] <= tolerated]
            if len(enough) > 1:
                enough.sort(key=lambda name: self._unlikeliness(name, [*ids, *chosen]))
            best = enough[0] if enough else min(others, key=lambda name: remaining[name])
            if remaining[best] > (1 - _FEW) * clashes:
                break  # even the best column hardly helps
            chosen.append(best)
            others.remove(best)
            key = paired(key, self._codes(best))
        return chosen

    def _unlikeliness(self, name: str, ids: list[str]) -> tuple[bool, int]:
        """A code may tell all rows apart by chance, but leaves holes between them, which lengthen the step."""
        split = self.split(name, ids)
        step = split.step if split else np.inf
        return is_label_name(name), round(np.log2(min(step, 2.0**64)))

    def _is_needed(self, name: str, others: list[str], by_clashes: list[str]) -> bool:
        """Whether a column that tells clashing rows apart does so by more than chance, and gives sensible series."""
        if is_label_name(name) and others:
            # Rows that are sent again often have another quality.
            return self.mostly_clash(others, self._measured)
        if is_id_name(name) and not is_label_name(name):
            return True
        has_named_id = any(map(is_id_name, others))
        if has_named_id and self.is_one_thing(name, others):
            return False
        split = self.split(name, others)
        if split and split.pattern is Pattern.SAME_TIMES:
            return True
        rows = self._filled if has_named_id else np.arange(len(self.times))
        before, after = (
            clashing(pd.factorize(self._key(names)[rows])[0], self._content[rows]) if len(rows) else 0
            for names in ([each for each in others if each not in by_clashes], [*others, name])
        )
        return after < _UNRESOLVED * before

    def names_series(self, name: str, ids: list[str]) -> bool:
        """Whether a column surely does, though the rows do not clash without it."""
        split = self.split(name, ids)
        if not split or not self._may_name_series(name, split):
            return False
        if split.pattern is Pattern.STAGGERED:
            return not (any(map(is_id_name, ids)) and self.is_one_thing(name, ids))
        if split.pattern is Pattern.IN_TURNS:
            return is_id_name(name) or (split.is_within_days and split.values_differ)
        is_sole_name = is_id_name(name) and _holds_names(self._columns, name) and not any(map(is_plain_id, ids))
        return split.pattern is Pattern.ONE_AFTER_ANOTHER and is_sole_name

    def _may_name_series(self, name: str, split: Split) -> bool:
        """Staggered parts have no other explanation. The other patterns have, so there the column's looks count."""
        if split.pattern in (Pattern.CODE, Pattern.STAGGERED):
            return split.pattern is Pattern.STAGGERED
        if name == FILE_COLUMN:
            return split.pattern is Pattern.IN_TURNS  # deliveries follow one another, and overlap
        is_name = is_id_name(name) or _holds_names(self._columns, name) or why_no_series(self._columns, name) == SERIAL
        return is_name and not is_label_name(name)

    def _ask_if_doubtful(self, name: str, others: list[str]) -> None:
        if is_id_name(name):
            return
        parts = self._series([*others, name])
        split = self.split(name, others, self._columns.unbroken)
        is_filled, is_timed = (
            np.bincount(parts[rows], minlength=distinct(parts)) > 0 for rows in (self._filled, self.times != BAD)
        )
        if self._columns.unbroken is None and (is_timed & ~is_filled).any():
            doubt = "series without a value"
        elif split and split.has_mixed_steps:
            doubt = "series with different steps"
        else:
            return
        message = f'"{name}" was taken for an id, but gives {doubt}. Name the id with --id-col.'
        self._columns.findings.append(Finding(Code.INPUT, message))

    def _lone_id(self) -> list[str]:
        """The name of the only series: a constant text that is in the first column, or in one named like an id."""
        columns = self._columns
        likely = [name for name in self.candidates if is_weak_id(name) or name == columns.names[0]]
        constant = [
            x for x in likely if x != FILE_COLUMN and _holds_names(columns, x) and distinct(self._codes(x)) == 1
        ]
        # Several columns of numbers are a series each, and need no id.
        numeric = [name for name in columns.of_kind("whole", "number") if name not in constant]
        return constant if len(constant) == 1 and len(numeric) <= 1 else []

    def _codes(self, name: str) -> np.ndarray:
        if name not in self._known_codes:
            self._known_codes[name] = codes_of(self._columns.cells(name))
        return self._known_codes[name]

    def _series(self, ids: Sequence[str]) -> np.ndarray:
        """(rows,) a number from 0 up for each series."""
        return reduce(paired, map(self._codes, ids)) if ids else np.zeros(len(self.times), dtype=np.int64)

    def _key(self, ids: Sequence[str]) -> np.ndarray:
        """(rows,) a number from 0 up for each series and time."""
        return reduce(paired, map(self._codes, ids), pd.factorize(self.times)[0])

    @cached_property
    def _content(self) -> np.ndarray:
        """(rows,) codes that are equal where rows hold the same values."""
        return self._series(self._measured)

    @cached_property
    def _filled(self) -> np.ndarray:
        """The rows that have a time and a value."""
        empty = np.logical_and.reduce([is_missing(self._columns.cells(name)) for name in self._measured])
        return np.flatnonzero((self.times != BAD) & ~empty)

    @cached_property
    def _values(self) -> np.ndarray:
        """(rows,) roughly the first value column, NaN where that is no plain number."""
        name = self._measured[0]
        is_numeric = self._columns.kinds[name] in ("whole", "number")
        return either_mark(self._columns.cells(name)) if is_numeric else np.full(len(self.times), np.nan)


def _holds_names(columns: Columns, name: str) -> bool:
    """Text, or numbers such as 007."""
    if columns.kinds[name] == "text":
        return True
    cells = spread_sample(columns.cells(name))
    return pa.types.is_string(cells.type) and bool(flags(pc.match_substring_regex(cells, _LEADING_ZERO)).any())
