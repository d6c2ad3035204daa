"""A Delta table without Spark, through the `deltalake` extra. Its log says which files and rows count."""

from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from sparkpsf.errors import InputError
from sparkpsf.read.files.bucket import arrow_path, connection, is_in_bucket
from sparkpsf.read.files.listing import TableFolder
from sparkpsf.read.table import DELIVERY_COLUMN, RawTable

# These leave every row in the file that first had it. So does a write, unless it replaces only some rows.
_MOVE_NO_ROWS = ("CREATE", "REPLACE", "WRITE", "STREAMING UPDATE", "VACUUM", "SET TBLPROPERTIES")


def read_delta(folder: TableFolder) -> RawTable:
    """The latest version. If its log shows only appends, each commit is a delivery."""
    try:
        import deltalake
    except ImportError:
        raise InputError(
            f"{folder.name} is a Delta table. Without Spark that needs the deltalake extra: pip install deltalake"
        ) from None
    try:
        delta = deltalake.DeltaTable(folder.path, storage_options=_storage_options(folder.path))
        try:
            table = _oldest_file_first(delta, folder.path)
        except deltalake.exceptions.DeltaProtocolError:  # it has deletion vectors or renamed columns
            # Unless it is asked for the table's types, the scan gives text as views, which older PyArrows cannot use.
            table = pa.table(delta.scan(), schema=pa.schema(delta.schema().to_arrow()))
    except Exception as error:  # the library's errors have no common base
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"{folder.name} cannot be read as a Delta table: {cause}") from None
    if not len(table):
        raise InputError(f"{folder.name} has no rows of data.")
    return RawTable(
        table.combine_chunks(),
        folder.name,
        place=lambda row: f"{folder.name}, row {row + 1}",
        facts={"format": f"Delta table, version {delta.version()}"},
        has_order=DELIVERY_COLUMN in table.column_names,
    )


def _storage_options(path: str) -> dict[str, str]:
    """The library has a client of its own, which must reach the same server as PyArrow's."""
    if not is_in_bucket(path):
        return {}
    endpoint, _ = connection()
    options = {"AWS_REGION": arrow_path(path)[0].region}
    return options | ({"AWS_ENDPOINT_URL": endpoint, "AWS_ALLOW_HTTP": "true"} if endpoint else {})


def _oldest_file_first(delta: Any, path: str) -> pa.Table:
    from pyarrow import dataset, fs

    files, root = arrow_path(path)
    # The library's own file system is a Python object, with which PyArrow's threads can abort the process at its end.
    found = delta.to_pyarrow_dataset(filesystem=fs.SubTreeFileSystem(root, files))
    added = pa.table(delta.get_add_actions()).select(["path", "modification_time"]).to_pylist()
    written = {unquote(each["path"]): each["modification_time"] for each in added}
    ordered = sorted(found.get_fragments(), key=lambda file: (written[file.path], file.path))
    table = dataset.FileSystemDataset(ordered, found.schema, found.format, found.filesystem).to_table()
    history = list(delta.history())
    if len(history) <= delta.version() or not all(map(_moves_no_rows, history)):
        return table
    # A file belongs to the first commit after its writing.
    commits = np.searchsorted(sorted(each["timestamp"] for each in history), [written[file.path] for file in ordered])
    return table.append_column(DELIVERY_COLUMN, pa.array(np.repeat(commits, [file.count_rows() for file in ordered])))


def _moves_no_rows(commit: dict[str, Any]) -> bool:
    """A write with a predicate, such as Spark's `replaceWhere`, copies the other rows of its files into new ones."""
    predicate = commit.get("operationParameters", {}).get("predicate")
    return commit.get("operation", "").startswith(_MOVE_NO_ROWS) and predicate in (None, "", "[]")
