"""What the driver learns from the pieces, in one pass, before it plans the rest."""

import pickle
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparkpsf.cases import long_series


@dataclass(frozen=True)
class Survey:
    """What one pass over the pieces tells the driver about the input.

    valueless: how many of the series have no value.
    usual_end: the time that half of the series reach.
    end: the latest time for which any series has a value.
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


def survey(pieces: DataFrame) -> Survey:
    by_key = pieces.groupBy("key").agg(
        F.sum("rows").alias("rows"),
        F.min("first").alias("first"),
        F.max("last").alias("last"),
        F.max("shows_step").alias("shows_step"),
        F.min("group").alias("one"),
        F.max("group").alias("other"),
        F.min(F.when(F.col("problem").isNotNull(), F.struct("order", "problem"))).alias("problem"),
    )
    named = F.col("key").isNotNull()
    is_long = named & (F.col("rows") > long_series.LONG_SERIES)
    found = by_key.agg(
        F.count("key").alias("series"),
        F.count_if(named & F.col("last").isNull()).alias("valueless"),
        F.sum(F.when(named, F.col("rows"))).alias("rows"),
        F.sum(F.when(~named, F.col("rows"))).alias("skipped"),
        F.min("shows_step").alias("shows_step"),
        usual_end_of("last").alias("usual_end"),
        F.max("last").alias("end"),
        F.collect_list(F.when(is_long, F.struct("key", "rows", "first"))).alias("long"),
        F.max(F.col("one") != F.col("other")).alias("regrouped"),
        F.min("problem").alias("problem"),
    ).collect()[0]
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
    )
