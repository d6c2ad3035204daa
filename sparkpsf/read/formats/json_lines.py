"""JSON Lines, from text to a table of text cells."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa

from sparkpsf.errors import InputError
from sparkpsf.read.parse.numbers import BLANKS
from sparkpsf.read.table import BadCell, check_density

# {" or [{" or [[, after at most two lines that hold no comma, semicolon or tab.
_START = re.compile(r'([^\n,;\t]*\n){0,2}\s*+((\[\s*+)?\{\s*+"|\[\s*+\[)')
_AROUND_OBJECT = BLANKS + ","

DEEPEST = 100  # levels of objects and arrays. A table needs two, and Python's parser gives out at about a thousand
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]|\\.)*+"?|[\[\]{}]')
_TOO_DEEP = f"this JSON is nested more than {DEEPEST} levels deep. Write one flat object per row."


def is_json(head: str) -> bool:
    return bool(_START.match(head))


def check_depth(text: str, name: str) -> None:
    if (at := _too_deep(text)) is not None:
        line = text.count("\n", 0, at) + 1
        raise InputError(f"{name}, line {line}: {_TOO_DEEP}")


def parse(body: str, names: tuple[str, ...]) -> pa.Table:
    """Without `names`, every key is a column. Raises `BadCell`."""
    return table_of((_record(line, row) for row, (_, line) in enumerate(_filled_lines(body))), len(body), names)


def table_of(records: Iterable[dict[str, Any]], characters: int, names: tuple[str, ...] = ()) -> pa.Table:
    """Objects from a text of so many characters, as text cells. Raises `BadCell`."""
    rows: list[dict[str, str | None]] = []
    keys: dict[str, str | None] = dict.fromkeys(names)
    size = 0
    for record in records:
        cells = {key: x[0] if is_boxed(x) else x for key, x in record.items()}
        rows.append({_sound(key.strip()): None if x is None else _sound(str(x)) for key, x in cells.items()})
        keys |= {} if names else rows[-1]
        size += sum(map(len, filter(None, rows[-1].values())))
        check_density(len(rows), len(keys), characters, size)
    return pa.table({key: pa.array([row.get(key) for row in rows], pa.string()) for key in keys})


def is_boxed(value: Any) -> bool:
    """Whether it is an array of one plain value, as R writes every cell."""
    return isinstance(value, list) and len(value) == 1 and not isinstance(value[0], list | dict)


def _sound(text: str) -> str:
    """JSON can spell half of a character, which no encoding holds."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def line_of(body: str, row: int) -> int:
    """The line, counted from 1, that gave a row of `parse`."""
    numbers = [number for number, _ in _filled_lines(body)]
    return numbers[row]


def _too_deep(text: str) -> int | None:
    """Where the nesting passes the limit, if it does."""
    if text.count("[") + text.count("{") <= DEEPEST:
        return None
    depth = 0
    for found in _STRING_OR_BRACKET.finditer(text):
        depth += {"[": 1, "{": 1, "]": -1, "}": -1}.get(found[0], 0)
        if depth > DEEPEST:
            return found.start()
    return None


def _filled_lines(body: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(body.split("\n"), 1):
        if content := line.strip(_AROUND_OBJECT):
            yield number, content


def _record(line: str, row: int) -> dict[str, Any]:
    """Numbers stay as they were written, to be read like those of any other text file."""
    if _too_deep(line) is not None:
        raise BadCell(row, None, _TOO_DEEP)
    try:
        record = json.loads(line, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise BadCell(row, None, f"this is not a line of JSON ({error.msg}). Write one object per line.") from None
    if not isinstance(record, dict):
        raise BadCell(row, None, "this is not a JSON object. Write one object per line.")
    return record
