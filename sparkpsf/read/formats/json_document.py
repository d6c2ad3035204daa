"""One JSON document, and the table that lies somewhere within it."""

import json
from collections import defaultdict
from typing import Any, NamedTuple

from sparkpsf.errors import InputError
from sparkpsf.read.formats.json_lines import check_depth, is_boxed, table_of
from sparkpsf.read.table import BadCell, RawTable

_MINOR = 5  # a table with under a fifth of the largest one's rows is a note or a summary
_LONGEST_PATH = 500  # characters. Every key below a path repeats it, so a long one would cost its square

Row = dict[str, Any]


class _Item(NamedTuple):
    """An element of an array, and the element that encloses it. `cells` is None if it is an array itself."""

    cells: Row | None
    parent: "_Item | None"

    def row(self) -> Row:
        return (self.parent.row() if self.parent else {}) | (self.cells or {})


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
    tables: dict[str, list[_Item]] = defaultdict(list)
    _collect(document, "", None, tables)
    if not tables:
        raise InputError(f"{name} is nested JSON that holds no table. Write one flat object per row.")
    named = {path: [item for item in items if item.cells is not None] for path, items in tables.items()}
    most = max(map(len, named.values()))
    longest = max(tables, key=lambda path: len(tables[path]))
    if len(tables[longest]) > _MINOR * most:
        raise InputError(
            f"{name} is JSON whose rows{_under(longest)} are arrays without names, such as pairs of time and value, "
            'which are not read. Write each as an object, such as {"id": "a", "time": 1717372800, "value": 1.5}.'
        )
    paths = [path for path, items in named.items() if len(items) > most / _MINOR]
    under = _under(paths[0])
    if len(paths) > 1:
        raise InputError(
            f"{name} is nested JSON with several tables, under {', '.join(paths[:_MINOR])}. Save the one to read as a "
            "file of its own."
        )
    try:
        table = table_of((item.row() for item in named[paths[0]]), len(text))
    except BadCell as bad:
        raise bad.at(f"{name}, item {bad.row + 1}{under}") from None
    facts = {"format": f"JSON{under}"}
    return RawTable(table, name, lambda row: f"{name}, item {row + 1}{under}", textual=True, facts=facts)


def _under(path: str) -> str:
    return f" under {path}" if path else ""


def _collect(node: Any, path: str, parent: _Item | None, tables: dict[str, list[_Item]]) -> None:
    if isinstance(node, dict):
        columns = {key: value for key, value in node.items() if _is_column(value)}
        lengths = set(map(len, columns.values()))
        if len(columns) > 1 and len(lengths) == 1:
            rows = zip(*columns.values(), strict=True)
            tables[path] += [_Item(dict(zip(columns, row, strict=True)), parent) for row in rows]
        for key, value in node.items():
            _collect(value, (f"{path}.{key}" if path else key)[-_LONGEST_PATH:], parent, tables)
    elif isinstance(node, list):
        for each in node:
            if isinstance(each, list):
                tables[path].append(_Item(None, parent))
            elif isinstance(each, dict):
                tables[path].append(item := _Item(_flat(each), parent))
                if any(isinstance(value, list | dict) for value in each.values()):
                    _collect(each, f"{path}[]", item, tables)


def _is_column(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 1 and not any(isinstance(each, list | dict) for each in value)


def _flat(item: Row, prefix: str = "") -> Row:
    """An object's plain values, those of inner objects too."""
    flat: Row = {}
    for key, value in item.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}."[-_LONGEST_PATH:])
        elif is_boxed(value) or not isinstance(value, list):
            flat[prefix + key] = value
    return flat
