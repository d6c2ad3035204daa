"""Reading one table of some earlier runs for a later one, which must go on without whatever is damaged."""

from contextlib import suppress
from dataclasses import dataclass

import pyarrow as pa

from sparkpsf.store.tables import open_stored, parquet_files


@dataclass(frozen=True)
class StoredRows:
    """The columns of `schema` in some folders. As they are read, the rows get their folder's key as the column `run`.

    folders: by the name of their run's folder.
    """

    folders: dict[str, str]
    schema: pa.Schema
    series: int  # the number of series in these runs, together

    def read(self) -> pa.Table:
        """The rows of the files that can be read."""
        parts = [self.schema.append(pa.field("run", pa.string())).empty_table()]
        for run, folder in self.folders.items():
            for path in parquet_files(folder):
                with suppress(OSError, ValueError, pa.ArrowException):
                    rows = open_stored(path).read(self.schema.names).cast(self.schema)
                    parts.append(rows.append_column("run", pa.repeat(run, len(rows))))
        return pa.concat_tables(parts)
