"""Long series: their tails go the usual way, and their older blocks lend to them."""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparkpsf.cases.case import Pool
from sparkpsf.cases.fit import Centres, shared_labelings
from sparkpsf.cases.long_series import PROBED_ROWS, LongSeries
from sparkpsf.cases.observations import NoValues
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.pools import Block
from sparkpsf.errors import InputError, Unsuitable
from sparkpsf.models.base import Lending, Model
from sparkpsf.read.attributes import Sighting
from sparkpsf.results.arrow import from_batches, schema_of
from sparkpsf.spark.fleet import Fleet
from sparkpsf.spark.joins import even_keys
from sparkpsf.spark.scan.pieces import Arrays, Packed, Piece, piece, unpack
from sparkpsf.spark.scan.survey import Survey
from sparkpsf.spark.sharing.lenders import LentRow
from sparkpsf.spark.stage import Stage, collect_records
from sparkpsf.spark.stages.cycles import Bundle, holders_in, one_by_one
from sparkpsf.spark.stages.matches import LENT, Histories, depths_of, histories_of, origins_in
from sparkpsf.spark.stages.series import SeriesRow, gather_series


@dataclass(frozen=True, kw_only=True)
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
class LabelledBlock(Bundle):
    bundle: int
    histories: Histories


@dataclass(frozen=True)
class PartLoan:
    """The merged loan of some blocks, pickled. The latest of them ends `back` cycles before the origin."""

    pool: Pool
    content: bytes
    back: int


@dataclass(frozen=True)
class PartLoans:
    pool: Pool
    parts: list[PartLoan]


def _among(keys: Iterable[str]) -> Column:
    return F.coalesce(F.col("key").isin(list(keys)), F.lit(False))


def probe_long(
    pieces: DataFrame, fleet: Fleet, survey: Survey, plan: Plan, may_split: bool, partitions: int
) -> dict[str, LongSeries]:
    """Learn each long series' step and origins from its latest values."""
    sizes = survey.long

    def latest(row: Piece) -> Iterator[Piece]:
        times, values, _ = rows = row.arrays()
        observed = np.flatnonzero(np.isfinite(values))
        kept = np.sort(observed[np.argsort(times[observed], kind="stable")[-PROBED_ROWS:]])
        if len(kept):
            yield piece(row.key, Sighting(row.group, row.seen), row.order, rows.take(kept))

    def describe(row: SeriesRow) -> LongSeries | None:
        series = row.series()
        kept = np.argsort(series.times, kind="stable")[-PROBED_ROWS:]
        series = series._replace(**Arrays(series.times, series.values, series.provenance).take(kept)._asdict())
        try:
            return LongSeries.of(series, *sizes[series.key], plan, may_split)
        except (NoValues, InputError, Unsuitable):
            return None  # the series' own case reports this

    ends = Stage.of(pieces.where(_among(sizes)), Piece).flat_map(latest).to_frame(Piece)
    described = (
        Stage.of(gather_series(ends, fleet.attributes, fleet.states, partitions), SeriesRow).map(describe).collect()
    )
    return {each.key: each for each in described if each}


def trim_long(pieces: DataFrame, long: dict[str, LongSeries]) -> DataFrame:
    """The pieces, with only the tails of long series."""

    def tail(row: Piece) -> Iterator[Piece]:
        assert row.key is not None
        rows = row.arrays()
        kept = rows.times >= long[row.key].since
        if kept.any():
            yield piece(row.key, Sighting(row.group, row.seen), row.order, rows.take(kept))

    tails = Stage.of(pieces.where(_among(long)), Piece).flat_map(tail).to_frame(Piece, batch_rows=1)
    return pieces.where(~_among(long)).unionByName(tails)


def cut_blocks(pieces: DataFrame, long: dict[str, LongSeries], plan: Plan, partitions: int) -> DataFrame:
    def split(row: Piece) -> Iterator[BlockPiece]:
        assert row.key is not None
        rows = row.arrays()
        for window, number, needed in long[row.key].split(rows.times, plan):
            packed = Packed.of(row.order, rows.take(needed))
            yield BlockPiece(**vars(packed), key=row.key, window=window, number=number)

    def cut(row: BlockPieces) -> Iterator[Block]:
        return long[row.key].cut_block(row.window, row.number, *unpack(row.pieces), plan)

    of_split_series = pieces.where(_among(key for key, each in long.items() if each.pools))
    parts = Stage.of(of_split_series, Piece).flat_map(split).to_frame(BlockPiece, batch_rows=8)
    place = ("key", "window", "number")
    gathered = parts.repartition(partitions, *place).groupBy(*place).agg(collect_records(Packed).alias("pieces"))
    return one_by_one(Stage.of(gathered, BlockPieces).flat_map(cut))


def label_blocks(blocks: DataFrame, model: Model, centres: Centres, partitions: int) -> DataFrame:
    """`LabelledBlock`s."""

    def label(key: int, block: Block) -> LabelledBlock:
        no_origins = np.empty(0, dtype=np.int64)
        labelings = shared_labelings(block.task, block.pool.model(model), centres[block.pool], no_origins, block.halo)
        return LabelledBlock(**vars(Bundle.of([block])), bundle=key, histories=histories_of([labelings], lent=True))

    # The rows are sorted, so that a task which is run again gives each block the same key.
    in_order = holders_in(blocks.sortWithinPartitions("pool", "rest"), Block)
    labelled = in_order.pipe_numbered(lambda task, found: map(label, even_keys(task, partitions), found))
    return labelled.to_frame(LabelledBlock, batch_rows=1)


def origins_for(blocks: DataFrame, labelled: DataFrame) -> DataFrame:
    """The origins' side of the join: each block gets its tail's, so that no task meets all blocks.

    A tail is alone in its bundle, and `height` is its number of origins.
    """
    height = F.array_max(F.flatten("origins.rows")) + 1
    tails = labelled.where(F.col("pool.long")).select("pool", "origins", height.alias("height"))
    copies = blocks.select("bundle", "pool").join(F.broadcast(tails), "pool", "inner")
    return origins_in(copies, "height").withColumn("lender", F.lit(LENT))


def lend_from_blocks(blocks: DataFrame, matches: DataFrame, model: Model, partitions: int) -> DataFrame:
    """`LentRow`s: each block's loan, merged within its partition and then per pool, the latest blocks first."""
    counts = {Pool(**pool.asDict()): count for pool, count in blocks.groupBy("pool").count().collect()}

    def lending(pool: Pool) -> Lending[Any]:
        found = pool.model(model).lending
        assert found is not None
        return found

    def lend(groups: Iterator[tuple[int, dict[str, pa.Table]]]) -> Iterator[PartLoan]:
        loans: dict[Pool, dict[int, object]] = defaultdict(dict)
        for rows in (rows for _, rows in groups if len(rows["matches"])):
            (block,) = next(from_batches(rows["block"].to_batches(), Bundle)).holders(Block)
            shape = rows["matches"]["height"][0].as_py(), block.task.count
            depths = np.array(depths_of(rows["matches"], [[shape] * len(block.pool.model(model).ks)])[0])
            if (loan := lending(block.pool).lend(block.task, depths, block.back, counts[block.pool])) is not None:
                loans[block.pool][block.back] = loan
        for pool, by_back in loans.items():
            merged = lending(pool).merge([by_back[back] for back in sorted(by_back)])
            yield PartLoan(pool, pickle.dumps(merged), min(by_back))

    def merge(row: PartLoans) -> LentRow:
        loans = [pickle.loads(part.content) for part in sorted(row.parts, key=lambda part: part.back)]
        return LentRow(row.pool, pickle.dumps(lending(row.pool).merge(loans)), histories_of([]))

    held = blocks.select("bundle", *schema_of(Bundle).names)
    parts = Stage.cogroup("bundle", partitions, block=held, matches=matches).pipe(lend).to_frame(PartLoan, batch_rows=1)
    by_pool = parts.groupBy("pool").agg(collect_records(PartLoan).alias("parts"))
    return Stage.of(by_pool, PartLoans).map(merge).to_frame(LentRow, batch_rows=1)
