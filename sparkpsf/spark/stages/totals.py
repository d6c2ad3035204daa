"""After stage 5: the totals, level by level up, and their adjustments back down. Nothing here reaches the driver."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from sparkpsf.cases.plan import Plan
from sparkpsf.errors import InputError
from sparkpsf.read.layout import ID_SEPARATOR
from sparkpsf.results.outcome import Outcome
from sparkpsf.spark.stage import Caches, Stage, collect_records
from sparkpsf.totals.reconcile import (
    TOTAL,
    Adjustment,
    ContributionRow,
    Total,
    add_contributions,
    depths,
    finish_total,
    forecast_total,
    reconcile,
)


@dataclass(frozen=True)
class ContributionParts:
    parts: list[ContributionRow]


@dataclass(kw_only=True)
class AdjustedMember(Outcome):
    """`adjustment` is that of the total above, pickled."""

    adjustment: bytes | None


@dataclass(kw_only=True)
class AdjustedTotal(Total):
    """`adjustment` comes in as that of the total above, and goes out as the one for its own members."""

    adjustment: bytes | None


def with_totals(outcomes: DataFrame, plan: Plan, caches: Caches, partitions: int) -> tuple[DataFrame, DataFrame]:
    """The series' outcomes reconciled, and the `Total`s with their `name`."""
    members = below = caches.keep(outcomes)
    levels = {}
    for depth in depths(plan):
        below = levels[depth] = caches.keep(_level(below, depth, plan, partitions))
        for odd in below.where(F.col("problem").isNotNull()).select("problem").limit(1).collect():
            raise InputError(odd.problem)

    def finish(total: AdjustedTotal) -> AdjustedTotal:
        total.adjustment = pickle.dumps(finish_total(total, _unpickled(total.adjustment), plan))
        return total

    def move(member: AdjustedMember) -> Outcome:
        reconcile(member, _unpickled(member.adjustment), plan)
        return member

    totals = parents = None
    for depth in sorted(levels):
        adjusted = _with_adjustments(levels[depth], parents, depth - 1, 1)
        parents = caches.keep(Stage.of(adjusted, AdjustedTotal).map(finish).to_frame(AdjustedTotal))
        totals = parents if totals is None else totals.unionByName(parents)
    assert totals is not None
    adjusted = _with_adjustments(members, parents, max(levels), partitions)
    return Stage.of(adjusted, AdjustedMember).map(move).to_frame(Outcome), totals.withColumn("name", _name())


def _unpickled(adjustment: bytes | None) -> Adjustment | None:
    return pickle.loads(adjustment) if adjustment else None


def _level(below: DataFrame, depth: int, plan: Plan, partitions: int) -> DataFrame:
    """Shares are added within each partition first, so that no task meets all of a large group's."""
    shares = Stage.of(below.where(F.col("share").isNotNull()), ContributionRow)
    partial = shares.pipe(lambda rows: add_contributions(rows, depth)).to_frame(ContributionRow, batch_rows=16)
    gathered = partial.repartition(partitions, "window", "groups").groupBy("window", "groups")

    def forecast(row: ContributionParts) -> Iterator[Total]:
        return (forecast_total(each, depth, plan) for each in add_contributions(row.parts, depth))

    parts = Stage.of(gathered.agg(collect_records(ContributionRow).alias("parts")), ContributionParts)
    return parts.flat_map(forecast).to_frame(Total, batch_rows=16)


def _with_adjustments(rows: DataFrame, parents: DataFrame | None, depth: int, spread: int) -> DataFrame:
    """Each with the adjustment of its total at `depth`. A large group is spread over that many tasks."""
    rows = rows.withColumn("share", F.lit(None).cast("binary"))
    if parents is None:
        return rows.withColumn("adjustment", F.lit(None).cast("binary"))
    salts = F.explode(F.sequence(F.lit(0), F.lit(spread - 1)))
    adjustments = parents.select("window", F.col("groups").alias("parent"), salts.alias("salt"), "adjustment")
    keyed = rows.withColumns(
        {"parent": F.substring_index("groups", ID_SEPARATOR, depth), "salt": F.pmod(F.hash("key"), F.lit(spread))}
    )
    return keyed.join(adjustments.hint("shuffle_hash"), ["window", "parent", "salt"], "left")


def _name() -> Column:
    """A group's own text, or all its texts where another group of its level has the same."""
    own = F.substring_index("groups", ID_SEPARATOR, -1)
    alike = Window.partitionBy("depth", own)
    ambiguous = F.min("groups").over(alike) != F.max("groups").over(alike)
    whole = F.replace("groups", F.lit(ID_SEPARATOR), F.lit(" / "))
    return F.when(ambiguous, whole).when(own == "", TOTAL).otherwise(own)
