"""Working out which columns name the series."""

import re
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sparkpsf.read.detect.columns import Columns, clashing, codes_of, distinct, paired
from sparkpsf.read.formats.header import is_unnamed
from sparkpsf.read.parse.kinds import NUMERIC, plain_name, spread_sample
from sparkpsf.read.parse.numbers import flags, wholes
from sparkpsf.read.table import FILE_COLUMN

# These match a column's whole plain name.
_ID_NAMES = r"(.* )?(id|key)|name|series|meter|sensor|station|device|customer|household|site|store|item|sku|ticker"
_WEAK_ID_NAMES = r"(.* )?(zone|region|area|country|market|node|location|city|code|no|nr|number|name|meter|series)"
_COUNTER_NAMES = r"id|index|row|no|nr|n|row (id|no|number)|line|index level \d+"
_VALUE_NAMES = "y|value|target"

_LEADING_ZERO = r"^\s*0\d+\s*$"  # 007

# A column's first rows show whether it numbers them, which spares parsing the rest.
_COUNTER_ROWS = 5000
# The share of those that must be distinct and rise by one. Rows may have been removed, or files joined.
_COUNTER_SHARE = 0.9
# The share of rows that may share their id and time without anything being amiss, as in a repeated hour.
_FEW = 0.02
# Rows are compared on this many columns of values, so that a wide table costs no more than a narrow one.
_COMPARED_COLUMNS = 4


def is_counter(columns: Columns, name: str) -> bool:
    """Whether a column only numbers the rows."""
    if columns.kinds[name] != "whole":
        return False
    if not is_unnamed(name) and not re.fullmatch(_COUNTER_NAMES, plain_name(name)):
        return False
    if name.startswith("__index_level"):  # the index that pandas saves in Parquet
        return True
    numbers = wholes(columns.cells(name)[:_COUNTER_ROWS])
    if len(numbers) < 2:
        return False
    rising = np.mean(np.diff(numbers) == 1) > _COUNTER_SHARE
    return bool(rising) and len(np.unique(numbers)) > _COUNTER_SHARE * len(numbers)


def is_plain_id(name: str) -> bool:
    """Whether the name alone makes a column an id."""
    return bool(re.fullmatch(_ID_NAMES, plain_name(name)))


def _is_weak_id(name: str) -> bool:
    return bool(re.fullmatch(_WEAK_ID_NAMES, plain_name(name)))


def is_id_name(name: str) -> bool:
    """Whether the name is one that ids often have."""
    return name == FILE_COLUMN or is_plain_id(name) or _is_weak_id(name)


def named_values(columns: Columns) -> list[str]:
    return columns.matching(_VALUE_NAMES, *NUMERIC, "text", "empty")


def id_candidates(columns: Columns, has_values: bool) -> list[str]:
    """The likeliest first. Unless the values are known, one numeric column must be left for them."""

    def rank(name: str) -> tuple[bool, ...]:
        return (
            plain_name(name) != "unique id",
            name == FILE_COLUMN,
            not is_plain_id(name),
            not _is_weak_id(name),
            columns.kinds[name] != "text",
        )

    found = columns.of_kind("text", "whole")
    if not has_values:
        values = named_values(columns) or columns.of_kind("number") or columns.of_kind(*NUMERIC)[-1:]
        found = [name for name in found if name not in values]
    return sorted((name for name in found if not is_counter(columns, name)), key=rank)


def find_ids(columns: Columns, times: np.ndarray, measured: list[str]) -> list[str]:
    """A column named like an id, and then as few others as it takes to tell apart rows with the same time."""
    candidates = id_candidates(columns, has_values=bool(measured))
    ids = [name for name in candidates[:1] if is_plain_id(name)]
    others = candidates[len(ids) :]
    if not others:
        return ids
    codes = {name: codes_of(columns.cells(name)) for name in candidates}
    key = pd.factorize(times)[0]
    for name in ids:
        key = paired(key, codes[name])
    # An id has many rows. A column that differs in almost every row would tell them apart without naming anything.
    others = [name for name in others if distinct(codes[name]) <= len(key) / 2 or columns.kinds[name] == "text"]
    content = _content(columns, measured, candidates)
    ids += _further_ids(others, codes, key, content)
    return sorted(ids or _lone_id(columns, candidates, codes), key=columns.names.index)


def _content(columns: Columns, measured: list[str], candidates: list[str]) -> np.ndarray:
    """(rows,) codes that are equal where rows hold the same values."""
    if not measured:
        numeric = columns.of_kind(*NUMERIC)
        measured = [name for name in numeric if name not in candidates and not is_counter(columns, name)]
    compared = measured[:_COMPARED_COLUMNS] or columns.names[-1:]
    return reduce(paired, (codes_of(columns.cells(name)) for name in compared))


def _further_ids(others: list[str], codes: dict[str, np.ndarray], key: np.ndarray, content: np.ndarray) -> list[str]:
    """Add columns to the key while rows clash: the likeliest that is enough, or else the one that helps most."""
    tolerated = _FEW * len(key)
    chosen: list[str] = []
    while others:
        clashes = clashing(key, content)
        if clashes <= tolerated:
            break
        remaining = {name: clashing(paired(key, codes[name]), content) for name in others}
        enough = [name for name in others if remaining[name] <= tolerated]
        best = enough[0] if enough else min(others, key=lambda name: remaining[name])
        if remaining[best] > (1 - _FEW) * clashes:
            break  # even the best column hardly helps
        chosen.append(best)
        others = [name for name in others if name != best]
        key = paired(key, codes[best])
    return chosen


def _lone_id(columns: Columns, candidates: list[str], codes: dict[str, np.ndarray]) -> list[str]:
    """Where no time repeats: a text column that comes in runs, and is first or named like an id."""
    texts = [name for name in candidates if name != FILE_COLUMN and _holds_names(columns, name)]
    in_runs = [name for name in texts if _has_one_run_each(codes[name])]
    for name in in_runs:
        if _is_weak_id(name) and distinct(codes[name]) > 1:
            return [name]
    likely = [name for name in in_runs if _is_weak_id(name) or name == columns.names[0]]
    constant = [name for name in likely if distinct(codes[name]) == 1]
    if len(constant) != 1:
        return []
    # Several columns of numbers are a series each, and need no id.
    numeric = [name for name in columns.of_kind(*NUMERIC) if name not in constant]
    return constant if len(numeric) <= 1 else []


def _holds_names(columns: Columns, name: str) -> bool:
    """Text, or numbers such as 007."""
    if columns.kinds[name] == "text":
        return True
    cells = spread_sample(columns.cells(name))
    return pa.types.is_string(cells.type) and bool(flags(pc.match_substring_regex(cells, _LEADING_ZERO)).any())


def _has_one_run_each(codes: np.ndarray) -> bool:
    changes = np.count_nonzero(np.diff(codes))
    return bool(changes < distinct(codes))
