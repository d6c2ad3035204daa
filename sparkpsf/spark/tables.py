"""A run's tables as Spark DataFrames."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial, reduce

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_type
from pyspark.sql.types import StructType, TimestampType

from sparkpsf.cases.plan import Plan
from sparkpsf.read.files.locate import is_uri
from sparkpsf.read.layout import Layout
from sparkpsf.results.arrow import schema_of
from sparkpsf.results.counts import RunCounts
from sparkpsf.results.outcome import Outcome, Status
from sparkpsf.results.scores import score_table, sum_names
from sparkpsf.results.tables import TableSpec, table_specs, total_specs
from sparkpsf.spark.paths import as_uri, literal
from sparkpsf.spark.stage import Caches, Stage, spark_schema
from sparkpsf.store.tables import Tables, in_zone, sort_keys
from sparkpsf.totals.reconcile import Total

_CASES_PER_FILE = 2000  # a few megabytes of forecasts
_ROWS_PER_FILE = 2_000_000  # where a series has many, as its cleaned history does


def count_outcomes(outcomes: DataFrame) -> RunCounts:
    parts = Stage.of(outcomes, Status).pipe(lambda statuses: [RunCounts().add(statuses)])
    return reduce(RunCounts.merge, parts.collect(), RunCounts())


def _mapped(frame: DataFrame, schema: pa.Schema, make: Callable[[pa.Table], pa.Table]) -> DataFrame:
    def run(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield from make(pa.Table.from_batches([batch])).to_batches()

    return frame.select(*schema.names).mapInArrow(run, spark_schema(make(schema.empty_table()).schema))


def spark_tables(outcomes: DataFrame, plan: Plan, layout: Layout, counts: RunCounts) -> dict[str, DataFrame]:
    schema = schema_of(Outcome)
    cases = counts.numbers["series"] * plan.windows
    few = outcomes.coalesce(1 + max(cases // _CASES_PER_FILE, counts.numbers["step_rows"] // _ROWS_PER_FILE))
    specs = table_specs(plan, layout, counts.present(plan))
    return _by_specs(few, schema, specs)


def _by_specs(frame: DataFrame, schema: pa.Schema, specs: dict[str, TableSpec]) -> dict[str, DataFrame]:
    return {name: _mapped(frame, pa.schema(map(schema.field, x.needs)), x.make) for name, x in specs.items()}


def total_tables(totals: DataFrame, plan: Plan, layout: Layout, counts: RunCounts) -> dict[str, DataFrame]:
    """Their rows are counted in `counts`."""
    rows, latest = totals.agg(F.sum("step_rows"), F.count_if(F.col("window") == 0)).collect()[0]
    counts.numbers.update(total_rows=rows or 0, totals=latest)
    few = totals.coalesce(1 + latest * plan.windows // _CASES_PER_FILE)
    return _by_specs(few, schema_of(Total).append(pa.field("name", pa.string())), total_specs(plan, layout))


def score_tables(
    outcomes: list[tuple[Plan, DataFrame]], layout: Layout, counts: RunCounts, kept: Caches
) -> dict[str, DataFrame]:
    """From each model's outcomes, the main one first. Their rows and their ranking are noted in `counts`."""
    plan = outcomes[0][0]
    names = [f"sum_{index}" for index in range(len(sum_names(plan)))]
    by_series = [
        frame.where(F.col("sums").isNotNull())
        .groupBy("key", F.lit(each.settings.model).alias("model"))
        .agg(*(F.sum(F.col("sums")[index]).alias(name) for index, name in enumerate(names)))
        for each, frame in outcomes
    ]
    sums = kept.keep(reduce(lambda left, right: left.unionByName(right), by_series))
    rows = {row["model"]: row["count"] for row in sums.groupBy("model").count().collect()}
    counts.numbers.update(scores=rows.get(plan.settings.model, 0), comparison=sum(rows.values()))

    def scores(frame: DataFrame, *by: str) -> DataFrame:
        added = frame if "key" in by else frame.groupBy(*by).agg(*(F.sum(name).alias(name) for name in names))
        held = pa.schema(dict.fromkeys(by, pa.string()) | dict.fromkeys(names, pa.float64()))
        return _mapped(added, held, partial(score_table, layout, plan))

    own = sums.where(F.col("model") == plan.settings.model)
    tables = {"scores": scores(own, "key"), "overall": scores(own)}
    if len(outcomes) > 1:
        tables["comparison"] = scores(sums, "key", "model")
        counts.ranking = [row.asDict() for row in scores(sums, "model").collect()]
    return tables


def _empty_table(schema: StructType) -> pa.Table:
    """PySpark's versions differ in how they want to be told the zone of instants."""
    instants = pa.timestamp("us", "UTC")
    types = {x.name: instants if isinstance(x.dataType, TimestampType) else to_arrow_type(x.dataType) for x in schema}
    return pa.schema(types).empty_table()


def read_parquet(spark: SparkSession, folder: str) -> DataFrame:
    return spark.read.parquet(literal(folder))


@dataclass(frozen=True)
class SparkTables(Tables):
    """`cached` is what the tables are made from, if this process computed them."""

    frames: dict[str, DataFrame]
    ids: int
    zone: str | None
    cached: Caches | None = None

    @property
    def names(self) -> list[str]:
        return list(self.frames)

    def frame(self, name: str) -> DataFrame:
        return self.frames[name]

    def parts(self, name: str, labels: list[str] | None = None) -> Iterator[pa.Table]:
        names = self.frames[name].columns
        plain = self.frames[name].toDF(*(f"c{index}" for index in range(len(names))))
        if labels is not None:
            plain = plain.where(
                F.concat_ws(" / ", *(F.col(f"c{x}").cast("string") for x in range(self.ids))).isin(labels)
            )
        order = [
            F.col(f"c{index}").asc_nulls_last() if up else F.col(f"c{index}").desc()
            for index, up in sort_keys(name, names, self.ids)
        ]
        found = False
        for batch in Stage.of_batches(plain.orderBy(*order) if order else plain).stream():
            found = True
            yield in_zone(pa.Table.from_batches([batch]).rename_columns(names), self.zone)
        if not found:
            yield in_zone(_empty_table(self.frames[name].schema), self.zone)

    def derived(self, name: str, source: str, make: Callable[[pa.Table], pa.Table]) -> "SparkTables":
        frame = self.frames[source]
        empty = _empty_table(frame.schema)
        numbered = empty.rename_columns([f"c{index}" for index in range(empty.num_columns)])
        made = _mapped(
            frame.toDF(*numbered.column_names),
            numbered.schema,
            lambda rows: make(rows.rename_columns(empty.column_names)),
        )
        return SparkTables({name: made}, self.ids, self.zone)

    def write_all(self, folder: str) -> None:
        def write(name: str) -> None:
            # Looking for repeats among the details' long lists of measurements takes longer than writing them.
            writer = self.frames[name].write.option("parquet.enable.dictionary", name != "details")
            writer.parquet(f"{as_uri(folder)}/{name}")

        # Each table is a few small tasks, so side by side they fill the cores.
        with ThreadPoolExecutor(len(self.frames)) as threads:
            list(threads.map(write, self.frames))

    def rows_in(self, folder: str) -> int:
        return (
            read_parquet(self.frames["series"].sparkSession, folder).count()
            if is_uri(folder)
            else super().rows_in(folder)
        )

    def stored_in(self, folder: str) -> "SparkTables":
        frames = {
            name: frame.sparkSession.read.schema(frame.schema).parquet(literal(f"{folder}/{name}"))
            for name, frame in self.frames.items()
        }
        self.release()
        return SparkTables(frames, self.ids, self.zone)

    def release(self) -> None:
        if self.cached is not None:
            self.cached.release()
