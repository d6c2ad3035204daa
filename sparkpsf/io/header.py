"""Finding the header and the first row of data among titles, notes and empty rows."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sparkpsf.errors import InputError
from sparkpsf.io.kinds import NUMERIC, kind_of
from sparkpsf.io.numbers import BLANKS, is_missing, is_number
from sparkpsf.io.stamps import is_stamp

HEAD_ROWS = 300


class Header(NamedTuple):
    """`start` is the index of the row after the header. Columns without a name are called "column 1" and so on."""

    names: tuple[str, ...]
    start: int


def is_unnamed(name: str) -> bool:
    return name.startswith(("column ", "Unnamed: ")) and name.split()[-1].isdigit()


def usual_width(rows: list[list[str]]) -> int:
    widths = Counter(len(row) for row in rows if any(cell.strip(BLANKS) for cell in row))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def find_header(rows: list[list[str]], place: str) -> Header:
    rows = [[cell.strip(BLANKS) for cell in row] for row in rows[:HEAD_ROWS]]
    filled = [index for index, row in enumerate(rows) if any(row)]
    if not filled:
        raise InputError(f"{place} is empty.")
    width = usual_width(rows)
    cells = [(row + [""] * width)[:width] for row in rows]
    columns = [pa.array(column, pa.string()) for column in zip(*cells, strict=True)]
    kinds = [kind_of(column.take(filled[len(filled) // 2 :])) for column in columns]
    timed, numeric = np.zeros(len(rows), dtype=bool), np.zeros(len(rows))
    worded = np.zeros(len(rows))
    for column, kind in zip(columns, kinds, strict=True):
        if kind == "time":
            timed |= [is_stamp(cell) for cell in column.to_pylist()]
        elif kind in NUMERIC:
            numbers = is_number(column)
            numeric += numbers
            worded += ~numbers & ~is_missing(column)
    if "time" in kinds:
        data = timed & (worded == 0) & [len(row) >= width or numeric[index] > 0 for index, row in enumerate(rows)]
        # A title such as "Exported;2024-03-01" has a time too, but no number, and no data right below it.
        data &= (numeric > 0) | np.append(timed[1:], True) | (not any(kind in NUMERIC for kind in kinds))
    else:
        data = (numeric > 0) & (worded == 0) & (numeric >= np.median(numeric[filled]) / 2)
    first = int(data.argmax()) if data.any() else filled[-1] + 1 if "time" not in kinds else int(timed.argmax())
    above = [index for index in filled if index < first and not timed[index]]
    if not data.any() and "time" not in kinds:
        above = [index for index in above if len(rows[index]) >= width][:1]
    named = max(above, key=lambda index: (len(set(rows[index]) - {""}), index), default=None)
    in_use = sum(kind != "empty" for kind in kinds)
    if named is None or len(set(rows[named]) - {""}) < (in_use + 1) // 2 or (len(rows[named]) == 1 < in_use):
        return Header(_distinct([""] * width), first if above else filled[0])
    names = rows[named]
    while len(names) > width and not names[-1]:
        names = names[:-1]
    return Header(_distinct(names + [""] * (width - len(names))), named + 1)


def _distinct(names: list[str]) -> tuple[str, ...]:
    seen: Counter[str] = Counter()
    result = []
    for number, name in enumerate(names, 1):
        name = " ".join(name.removeprefix("# ").split()) or f"column {number}"
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return tuple(result)
