"""One JSON document, and the table that lies somewhere within it."""

import json
from collections import defaultdict
from typing import Any

import pyarrow as pa

from sparkpsf.errors import InputError
from sparkpsf.read.formats.json_lines import check_depth
from sparkpsf.read.table import RawTable

_MINOR = 5  # a table with under a fifth of the largest one's rows is a note or a summary

Row = dict[str, Any]


def is_document(text: str) -> bool:
    """Whether JSON is one array or nested object, rather than an object on each line."""
    text = text.lstrip()
    if text[:1] != "{":
        return text[:1] == "["
    first, _, rest = text.partition("\n")
    return not first.rstrip(", \t").endswith("}") or ("[" in first and not rest.strip())


def read_document(text: str, name: str) -> RawTable:
    """The table is an array of objects, or arrays of one length side by side. Rows inherit from enclosing rows."""
    check_depth(text, name)
    try:
        document = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: this is not JSON ({error.msg}).") from None
    tables: dict[str, list[Row]] = defaultdict(list)
    _collect(document, "", {}, tables)
    if not tables:
        raise InputError(f"{name} is nested JSON that holds no table. Write one flat object per row.")
    most = max(map(len, tables.values()))
    paths = [path for path, rows in tables.items() if len(rows) > most / _MINOR]
    if len(paths) > 1:
        raise InputError(
            f"{name} is nested JSON with several tables, under {', '.join(paths[:_MINOR])}. Save the one to read as a "
            "file of its own."
        )
    rows = tables[paths[0]]
    keys = dict.fromkeys(key for row in rows for key in row)
    cells = {key.strip(): [None if row.get(key) is None else str(row[key]) for row in rows] for key in keys}
    under = f" under {paths[0]}" if paths[0] else ""
    table = pa.table({key: pa.array(column, pa.string()) for key, column in cells.items()})
    facts = {"format": f"JSON{under}"}
    return RawTable(table, name, lambda row: f"{name}, item {row + 1}{under}", textual=True, facts=facts)


def _collect(node: Any, path: str, inherited: Row, tables: dict[str, list[Row]]) -> None:
    if isinstance(node, dict):
        columns = {key: value for key, value in node.items() if _is_column(value)}
        lengths = set(map(len, columns.values()))
        if len(columns) > 1 and len(lengths) == 1:
            rows = zip(*columns.values(), strict=True)
            tables[path] += [inherited | dict(zip(columns, row, strict=True)) for row in rows]
        for key, value in node.items():
            _collect(value, f"{path}.{key}" if path else key, inherited, tables)
    elif isinstance(node, list):
        for item in (each for each in node if isinstance(each, dict)):
            row = inherited | _flat(item)
            tables[path].append(row)
            if any(isinstance(value, list | dict) for value in item.values()):
                _collect(item, f"{path}[]", row, tables)


def _is_column(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 1 and not any(isinstance(each, list | dict) for each in value)


def _flat(item: Row, prefix: str = "") -> Row:
    """An object's plain values, those of inner objects too."""
    flat: Row = {}
    for key, value in item.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            flat[prefix + key] = value
    return flat
