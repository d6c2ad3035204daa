"""Stage 1: from series to cycles. A row holds a bundle of cases, each with all its cycle vectors."""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import TypeVar

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparkpsf.cases.case import Case
from sparkpsf.cases.cutting import cut_cases
from sparkpsf.cases.long_series import LongSeries
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.pools import Block
from sparkpsf.prepare.task import Task
from sparkpsf.spark.stage import Stage
from sparkpsf.spark.stages.covariates import GroupRow

Holder = TypeVar("Holder", Case, Block)
_SHARES_PER_PARTITION = 16  # of a backtest's work, so that their hashes spread it evenly


@dataclass(frozen=True)
class Cycles:
    """Some cases, or blocks of a series, as columns of a DataFrame.

    cycles: each one's float64 cycle vectors, end to end. The oldest may be only part of a cycle.
    rest: everything else, pickled.
    """

    cycles: list[bytes]
    rest: bytes

    @staticmethod
    def of(holders: Sequence[Holder]) -> "Cycles":
        def without_values(task: Task) -> Task:
            return replace(task, values=np.empty(0), filled=np.flatnonzero(task.filled))

        rest = [replace(each, task=without_values(each.task)) if each.task else each for each in holders]
        return Cycles([each.task.values.tobytes() if each.task else b"" for each in holders], pickle.dumps(rest))

    def holders(self, _: type[Holder]) -> list[Holder]:
        def with_values(task: Task, cycles: bytes) -> Task:
            values = np.frombuffer(cycles, np.float64).copy()
            filled = np.zeros(len(values), dtype=bool)
            filled[task.filled] = True
            return replace(task, values=values, filled=filled)

        pairs = zip(pickle.loads(self.rest), self.cycles, strict=True)
        return [replace(each, task=with_values(each.task, cycles)) if each.task else each for each, cycles in pairs]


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
