"""Writing a table as CSV that a spreadsheet opens safely."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO
from uuid import uuid4

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sparkpsf.read.files.align_columns import comparable
from sparkpsf.read.files.locate import local_path

# Text that a spreadsheet would run as a formula. A plain signed number is none.
_FORMULA = r"^[\s\x{00a0}]*[=+\-@＝＋－＠]|^[\t\r]"
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def neutralised(texts: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    risky = pc.and_not(pc.match_substring_regex(texts, _FORMULA), pc.match_substring_regex(texts, _NUMBER))
    return pc.if_else(risky, pc.binary_join_element_wise("'", texts, ""), texts)


def _as_text(cells: pa.ChunkedArray) -> pd.Series:
    if pa.types.is_string(comparable(cells.type)):
        cells = neutralised(cells.cast(pa.string()))
    elif pa.types.is_timestamp(cells.type):
        # One form for every row and batch, where pandas would drop the time from a batch of midnights.
        text = pc.strftime(cells, "%Y-%m-%d %H:%M:%S" + ("%Ez" if cells.type.tz else ""))
        cells = pc.replace_substring(text, ".000000", "")
    elif pa.types.is_nested(cells.type):
        return pd.Series(cells.to_pylist(), dtype=object)
    return cells.to_pandas(integer_object_nulls=True)


def write_csv(parts: Iterable[pa.Table], file: TextIO) -> None:
    for number, part in enumerate(parts):
        frame = pd.DataFrame(dict(enumerate(map(_as_text, part.columns))))
        header = neutralised(pa.array(part.column_names)).to_pylist() if number == 0 else False
        frame.to_csv(file, header=header, index=False, lineterminator="\n")


def replace_file(path: str, write: Callable[[TextIO], object]) -> None:
    with replacement(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        write(file)


@contextmanager
def replacement(path: str) -> Iterator[Path]:
    """A draft to write to. The file appears whole once the block has ended, or stays as it was."""
    target = Path(local_path(path) or path)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.{uuid4().hex[:8]}")
    try:
        yield draft
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
