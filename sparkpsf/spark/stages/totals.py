"""After stage 5: the totals, level by level up, and their adjustments back down. Nothing here reaches the driver."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from sparkpsf.cases.plan import Plan
from sparkpsf.read.layout import ID_SEPARATOR
from sparkpsf.results.outcome import Outcome
from sparkpsf.spark.stage import Caches, Stage, collect_records
from sparkpsf.totals.levels import Levels, with_totals
from sparkpsf.totals.reconcile import ContributionRow, Total, add_contributions, forecast_total, reconcile


@dataclass(frozen=True)
class ContributionParts:
    parts: list[ContributionRow]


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
        """Contributions are added within each partition first, so that no task meets all of a large group's."""
        plan = self.plan  # not `self`, which cannot be sent to a task

        def forecast(row: ContributionParts) -> Iterator[Total]:
            return (forecast_total(each, depth, plan) for each in add_contributions(row.parts, depth))

        given = Stage.of(members.where(F.col("contribution").isNotNull()), ContributionRow)
        added = given.pipe(lambda rows: add_contributions(rows, depth)).to_frame(ContributionRow, batch_rows=16)
        by_total = added.repartition(self.partitions, "window", "groups").groupBy("window", "groups")
        parts = Stage.of(by_total.agg(collect_records(ContributionRow).alias("parts")), ContributionParts)
        return members, self.caches.keep(parts.flat_map(forecast).to_frame(Total, batch_rows=16))

    def first_problem(self, totals: DataFrame) -> str | None:
        found = totals.where(F.col("problem").isNotNull()).select("problem").limit(1).collect()
        return found[0].problem if found else None

    def reconciled(self, rows: DataFrame, parents: DataFrame | None, depth: int) -> DataFrame:
        plan = self.plan

        def moved(row: AdjustedSeries | AdjustedTotal) -> Outcome:
            reconcile(row, row.from_above, plan)
            return row

        if "members" not in rows.columns:
            series = _with_adjustments(rows, parents, depth, self.partitions)
            return Stage.of(series, AdjustedSeries).map(moved).to_frame(Outcome)
        totals = Stage.of(_with_adjustments(rows, parents, depth, 1), AdjustedTotal)
        return self.caches.keep(totals.map(moved).to_frame(Total))


def reconciled_outcomes(
    outcomes: DataFrame, plan: Plan, caches: Caches, partitions: int
) -> tuple[DataFrame, DataFrame]:
    """The series' outcomes, and the `Total`s of all levels. `has_namesake` marks those that share their name."""
    series, levels = with_totals(SparkLevels(plan, caches, partitions), caches.keep(outcomes), plan)
    namesakes = Window.partitionBy("depth", "name")
    has_namesake = F.min("groups").over(namesakes) != F.max("groups").over(namesakes)
    return series, reduce(lambda left, right: left.unionByName(right), levels).withColumn("has_namesake", has_namesake)


def _with_adjustments(rows: DataFrame, parents: DataFrame | None, depth: int, spread: int) -> DataFrame:
    """Each row with the adjustment of its total at `depth`. One total's members are spread over `spread` tasks."""
    rows = rows.withColumn("contribution", F.lit(None).cast("binary"))
    if parents is None:
        return rows.withColumn("from_above", F.lit(None).cast("binary"))
    salts = F.explode(F.sequence(F.lit(0), F.lit(spread - 1))).alias("salt")
    adjustments = parents.select(
        "window", F.col("groups").alias("parent"), salts, F.col("adjustment").alias("from_above")
    )
    keyed = rows.withColumns(
        {"parent": F.substring_index("groups", ID_SEPARATOR, depth), "salt": F.pmod(F.hash("key"), F.lit(spread))}
    )
    return keyed.join(adjustments.hint("shuffle_hash"), ["window", "parent", "salt"], "left")
