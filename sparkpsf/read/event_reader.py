"""A table whose rows are events to be counted. Each becomes a row with the value 1."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sparkpsf.read.bad_cells import advice_for, is_summary, starts_like_a_time
from sparkpsf.read.reader import Blame, RowReader
from sparkpsf.read.table import BadCell, column

COUNT = "count"  # the name of the series, if the table has no ids


@dataclass(frozen=True)
class EventReader(RowReader):
    """Its `values` are `COUNT` alone, which is no column of the table."""

    @property
    def needs(self) -> list[str]:
        return list(dict.fromkeys([*self.ids, *self.timing.columns, *self.attributes.names, *self.provenance.names]))

    def _all_values(self, table: pa.Table, unplaced: np.ndarray) -> np.ndarray:
        return np.ones((len(table), 1))

    def _skipped(self, table: pa.Table, rows: np.ndarray, blame: Blame) -> int:
        """No value shows that a row is an event, so one that has no trace of a time is only counted as left out."""
        for row in () if self.lenient else rows.tolist():
            name = next(name for name, at_fault in blame if at_fault[row])
            text = str(column(table, name)[row].as_py() or "").strip()
            if (name not in self.timing.columns[:1] or starts_like_a_time(text)) and not is_summary(table, row):
                raise BadCell(row, name, f"{self._problem(name, text)} {advice_for(len(rows), len(table) - len(rows))}")
        return len(rows)
