"""Between the scan and stage 1: each series gets its covariates, as whole arrays.

Covariates that go by a series' ids join its own row. A station's come once for a group of its series.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparkpsf.cases.case import Series
from sparkpsf.read.covariate_reader import CovariateTable
from sparkpsf.read.layout import ID_SEPARATOR
from sparkpsf.results.arrow import schema_of
from sparkpsf.results.roll_call import Keys
from sparkpsf.spark.scan.pieces import Packed
from sparkpsf.spark.scan.survey import Survey
from sparkpsf.spark.stage import collect_records, spark_schema
from sparkpsf.spark.stages.series import CovariatePieces, SeriesRow, attribute

# A group has about this many series. Sharing among more would save little, and leave the tasks uneven.
_SERIES_PER_GROUP = 32
_ROWS_PER_GROUP = 1_000_000  # about, where series are long
_GROUPS_PER_PARTITION = 8  # at least, so that their hashes spread the work evenly


class Surveyed(NamedTuple):
    """A table of covariates, and its pieces."""

    table: CovariateTable
    pieces: DataFrame

    @property
    def is_by_station(self) -> bool:
        """Only the last of a run's tables can be."""
        return not (self.table.by_id or self.table.in_input)

    def link(self) -> Column:
        """A series' key in this table, as `covariate_key` gives it."""
        return attribute("link") if self.is_by_station else F.substring_index("key", ID_SEPARATOR, self.table.by_id)

    def gathered(self, partitions: int) -> DataFrame:
        """Each `link`, with its pieces as `found`."""
        named = self.pieces.where(F.col("key").isNotNull()).withColumnRenamed("key", "link")
        return named.repartition(partitions, "link").groupBy("link").agg(collect_records(Packed).alias("found"))

    def as_pieces(self) -> Column:
        """A list of one `CovariatePieces`, from the column `found`."""
        return F.array(F.struct(F.lit(self.table.width).cast("long").alias("width"), F.col("found").alias("pieces")))


@dataclass(frozen=True)
class GroupRow:
    """Some series of one station, and its pieces. Without a table of stations it is one series, and no pieces."""

    name: str
    members: list[SeriesRow]
    station: list[CovariatePieces]

    def series(self) -> list[Series]:
        """In the order of their keys."""
        station = [each.rows() for each in self.station]
        return [row.series(*station) for row in sorted(self.members, key=lambda row: row.key)]


@dataclass(frozen=True)
class Covariates:
    """A run's tables of covariates.

    placed: the `key` and `attributes` of each of the run's series, perhaps repeated.
    """

    tables: Sequence[Surveyed]
    placed: DataFrame
    survey: Survey

    def grouped(self, series: DataFrame, partitions: int, record: type[SeriesRow] = SeriesRow) -> DataFrame:
        """`GroupRow`s of the series, whose rows are of the class `record`."""
        for each in (each for each in self.tables if not each.is_by_station):
            joined = series.withColumn("link", each.link()).join(
                each.gathered(partitions).hint("shuffle_hash"), "link", "left"
            )
            series = joined.withColumn("covariates", F.concat("covariates", each.as_pieces())).drop("link", "found")
        if not self.tables or not (stations := self.tables[-1]).is_by_station:
            nothing = F.array().cast(spark_schema(schema_of(GroupRow))["station"].dataType)
            alone = F.array(F.struct(*schema_of(record).names))
            return series.select(F.col("key").alias("name"), alone.alias("members"), nothing.alias("station"))

        count = self.survey.series
        fitting = _ROWS_PER_GROUP * count // max(self.survey.rows, 1)
        size = max(min(_SERIES_PER_GROUP, fitting, count // (_GROUPS_PER_PARTITION * partitions)), 1)
        by_link = self.placed.groupBy(stations.link().alias("link"))
        counts = F.broadcast(by_link.agg(F.ceil(F.count_distinct("key") / size).alias("groups")))

        def named(rows: DataFrame, number: Column) -> DataFrame:
            numbered = rows.join(counts, "link").withColumn("number", number)
            return numbered.withColumn("name", F.concat_ws(ID_SEPARATOR, "link", "number")).repartition(
                partitions, "name"
            )

        members = named(series.withColumn("link", stations.link()), F.pmod(F.xxhash64("key"), F.col("groups")))
        groups = members.groupBy("name").agg(collect_records(record).alias("members"))
        copies = named(stations.gathered(partitions), F.explode(F.sequence(F.lit(0), F.col("groups") - 1)))
        joined = groups.join(copies.select("name", "found").hint("shuffle_hash"), "name", "left")
        return joined.select("name", "members", stations.as_pieces().alias("station"))

    def unused_keys(self, scan: Surveyed) -> Keys:
        """The keys in a table that no series has."""
        keys = scan.pieces.where(F.col("key").isNotNull()).select(F.col("key").alias("link")).distinct()
        unused = keys.join(self.placed.select(scan.link().alias("link")).distinct(), "link", "left_anti")
        return Keys(*unused.agg(F.count("link"), F.min("link")).collect()[0])
