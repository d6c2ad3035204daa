"""What the driver learns from the pieces, in one pass, before it plans the rest."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparkpsf.cases import long_series
from sparkpsf.spark.scan.pieces import Packed, unpack
from sparkpsf.spark.stage import Stage, collect_records
from sparkpsf.timeline.strays import FEWEST_SOUND, STRAY_DISTANCE, last_observed


@dataclass(frozen=True)
class Survey:
    """What one pass over the pieces tells the driver about the input.

    valueless: how many of the series have no value.
    usual_end: the time that half of the series reach.
    end: the latest time for which any series has a value. In both, the series count that do in `fleet_ends`.
    long: the number of rows and the first time of each series that is longer than LONG_SERIES.
    regrouped: whether the rows of any series give it several attributes.
    problem: the first problem that was met in reading.
    """

    series: int
    valueless: int
    rows: int
    skipped: int
    all_show_step: bool
    usual_end: int | None
    end: int | None
    long: dict[str, tuple[int, int]]
    regrouped: bool
    problem: Exception | None


def usual_end_of(last: str) -> Column:
    """The aggregate for the time that half of the series reach. `last` is SQL for each one's last time."""
    return F.expr(f"percentile_disc(0.5) WITHIN GROUP (ORDER BY {last} DESC)").cast("long")


@dataclass(frozen=True)
class _Gathered:
    key: str
    pieces: list[Packed]


@dataclass(frozen=True)
class _End:
    key: str
    sound: int | None


def survey(pieces: DataFrame, keep: Callable[[DataFrame], DataFrame] = lambda frame: frame) -> tuple[DataFrame, Survey]:
    """The pieces, in which `last` is no stray, and what they show. `keep` caches a frame.

    A stray may be the only row of its piece. The few series that might have one are gathered, in a further pass.
    """
    found, has_lone_ends = _surveyed(pieces := keep(pieces))
    if found.problem or not has_lone_ends:
        return pieces, found
    doubted = pieces.join(_by_key(pieces).where("has_lone_end").select("key"), "key", "left_semi")
    gathered = Stage.of(doubted.groupBy("key").agg(collect_records(Packed).alias("pieces")), _Gathered)
    ends = gathered.map(lambda row: _End(row.key, last_observed(*unpack(row.pieces)[:2]))).to_frame(_End)
    last = F.when(F.col("last").isNotNull(), F.coalesce("sound", "last"))
    pieces = keep(pieces.join(ends, "key", "left").withColumn("last", last).select(*pieces.columns))
    return pieces, _surveyed(pieces)[0]


def _by_key(pieces: DataFrame) -> DataFrame:
    in_company = F.coalesce(F.max(F.when(F.col("lone").isNull(), F.col("last"))), F.min("first"))
    is_lone = (F.max("lone") - in_company > STRAY_DISTANCE) | F.max(F.col("lone") != F.col("last"))
    return pieces.groupBy("key").agg(
        (is_lone & (F.count("first") > 1)).alias("has_lone_end"),
        F.sum("rows").alias("rows"),
        F.min("first").alias("first"),
        F.max("last").alias("last"),
        F.max("shows_step").alias("shows_step"),
        F.min("group").alias("one"),
        F.max("group").alias("other"),
        F.min(F.when(F.col("problem").isNotNull(), F.struct("order", "problem"))).alias("problem"),
    )


def _surveyed(pieces: DataFrame) -> tuple[Survey, bool]:
    """Also whether any series has a last time that its pieces alone cannot tell from a stray."""
    sound = f"IF(rows >= {FEWEST_SOUND}, last, NULL)"
    named = F.col("key").isNotNull()
    is_long = named & (F.col("rows") > long_series.LONG_SERIES)
    found = (
        _by_key(pieces)
        .agg(
            F.count("key").alias("series"),
            F.count_if(named & F.col("last").isNull()).alias("valueless"),
            F.sum(F.when(named, F.col("rows"))).alias("rows"),
            F.sum(F.when(~named, F.col("rows"))).alias("skipped"),
            F.min("shows_step").alias("shows_step"),
            F.coalesce(usual_end_of(sound), usual_end_of("last")).alias("usual_end"),
            F.coalesce(F.max(F.expr(sound)), F.max("last")).alias("end"),
            F.max("has_lone_end").alias("has_lone_ends"),
            F.collect_list(F.when(is_long, F.struct("key", "rows", "first"))).alias("long"),
            F.max(F.col("one") != F.col("other")).alias("regrouped"),
            F.min("problem").alias("problem"),
        )
        .collect()[0]
    )
    return Survey(
        series=found.series,
        valueless=found.valueless,
        rows=found.rows or 0,
        skipped=found.skipped or 0,
        all_show_step=bool(found.shows_step),
        usual_end=found.usual_end,
        end=found.end,
        long={key: (rows, first) for key, rows, first in found.long},
        regrouped=bool(found.regrouped),
        problem=pickle.loads(found.problem.problem) if found.problem else None,
    ), bool(found.has_lone_ends)
