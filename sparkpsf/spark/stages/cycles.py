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

from sparkpsf.cases.case import Case, Pool
from sparkpsf.cases.cutting import cut_cases
from sparkpsf.cases.long_series import LongSeries
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.pools import Block
from sparkpsf.prepare.task import Task
from sparkpsf.results.arrow import Vectors
from sparkpsf.spark.stage import Stage
from sparkpsf.spark.stages.covariates import GroupRow

Holder = TypeVar("Holder", Case, Block)
_HOLDERS_PER_BATCH = 16  # about a megabyte of hourly years
_SHARES_PER_PARTITION = 16  # of a backtest's work, so that their hashes spread it evenly


@dataclass(frozen=True)
class SeriesCycles:
    """The cycle vectors of one case, or of one block of a series, the oldest first."""

    key: str
    vectors: Vectors


@dataclass(frozen=True)
class Bundle:
    """Some cases of one pool or of none, or one block of a series.

    rest: what else describes them, pickled together, since they share calendars and covariates.
    """

    pool: Pool | None
    cycles: list[SeriesCycles]
    rest: bytes

    @staticmethod
    def of(holders: Sequence[Holder]) -> "Bundle":
        def without_cycles(task: Task) -> Task:
            """The values before the first whole cycle stay."""
            head = task.values[: len(task.values) % task.cycle]
            return replace(task, values=head, filled=np.flatnonzero(task.filled))

        cycles = [SeriesCycles(x.key, x.task.cycles if x.task else np.empty((0, 0))) for x in holders]
        rest = [replace(each, task=without_cycles(each.task)) if each.task else each for each in holders]
        return Bundle(holders[0].pool, cycles, pickle.dumps(rest))

    def holders(self, _: type[Holder]) -> list[Holder]:
        def with_cycles(task: Task, vectors: np.ndarray) -> Task:
            values = np.append(task.values, vectors)
            filled = np.zeros(len(values), dtype=bool)
            filled[task.filled] = True
            return replace(task, values=values, filled=filled)

        pairs = zip(pickle.loads(self.rest), self.cycles, strict=True)
        return [replace(each, task=with_cycles(each.task, own.vectors)) if each.task else each for each, own in pairs]


def one_by_one(holders: Stage[Holder]) -> DataFrame:
    """A `Bundle` for each, so that each can go its own way to the others of its pool."""
    return holders.map(lambda holder: Bundle.of([holder])).to_frame(Bundle, _HOLDERS_PER_BATCH)


def holders_in(bundles: DataFrame, kind: type[Holder]) -> Stage[Holder]:
    return Stage.of(bundles, Bundle).flat_map(lambda bundle: bundle.holders(kind))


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
