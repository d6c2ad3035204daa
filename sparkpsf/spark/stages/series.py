"""Between the scan and stage 1: each series gathered from its pieces, with its attributes and its last run."""

from collections import Counter
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparkpsf.cases.case import Series
from sparkpsf.cases.covariates import CovariateRows
from sparkpsf.cases.observations import own_step
from sparkpsf.cases.plan import Plan
from sparkpsf.read.attributes import SEPARATOR, Attributes
from sparkpsf.results.arrow import schema_of
from sparkpsf.spark.scan.pieces import Packed, unpack
from sparkpsf.spark.stage import Stage, collect_records, spark_schema
from sparkpsf.timeline.steps import Step, commonest_step


@dataclass(frozen=True)
class CovariatePieces:
    width: int
    pieces: list[Packed] | None

    def rows(self) -> CovariateRows | None:
        return CovariateRows(*unpack(self.pieces, self.width)) if self.pieces else None


@dataclass(frozen=True)
class SeriesRow:
    """All rows of one series, gathered from its pieces.

    first: its earliest time.
    state, searched: what the previous run kept for it, and a search whose choices are reused.
    covariates: its pieces in each table of covariates that goes by its ids.
    """

    key: str
    attributes: str
    first: int
    pieces: list[Packed]
    state: str | None
    searched: str | None
    covariates: list[CovariatePieces]

    def series(self, *station: CovariateRows | None) -> Series:
        """`station` has its rows in a further table, if there is one."""
        found = (*(each.rows() for each in self.covariates), *station)
        attributes = Attributes.parse(self.attributes)
        return Series(self.key, *unpack(self.pieces), attributes, self.state, found, self.searched)


def attribute(name: str) -> Column:
    """One of a `SeriesRow`'s `Attributes`."""
    return F.split_part("attributes", F.lit(SEPARATOR), F.lit(1 + Attributes._fields.index(name)))


def gather_series(pieces: DataFrame, placed: DataFrame | None, states: list[DataFrame], partitions: int) -> DataFrame:
    """`SeriesRow`s, with their pool's `group`. `placed` and `states` are as a `Fleet` has them."""

    def with_column(series: DataFrame, other: DataFrame, name: str) -> DataFrame:
        beside = other.select("key", name).repartition(partitions, "key").hint("shuffle_hash")
        return series.drop(name).join(beside, "key", "left")

    by_key = pieces.where(F.col("key").isNotNull()).repartition(partitions, "key").groupBy("key")
    series = by_key.agg(
        F.min("group").alias("attributes"),
        F.min("first").alias("first"),
        collect_records(Packed).alias("pieces"),
    )
    no_covariates = F.array().cast(spark_schema(schema_of(SeriesRow))["covariates"].dataType)
    no_state = F.lit(None).cast("string")
    series = series.withColumns({"covariates": no_covariates, "state": no_state, "searched": no_state})
    series = series if placed is None else with_column(series, placed, "attributes")
    for each in states:
        series = with_column(series, each, each.columns[-1])
    return series.withColumn("group", attribute("pool"))


def fleet_step(series: DataFrame, plan: Plan) -> Step | None:
    given = Stage.of(series.where(attribute("recalled") == ""), SeriesRow)
    steps = given.map(lambda row: own_step(*unpack(row.pieces)[:2], plan))
    return commonest_step(steps.pipe(lambda found: Counter(found).items()).collect())
