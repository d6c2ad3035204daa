"""K-means across partitions, for every pool and every k in the same few passes."""

from dataclasses import dataclass

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparkpsf.cases.case import Pool
from sparkpsf.cases.fit import Centres
from sparkpsf.cases.pools import Block
from sparkpsf.models.base import Model
from sparkpsf.patterns.blockwise_kmeans import LLOYD_ROUNDS, lloyd_sums, merge_summaries, move_centres, summarise
from sparkpsf.results.arrow import Floats
from sparkpsf.spark.stage import Stage, collect_records
from sparkpsf.spark.stages.cycles import holders_in


@dataclass(frozen=True)
class Summary:
    """One block's `summarise`, flattened. `back` and `key` are the block's rank."""

    pool: Pool
    back: int
    key: str
    sums: Floats


@dataclass(frozen=True)
class PoolSummaries:
    pool: Pool
    summaries: list[Summary]


@dataclass(frozen=True)
class RoundSums:
    """One block's `lloyd_sums`, flattened."""

    pool: Pool
    sums: Floats


def share_centres(cycles: DataFrame, model: Model) -> Centres:
    """The driver holds only the centres, and each round's totals."""
    blocks = holders_in(cycles, Block)
    centres = _starts(blocks, model)
    for _ in range(LLOYD_ROUNDS):
        totals = _totals(blocks, model, centres)
        centres = {pool: move_centres(centres[pool], totals[pool]) for pool in totals}
    return centres


def _starts(blocks: Stage[Block], model: Model) -> Centres:
    seed = model.options.seed

    def summary(block: Block) -> Summary:
        return Summary(
            block.pool, *block.rank, summarise(block.shapes(model), max(block.pool.model(model).ks), seed).ravel()
        )

    def merged(row: PoolSummaries) -> tuple[Pool, list[np.ndarray]]:
        ranked = sorted(row.summaries, key=lambda each: (each.back, each.key))
        summaries = [each.sums.reshape(-1, row.pool.cycle + 1) for each in ranked]
        return row.pool, merge_summaries(summaries, row.pool.model(model).ks, seed)

    by_pool = blocks.map(summary).to_frame(Summary).groupBy("pool").agg(collect_records(Summary).alias("summaries"))
    return dict(Stage.of(by_pool, PoolSummaries).map(merged).collect())


def _totals(blocks: Stage[Block], model: Model, centres: Centres) -> dict[Pool, np.ndarray]:
    def sums(block: Block) -> RoundSums:
        return RoundSums(block.pool, lloyd_sums(block.shapes(model), centres[block.pool]).ravel())

    cells = blocks.map(sums).to_frame(RoundSums).select("pool", F.posexplode("sums"))
    added = cells.groupBy("pool", "pos").agg(F.sum("col").alias("total"))
    in_order = F.sort_array(F.collect_list(F.struct("pos", "total"))).getField("total")
    totals = added.groupBy("pool").agg(in_order.alias("totals"))
    return {Pool(**row.pool.asDict()): np.array(row.totals, dtype=np.float64) for row in totals.collect()}
