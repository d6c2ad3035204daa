"""A Delta table without Spark, through the `deltalake` extra. Its log says which files and rows count."""

from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from sparkpsf.errors import InputError
from sparkpsf.findings import Code, Finding
from sparkpsf.read.files.bucket import arrow_path, connection, is_in_bucket
from sparkpsf.read.files.listing import TableFolder
from sparkpsf.read.table import RawTable

# After any other operation, such as OPTIMIZE or DELETE, old rows may lie in new files.
_KEEP_ROWS_IN_THEIR_FILES = ("CREATE", "REPLACE", "WRITE", "STREAMING UPDATE", "VACUUM", "SET TBLPROPERTIES")


def read_delta(folder: TableFolder, needs_order: bool) -> tuple[RawTable, tuple[Finding, ...]]:
    """The latest version. With `needs_order`, also a finding if its rows may not be in the order of their writing."""
    try:
        import deltalake
    except ImportError:
        raise InputError(
            f"{folder.name} is a Delta table. Without Spark that needs the deltalake extra: pip install deltalake"
        ) from None
    try:
        delta = deltalake.DeltaTable(folder.path, storage_options=_storage_options(folder.path))
        try:
            table, is_ordered = _oldest_file_first(delta, folder.path), needs_order and _was_only_appended_to(delta)
        except deltalake.exceptions.DeltaProtocolError:  # it has deletion vectors or renamed columns
            # Unless it is asked for the table's types, the scan gives text as views, which older PyArrows cannot use.
            table, is_ordered = pa.table(delta.scan(), schema=pa.schema(delta.schema().to_arrow())), False
    except Exception as error:  # the library's errors have no common base
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"{folder.name} cannot be read as a Delta table: {cause}") from None
    if not len(table):
        raise InputError(f"{folder.name} has no rows of data.")
    doubt = (
        f"The Delta table {folder.name} does not show in which order its rows were written, so --aggregate last may "
        "take the earlier of two readings. Merge corrections into the table, and leave the option out."
    )
    raw = RawTable(
        table.combine_chunks(),
        folder.name,
        place=lambda row: f"{folder.name}, row {row + 1}",
        facts={"format": f"Delta table, version {delta.version()}"},
    )
    return raw, (Finding(Code.INPUT, doubt),) if needs_order and not is_ordered else ()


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
    return dataset.FileSystemDataset(ordered, found.schema, found.format, found.filesystem).to_table()


def _was_only_appended_to(delta: Any) -> bool:
    history = list(delta.history())
    is_whole = len(history) > delta.version()
    return is_whole and all(each.get("operation", "").startswith(_KEEP_ROWS_IN_THEIR_FILES) for each in history)
