"""JSON Lines, from text to a table of text cells."""

import json
import re
from collections.abc import Iterator

import pyarrow as pa

from sparkpsf.errors import InputError
from sparkpsf.read.parse.numbers import BLANKS
from sparkpsf.read.table import BadCell

# {" or [{", or brackets that are nested far deeper, after at most two lines that hold no comma, semicolon or tab.
_START = re.compile(r'([^\n,;\t]*\n){0,2}\s*((\[\s*)?\{\s*"|\[{10})')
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
    records = [_record(line, row) for row, (_, line) in enumerate(_filled_lines(body))]
    if not names:
        names = tuple(dict.fromkeys(key for record in records for key in record))
    return pa.table({name: pa.array([record.get(name) for record in records], pa.string()) for name in names})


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


def _record(line: str, row: int) -> dict[str, str | None]:
    """Numbers stay as they were written, to be read like those of any other text file."""
    if _too_deep(line) is not None:
        raise BadCell(row, None, _TOO_DEEP)
    try:
        record = json.loads(line, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise BadCell(row, None, f"this is not a line of JSON ({error.msg}). Write one object per line.") from None
    if not isinstance(record, dict):
        raise BadCell(row, None, "this is not a JSON object. Write one object per line.")
    return {key.strip(): None if value is None else str(value) for key, value in record.items()}
