"""The caller's kind of table into one that a run reads, and the results back."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import pandas as pd
import pyarrow as pa

from sparkpsf.read.files import locate
from sparkpsf.store.manifest import Manifest, OutputColumns
from sparkpsf.store.tables import ArrowTables, Tables

_TIME_COLUMNS = ("cutoff", "first_time", "last_time", "peak_time", "actual_peak_time")  # besides the time itself
IdAndTimeTypes = tuple[tuple[Any, ...], dict[str, Any]]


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

        frame: Any = polars.DataFrame(self.whole(name))
        for column, wanted in self.wanted_types(name, frame.columns).items():
            with suppress(polars.exceptions.InvalidOperationError):  # an Enum may lack a series that is absent
                frame = frame.cast({column: wanted})
        return frame


def like_input(tables: Tables, manifest: Manifest, data: Any) -> ArrowTables:
    """In this process, and with the ids and times in the types that `data` has them in.

    The tables of a large run that was stored are fetched one by one, if and when they are asked for.
    """
    is_large = manifest["counts"]["rows"] > locate.LARGE_ROWS
    if not isinstance(tables, ArrowTables) and is_large and "path" in manifest:
        tables = ArrowTables({name: cache(partial(tables.whole, name)) for name in tables.names}, tables.ids)
    elif not isinstance(tables, ArrowTables):
        held = {name: tables.whole(name) for name in tables.names}
        tables.release()
        tables = ArrowTables({name: partial(held.__getitem__, name) for name in held}, tables.ids)
    if _is_polars(data):
        return _PolarsTables(tables.loaders, tables.ids, *_polars_types(data.collect_schema(), manifest["columns"]))
    if isinstance(data, pd.DataFrame | pd.Series):
        return ArrowTables(tables.loaders, tables.ids, *_pandas_types(pd.DataFrame(data), manifest["columns"]))
    return tables


def _polars_types(found: Any, columns: OutputColumns) -> IdAndTimeTypes:
    time = found.get(columns["time"])
    wanted = type(time)(time.time_unit, columns["timezone"]) if hasattr(time, "time_zone") else None
    return _types(found, columns, wanted)


def _pandas_types(frame: pd.DataFrame, columns: OutputColumns) -> IdAndTimeTypes:
    found = {name or "ds": frame.index.get_level_values(level).dtype for level, name in enumerate(frame.index.names)}
    found |= dict(frame.dtypes.items())
    time, zone = found.get(columns["time"]), columns["timezone"]
    if isinstance(time, pd.ArrowDtype) and pa.types.is_timestamp(time.pyarrow_dtype):
        return _types(found, columns, pd.ArrowDtype(pa.timestamp(time.pyarrow_dtype.unit, zone)))
    if pd.api.types.is_datetime64_any_dtype(time):
        unit = getattr(time, "unit", None) or str(time).removeprefix("datetime64[").removesuffix("]")
        return _types(found, columns, pd.DatetimeTZDtype(unit, zone) if zone else time)
    return _types(found, columns, time if isinstance(time, pd.PeriodDtype) else None)


def _types(found: Any, columns: OutputColumns, time: Any) -> IdAndTimeTypes:
    return tuple(map(found.get, columns["ids"])), dict.fromkeys((columns["time"], *_TIME_COLUMNS), time)
