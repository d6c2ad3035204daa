"""Stage 1: from series to cycles. A row holds a bundle of cases, each with all its cycle vectors."""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import TypeVar

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparkpsf.cases.case import Case
from sparkpsf.cases.cutting import cut_cases
from sparkpsf.cases.long_series import LongSeries
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.pools import Block
from sparkpsf.prepare.task import Task
from sparkpsf.results.arrow import Vectors
from sparkpsf.spark.stage import Stage
from sparkpsf.spark.stages.covariates import GroupRow

Holder = TypeVar("Holder", Case, Block)
_VALUE_BYTES = 8
_SHARES_PER_PARTITION = 16  # of a backtest's work, so that their hashes spread it evenly


@dataclass(frozen=True)
class Cycles:
    """Some cases, or blocks of a series, as columns of a DataFrame.

    cycles: their values in turn, with one float64 vector for each cycle. A case's oldest may be only part of a cycle.
    rest: everything else, pickled.
    """

    cycles: Vectors
    rest: bytes

    @staticmethod
    def of(holders: Sequence[Holder]) -> "Cycles":
        tasks = [each.task for each in holders if each.task]
        rest = [
            replace(x, task=replace(x.task, values=np.empty(0), filled=np.empty(0))) if x.task else x for x in holders
        ]
        gaps = [(len(task.filled), np.flatnonzero(task.filled)) for task in tasks]
        return Cycles(_to_vectors(tasks), pickle.dumps((rest, gaps)))

    def holders(self, _: type[Holder]) -> list[Holder]:
        rest, gaps = pickle.loads(self.rest)
        values, stop, remaining = _from_vectors(self.cycles), 0, iter(gaps)
        for index, holder in enumerate(rest):
            if holder.task:
                length, steps = next(remaining)
                filled = np.zeros(length, dtype=bool)
                filled[steps] = True
                stop += length
                rest[index] = replace(
                    holder, task=replace(holder.task, values=values[stop - length : stop], filled=filled)
                )
        return rest


def _to_vectors(tasks: list[Task]) -> pa.Array:
    stops = np.cumsum([len(task.values) for task in tasks])
    edges = [np.arange(stop, stop - len(x.values), -x.cycle)[::-1] for x, stop in zip(tasks, stops, strict=True)]
    offsets = (_VALUE_BYTES * np.concatenate([[0], *edges])).astype(np.int32)
    content = np.concatenate([np.empty(0), *(task.values for task in tasks)])
    return pa.Array.from_buffers(pa.binary(), len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(content)])


def _from_vectors(vectors: pa.Array) -> np.ndarray:
    """The vectors lie end to end in one buffer, which may hold other rows' as well."""
    if not len(vectors):
        return np.empty(0)
    _, offsets, content = vectors.buffers()
    offset_type = np.int64 if pa.types.is_large_binary(vectors.type) else np.int32
    edges = np.frombuffer(offsets, offset_type, count=vectors.offset + len(vectors) + 1)
    return np.frombuffer(content[int(edges[vectors.offset]) : int(edges[-1])], np.float64).copy()


@dataclass(frozen=True)
class ShareRow(GroupRow):
    """A group of series, of which this row cuts the windows from `first_window` on."""

    first_window: int


def cut_cycles(
    groups: DataFrame, plan: Plan, long: dict[str, LongSeries], series: int, partitions: int
) -> Stage[list[Case]]:
    """Bundles of cases. A backtest's windows are spread out, since one series may have hundreds.

    The rows are sorted, so that a task which is run again makes the same bundles.
    """
    windows = range(plan.windows)
    at_once = max(series * plan.windows // (_SHARES_PER_PARTITION * partitions), 1)

    def cut(rows: Iterator[ShareRow]) -> Iterator[list[Case]]:
        for first, alike in groupby(rows, key=lambda row: row.first_window):
            own = windows[first : first + at_once]
            fleet = (series for row in alike for series in row.series())
            for key, some in groupby(fleet, key=lambda series: series.key if series.key in long else None):
                cut_some = partial(cut_cases, history=plan.history) if key is None else long[key].cases
                yield from cut_some(some, plan, windows=own)

    firsts = F.explode(F.sequence(F.lit(0), F.lit(plan.windows - 1), F.lit(at_once)).cast("array<long>"))
    shares = groups.withColumn("first_window", firsts)
    if at_once < plan.windows:
        shares = shares.repartition(partitions, "name", "first_window")
    return Stage.of(shares.sortWithinPartitions("first_window", "name"), ShareRow).pipe(cut)
