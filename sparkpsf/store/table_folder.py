"""A table as a folder of Parquet files."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from sparkpsf.errors import InputError, StorageFailure
from sparkpsf.read.files.volume import REQUESTS_AT_ONCE, Entry, Volume
from sparkpsf.read.formats.parquet import parquet_table

DRAFTS = ".drafts"  # ends the name of the folder beside a run's own, to which Spark's tasks write
_JSON_COLUMNS = ("state", "covariates", "previous_course", "special_days")  # of `details`


def parquet_writer(file: Any, schema: pa.Schema) -> pq.ParquetWriter:
    """Looking for repeats and extremes pays in ids and times. In measurements it takes longer than writing them."""
    plain = [each.name for each in schema if not (pa.types.is_nested(each.type) or pa.types.is_floating(each.type))]
    plain = [name for name in plain if name not in _JSON_COLUMNS]
    return pq.ParquetWriter(file, schema, use_dictionary=plain, write_statistics=plain)


def write_parquet(parts: Iterator[pa.Table], file: Any) -> None:
    """`parts` has at least one."""
    first = next(parts)
    with parquet_writer(file, first.schema) as writer:
        for part in chain([first], parts):
            writer.write_table(part)


def write_folder(parts: Iterator[pa.Table], volume: Volume, folder: str) -> None:
    volume.make_folder(folder)
    with volume.create(f"{folder}/part-00000.parquet") as file:
        write_parquet(parts, file)


def parquet_files(volume: Volume, folder: str) -> list[Entry]:
    found = (each for each in volume.children(folder) if each.name.endswith(".parquet") and not each.is_hidden)
    return sorted(found, key=lambda each: each.name)


@contextmanager
def open_stored(volume: Volume, file: Entry) -> Iterator[pq.ParquetFile]:
    with volume.open(file) as opened:
        yield pq.ParquetFile(opened, coerce_int96_timestamp_unit="us")


def read_stored_file(volume: Volume, file: Entry, columns: list[str] | None = None) -> pa.Table:
    # PyArrow's threads, if they hold a Python file, can abort the process at its end.
    with open_stored(volume, file) as opened:
        return parquet_table(opened, opened.read(columns, use_threads=False))


def in_zone(table: pa.Table, zone: str | None) -> pa.Table:
    """Instants shown in the run's zone, whatever Spark or Parquet labelled them with."""
    shown = pa.timestamp("us", zone or "UTC")
    return table.cast(
        pa.schema([each.with_type(shown) if getattr(each.type, "tz", None) else each for each in table.schema])
    )


def read_table(volume: Volume, folder: str, zone: str | None) -> pa.Table:
    try:
        files = parquet_files(volume, folder)
        if not files:
            raise OSError("It has no files.")
        return pa.concat_tables(in_zone(read_stored_file(volume, file), zone) for file in files)
    except MemoryError:  # which Arrow counts among its own errors
        raise
    except (OSError, pa.ArrowException) as error:
        raise InputError(
            f"{folder} cannot be read. Was the run replaced or removed since it was opened? {error}"
        ) from None


def check_written(volume: Volume, folder: str, expected: dict[str, int]) -> None:
    """Read back how many rows each table below `folder` has. A run that lacks any must not be published."""

    def rows_in(file: Entry) -> int:
        with open_stored(volume, file) as opened:
            return opened.metadata.num_rows

    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as threads:
        for name, rows in expected.items():
            try:
                found = list(threads.map(rows_in, parquet_files(volume, f"{folder}/{name}")))
            except (OSError, pa.ArrowException) as error:
                raise StorageFailure(f"The table {name} in {folder} cannot be read back: {error}") from None
            if not found or sum(found) != rows:
                raise StorageFailure(
                    f"{sum(found):,} of the {rows:,} rows of the table {name} reached {folder}, in {len(found):,} "
                    "files, so nothing was published. On a cluster, write to a shared file system."
                )
