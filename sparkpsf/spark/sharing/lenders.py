"""`--pool`: lenders' blocks, each pool's library, and the borrowers' matches in it."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from sparkpsf.cases.case import Pool
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.pools import MOST_LENDERS, Block, build_library, lender_blocks
from sparkpsf.models.base import Recipe
from sparkpsf.spark.sharing.bundles import LentRow
from sparkpsf.spark.sharing.lists import Centres, LabelList, join_lists, label_lists, lists
from sparkpsf.spark.sharing.rows import CyclesRow, to_cycles
from sparkpsf.spark.stage import Stage, collect_records
from sparkpsf.spark.stages.covariates import Covariates, GroupRow
from sparkpsf.spark.stages.series import SeriesRow

# A library's lists are capped, so this many pools' fit in every task, and their borrowers need not meet in one.
_BROADCAST_POOLS = 200


@dataclass(frozen=True)
class LenderRow(SeriesRow):
    pools: list[Pool]


@dataclass(frozen=True)
class LenderGroup(GroupRow):
    members: list[LenderRow]  # type: ignore[assignment]


@dataclass(frozen=True)
class PoolBlocks:
    pool: Pool
    blocks: list[CyclesRow]


@dataclass(frozen=True)
class LibraryRow(LentRow):
    history: list[LabelList]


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

    return to_cycles(Stage.of(covariates.grouped(rows, partitions, LenderRow), LenderGroup).flat_map(cut))


def build_libraries(blocks: DataFrame, recipe: Recipe, centres: Centres, partitions: int) -> DataFrame:
    def build(row: PoolBlocks) -> LibraryRow:
        library, history = build_library([each.block() for each in row.blocks], recipe, centres[row.pool])
        return LibraryRow(row.pool, pickle.dumps(library), label_lists(history))

    by_pool = blocks.repartition(partitions, "pool").groupBy("pool").agg(collect_records(CyclesRow).alias("blocks"))
    return Stage.of(by_pool, PoolBlocks).map(build).to_frame(LibraryRow, batch_rows=1)


def library_matches(libraries: DataFrame, labelled: DataFrame, pools: int, partitions: int) -> DataFrame:
    """Each case's `name`, and its matches in its pool's library as `pooled`."""
    history = lists(libraries, "history", "pool")
    history = F.broadcast(history) if pools <= _BROADCAST_POOLS else history.hint("shuffle_hash")
    origins = lists(labelled, "origins", "pool", "name")
    return join_lists(origins, history, "pool", partitions).withColumnRenamed("joined", "pooled")
