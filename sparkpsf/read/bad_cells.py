"""What to make of a cell that cannot be read: whether its row is no data at all, and if it is, what to advise."""

import re
import shlex

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparkpsf.read.parse.numbers import parse_numbers, trimmed

QUOTED_CHARACTERS = 80  # of a bad cell, so that its message stays readable

_SUMMARY_LABEL = re.compile(
    r"\W*(grand |sub)?(totals?|sum|summe|gesamt\w*|average|avg|mean|mittel\w*|min(imum)?|max(imum)?|count"
    r"|ftr|footer|trl|trailer|eof|end of)\b|.* total\W*$",
    re.IGNORECASE,
)
_START_OF_A_TIME = re.compile(
    r"\d+[-/.: ]+\d|\d\d?[-/. ]+[^\W\d]+[-/. ]+\d|\d{8}"
)  # but not a count, such as "96 rows"
_COUNT = "If each row is an event, pass --aggregate count."
_FEW_BAD = 3
_ROUNDING = 0.01  # by which a total may differ from the sum of the rounded values above it


def advice_for(bad: int, sound: int) -> str:
    """For so many bad cells or rows beside so many sound ones. Making gaps of most would only hide the fault."""
    if bad <= max(sound, 1):
        return "Correct it, or pass --bad-values missing."
    return "Most rows have that fault. Correct them."


def advice_for_values(cells: pa.Array, bad: np.ndarray, values: np.ndarray, decimal: str, assumed: str) -> str:
    """Only an option that would leave a column of numbers. `assumed` says which roles were guessed."""
    faults, numbers = int(bad.sum()), int(np.count_nonzero(~np.isnan(values)))
    other = "comma" if decimal == "point" else "point"
    if not parse_numbers(cells.filter(bad | ~np.isnan(values)), other)[1].any():
        return f"Pass --decimal {other}."
    if faults > _FEW_BAD and not numbers:
        return f"Nor is any other cell there. {assumed} Correct them, or name others with --value-col. {_COUNT}"
    words = pc.unique(trimmed(cells.filter(bad)))[: _FEW_BAD + 1].to_pylist()
    if faults > 1 and len(words) <= _FEW_BAD and not any(map(str.isdigit, "".join(words))):
        markers = " ".join(f"--missing-value {shlex.quote(word[:QUOTED_CHARACTERS])}" for word in words)
        return f"If it means no reading, pass {markers}" + (", or --bad-values missing." if faults <= numbers else ".")
    return advice_for(faults, numbers)


def starts_like_a_time(text: str) -> bool:
    return bool(_START_OF_A_TIME.match(text))


def is_summary(table: pa.Table, row: int) -> bool:
    """Whether any of a row's cells starts with a word such as Total, or ends in that word."""
    cells = table.slice(row, 1).to_pylist()[0].values()
    return any(_SUMMARY_LABEL.match(str(cell)) for cell in cells if cell)


def are_totals(values: np.ndarray, unplaced: np.ndarray) -> np.ndarray:
    """Whether each of the rows `unplaced` holds the sum or the mean of the other rows above it, or of their last block.

    A part of a large file lacks the earlier rows, so any larger number passes in its last row.
    """
    placed = np.setdiff1d(np.arange(len(values)), unplaced)
    running = np.append(0, np.nancumsum(np.where(np.isinf(values), np.nan, values)[placed]))
    above = np.searchsorted(placed, unplaced)
    block_starts = np.append(0, np.flatnonzero(np.diff(placed) > 1) + 1)
    last_block = block_starts[np.maximum(np.searchsorted(block_starts, above) - 1, 0)]
    sums = [
        (running[above] - running[start]) / parts
        for start in (0, last_block)
        for parts in (1, np.maximum(above - start, 1))
    ]
    is_larger = (above == len(placed)) & (values[unplaced] > sums[0]) & (sums[0] >= 0)
    return np.isclose(sums, values[unplaced], rtol=_ROUNDING).any(axis=0) | is_larger
