"""Turning a table into rows of covariates, keyed by the columns on which series find theirs."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sparkpsf.prepare.covariates import category_code
from sparkpsf.read.parse.numbers import BAD, MISSING, is_missing
from sparkpsf.read.parse.timing import Timing
from sparkpsf.read.reader import RowReader, texts_of
from sparkpsf.read.rows import Rows
from sparkpsf.read.table import BadCell, column
from sparkpsf.timeline.steps import TimeKind


@dataclass(frozen=True)
class CovariateTable:
    """What the work on a series must know about a table of covariates.

    discrete: whether each covariate holds flags or categories.
    kind: the kind of the table's times.
    issued: the kind of its times of issue, if it has any.
    by_id: how many of a series' own ids are the key to its rows. With 0, the key is its `Attributes.link`.
    zone: that of its wall-clock times, if it has one of its own. Its instants are read on this zone's wall clock if the
        input's times have no zone.
    links, examples: a second table's columns for the join, and some of its keys, both in words for messages.
    """

    names: tuple[str, ...]
    discrete: tuple[bool, ...]
    kind: TimeKind
    issued: TimeKind | None
    by_id: int = 0
    in_input: bool = False
    zone: str | None = None
    links: str = ""
    examples: str = ""

    @property
    def width(self) -> int:
        """The numbers in each row: the covariates, and then the time of issue."""
        return len(self.names) + (self.issued is not None)


@dataclass(frozen=True)
class CovariateReader(RowReader):
    """Its `ids` are the columns of the join, and its `values` the covariates."""

    table: CovariateTable
    issued: Timing | None

    @property
    def needs(self) -> list[str]:
        return list(dict.fromkeys([*super().needs, *(self.issued.columns if self.issued else ())]))

    def _all_values(self, table: pa.Table, unplaced: np.ndarray) -> np.ndarray:
        columns = [
            self._codes(table, name) if discrete else self._values(table, name, unplaced)
            for name, discrete in zip(self.values, self.table.discrete, strict=True)
        ]
        return np.column_stack([*columns, *([self._issues(table, self.issued, unplaced)] if self.issued else [])])

    def _shaped(self, wide: Rows) -> Rows:
        return wide

    def _codes(self, table: pa.Table, name: str) -> np.ndarray:
        rows, texts = texts_of(table, name, self.textual, self.is_csv)
        # "None" may well be a category, such as of rain.
        absent = {*MISSING} - {"none"}
        codes = [np.nan if (text or "").strip().lower() in absent else category_code(text or "") for text in texts]
        return np.array(codes)[rows]

    def _issues(self, table: pa.Table, issued: Timing, unplaced: np.ndarray) -> np.ndarray:
        """NaN for an empty cell, which is an observation's."""
        times, _ = issued.read(table)
        cells = column(table, issued.columns[0])
        empty = is_missing(cells)
        if (bad := (times == BAD) & ~empty & ~unplaced).any():
            row = int(bad.argmax())
            raise BadCell(row, issued.columns[0], f'"{cells[row].as_py()}" is not {issued.example}. Correct it.')
        return np.where(times == BAD, np.nan, times)
