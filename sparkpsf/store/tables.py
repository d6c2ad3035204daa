"""A run's tables, wherever they are held."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import fs

from sparkpsf.errors import InputError
from sparkpsf.read.files.bucket import arrow_path, is_in_bucket
from sparkpsf.read.formats.parquet import parquet_table

# What sorts a table after its ids, and whether it ascends. None is the time column.
_ORDER: dict[str, tuple[tuple[str | None, bool], ...]] = {
    "forecasts": ((None, True),),
    "backtest": (("cutoff", True), (None, True)),
    "paths": (("cutoff", True), ("path", True), (None, True)),
    "peaks": (("cutoff", True), (None, True)),
    "fitted": ((None, True),),
    "cleaned": ((None, True),),
    "unusual": ((None, True),),
    "labels": ((None, True),),
    "centres": (("label", True),),
    "effects": ((None, True), ("covariate", True)),
    "comparison": (("model", True),),
    "alerts": (("code", True),),
    "total_members": (("level", True), ("group", True)),
    "grid": (("k", True), ("w", True)),
    "matches": (("weight", False), (None, False)),
}
_JSON_COLUMNS = ("state", "covariates", "previous_course")  # of `details`
# The tables whose ids are a level and a group, each with the table of series that it is like.
TOTAL_TABLES = {"totals": "backtest"} | {
    f"total_{name}": name for name in ("details", "scores", "comparison", "peaks", "paths", "effects", "alerts")
}
FLEET_TABLES = ("overall", "day_scores", "absent")  # which have no ids


def id_columns(name: str, ids: int) -> int:
    """How many of a table's first columns say whose a row is, if a series has `ids` of them."""
    return 0 if name in FLEET_TABLES else 2 if name in TOTAL_TABLES else ids


def sort_keys(name: str, columns: list[str], ids: int) -> list[tuple[int, bool]]:
    """The positions of the columns that a table is sorted by, each with whether it ascends."""
    if name in FLEET_TABLES:
        return [] if name == "overall" else [(0, True)]
    if name in TOTAL_TABLES:
        name, ids = TOTAL_TABLES[name], 2
    time = ids + (name == "paths")
    order = [(column, up) for column, up in _ORDER.get(name, ()) if column is None or column in columns[ids:]]
    further = [(time if column is None else columns.index(column, ids), up) for column, up in order]
    return [*((index, True) for index in range(ids)), *further]


def sorted_table(table: pa.Table, keys: list[tuple[int, bool]]) -> pa.Table:
    """The rows in the order of `keys`, which `sort_keys` gives."""
    # Arrow would read a name that starts with a dot as a path, so the sort goes by plain names.
    plain = pa.table({f"c{index}": table.column(index) for index, _ in keys})
    order = [(f"c{index}", "ascending" if up else "descending") for index, up in keys]
    return table.take(pc.sort_indices(plain, order)) if keys else table


def in_zone(table: pa.Table, zone: str | None) -> pa.Table:
    """Instants shown in the run's zone, whatever Spark or Parquet labelled them with."""
    shown = pa.timestamp("us", zone or "UTC")
    return table.cast(
        pa.schema([each.with_type(shown) if getattr(each.type, "tz", None) else each for each in table.schema])
    )


def labels_of(table: pa.Table, ids: int) -> pa.ChunkedArray:
    """Each row's series as one text."""
    return pc.binary_join_element_wise(*(table.column(index).cast(pa.string()) for index in range(ids)), " / ")


class Tables(ABC):
    """The first `ids` columns of every table but the fleet's and the totals' name the series."""

    ids: int

    @property
    @abstractmethod
    def names(self) -> list[str]: ...

    @abstractmethod
    def frame(self, name: str) -> Any:
        """The table as the user's kind of DataFrame."""

    @abstractmethod
    def parts(self, name: str, labels: list[str] | None = None) -> Iterator[pa.Table]:
        """The sorted table, or the rows of some series, in at least one part."""

    @abstractmethod
    def write_all(self, folder: str) -> None:
        """Write each table as a folder of Parquet below `folder`, an absolute path or a URI."""

    @abstractmethod
    def derived(self, name: str, source: str, make: Callable[[pa.Table], pa.Table]) -> "Tables":
        """One further table, which `make` gives for any rows of the table `source`."""

    def rows_in(self, folder: str) -> int:
        """The rows of a table that `write_all` wrote."""
        files = parquet_files(folder)
        if not files:
            raise OSError("it has no files. On a cluster, write to a shared file system.")
        return sum(open_stored(each).metadata.num_rows for each in files)

    def stored_in(self, folder: str) -> "Tables":
        """The same tables, no longer depending on the input, once `write_all` has written them to `folder`."""
        return self

    def release(self) -> None:  # noqa: B027
        """Free what Spark holds for the tables."""

    def whole(self, name: str, labels: list[str] | None = None) -> pa.Table:
        return pa.concat_tables(self.parts(name, labels))


@dataclass(frozen=True)
class ArrowTables(Tables):
    """Tables in this process. Their frames have ids and times in the types that the caller's input had them in."""

    loaders: dict[str, Callable[[], pa.Table]]
    ids: int
    id_types: tuple[Any, ...] = ()  # by position, since another table may have a column of its own with an id's name
    time_types: dict[str, Any] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return list(self.loaders)

    def parts(self, name: str, labels: list[str] | None = None) -> Iterator[pa.Table]:
        table = self.loaders[name]()
        if labels is not None:
            table = table.filter(pc.is_in(labels_of(table, self.ids), pa.array(labels, pa.string())))
        yield sorted_table(table, sort_keys(name, table.column_names, self.ids))

    def wanted_types(self, name: str, columns: list[str]) -> dict[str, Any]:
        """The caller's types for those of a table's columns that came from the input."""
        ids = {} if name in (*FLEET_TABLES, *TOTAL_TABLES) else dict(zip(columns, self.id_types, strict=False))
        wanted = self.time_types | ids
        return {column: wanted[column] for column in columns if wanted.get(column) is not None}

    def frame(self, name: str) -> pd.DataFrame:
        table = self.whole(name)
        frame = table.to_pandas()
        types = self.wanted_types(name, table.column_names)
        for each, cells in zip(table.schema, table.columns, strict=True):
            wanted = types.get(each.name)
            if pa.types.is_integer(each.type) and cells.null_count:
                frame[each.name] = cells.to_pandas(types_mapper={each.type: pd.Int64Dtype()}.get)
            elif isinstance(wanted, pd.PeriodDtype):
                frame[each.name] = frame[each.name].dt.to_period(wanted.freq)
            elif isinstance(wanted, pd.CategoricalDtype):
                frame[each.name] = _as_categories(frame[each.name], wanted)
            elif wanted is not None:
                frame[each.name] = frame[each.name].astype(wanted)
        return frame

    def derived(self, name: str, source: str, make: Callable[[pa.Table], pa.Table]) -> "ArrowTables":
        return replace(self, loaders={name: lambda: make(self.loaders[source]())})

    def write_all(self, folder: str) -> None:
        for name in self.names:
            files, path = arrow_path(f"{folder}/{name}")
            if not is_in_bucket(folder):
                files.create_dir(path)
            table = self.whole(name)
            pq.write_table(table, f"{path}/part-00000.parquet", filesystem=files, **parquet_options(table.schema))


def parquet_options(schema: pa.Schema) -> dict[str, Any]:
    """Looking for repeats and extremes pays in ids and times. In measurements it takes longer than writing them."""
    plain = [each.name for each in schema if not (pa.types.is_nested(each.type) or pa.types.is_floating(each.type))]
    plain = [name for name in plain if name not in _JSON_COLUMNS]
    return {"use_dictionary": plain, "write_statistics": plain}


def _as_categories(ids: pd.Series, wanted: pd.CategoricalDtype) -> pd.Series:
    """A series that the input lacks may have no category yet."""
    others = pd.Index(ids.dropna().unique()).difference(wanted.categories)
    return ids.astype(pd.CategoricalDtype([*wanted.categories, *others], wanted.ordered) if len(others) else wanted)


def parquet_files(folder: str) -> list[str]:
    """Of a table's folder, on this machine or in a bucket."""
    files, path = arrow_path(folder)
    names = sorted(each.base_name for each in files.get_file_info(fs.FileSelector(path)))
    return [f"{folder}/{name}" for name in names if name.endswith(".parquet") and name[0] not in "._"]


def open_stored(file: str) -> pq.ParquetFile:
    files, path = arrow_path(file)
    return pq.ParquetFile(files.open_input_file(path), coerce_int96_timestamp_unit="us")


def read_table(folder: str, zone: str | None) -> pa.Table:
    try:
        files = map(open_stored, parquet_files(folder))
        return pa.concat_tables(in_zone(parquet_table(file, file.read()), zone) for file in files)
    except (OSError, pa.ArrowException) as error:
        raise InputError(
            f"{folder} cannot be read. Was the run replaced or removed since it was opened? {error}"
        ) from None


def write_tables(tables: Tables, folder: str, expected: dict[str, int]) -> None:
    """On a cluster, executors that do not share the driver's disk write to their own, and Spark does not notice."""
    tables.write_all(folder)
    for name in tables.names:
        try:
            found = tables.rows_in(f"{folder}/{name}")
        except (OSError, pa.ArrowException) as error:
            raise OSError(f"The table {name} in {folder} cannot be read back: {error}") from None
        if found != expected[name]:
            raise OSError(
                f"{found:,} of the {expected[name]:,} rows of the table {name} reached {folder}, so nothing was "
                "published. On a cluster, write to a shared file system."
            )
