"""After stage 5: the totals' own forecasts, the series moved towards them, and their sums. The driver gets counts."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparkpsf.cases.plan import Plan
from sparkpsf.read.attributes import SEPARATOR
from sparkpsf.results.outcome import Outcome
from sparkpsf.spark.fleet import stored_states
from sparkpsf.spark.joins import spread_join
from sparkpsf.spark.stage import Caches, Stage
from sparkpsf.totals.base_forecasts import Total, contributions_of, forecast_totals
from sparkpsf.totals.final_totals import conclude_total
from sparkpsf.totals.levels import Level, Levels, with_totals
from sparkpsf.totals.reconcile import reconcile
from sparkpsf.totals.sums import Given, PartialSum, add_up
from sparkpsf.totals.tally import finals_of

FAN_IN = 64  # partial sums of one total that a task adds up. A year of five-minute steps makes each 1 MB
_SUMS_PER_BATCH = 16


@dataclass(frozen=True)
class _Contributing:
    window: int
    totals: list[str] | None
    contribution: bytes | None


@dataclass(frozen=True)
class _Reconciled:
    window: int
    finals: bytes | None


@dataclass(kw_only=True)
class _AdjustedSeries(Outcome):
    adjustments: list[bytes] | None  # those of its totals, pickled


@dataclass(kw_only=True)
class _SummedTotal(Total):
    summed: bytes | None
    last_state: str | None


@dataclass
class SparkLevels(Levels[DataFrame]):
    """`series` is cached. `kept` holds the final outcomes, and `caches` what leads to them."""

    series: DataFrame
    plan: Plan
    caches: Caches
    kept: Caches
    partitions: int

    def base_totals(self) -> DataFrame:
        plan = self.plan  # not `self`, which cannot be sent to a task
        given = Stage.of(self.series, _Contributing).flat_map(lambda row: contributions_of(**vars(row)))
        totals = self._sums(given).pipe(lambda sums: forecast_totals(sums, plan))
        return self.caches.keep(totals.to_frame(Total, _SUMS_PER_BATCH))

    def _sums(self, given: Stage[Given]) -> Stage[PartialSum]:
        """Added within each partition and then in rounds, so that no task meets many parts of one total."""
        sums, parts = given.pipe(add_up), self.partitions
        while True:
            parts = -(-parts // FAN_IN)
            shared = sums.to_frame(PartialSum, _SUMS_PER_BATCH).withColumn("part", F.spark_partition_id() % parts)
            together = shared.repartition(self.partitions, "window", "key", "part")
            sums = Stage.of(together.sortWithinPartitions("window", "key"), PartialSum).pipe(_one_after_the_other)
            if parts == 1:
                return sums

    def survey(self, totals: DataFrame) -> list[Level]:
        first_problem = F.when(F.count_if(F.isnull("problem")) == 0, F.min(F.struct("key", "problem")))
        found = totals.groupBy("level").agg(F.count("sum_members"), first_problem).collect()
        return [Level(sums, problem and (problem.key, problem.problem)) for _, sums, problem in found]

    def leave_out_sums(self, totals: DataFrame) -> None:
        sums = totals.select("window", F.explode("sum_members").alias("key"), F.lit(True).alias("is_sum")).distinct()
        marked = self.series.join(sums.hint("shuffle_hash"), ["window", "key"], "left")
        totals_left = F.when(F.isnull("is_sum"), F.col("totals"))
        self.series = self.caches.keep(marked.withColumn("totals", totals_left).drop("is_sum"))

    def reconciled(self, totals: DataFrame) -> DataFrame:
        """The adjustments are gathered once for each cell, which is the series that share all their totals."""
        plan = self.plan

        def moved(row: _AdjustedSeries) -> Outcome:
            reconcile(row, map(pickle.loads, row.adjustments or ()), plan)
            return row

        without_history = {"contribution": F.lit(None).cast("binary"), "cell": F.array_join("totals", SEPARATOR)}
        series = self.caches.keep(self.series.withColumns(without_history))
        cells = series.select("window", F.col("cell").alias("key"), F.explode("totals").alias("total")).distinct()
        by_total = totals.select("window", F.col("key").alias("total"), "adjustment")
        told = spread_join(cells, by_total, ["window", "total"], self.partitions)
        by_cell = told.groupBy("window", F.col("key").alias("cell")).agg(
            F.collect_list("adjustment").alias("adjustments")
        )
        adjusted = spread_join(series, by_cell, ["window", "cell"], self.partitions)
        return self.kept.keep(Stage.of(adjusted, _AdjustedSeries).map(moved).to_frame(Outcome))

    def concluded(self, totals: DataFrame, series: DataFrame) -> DataFrame:
        plan = self.plan

        def concluded(row: _SummedTotal) -> Outcome:
            conclude_total(row, row.summed, row.last_state, plan)
            return row

        given = Stage.of(series, _Reconciled).pipe(lambda rows: finals_of((row.window, row.finals) for row in rows))
        sums = self._sums(given).to_frame(PartialSum).withColumnRenamed("content", "summed")
        rows = totals.join(sums.hint("shuffle_hash"), ["window", "key"], "left")
        if plan.last_totals:
            states = stored_states(rows.sparkSession, plan.last_totals, "last_state")
            rows = rows.join(states.hint("shuffle_hash"), "key", "left")
        else:
            rows = rows.withColumn("last_state", F.lit(None).cast("string"))
        return self.kept.keep(Stage.of(rows, _SummedTotal).map(concluded).to_frame(Outcome))


def _one_after_the_other(sums: Iterator[PartialSum]) -> Iterator[PartialSum]:
    """Sorted partial sums added up, so that a task holds those of one total at a time."""
    for _, own in groupby(sums, key=lambda row: (row.window, row.key)):
        yield from add_up(row.given() for row in own)


def reconciled_outcomes(
    outcomes: DataFrame, plan: Plan, caches: Caches, kept: Caches, partitions: int
) -> tuple[DataFrame, DataFrame]:
    """The series' outcomes, and the totals'."""
    return with_totals(SparkLevels(caches.keep(outcomes), plan, caches, kept, partitions))
