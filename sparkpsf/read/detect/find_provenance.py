"""Working out which columns say when a row was delivered, and which might tell it from others of its id and time."""

import re
from contextlib import suppress

import numpy as np
import pyarrow.compute as pc

from sparkpsf.errors import InputError
from sparkpsf.read.detect.column_names import is_id_name, is_label_name
from sparkpsf.read.detect.columns import Columns
from sparkpsf.read.detect.find_style import column_timing
from sparkpsf.read.detect.find_values import DELIVERY, is_counter
from sparkpsf.read.detect.id_candidates import Candidates
from sparkpsf.read.files.deliveries import marks_delivery
from sparkpsf.read.options import ReadOptions
from sparkpsf.read.parse.kinds import plain_name
from sparkpsf.read.parse.numbers import BAD, wholes
from sparkpsf.read.parse.timing import Timing
from sparkpsf.read.table import DELIVERY_COLUMN, FILE_COLUMN

# These match a column's whole plain name. "Delivery date" is left out, since in a power market it is the time itself.
_DELIVERY_TIMES = r"(.* )?(updated?|modified|revised|loaded|ingest(ed|ion)?|received|published|delivered)( .*)?"
_VERSIONS = r"(.* )?(version|revision)( no| nr| number)?"
_DELIVERIES = r"(delivery|batch)( id| no| nr| number)?"
_MOST_SOURCES = 8  # columns, the likeliest first. Each is read for every row


def find_delivery(columns: Columns, options: ReadOptions) -> Timing | None:
    """The column whose times or numbers rise from one delivery to the next. The rows' own goes before their files'."""
    numbered = [name for name in columns.matching(f"{_VERSIONS}|{_DELIVERIES}", "whole") if _numbers(columns, name)]
    columns.reasons |= dict.fromkeys(numbered, DELIVERY)
    for name in columns.matching(_DELIVERY_TIMES, "time"):
        with suppress(InputError):  # an unused column must not stop a run
            return column_timing(columns, name, ReadOptions(date_order=options.date_order))
    names = [*numbered, *(name for name in columns.table.column_names if name == DELIVERY_COLUMN)]
    return Timing(names[0], "steps", "step") if names else None


def _numbers(columns: Columns, name: str) -> bool:
    """A column called "delivery" may also count a restaurant's orders. Then it does not only rise."""
    numbers = wholes(columns.cells(name))
    return bool(re.fullmatch(_VERSIONS, plain_name(name)) or (np.diff(numbers[numbers != BAD]) >= 0).all())


def find_sources(candidates: Candidates, ids: list[str], options: ReadOptions) -> tuple[str, ...]:
    """The unused columns by which rows with the same id and time may stand for different things.

    A large input's first rows do not show which of them will change further down, so there all of them count.
    """
    columns = candidates.columns
    free = [name for name in columns.of_kind("text", "whole", "flag", "empty") if not _labels_rows(columns, name)]
    if options.counts_rows:
        return tuple(free[:_MOST_SOURCES]) if candidates.delivery else ()
    if candidates.delivery is None and columns.unbroken is None and not candidates.has_repeats(ids):
        return ()
    free = sorted(free, key=lambda name: (not is_id_name(name), columns.kinds[name] != "text"))[:_MOST_SOURCES]
    if options.merges_rows:
        # What is added up must surely be a meter of its own. A remark may come with a correction.
        is_crowded, clashes = candidates.mostly_clash(ids), candidates.clashes(ids)
        free = [x for x in free if is_id_name(x) or (is_crowded and 2 * candidates.clashes([*ids, x]) < clashes)]
    else:
        # Whole numbers that change within a series are a further measurement, which a correction changes too.
        free = [x for x in free if columns.kinds[x] != "whole" or is_id_name(x) or _is_steady(candidates, x, ids)]
    return tuple(name for name in free if columns.unbroken is not None or len(pc.unique(columns.cells(name))) > 1)


def _labels_rows(columns: Columns, name: str) -> bool:
    """Whether a column says something about a row or its delivery, such as its quality, and nothing about its meter."""
    is_path = name == FILE_COLUMN or marks_delivery(f"{name}={columns.cells(name)[0]}")
    return is_path or is_label_name(name) or is_counter(columns, name) or columns.reasons.get(name) == DELIVERY


def _is_steady(candidates: Candidates, name: str, ids: list[str]) -> bool:
    split = candidates.split(name, ids)
    return split is None or split.runs_side_by_side
