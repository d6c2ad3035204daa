"""Stage 1: from pieces to cycles. A row holds one case's cycle vectors, so a series never straddles two batches."""

import pickle
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparkpsf.cases.case import Case, Pool, Series, cut_cases
from sparkpsf.cases.covariates import CovariateRows
from sparkpsf.cases.long_series import LongSeries
from sparkpsf.cases.observations import own_step
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.pools import Block
from sparkpsf.read.attributes import SEPARATOR, Attributes
from sparkpsf.results.arrow import Vectors, schema_of
from sparkpsf.spark.scan.pieces import Packed, unpack
from sparkpsf.spark.stage import Stage, collect_records, spark_schema
from sparkpsf.timeline.steps import Step, commonest_step

Holder = TypeVar("Holder", Case, Block)
CASES_PER_BATCH = 16  # about a megabyte of hourly years
_VALUE_BYTES = 8


@dataclass(frozen=True)
class CovariatePieces:
    width: int
    pieces: list[Packed] | None


@dataclass(frozen=True)
class SeriesRow:
    """All rows of one series, gathered from its pieces.

    first: its earliest time.
    state: what the previous run kept for it.
    covariates: its pieces in each table of covariates.
    """

    key: str
    attributes: str
    first: int
    pieces: list[Packed]
    state: str | None
    covariates: list[CovariatePieces]

    def series(self) -> Series:
        found = tuple(CovariateRows(*unpack(x.pieces, x.width)) if x.pieces else None for x in self.covariates)
        return Series(self.key, *unpack(self.pieces), Attributes.parse(self.attributes), self.state, found)


@dataclass(frozen=True)
class CyclesRow:
    """A case or a block, as a row of a DataFrame.

    cycles: its values, with one float64 vector for each cycle. The oldest may be only part of a cycle.
    filled: the int64 indices of the filled values.
    rest: everything else, pickled.
    """

    name: str
    pool: Pool | None
    cycles: Vectors
    filled: bytes
    rest: bytes

    @staticmethod
    def of(holder: Case | Block) -> "CyclesRow":
        task = holder.task
        if task is None:
            return CyclesRow(holder.name, holder.pool, pa.array([], pa.binary()), b"", pickle.dumps(holder))
        rest = replace(holder, task=replace(task, values=np.empty(0), filled=np.empty(0, dtype=bool)))
        filled = np.flatnonzero(task.filled).astype(np.int64).tobytes()
        return CyclesRow(holder.name, holder.pool, _to_vectors(task.values, task.cycle), filled, pickle.dumps(rest))

    def case(self) -> Case:
        return self._whole(Case)

    def block(self) -> Block:
        return self._whole(Block)

    def _whole(self, kind: type[Holder]) -> Holder:
        holder = pickle.loads(self.rest)
        assert isinstance(holder, kind)
        if holder.task is None:
            return holder
        values = _from_vectors(self.cycles)
        filled = np.zeros(len(values), dtype=bool)
        filled[np.frombuffer(self.filled, np.int64)] = True
        return replace(holder, task=replace(holder.task, values=values, filled=filled))


def _to_vectors(values: np.ndarray, cycle: int) -> pa.Array:
    edges = np.append(0, np.arange(len(values), 0, -cycle)[::-1])
    offsets = pa.py_buffer((_VALUE_BYTES * edges).astype(np.int32))
    content = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.binary(), len(edges) - 1, [None, offsets, content])


def _from_vectors(vectors: pa.Array) -> np.ndarray:
    """The vectors lie end to end in one buffer, which may hold other rows' as well."""
    _, offsets, content = vectors.buffers()
    offset_type = np.int64 if pa.types.is_large_binary(vectors.type) else np.int32
    edges = np.frombuffer(offsets, offset_type, count=vectors.offset + len(vectors) + 1)
    return np.frombuffer(content[int(edges[vectors.offset]) : int(edges[-1])], np.float64).copy()


def attribute(name: str) -> Column:
    """One of a `SeriesRow`'s `Attributes`."""
    return F.split_part("attributes", F.lit(SEPARATOR), F.lit(1 + Attributes._fields.index(name)))


def gather_series(pieces: DataFrame, placed: DataFrame | None, states: DataFrame | None, partitions: int) -> DataFrame:
    """`SeriesRow`s, with their pool's `group`. `placed` and `states` have `attributes` and `state` by key."""

    def with_column(series: DataFrame, other: DataFrame, name: str) -> DataFrame:
        beside = other.select("key", name).repartition(partitions, "key").hint("shuffle_hash")
        return series.drop(name).join(beside, "key", "left")

    by_key = pieces.where(F.col("key").isNotNull()).repartition(partitions, "key").groupBy("key")
    series = by_key.agg(
        F.min("group").alias("attributes"),
        F.min("first").alias("first"),
        collect_records(Packed).alias("pieces"),
    )
    no_covariates = F.array().cast(spark_schema(schema_of(SeriesRow))["covariates"].dataType)
    series = series.withColumns({"covariates": no_covariates, "state": F.lit(None).cast("string")})
    series = series if placed is None else with_column(series, placed, "attributes")
    series = series if states is None else with_column(series, states, "state")
    return series.withColumn("group", attribute("pool"))


def fleet_step(series: DataFrame, plan: Plan) -> Step | None:
    steps = Stage.of(series, SeriesRow).map(lambda row: own_step(row.series().times, plan))
    return commonest_step(steps.pipe(lambda found: Counter(found).items()).collect())


def cut_cycles(series: DataFrame, plan: Plan, long: dict[str, LongSeries], partitions: int) -> Stage[Case]:
    """A backtest's windows are spread out, since one series may have hundreds."""

    def cut(row: SeriesRow) -> Iterator[Case]:
        known = long.get(row.key)
        return known.cases(row.series(), plan) if known else cut_cases(row.series(), plan, plan.history)

    cases = Stage.of(series, SeriesRow).flat_map(cut)
    return cases_in(to_cycles(cases).repartition(partitions, "name")) if plan.windows > 1 else cases


def to_cycles(holders: Stage[Holder]) -> DataFrame:
    return holders.map(CyclesRow.of).to_frame(CyclesRow, CASES_PER_BATCH)


def cases_in(cycles: DataFrame) -> Stage[Case]:
    return Stage.of(cycles, CyclesRow).map(CyclesRow.case)


def blocks_in(cycles: DataFrame) -> Stage[Block]:
    return Stage.of(cycles, CyclesRow).map(CyclesRow.block)
