"""Working out which columns hold the values, once the time and the ids are known."""

import re
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from sparkpsf.errors import InputError
from sparkpsf.findings import Code, Finding
from sparkpsf.read.detect.columns import Columns, clashing, codes_of, listed, paired
from sparkpsf.read.detect.find_series import is_counter, is_id_name, named_values
from sparkpsf.read.formats.header import is_unnamed
from sparkpsf.read.parse.kinds import NUMERIC, plain_name, spread_sample
from sparkpsf.read.parse.numbers import flags, is_number
from sparkpsf.read.table import FILE_COLUMN

# These match a column's whole plain name.
_CALENDAR_NAMES = r"year|quarter|month|week|weekday|day|dow|day of week|hour|minute|dst|holiday|is .*"
PLACE_NAMES = "lat|latitude|lon|long|longitude|elevation|altitude"

# A whole number of five digits or more that never changes names something. A dead meter's constant is 0, or small.
_SERIAL = re.compile(r"\d{5,}(\.0+)?|[1-9]\d{0,2}(\W\d{3}){2,}")
_STRAY_CELLS = 5  # such as units and notes, which a constant column may hold as well
_FIRST_CELLS = 200
_WITH_UNIT = r"^\s*[-+]?\d[\d.,]*\s*[^\d\s]\S{0,7}\s*$"  # 12.5 kWh


def find_values(columns: Columns, ids: list[str]) -> list[str]:
    """The column called y or value. Failing that, all numeric columns if there are no ids, or else the only one."""
    if named := named_values(columns):
        return named[:1]
    numeric = [name for name in columns.of_kind(*NUMERIC) if not is_counter(columns, name)]
    numeric = [name for name in numeric if not re.fullmatch(_CALENDAR_NAMES, plain_name(name))] or numeric
    if not numeric:
        return [_last_named(columns)]
    texts = [(name, spread_sample(columns.cells(name))) for name in columns.of_kind("text")]
    with_units = [
        name
        for name, cells in texts
        if cells.type == pa.string() and flags(pc.match_substring_regex(cells, _WITH_UNIT)).mean() > 1 / 2
    ]
    _note_unread(columns, with_units, "more than numbers")
    if not ids:
        _note_unread(columns, [name for name in columns.of_kind("empty") if not is_unnamed(name)], "empty")
    if len(numeric) == 1:
        return numeric
    if ids:
        return [_only_changing(columns, numeric, ids)]
    constant = {name for name in numeric if _is_attribute(columns, name)}
    if len(constant) == len(numeric):
        return numeric
    _note_unread(columns, [name for name in numeric if name in constant], "constant")
    return [name for name in numeric if name not in constant]


def _note_unread(columns: Columns, names: list[str], what: str) -> None:
    if names:
        columns.findings.append(Finding(Code.INPUT, f"Not read as series, since they are {what}: {listed(names)}."))


def _is_attribute(columns: Columns, name: str) -> bool:
    """Whether a column of numbers holds one serial number or coordinate throughout."""
    cells = columns.cells(name)
    if len(pc.unique(cells[:_FIRST_CELLS])) > _STRAY_CELLS:
        return False
    texts = pc.unique(cells).cast(pa.string())
    numbers = texts.filter(is_number(texts))
    if len(cells) < 2 or len(numbers) != 1:
        return False
    is_serial = bool(_SERIAL.fullmatch(numbers[0].as_py().strip()))
    return is_serial or is_id_name(name) or bool(re.fullmatch(PLACE_NAMES, plain_name(name)))


def _only_changing(columns: Columns, numeric: list[str], ids: list[str]) -> str:
    """The one column whose numbers change within a series."""
    series = reduce(paired, (codes_of(columns.cells(name)) for name in ids))
    changing = [name for name in numeric if clashing(series, codes_of(columns.cells(name))) > 0]
    if len(changing) != 1:
        shown = ", ".join(f'"{name}"' for name in changing or numeric)
        raise InputError(f"{columns.source} has several columns of numbers: {shown}. Choose with --value-col.")
    return changing[0]


def _last_named(columns: Columns) -> str:
    """Where no column holds numbers. Its cells get an error that names them, or the series is reported as empty."""
    named = [name for name in columns.of_kind("text", "empty") if name != FILE_COLUMN and not is_unnamed(name)]
    if not named:
        raise InputError(f"{columns.source} has no column of values. {columns.listing()} Name it with --value-col.")
    return named[-1]
