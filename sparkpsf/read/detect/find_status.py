"""Working out which columns mark readings as invalid, and whose readings."""

import re

import pyarrow.compute as pc

from sparkpsf.findings import Code, Finding
from sparkpsf.read.detect.column_names import STATUS_WORDS
from sparkpsf.read.detect.columns import Columns
from sparkpsf.read.parse.kinds import plain_name
from sparkpsf.read.parse.statuses import INVALID, VALID, asks_valid, words_of


def status_columns(columns: Columns) -> list[str]:
    """Those that hold only words for valid and invalid, or some of them under a name such as "status"."""
    found = []
    for name in columns.of_kind("text", "flag", "whole"):
        if asks_valid(name):
            found.append(name)
        elif columns.kinds[name] == "text":
            words = _words(columns, name)
            known = words & {*VALID, *INVALID}
            if known and (
                re.search(STATUS_WORDS, plain_name(name)) or (known == words and known & {"valid", "invalid"})
            ):
                found.append(name)
    return found


def latent_statuses(columns: Columns) -> list[str]:
    """In a large input, the unused columns that are named like a status. An "invalid" may come further down."""
    unused = [] if columns.unbroken is None else columns.of_kind("text", "empty")
    return [name for name in unused if re.search(STATUS_WORDS, plain_name(name))]


def may_become_status(columns: Columns, name: str) -> bool:
    """Whether a column of another name might turn out to be one, as it holds nothing or only words such as "ok"."""
    return columns.kinds[name] == "empty" or (columns.kinds[name] == "text" and _words(columns, name) <= {*VALID})


def _words(columns: Columns, name: str) -> set[str]:
    return set(words_of(pc.unique(columns.cells(name)).drop_null()).to_pylist()) - {""}


def pair_statuses(columns: Columns, statuses: list[str], values: list[str]) -> dict[str, str]:
    """By value column, its status: the one named after it, or the only one, or else the next to its right."""
    paired: dict[str, str] = {}
    wanted = set(values)
    numeric = [name for name in columns.names if name in wanted or columns.kinds[name] in ("whole", "number")]
    for status in statuses:
        subject = set(re.sub(STATUS_WORDS, "", plain_name(status)).split()) - {"is"}
        owners = [name for name in numeric if name != status and subject and subject <= set(plain_name(name).split())]
        if not owners:
            before = columns.names[: columns.names.index(status)]
            owners = values if len(statuses) == 1 else before[-1:]
        paired |= {name: status for name in owners if name in wanted}
    for status in dict.fromkeys(paired.values()):
        columns.findings.append(Finding(Code.NOTE, f'Readings that "{status}" marks as invalid are read as missing.'))
    return paired
