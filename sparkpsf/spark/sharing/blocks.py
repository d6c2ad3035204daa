"""Long series: their tails go the usual way, and their older blocks lend to them."""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparkpsf.cases.case import Pool
from sparkpsf.cases.fit import shared_labelings
from sparkpsf.cases.long_series import PROBED_ROWS, LongSeries
from sparkpsf.cases.observations import NoValues
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.pools import Block
from sparkpsf.errors import InputError, Unsuitable
from sparkpsf.models.base import Recipe
from sparkpsf.patterns.matching import history_lists, joined_depths
from sparkpsf.read.attributes import Sighting
from sparkpsf.spark.scan.pieces import Packed, Piece, piece, unpack
from sparkpsf.spark.scan.survey import Survey
from sparkpsf.spark.sharing.bundles import LentRow
from sparkpsf.spark.sharing.lists import (
    Centres,
    LabelList,
    MatchedRow,
    attach,
    by_labeling,
    join_lists,
    label_lists,
    lists,
)
from sparkpsf.spark.sharing.rows import blocks_in, to_cycles
from sparkpsf.spark.stage import Stage, collect_records
from sparkpsf.spark.stages.series import SeriesRow, gather_series


@dataclass(frozen=True)
class BlockPiece(Packed):
    """The rows of one piece that block `number` needs in one window."""

    key: str
    window: int
    number: int


@dataclass(frozen=True)
class BlockPieces:
    key: str
    window: int
    number: int
    pieces: list[Packed]


@dataclass(frozen=True)
class BlockLists:
    name: str
    pool: Pool
    history: list[LabelList]


@dataclass(frozen=True)
class MatchedBlock(MatchedRow):
    origin_count: int


@dataclass(frozen=True)
class PartLoan(LentRow):
    """The merged loan of some blocks, the latest of which ends `back` cycles before the origin."""

    back: int


@dataclass(frozen=True)
class PartLoans:
    pool: Pool
    parts: list[PartLoan]


def _among(keys: Iterable[str]) -> Column:
    return F.coalesce(F.col("key").isin(list(keys)), F.lit(False))


def probe_long(
    pieces: DataFrame, survey: Survey, plan: Plan, may_split: bool, partitions: int
) -> dict[str, LongSeries]:
    """Learn each long series' step and origins from its latest values."""
    sizes = survey.long

    def latest(row: Piece) -> Iterator[Piece]:
        times, values = row.arrays()
        observed = np.flatnonzero(np.isfinite(values))
        kept = np.sort(observed[np.argsort(times[observed], kind="stable")[-PROBED_ROWS:]])
        if len(kept):
            yield piece(row.key, Sighting(row.group, row.seen), row.order, times[kept], values[kept])

    def describe(row: SeriesRow) -> LongSeries | None:
        series = row.series()
        kept = np.argsort(series.times, kind="stable")[-PROBED_ROWS:]
        series = series._replace(times=series.times[kept], values=series.values[kept])
        try:
            return LongSeries.of(series, *sizes[series.key], plan, may_split)
        except (NoValues, InputError, Unsuitable):
            return None  # the series' own case reports this

    ends = Stage.of(pieces.where(_among(sizes)), Piece).flat_map(latest).to_frame(Piece)
    described = Stage.of(gather_series(ends, None, None, partitions), SeriesRow).map(describe).collect()
    return {each.key: each for each in described if each}


def trim_long(pieces: DataFrame, long: dict[str, LongSeries]) -> DataFrame:
    """The pieces, with only the tails of long series."""

    def tail(row: Piece) -> Iterator[Piece]:
        assert row.key is not None
        times, values = row.arrays()
        kept = times >= long[row.key].since
        if kept.any():
            yield piece(row.key, Sighting(row.group, row.seen), row.order, times[kept], values[kept])

    tails = Stage.of(pieces.where(_among(long)), Piece).flat_map(tail).to_frame(Piece, batch_rows=1)
    return pieces.where(~_among(long)).unionByName(tails)


def cut_blocks(pieces: DataFrame, long: dict[str, LongSeries], plan: Plan, partitions: int) -> DataFrame:
    def split(row: Piece) -> Iterator[BlockPiece]:
        assert row.key is not None
        times, values = row.arrays()
        for window, number, rows in long[row.key].split(times, plan):
            packed = Packed.of(row.order, times[rows], values[rows])
            yield BlockPiece(**vars(packed), key=row.key, window=window, number=number)

    def cut(row: BlockPieces) -> Iterator[Block]:
        return long[row.key].cut_block(row.window, row.number, *unpack(row.pieces), plan)

    of_split_series = pieces.where(_among(key for key, each in long.items() if each.pools))
    parts = Stage.of(of_split_series, Piece).flat_map(split).to_frame(BlockPiece, batch_rows=8)
    place = ("key", "window", "number")
    gathered = parts.repartition(partitions, *place).groupBy(*place).agg(collect_records(Packed).alias("pieces"))
    return to_cycles(Stage.of(gathered, BlockPieces).flat_map(cut))


def block_matches(
    blocks: DataFrame, labelled: DataFrame, recipe: Recipe, centres: Centres, partitions: int
) -> DataFrame:
    """`MatchedBlock`s: each block, with its history lists joined to its tail's origins."""

    def label(block: Block) -> BlockLists:
        no_origins = np.empty(0, dtype=np.int64)
        labelings = shared_labelings(block.task, recipe, centres[block.pool], no_origins, block.halo)
        return BlockLists(block.name, block.pool, label_lists(map(history_lists, labelings)))

    history = lists(blocks_in(blocks).map(label).to_frame(BlockLists, batch_rows=4), "history", "pool", "name")
    # The few lists of origins go to every block, so that no task sees all the blocks' lists for one label.
    tails = labelled.where(F.col("pool.long"))
    matches = join_lists(F.broadcast(lists(tails, "origins", "pool")), history, "pool", partitions)
    return attach(blocks, matches, partitions).join(F.broadcast(tails.select("pool", "origin_count")), "pool", "inner")


def lend_from_blocks(blocks: DataFrame, matched: DataFrame, recipe: Recipe) -> DataFrame:
    """`LentRow`s: each block's loan, merged within its partition and then per pool, the latest blocks first."""
    lending = recipe.lending
    assert lending is not None
    window = max(recipe.options.w)
    counts = {Pool(**pool.asDict()): count for pool, count in blocks.groupBy("pool").count().collect()}

    def lend(rows: Iterator[MatchedBlock]) -> Iterator[PartLoan]:
        loans: dict[Pool, dict[int, object]] = defaultdict(dict)
        for row in rows:
            block = row.block()
            shape = row.origin_count, block.task.count
            joined = zip(recipe.ks, by_labeling(row.joined, recipe.ks, window), strict=True)
            depths = np.array([joined_depths(pairs, k, window, shape) for k, pairs in joined])
            if (loan := lending.lend(block.task, depths, block.back, counts[block.pool])) is not None:
                loans[block.pool][block.back] = loan
        for pool, by_back in loans.items():
            merged = lending.merge([by_back[back] for back in sorted(by_back)])
            yield PartLoan(pool, pickle.dumps(merged), min(by_back))

    def merge(row: PartLoans) -> LentRow:
        loans = [pickle.loads(part.content) for part in sorted(row.parts, key=lambda part: part.back)]
        return LentRow(row.pool, pickle.dumps(lending.merge(loans)))

    with_matches = Stage.of(matched.where(F.col("joined").isNotNull()), MatchedBlock)
    parts = with_matches.pipe(lend).to_frame(PartLoan, batch_rows=1)
    by_pool = parts.groupBy("pool").agg(collect_records(PartLoan).alias("parts"))
    return Stage.of(by_pool, PartLoans).map(merge).to_frame(LentRow, batch_rows=1)
