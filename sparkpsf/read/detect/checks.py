"""Checking the reading itself. Where guessed roles make nonsense of a table, the run stops and says what they were."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sparkpsf.errors import InputError
from sparkpsf.read.detect.columns import Columns, clashing, codes_of, distinct, listed, paired
from sparkpsf.read.detect.find_series import MOST_CLASHES
from sparkpsf.read.detect.find_values import is_counter
from sparkpsf.read.detect.names import is_id_name, is_plain_id
from sparkpsf.read.detect.roles import Roles
from sparkpsf.read.detect.splits import Pattern
from sparkpsf.read.formats.header import is_unnamed
from sparkpsf.read.options import ReadOptions
from sparkpsf.read.parse.kinds import plain_name
from sparkpsf.read.parse.numbers import BAD, flags, trimmed
from sparkpsf.read.table import RawTable, column

_FEWEST_JUDGED = 10  # rows
# Series stand side by side. A column with this many times the values that any one time has is a measurement.
_SCATTERED = 3
# The fewest rows to a series that make a guessed id credible, and one that is named like an id.
_FEWEST_ROWS = 5
_FEWEST_NAMED_ROWS = 2
_TITLE_ROWS = 10  # above a repeated header, at most


def without_headers(raw: RawTable) -> tuple[RawTable, np.ndarray]:
    """The table without rows that repeat its header, and the index in it of the row after each."""
    names = [name for name in raw.table.column_names if not is_unnamed(name)][:2]
    if not raw.textual or not names or any(column(raw.table, name).type != pa.string() for name in names):
        return raw, np.empty(0, dtype=np.int64)
    repeats = np.logical_and.reduce([flags(pc.equal(trimmed(column(raw.table, name)), name)) for name in names])
    kept = np.flatnonzero(~repeats)
    if not repeats.any() or not len(kept):
        return raw, np.empty(0, dtype=np.int64)
    data = replace(raw, table=raw.table.take(kept), place=lambda row: raw.place(int(kept[row])))
    return data, np.searchsorted(kept, np.flatnonzero(repeats))


def assumption(columns: Columns, roles: Roles) -> str:
    def quoted(names: list[str]) -> str:
        return listed([f'"{name}"' for name in names])

    time = quoted(roles.timing.columns) if roles.timing.columns else "the row's number"
    ids = f"{quoted(roles.ids)} as the id" if roles.ids else "no id"
    return f"{columns.source} was read with {time} as the time, {ids} and {quoted(roles.values)} as the values."


def fewest_rows(roles: Roles, options: ReadOptions) -> int:
    if options.id_col or all(plain_name(name) == "unique id" for name in roles.ids):
        return 0
    return _FEWEST_NAMED_ROWS if all(map(is_plain_id, roles.ids)) else _FEWEST_ROWS


def check_reading(
    raw: RawTable, columns: Columns, roles: Roles, block_starts: np.ndarray, options: ReadOptions
) -> None:
    """`block_starts` are the rows that follow a repeated header."""
    if not roles.finder or len(raw.table) < _FEWEST_JUDGED:
        return
    assumed = assumption(columns, roles)
    times = roles.finder.times
    timed = times != BAD
    filled = np.logical_or.reduce([_is_filled(columns.cells(name)) for name in roles.values[:4]])
    if np.count_nonzero(filled & ~timed) > max(int(timed.sum()), _TITLE_ROWS):
        raise InputError(
            f"{assumed} Most rows have no valid time then, as at {raw.place(int((filled & ~timed).argmax()))}. "
            "Name the time column with --time-col, and give its form with --time-format."
        )
    if options.id_col and not len(block_starts):
        return
    moments = pd.factorize(times)[0]
    for name in () if options.id_col else roles.ids:
        split = roles.finder.split(name, [each for each in roles.ids if each != name])
        if (
            columns.kinds[name] == "whole"
            and not is_id_name(name)
            and not (split and split.pattern is Pattern.STAGGERED)
        ):
            _check_not_scattered(name, codes_of(columns.cells(name)), moments, assumed)
    unexplained = [name for name in columns.free if _varies(columns, name)]
    guessed = unexplained or (len(roles.values) > 1 and not options.value_col and not roles.hours)
    if options.aggregate or not (guessed or len(block_starts)) or not timed.any():
        return
    key = pd.factorize(reduce(paired, (codes_of(columns.cells(name)) for name in roles.ids), moments)[timed])[0]
    content = reduce(paired, (codes_of(columns.cells(name)) for name in roles.values[:4]))[timed]
    if clashing(key, content) <= MOST_CLASHES * len(key):
        return
    if len(block_starts):
        raise InputError(
            f"{raw.place(min(int(block_starts[0]), len(raw.table) - 1))}: the table is {len(block_starts) + 1} stacked "
            "blocks, each with its own header, and their times repeat. Save each block as a file, or add an id column."
        )
    raise InputError(
        f"{assumed} Most rows then repeat another's time with other values, so an id or a part of the time may be "
        "missing. Name the columns with --id-col and --time-col, or merge such rows with --aggregate mean or sum."
    )


def check_one_row_each(raw: RawTable, columns: Columns, keys: list[str], values: list[str]) -> None:
    """Covariates whose rows repeat a key would be averaged, over stations or over times of issue."""
    key = reduce(paired, (codes_of(columns.cells(name)) for name in keys))
    content = reduce(paired, (codes_of(columns.cells(name)) for name in values[:4]))
    if len(key) >= _FEWEST_JUDGED and clashing(key, content) > MOST_CLASHES * len(key):
        others = listed([f'"{name}"' for name in columns.free if _varies(columns, name)])
        raise InputError(
            f"--covariates: {raw.name} has several rows for each time, and its other columns are {others}. Give the "
            "input the column that names each series' station, or pass --issued-col for archived forecasts."
        )


def _is_filled(cells: pa.Array) -> np.ndarray:
    return flags(pc.not_equal(trimmed(cells), "") if pa.types.is_string(cells.type) else cells.is_valid())


def _varies(columns: Columns, name: str) -> bool:
    if columns.kinds[name] in ("other", "empty") or is_counter(columns, name):
        return False
    return len(pc.unique(columns.cells(name))) > 1


def _check_not_scattered(name: str, codes: np.ndarray, moments: np.ndarray, assumed: str) -> None:
    if distinct(codes) > _SCATTERED * np.bincount(moments).max():
        raise InputError(
            f'{assumed} But "{name}" looks like a measurement: it has {distinct(codes):,} different numbers, and few '
            "of them at any one time. Name the columns with --id-col, --time-col and --value-col."
        )
