"""Tables that Spark's tasks write themselves, where the store is on a path. That spares the JVM every row of them."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from uuid import uuid4

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark import TaskContext
from pyspark.sql import DataFrame

from sparkpsf.results.collect import Source
from sparkpsf.results.tables import TableSpec
from sparkpsf.spark.stage import Stage, empty_table
from sparkpsf.store.tables import parquet_options


def write_in_tasks(tables: dict[str, list[Source[DataFrame]]], folder: str) -> None:
    """One job writes all the tables. It reads each frame once, for all that are made from it."""
    by_frame: dict[int, tuple[DataFrame, dict[str, TableSpec]]] = {}
    for name, sources in tables.items():
        for number, (frame, spec) in enumerate(sources):
            by_frame.setdefault(id(frame), (frame, {}))[1][f"{folder}/{name}/part-{number}"] = spec
    Stage.collect_all([_written(*each) for each in by_frame.values()])


def _written(frame: DataFrame, specs: dict[str, TableSpec]) -> Stage[None]:
    """`specs` are by the path that their files' names begin with."""
    frame = frame.select(*dict.fromkeys(column for spec in specs.values() for column in spec.needs))
    nothing = empty_table(frame.schema)

    def write(batches: Iterator[pa.RecordBatch]) -> list[None]:
        context = TaskContext.get()
        paths = [Path(f"{start}-{context.partitionId() if context else 0:05}.parquet") for start in specs]
        # Readers pass over hidden files, so a task that dies or runs twice leaves no rows too many.
        drafts = [path.with_name(f".{uuid4().hex}") for path in paths]
        with ExitStack() as files:
            writers = []
            for draft, spec in zip(drafts, specs.values(), strict=True):
                draft.parent.mkdir(parents=True, exist_ok=True)
                schema = spec.make(nothing.select(spec.needs)).schema
                writers.append(files.enter_context(pq.ParquetWriter(draft, schema, **parquet_options(schema))))
            for batch in batches:
                for writer, spec in zip(writers, specs.values(), strict=True):
                    for part in spec.parts(batch):
                        writer.write_table(part)
        for draft, path in zip(drafts, paths, strict=True):
            os.replace(draft, path)
        return []

    return Stage.of_batches(frame).pipe(write)
