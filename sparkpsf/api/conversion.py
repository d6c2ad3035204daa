"""The caller's kind of table into one that a run reads, and the results back."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa

from sparkpsf.store.manifest import Manifest, OutputColumns
from sparkpsf.store.tables import ArrowTables, Tables

_TIME_COLUMNS = ("cutoff", "first_time", "last_time")  # besides the time itself


def _is_polars(data: Any) -> bool:
    return type(data).__module__.startswith("polars.") and hasattr(data, "collect_schema")


def readable(data: Any) -> Any:
    """Polars becomes Arrow, and pandas-on-Spark a Spark DataFrame. Anything else stays as it is."""
    if _is_polars(data):
        return data.lazy().collect().to_arrow()
    if isinstance(data, pa.RecordBatch):
        return pa.Table.from_batches([data])
    if not type(data).__module__.startswith("pyspark.pandas"):
        return data
    frame = data if hasattr(data, "columns") else data.to_frame(data.name or "y")
    if frame.index.names != [None]:
        frame = frame.reset_index()
    elif frame.index.dtype.kind == "M":
        frame = frame.rename_axis("ds").reset_index()
    return frame.spark.frame(index_col="sparkpsf_index").drop("sparkpsf_index")


@dataclass(frozen=True)
class _PolarsTables(ArrowTables):
    def frame(self, name: str) -> Any:
        import polars

        frame = polars.DataFrame(self.whole(name))
        return frame.cast({column: kind for column, kind in (self.dtypes or {}).items() if column in frame.columns})


def like_input(tables: Tables, manifest: Manifest, data: Any) -> ArrowTables:
    """In this process, and with the ids and times in the types that `data` has them in."""
    if not isinstance(tables, ArrowTables):
        held = {name: tables.whole(name) for name in tables.names}
        tables.release()
        tables = ArrowTables({name: partial(held.__getitem__, name) for name in held}, tables.ids)
    if _is_polars(data):
        return _PolarsTables(tables.loaders, tables.ids, _polars_types(data.collect_schema(), manifest["columns"]))
    if isinstance(data, pd.DataFrame | pd.Series):
        return replace(tables, dtypes=_pandas_types(pd.DataFrame(data), manifest["columns"]))
    return tables


def _polars_types(found: Any, columns: OutputColumns) -> dict[str, Any]:
    dtypes = {name: found[name] for name in columns["ids"] if name in found}
    time = found.get(columns["time"])
    if hasattr(time, "time_zone"):
        dtypes |= dict.fromkeys((columns["time"], *_TIME_COLUMNS), type(time)(time.time_unit, columns["timezone"]))
    return dtypes


def _pandas_types(frame: pd.DataFrame, columns: OutputColumns) -> dict[str, Any]:
    found = {name or "ds": frame.index.get_level_values(level).dtype for level, name in enumerate(frame.index.names)}
    found |= dict(frame.dtypes.items())
    dtypes = {name: found[name] for name in columns["ids"] if name in found}
    time = found.get(columns["time"])
    if isinstance(time, pd.PeriodDtype) or pd.api.types.is_datetime64_any_dtype(time):
        zone, unit = columns["timezone"], getattr(time, "unit", None) or str(time)[11:-1]
        time = pd.DatetimeTZDtype(unit, zone) if zone and not isinstance(time, pd.PeriodDtype) else time
        dtypes |= dict.fromkeys((columns["time"], *_TIME_COLUMNS), time)
    return dtypes
