"""A pandas DataFrame or Series, or an Arrow table, as a table."""

from typing import Any

import pandas as pd
import pyarrow as pa

from sparkpsf.errors import InputError
from sparkpsf.read.table import RawTable


def from_pandas(data: pd.DataFrame | pd.Series) -> RawTable:
    """An index that is named, or holds times, counts as columns."""
    if isinstance(data, pd.Series):
        data = data.to_frame(name="y" if data.name is None else data.name)
    columns = [*_index_columns(data), *data.items()]
    names = [str(name) for name, _ in columns]
    return from_arrow(pa.table([_to_arrow(values) for _, values in columns], names=names), "pandas")


def from_arrow(table: pa.Table, form: str = "Arrow") -> RawTable:
    names = table.column_names
    if len(set(names)) < len(names):
        raise InputError(f"The DataFrame has two columns named {max(names, key=names.count)!r}. Rename one.")
    return RawTable(table, "The DataFrame", place=lambda row: f"The DataFrame, row {row + 1}", facts={"format": form})


def _index_columns(frame: pd.DataFrame) -> list[tuple[Any, pd.Series]]:
    columns = []
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        only_numbers_rows = name is None and pd.api.types.is_integer_dtype(values)
        if name in frame.columns or only_numbers_rows:
            continue
        if name is None:
            holds_times = isinstance(values, pd.DatetimeIndex | pd.PeriodIndex)
            name = "ds" if holds_times else f"column {level}"
        columns.append((name, values.to_series()))
    return columns


def _to_arrow(values: pd.Series) -> pa.Array | pa.ChunkedArray:
    """Objects that share no Arrow type become text."""
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if isinstance(values.dtype, pd.SparseDtype):
        values = values.sparse.to_dense()
    try:
        return pa.Array.from_pandas(values)
    except (pa.ArrowException, OverflowError):
        return pa.Array.from_pandas(values.astype(str), mask=values.isna().to_numpy())
