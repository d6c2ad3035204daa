"""Finding the header and the first row of data among titles, notes and empty rows."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sparkpsf.errors import InputError
from sparkpsf.read.parse.kinds import NUMERIC, Kind, kinds_of
from sparkpsf.read.parse.numbers import BLANKS, MISSING, is_missing, is_number
from sparkpsf.read.parse.stamps import is_stamp

# The rows searched for a header. Their later half should be data, even below a long block of titles and notes.
HEAD_ROWS = 300
_METADATA_ROWS = 3
_NUMBER = re.compile(r"^\d+$|\d[.,．]\d")  # 12, or a cell with a decimal in it such as "about 1.5"


class Header(NamedTuple):
    """`start` is the index of the row after the header. Columns without a name are called "column 1" and so on."""

    names: tuple[str, ...]
    start: int


class _Data(NamedTuple):
    """Where the data below a header lies.

    first: the index of its first row.
    timed: (rows,) whether each row has a time.
    kinds: the kind of each column.
    """

    first: int
    timed: np.ndarray
    kinds: list[Kind]

    @property
    def used(self) -> list[int]:
        return [index for index, kind in enumerate(self.kinds) if kind != "empty"]


def is_unnamed(name: str) -> bool:
    """Whether the name was made up, here or by pandas."""
    return name.startswith(("column ", "Unnamed: ")) and name.split()[-1].isdigit()


def usual_width(rows: list[list[str]]) -> int:
    """The commonest number of cells in rows that are not empty. On a tie, the larger."""
    widths = Counter(len(row) for row in rows if any(cell.strip(BLANKS) for cell in row))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def find_header(rows: list[list[str]], place: str) -> Header:
    """The header is the row above the data that names the most columns. Rows between the two count as data."""
    rows = [[cell.strip(BLANKS) for cell in row] for row in rows[:HEAD_ROWS]]
    filled = [index for index, row in enumerate(rows) if any(row)]
    if not filled:
        raise InputError(f"{place} is empty.")
    width = usual_width(rows)
    data = _find_data([_padded(rows[index], width)[:width] for index in filled])
    if (below := _below_metadata([rows[index] for index in filled], data)) is not None:
        return Header(_column_names(rows[filled[below]], width), start=filled[below] + 1)
    above = [index for index, has_time in zip(filled[: data.first], data.timed, strict=False) if not has_time]

    def merit(index: int) -> tuple[int, bool, int]:
        """A row with a number or a missing value in it is more likely data than a header.

        In a table without times, such as one of attributes, so is a row with a cell like 7d or 2-5.
        """
        has_number = any(_NUMBER.search(cell) or (cell and cell.lower() in MISSING) for cell in rows[index])
        has_number |= "time" not in data.kinds and any(cell[:1].isdigit() for cell in rows[index])
        return _count_names(rows[index], width), not has_number, index

    best = max(above, key=merit, default=None)
    if best is not None and _is_header(rows[best], width, len(data.used)):
        return Header(_column_names(rows[best], width), start=best + 1)
    has_title = bool(above) and data.first < len(filled) and _count_names(rows[above[-1]], width) > 0
    return Header(_column_names([], width), start=filled[data.first] if has_title else filled[0])


def _below_metadata(rows: list[list[str]], data: _Data) -> int | None:
    """The index of a header below a small table of metadata, whose own names might pass for the header.

    Such a header gives each column in use a name of its own, and follows a row with numbers that is no data.
    """
    # Without times, a row of metadata may well look like data.
    reach = data.first + (0 if "time" in data.kinds else _METADATA_ROWS)
    for index in range(min(reach, len(rows) - 1), 1, -1):
        row = _padded(rows[index], len(data.kinds))
        # The values may well start further down than the head reaches.
        named = data.used if len(data.used) > 1 else range(len(data.kinds))
        names = {row[column] for column in named}
        is_header = len(names - {""}) == len(named) > 1 and not _has_value(row) and row not in rows[:index]
        if is_header and _has_value(rows[index - 1]) and index + 1 < len(rows) and _has_value(rows[index + 1]):
            return index
    return None


def stacked_headers(rows: list[list[str]]) -> list[int]:
    """Where a file has several blocks of rows, between blank rows or titles, the indices of those blocks' headers."""
    is_wide = [sum(1 for cell in row if cell.strip(BLANKS)) > 1 for row in rows[:HEAD_ROWS]]
    starts = [index for index, wide in enumerate(is_wide[:-1]) if wide and not (index and is_wide[index - 1])]
    if len(starts) < 2:
        return []  # as in nearly every file, which is spared the parsing of its cells
    return [index for index in starts if not _has_value(rows[index]) and _has_value(rows[index + 1])]


def _has_value(row: list[str]) -> bool:
    return bool(is_number(pa.array(row, pa.string())).any()) or any(map(is_stamp, row))


def _padded(row: list[str], width: int) -> list[str]:
    return row + [""] * (width - len(row))


def _count_names(row: list[str], width: int) -> int:
    """A cell such as NA may name one of several columns. In a single column it is a missing value."""
    if width > 1:
        return len({cell for cell in row if cell})
    return len({cell for cell in row if cell.lower() not in MISSING})


def _is_header(row: list[str], width: int, used_columns: int) -> bool:
    """A header names at least half of the columns in use. A lone cell above several columns is a title."""
    is_title = len(row) == 1 and used_columns > 1
    return not is_title and _count_names(row, width) >= used_columns / 2


def _find_data(rows: list[list[str]]) -> _Data:
    """The later rows show what data looks like."""
    columns = [pa.array(column, pa.string()) for column in zip(*rows, strict=True)]
    kinds = kinds_of([column[len(rows) // 2 :] for column in columns])
    timed, numbers, words = _count_cells(columns, kinds)
    # Ids may be words at first and numbers later, so a run of rows that are alike is data too.
    like_next = np.append((numbers[:-1] == numbers[1:]) & (words[:-1] == words[1:]), False)
    sound = (words == 0) | (like_next & (numbers > 0))
    if "time" in kinds:
        # A title such as "Exported;2024-03-01" has a time too, but no number, and no data right below it.
        next_is_timed = np.append(timed[1:], True)
        is_data = timed & sound & ((numbers > 0) | next_is_timed)
        if not is_data.any():
            is_data = timed
    else:
        # A title may hold a number too, but not half as many as most rows.
        is_data = sound & (numbers > 0) & (numbers >= np.median(numbers) / 2)
    lone_header = len(rows) == 1 and "text" in kinds and "time" not in kinds
    if is_data.any() and not lone_header:
        return _Data(int(is_data.argmax()), timed, kinds)
    # In a table of words, such as meters and their regions, only a title's single cell sets it apart from the header.
    header = next((index for index, row in enumerate(rows) if _count_names(row, len(row)) > 1), 0)
    return _Data(header + 1, timed, kinds)


def _count_cells(columns: list[pa.Array], kinds: list[Kind]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(rows,) each: whether a time column holds a time, and how many numbers and words the numeric ones hold."""
    rows = len(columns[0])
    timed = np.zeros(rows, dtype=bool)
    for column in (column for column, kind in zip(columns, kinds, strict=True) if kind == "time"):
        timed |= [is_stamp(cell) for cell in column.to_pylist()]
    numeric = [column for column, kind in zip(columns, kinds, strict=True) if kind in NUMERIC]
    cells = pa.concat_arrays([pa.array([], pa.string()), *numeric])
    numbers = is_number(cells)
    words = ~numbers & ~is_missing(cells)
    return timed, numbers.reshape(-1, rows).sum(axis=0), words.reshape(-1, rows).sum(axis=0)


def _column_names(row: list[str], width: int) -> tuple[str, ...]:
    """A distinct name for each of `width` columns, and for any further ones that the row names."""
    while len(row) > width and not row[-1]:
        row = row[:-1]
    seen: Counter[str] = Counter()
    names = []
    for number, cell in enumerate(_padded(row, width), 1):
        name = " ".join(cell.removeprefix("# ").split()) or f"column {number}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return tuple(names)
