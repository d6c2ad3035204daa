"""The tables `labels` and `centres`. A run keeps them packed in `details`, since few read their many rows."""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparkpsf.store.manifest import Manifest
from sparkpsf.store.tables import Tables


def holding(name: str, tables: Tables, manifest: Manifest) -> Tables:
    """Tables among which there is the one named: these, or one that is derived from them."""
    if name not in manifest["derived"]:
        return tables
    make = partial(_labels, manifest["columns"]["time"]) if name == "labels" else _centres
    return tables.derived(name, "details", partial(make, tables.ids))


def _with_ids(details: pa.Table, ids: int, rows: np.ndarray, columns: dict[str, pa.Array]) -> pa.Table:
    names = [name + "_id" * (name.lower() in columns) for name in details.column_names[:ids]]
    return pa.table(dict(zip(names, details.select(range(ids)).take(rows).columns, strict=True)) | columns)


def _labels(time: str, ids: int, details: pa.Table) -> pa.Table:
    rows = np.repeat(np.arange(len(details)), pc.list_value_length(details["labels"]).fill_null(0))
    stamps = pc.list_flatten(details["label_times"])
    kind = details["last_time"].type
    times = stamps if pa.types.is_integer(kind) else stamps.cast(pa.timestamp("us", getattr(kind, "tz", None)))
    columns = {time + "_time" * (time.lower() == "label"): times.cast(kind, safe=False)}
    return _with_ids(details, ids, rows, columns | {"label": pc.list_flatten(details["labels"])})


def _centres(ids: int, details: pa.Table) -> pa.Table:
    rows, labels, sizes, shapes = [], [], [], []
    for row, each in enumerate(details.select(["labels", "centres", "cycle"]).to_pylist()):
        if each["centres"] is not None:
            centres = np.reshape(each["centres"], (-1, each["cycle"]))
            rows += [row] * len(centres)
            labels += list(range(len(centres)))
            sizes += np.bincount(each["labels"], minlength=len(centres)).tolist()
            shapes += centres.tolist()
    columns = {
        "label": pa.array(labels, pa.int64()),
        "size": pa.array(sizes, pa.int64()),
        "shape": pa.array(shapes, pa.list_(pa.float64())),
    }
    return _with_ids(details, ids, np.array(rows, dtype=np.int64), columns)
