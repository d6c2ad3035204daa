"""After stage 5: the totals, level by level up, and their adjustments back down. Nothing here reaches the driver."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import groupby

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from sparkpsf.cases.plan import Plan
from sparkpsf.read.layout import ID_SEPARATOR
from sparkpsf.results.outcome import Outcome
from sparkpsf.spark.joins import spread_join
from sparkpsf.spark.stage import Caches, Stage
from sparkpsf.totals.adjustment import reconcile
from sparkpsf.totals.levels import Levels, with_totals
from sparkpsf.totals.reconcile import ContributionRow, Total, add_contributions, forecast_total

FAN_IN = 64  # partial sums of one total that a task adds up. A year of five-minute steps makes each 1 MB


@dataclass(kw_only=True)
class AdjustedSeries(Outcome):
    from_above: bytes | None  # the pickled adjustment of its total


@dataclass(kw_only=True)
class AdjustedTotal(Total):
    from_above: bytes | None


@dataclass(frozen=True)
class SparkLevels(Levels[DataFrame]):
    plan: Plan
    caches: Caches
    partitions: int

    def add_up(self, members: DataFrame, depth: int) -> tuple[DataFrame, DataFrame]:
        """Contributions are added within each partition and then in rounds, so no task meets many of one total."""
        plan = self.plan  # not `self`, which cannot be sent to a task
        given = Stage.of(members.where(F.col("contribution").isNotNull()), ContributionRow)
        sums, parts = given.pipe(lambda rows: add_contributions(rows, depth)), self.partitions
        while True:
            parts = -(-parts // FAN_IN)
            sums = _added(sums.to_frame(ContributionRow, batch_rows=16), parts, self.partitions, depth)
            if parts == 1:
                totals = sums.map(lambda row: forecast_total(row, depth, plan))
                return members, self.caches.keep(totals.to_frame(Total, batch_rows=16))

    def problem_of_all(self, totals: DataFrame) -> tuple[str, str] | None:
        made, first = totals.agg(F.count_if(F.isnull("problem")), F.min(F.struct("key", "problem"))).collect()[0]
        return None if made or first is None else (first.key, first.problem)

    def reconciled(self, rows: DataFrame, parents: DataFrame | None, depth: int) -> DataFrame:
        plan = self.plan

        def moved(row: AdjustedSeries | AdjustedTotal) -> Outcome:
            reconcile(row, row.from_above, plan)
            return row

        adjusted = _with_adjustments(rows, parents, depth, self.partitions)
        if "members" not in rows.columns:
            return Stage.of(adjusted, AdjustedSeries).map(moved).to_frame(Outcome)
        return self.caches.keep(Stage.of(adjusted, AdjustedTotal).map(moved).to_frame(Total))


def _added(sums: DataFrame, parts: int, partitions: int, depth: int) -> Stage[ContributionRow]:
    """Each total's partial sums added up, into at most this many `parts`. A task holds one total's sum at a time."""

    def add(rows: Iterator[ContributionRow]) -> Iterator[ContributionRow]:
        for _, own in groupby(rows, key=lambda row: (row.window, row.groups)):
            yield from add_contributions(own, depth)

    shared = sums.withColumn("part", F.spark_partition_id() % parts)
    together = shared.repartition(partitions, "window", "groups", "part").sortWithinPartitions("window", "groups")
    return Stage.of(together, ContributionRow).pipe(add)


def reconciled_outcomes(
    outcomes: DataFrame, plan: Plan, caches: Caches, partitions: int
) -> tuple[DataFrame, DataFrame]:
    """The series' outcomes, and the `Total`s of all levels. `has_namesake` marks those that share their name."""
    series, levels = with_totals(SparkLevels(plan, caches, partitions), caches.keep(outcomes), plan)
    namesakes = Window.partitionBy("depth", "name")
    has_namesake = F.min("groups").over(namesakes) != F.max("groups").over(namesakes)
    return series, reduce(lambda left, right: left.unionByName(right), levels).withColumn("has_namesake", has_namesake)


def _with_adjustments(rows: DataFrame, parents: DataFrame | None, depth: int, partitions: int) -> DataFrame:
    """Each row with the adjustment of its total at `depth`."""
    rows = rows.withColumn("contribution", F.lit(None).cast("binary"))
    if parents is None:
        return rows.withColumn("from_above", F.lit(None).cast("binary"))
    adjustments = parents.select("window", F.col("groups").alias("parent"), F.col("adjustment").alias("from_above"))
    keyed = rows.withColumn("parent", F.substring_index("groups", ID_SEPARATOR, depth))
    return spread_join(keyed, adjustments, ["window", "parent"], partitions)
