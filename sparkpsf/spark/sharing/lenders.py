"""`--pool`: each pool's cases in bundles of their own, its lenders' blocks, and its library."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from sparkpsf.cases.case import Case, Pool
from sparkpsf.cases.fit import Centres
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.pools import MOST_LENDERS, Block, build_library, lender_blocks
from sparkpsf.models.base import Model
from sparkpsf.prepare.batch import bundles, size_of
from sparkpsf.spark.stage import Stage, collect_records
from sparkpsf.spark.stages.covariates import Covariates, GroupRow
from sparkpsf.spark.stages.cycles import Bundle, holders_in, one_by_one
from sparkpsf.spark.stages.matches import Histories, histories_of
from sparkpsf.spark.stages.series import SeriesRow

# A pool's library is as large as some dozens of cases, so it is copied once per bundle of cases and not once for each.
_CASES_PER_SHARE = 128
_SHARES_PER_PARTITION = 4  # at least, so that their hashes spread the work evenly


@dataclass(frozen=True)
class LenderRow(SeriesRow):
    pools: list[Pool]


@dataclass(frozen=True)
class LenderGroup(GroupRow):
    members: list[LenderRow]  # type: ignore[assignment]


@dataclass(frozen=True)
class PoolBlocks:
    pool: Pool
    blocks: list[Bundle]


@dataclass(frozen=True)
class LentRow:
    """What a pool's cases may borrow.

    content: pickled, a group's `Lent` library, or the merged loan of a long series' blocks.
    histories: the library's side of the join. A long series' blocks have been matched already, and have none.
    """

    pool: Pool
    content: bytes
    histories: Histories


def bundle_by_pool(cases: DataFrame, partitions: int) -> Stage[list[Case]]:
    """Cases that travel `one_by_one`, with those of a pool brought together. A large pool is spread over the tasks.

    The rows are sorted, so that a task which is run again makes the same bundles.
    """
    counts = cases.groupBy("pool").agg(F.count("*").alias("cases"))
    fewest = F.ceil(_SHARES_PER_PARTITION * partitions / F.col("pools"))
    sizes = counts.crossJoin(counts.agg(F.count("*").alias("pools"))).select(
        "pool", F.greatest(F.ceil(F.col("cases") / _CASES_PER_SHARE), fewest).alias("shares")
    )
    key = F.col("cycles")[0]["key"]
    share = F.coalesce(F.pmod(F.hash(key), F.col("shares")), F.hash(key))
    shared = cases.join(F.broadcast(sizes), "pool", "left").repartition(partitions, "pool", share)

    def bundled(found: Iterator[Case]) -> Iterator[list[Case]]:
        for _, own in groupby(found, key=lambda case: case.pool):
            yield from bundles(own, lambda case: size_of(case.task) if case.task else 0)

    return holders_in(shared.sortWithinPartitions("pool", key, "rest"), Case).pipe(bundled)


def cut_lenders(series: DataFrame, cases: DataFrame, covariates: Covariates, plan: Plan, partitions: int) -> DataFrame:
    """The most senior series of each group, as they stood at each origin in that group."""
    seniority = Window.partitionBy("group").orderBy("first", F.crc32(F.col("key").cast("binary")), "key")
    ranked = series.select("group", "key", "first").withColumn("rank", F.row_number().over(seniority))
    lenders = series.join(ranked.where(F.col("rank") <= MOST_LENDERS).select("key"), "key", "left_semi")
    pools = cases.where(~F.col("pool.long")).select("pool").distinct()
    by_group = pools.groupBy(F.col("pool.group").alias("group")).agg(F.collect_list("pool").alias("pools"))
    rows = lenders.join(by_group, "group", "inner").repartition(partitions, "key")

    def cut(group: LenderGroup) -> Iterator[Block]:
        pools = {row.key: row.pools for row in group.members}
        return (block for series in group.series() for block in lender_blocks(series, pools[series.key], plan))

    return one_by_one(Stage.of(covariates.grouped(rows, partitions, LenderRow), LenderGroup).flat_map(cut))


def build_libraries(blocks: DataFrame, model: Model, centres: Centres, partitions: int) -> DataFrame:
    """`LentRow`s."""

    def build(row: PoolBlocks) -> Iterator[LentRow]:
        own = [block for each in row.blocks for block in each.holders(Block)]
        if lent := build_library(own, row.pool.model(model), centres[row.pool]):
            yield LentRow(row.pool, pickle.dumps(lent), histories_of([lent.labelings], lent=True))

    by_pool = blocks.repartition(partitions, "pool").groupBy("pool").agg(collect_records(Bundle).alias("blocks"))
    return Stage.of(by_pool, PoolBlocks).flat_map(build).to_frame(LentRow, batch_rows=1)
