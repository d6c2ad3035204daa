"""Python work on the partitions of a DataFrame.

Spark runs each `mapInArrow` in a worker of its own and passes the rows through the JVM in between. A `Stage` gathers
adjacent steps, so that each can have its own file and all still run as one. Its rows enter and leave as records, whose
classes declare their schemas.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial, reduce
from itertools import chain, groupby, pairwise
from typing import Any, Generic, TypeVar

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark import StorageLevel
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_type
from pyspark.sql.types import StructType, TimestampType

from sparkpsf.results.arrow import from_batches, schema_of, to_batches
from sparkpsf.utils.threads import one_thread

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class _Pickled:
    content: bytes


def spark_schema(schema: pa.Schema) -> StructType:
    return from_arrow_schema(schema, prefer_timestamp_ntz=True)


def empty_table(schema: StructType) -> pa.Table:
    """PySpark's versions differ in how they want to be told the zone of instants."""
    instants = pa.timestamp("us", "UTC")
    types = {x.name: instants if isinstance(x.dataType, TimestampType) else to_arrow_type(x.dataType) for x in schema}
    return pa.schema(types).empty_table()


def local_frame(spark: SparkSession, rows: list[tuple], schema: pa.Schema) -> DataFrame:
    """Rows of the driver's. Through pandas they go as Arrow, where that is on, and start no Python workers."""
    return spark.createDataFrame(pd.DataFrame(rows, columns=schema.names, dtype=object), spark_schema(schema))


def collect_records(record: type) -> Column:
    """The aggregate that lists a group's rows as records, in no particular order."""
    return F.collect_list(F.struct(*schema_of(record).names))


@dataclass(frozen=True)
class Stage(Generic[Item]):
    """A DataFrame, and what is yet to be done to each partition's Arrow batches."""

    frame: DataFrame
    work: Callable[[Iterator[pa.RecordBatch]], Iterable[Item]]

    @staticmethod
    def of(frame: DataFrame, record: type[Result]) -> "Stage[Result]":
        return Stage(frame.select(*schema_of(record).names), partial(from_batches, record=record))

    @staticmethod
    def of_batches(frame: DataFrame) -> "Stage[pa.RecordBatch]":
        return Stage(frame, iter)

    @staticmethod
    def union(stages: "list[Stage[Result]]") -> "Stage[Result]":
        """All their items. Each one's columns travel as a struct of their own, which is null in the others' rows."""
        if len(stages) == 1:
            return stages[0]
        frames = [stage.frame.select(F.struct("*").alias(f"s{number}")) for number, stage in enumerate(stages)]
        works = {f"s{number}": stage.work for number, stage in enumerate(stages)}

        def work(batches: Iterator[pa.RecordBatch]) -> Iterator[Result]:
            own = ((name, rows) for batch in batches for name in works if len(rows := batch[name].drop_null()))
            for name, found in groupby(own, key=lambda each: each[0]):
                yield from works[name](pa.RecordBatch.from_struct_array(rows) for _, rows in found)

        return Stage(reduce(lambda left, right: left.unionByName(right, allowMissingColumns=True), frames), work)

    @staticmethod
    def cogroup(key: str, partitions: int | None, **frames: DataFrame) -> "Stage[tuple[Any, dict[str, pa.Table]]]":
        """Each value of the column `key`, with the other columns of its rows in each of the frames.

        The rows are sorted, not collected into lists, so Spark can spill them and Python holds one key's at a time.
        """
        parts = {
            name: frame.select(key, F.array(F.struct(*(x for x in frame.columns if x != key))).alias(name))
            for name, frame in frames.items()
        }
        # A row is a list of one in its own frame's column, and the other columns are empty lists. Were they null, Spark
        # would walk through all earlier nulls of a batch for each row that it sends to Python.
        empty = {name: F.array().cast(part.schema[name].dataType).alias(name) for name, part in parts.items()}
        filled = (part.select(key, *(empty | {name: F.col(name)}).values()) for name, part in parts.items())
        rows = reduce(lambda left, right: left.union(right), filled)
        rows = rows.repartition(partitions, key) if partitions else rows.repartition(key)
        return Stage(rows.sortWithinPartitions(key), _by_first_column)

    def pipe(self, step: Callable[[Iterator[Item]], Iterable[Result]]) -> "Stage[Result]":
        work = self.work  # not `self`, whose DataFrame cannot be sent to a task
        return Stage(self.frame, lambda batches: step(iter(work(batches))))

    def pipe_numbered(self, step: Callable[[int, Iterator[Item]], Iterable[Result]]) -> "Stage[Result]":
        """`pipe`, with the number of the partition in this DataFrame.

        The task's own number would not do: where a union reads the result, its tasks count on from an earlier part's.
        """
        work = self.work

        def run(batches: Iterator[pa.RecordBatch]) -> Iterator[Result]:
            if (first := next(filter(len, batches), None)) is not None:
                yield from step(first["partition"][0].as_py(), iter(work(chain([first], batches))))

        return Stage(self.frame.withColumn("partition", F.spark_partition_id()), run)

    def map(self, step: Callable[[Item], Result]) -> "Stage[Result]":
        return self.pipe(lambda items: map(step, items))

    def flat_map(self, step: Callable[[Item], Iterable[Result]]) -> "Stage[Result]":
        return self.pipe(lambda items: (result for item in items for result in step(item)))

    def to_frame(self, record: type[Item], batch_rows: int = 64) -> DataFrame:
        """Large records want few `batch_rows`, since a batch is held in memory whole."""
        return self.pipe(partial(to_batches, record=record, size=batch_rows)).batches_to_frame(schema_of(record))

    def batches_to_frame(self: "Stage[pa.RecordBatch]", schema: pa.Schema) -> DataFrame:
        work = self.work

        def run(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            with one_thread():
                yield from work(batches)

        return self.frame.mapInArrow(run, spark_schema(schema))

    def _pickled(self) -> DataFrame:
        return self.map(lambda item: _Pickled(pickle.dumps(item))).to_frame(_Pickled, batch_rows=1)

    def collect(self) -> list[Item]:
        """The items, which must be few and small, on the driver."""
        return Stage.collect_all([self])

    @staticmethod
    def collect_all(stages: "list[Stage[Result]]") -> list[Result]:
        """The same for several stages, in one job."""
        frame = reduce(lambda left, right: left.union(right), (stage._pickled() for stage in stages))
        return [pickle.loads(row.content) for row in frame.collect()]

    def stream(self) -> Iterator[Item]:
        """The items in order, with one partition on the driver at a time."""
        return (pickle.loads(row.content) for row in self._pickled().toLocalIterator())


def _by_first_column(batches: Iterator[pa.RecordBatch]) -> Iterator[tuple[Any, dict[str, pa.Table]]]:
    def runs(batch: pa.RecordBatch) -> Iterator[tuple[Any, pa.RecordBatch]]:
        found = pc.run_end_encode(batch[0])
        edges = pairwise([0, *found.run_ends.to_pylist()])
        return ((key, batch[start:stop]) for key, (start, stop) in zip(found.values.to_pylist(), edges, strict=True))

    for key, own in groupby(chain.from_iterable(map(runs, batches)), key=lambda run: run[0]):
        rows = pa.Table.from_batches([part for _, part in own])
        yield key, {name: _fields_as_columns(pc.list_flatten(rows[name])) for name in rows.column_names[1:]}


def _fields_as_columns(structs: pa.ChunkedArray) -> pa.Table:
    return pa.table(structs.flatten(), names=[each.name for each in structs.type])


class Caches:
    """The DataFrames that are read twice, to be released together."""

    def __init__(self, level: StorageLevel = StorageLevel.MEMORY_AND_DISK_DESER) -> None:
        self._level = level
        self._frames: list[DataFrame] = []

    def keep(self, frame: DataFrame) -> DataFrame:
        self._frames.append(frame.persist(self._level))
        return self._frames[-1]

    def release(self) -> None:
        for frame in reversed(self._frames):
            frame.unpersist()
        self._frames.clear()


@contextmanager
def run_caches() -> Iterator[tuple[Caches, Caches]]:
    """Those that a run needs while it computes, and those that it keeps for its tables unless it fails."""
    # Whole histories are read from the system's file cache sooner than the JVM's collector has moved them about.
    caches, kept = Caches(StorageLevel.DISK_ONLY), Caches()
    try:
        yield caches, kept
    except BaseException:
        kept.release()
        raise
    finally:
        caches.release()
