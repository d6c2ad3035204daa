"""Between the scan and stage 1: each series gets its covariates, as whole arrays."""

from collections.abc import Sequence
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparkpsf.read.covariate_reader import CovariateTable
from sparkpsf.read.layout import ID_SEPARATOR
from sparkpsf.results.roll_call import Keys
from sparkpsf.spark.joins import spread_join
from sparkpsf.spark.scan.pieces import Packed
from sparkpsf.spark.stage import collect_records
from sparkpsf.spark.stages.cycles import attribute

# Stations up to this many numbers, a year of hours for some thousand, go to every task, and series stay where they are.
_BROADCAST_VALUES = 10_000_000


class Surveyed(NamedTuple):
    """A table of covariates as pieces, and the number of its rows."""

    pieces: DataFrame
    rows: int


def with_covariates(
    series: DataFrame, tables: Sequence[CovariateTable], scans: Sequence[Surveyed], partitions: int
) -> DataFrame:
    """The `SeriesRow`s, each joined to its covariates' pieces on the key that `covariate_key` gives."""
    for table, scan in zip(tables, scans, strict=True):
        named = scan.pieces.where(F.col("key").isNotNull()).withColumnRenamed("key", "link")
        gathered = named.repartition(partitions, "link").groupBy("link").agg(collect_records(Packed).alias("found"))
        small = scan.rows * table.width <= _BROADCAST_VALUES and not table.by_id
        linked = series.withColumn("link", _link(table))
        if small or table.by_id:
            joined = linked.join(gathered.hint("broadcast" if small else "shuffle_hash"), "link", "left")
        else:
            joined = spread_join(linked, gathered, ["link"], partitions)
        own = F.struct(F.lit(table.width).cast("long").alias("width"), F.col("found").alias("pieces"))
        series = joined.withColumn("covariates", F.concat("covariates", F.array(own))).drop("link", "found")
    return series


def unused_keys(series: DataFrame, table: CovariateTable, scan: Surveyed) -> Keys:
    """The keys in a table that no series has. `series` has `key` and `attributes`, perhaps repeated."""
    keys = scan.pieces.where(F.col("key").isNotNull()).select(F.col("key").alias("link")).distinct()
    unused = keys.join(series.select(_link(table).alias("link")).distinct(), "link", "left_anti")
    return Keys(*unused.agg(F.count("link"), F.min("link")).collect()[0])


def _link(table: CovariateTable) -> Column:
    return F.substring_index("key", ID_SEPARATOR, table.by_id) if table.by_id or table.in_input else attribute("link")
