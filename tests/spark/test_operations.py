import pandas as pd
import pyarrow as pa
import pytest

import sparkpsf
from sparkpsf.spark.tables import SparkTables
from tests.cases.test_origins import CHANGES, around, by_noon
from tests.samples import TABLES, assert_same, fleet
from tests.spark.helpers import to_spark
from tests.totals.test_reconcile import GRID, NESTED


@pytest.mark.parametrize(("day", "engine"), list(zip(CHANGES, ["join", "series"], strict=True)))
def test_tomorrow_is_the_same_on_all_engines(spark, day, engine):
    other = {"join": "series", "series": "join"}[engine]
    assert_same(*(sparkpsf.forecast(by_noon(day), start="tomorrow", engine=x) for x in ("local", engine)))
    settings = {"issued_at": "10:00", "windows": 3, "quantile": 90, "against": "psf"}
    tested = [sparkpsf.backtest(around(day, 2), engine=x, **settings) for x in ("local", other)]
    assert_same(*tested, ("backtest", "scores", "comparison"))
    assert [x["model"] for x in tested[0].manifest["ranking"]] == [x["model"] for x in tested[1].manifest["ranking"]]


def test_totals_are_the_same_on_spark_and_are_stored(spark, tmp_path):
    rows = GRID[:-30].replace({"feeder": {"f3": "f1"}})
    stored = sparkpsf.backtest(to_spark(spark, rows), windows=2, output=tmp_path, **NESTED)
    assert_same(
        sparkpsf.backtest(rows, windows=2, **NESTED),
        stored,
        ("backtest", "totals", "scores", "total_scores", *TABLES[1:]),
    )
    for name in stored._tables.names:  # Spark sorts the parts, and the driver sorts the whole
        assert pa.concat_tables(stored._tables.parts(name)).equals(stored._tables.whole(name)), name


def test_a_retry_replaces_its_own_rows_in_a_catalog_table(spark, tmp_path):
    spark.sql(f"CREATE DATABASE nightly LOCATION '{tmp_path.as_uri()}'")
    rows = fleet(2, 5)
    settings = {"output_table": "nightly.forecasts", "model": "seasonal-naive", "engine": "series"}
    try:
        odd = "it's {a} ${b} \\"
        for run_id, as_of, horizon in ((odd, "2024-01-04T23:00", 2), ("next", None, 1), (odd, "2024-01-04T23:00", 3)):
            sparkpsf.forecast(rows, run_id=run_id, as_of=as_of, horizon=horizon, **settings)
        found = spark.table("nightly.forecasts").groupBy("run_id", "origin").count().collect()
        assert sorted(map(tuple, found)) == [
            (odd, pd.Timestamp("2024-01-04 23:00"), 6),
            ("next", pd.Timestamp("2024-01-05 23:00"), 2),
        ]
        spark.range(1).write.saveAsTable("nightly.other")
        with pytest.raises(sparkpsf.InputError, match="not partitioned by run_id alone"):
            sparkpsf.forecast(rows, output_table="nightly.other")

        store = {"output": tmp_path / "runs", "keep": 1}
        sparkpsf.forecast(rows, run_id="good", model="seasonal-naive", **store)
        for change, cause in [({"quantile": 9}, "has the columns"), ({"timezone": "UTC"}, '"ds" as timestamp_ntz')]:
            with pytest.raises(sparkpsf.InputError, match=cause):
                sparkpsf.forecast(rows, **settings, **store, **change)
        assert sparkpsf.open_run(tmp_path / "runs").manifest["run_id"] == "good"
        assert spark.table("nightly.forecasts").count() == 8

        sparkpsf.search(rows, **settings | {"output_table": "nightly.grid"})
        assert [row.origin for row in spark.table("nightly.grid").collect()] == [pd.Timestamp("2024-01-05 23:00")] * 2
    finally:
        spark.sql("DROP DATABASE nightly CASCADE")


def test_a_large_stored_run_brings_no_table_to_the_driver_unasked(spark, everything_is_large, tmp_path, monkeypatch):
    fetched, whole = [], SparkTables.whole
    monkeypatch.setattr(SparkTables, "whole", lambda tables, name: fetched.append(name) or whole(tables, name))
    fleet(2, 5).to_parquet(path := tmp_path / "in.parquet")
    result = sparkpsf.forecast(path, engine="series", model="seasonal-naive", output=tmp_path / "runs")
    assert fetched == []
    assert (result.forecasts.shape, fetched) == ((48, 7), ["forecasts"])
