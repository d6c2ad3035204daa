from itertools import islice

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

import sparkpsf
from sparkpsf import datasets
from sparkpsf.spark import pipeline
from sparkpsf.spark.joins import even_keys
from tests.cases.test_batches import unlike
from tests.cases.test_observations import troubled
from tests.models.by_hand import CASES
from tests.models.test_papers import BOKDE
from tests.prepare.test_closed_hours import shop
from tests.prepare.test_registers import READINGS
from tests.results.test_cleaned import spoiled
from tests.samples import TABLES, assert_same, counted, fleet, hourly, load, table
from tests.spark.helpers import to_spark

OTHER_CLUSTERERS = [{"clusterer": "functional"}, {"clusterer": "ntf", "model": "psf"}]  # which the ensemble lacks


def test_the_join_gives_bokdes_listing(spark):
    result = sparkpsf.forecast(to_spark(spark, datasets.load("nottem").reset_index()), model="psf", k=2, w=1)
    assert result.manifest["settings"]["engine"] == "join"
    np.testing.assert_allclose([row.forecast for row in result.forecasts.orderBy("ds").collect()], BOKDE, atol=1e-4)


@pytest.mark.parametrize("model", ["anchored", "psf"])
def test_the_engines_agree_whatever_the_order_partitions_and_batches(spark, spark_conf, model):
    spark_conf("spark.sql.adaptive.enabled", model == "anchored")  # as on a cluster, and as in local mode
    spark_conf("spark.sql.execution.arrow.maxRecordsPerBatch", 50)
    rows = pd.concat([load(12, 0, "a"), load(30, 1, "b", extra=7).drop(range(100, 140)), load(21, 2, "c")])
    shuffled = to_spark(spark, rows.sample(frac=1, random_state=0))
    local = sparkpsf.forecast(rows, model=model, horizon=31)
    for engine, frame in (("join", shuffled.repartition(5)), ("join", shuffled.coalesce(1)), ("series", shuffled)):
        result = sparkpsf.forecast(frame, model=model, horizon=31, engine=engine)
        assert_same(local, result, ("forecasts", "grid", "matches"))


@pytest.mark.parametrize("model", CASES)
def test_cases_worked_by_hand_on_spark(spark, model):
    values, settings, expected = CASES[model]
    for engine in ("join", "series"):
        result = sparkpsf.forecast(
            to_spark(spark, counted(values)), model=model, horizon=len(expected), engine=engine, **settings
        )
        np.testing.assert_allclose([row.forecast for row in sorted(result.forecasts.collect())], expected, rtol=1e-9)


@pytest.mark.parametrize("settings", [{"model": "ensemble"}, {"model": "psf-nn"}, *OTHER_CLUSTERERS], ids=str)
def test_the_wider_family_agrees_with_its_matching_in_the_join(spark, settings):
    rows = fleet(2, 70, per_day=12)
    settings = settings | {"k": "2-4", "w": "1-3", "horizon": 18}
    assert_same(sparkpsf.forecast(rows, **settings), sparkpsf.forecast(rows, engine="join", **settings))


@pytest.mark.classic
def test_the_number_of_jobs_does_not_grow_with_the_series_or_the_grid(spark):
    def jobs(series, **grid):
        frame, group = to_spark(spark, fleet(series, 8, per_day=6)), f"{series} {grid}"
        spark.sparkContext.setJobGroup(group, group)
        sparkpsf.forecast(frame, **grid)
        return len(spark.sparkContext.statusTracker().getJobIdsForGroup(group))

    assert 0 < jobs(3, k=2, w=1) == jobs(30, k=2, w=1) == jobs(3, k="2-10", w="1-10")


def test_troubled_series_fare_as_on_the_local_engine(spark):
    _, rows = troubled()
    local, joined = sparkpsf.forecast(rows), sparkpsf.forecast(rows, engine="join")
    assert_same(local, joined, (*TABLES, "alerts"))
    assert local.manifest["alerts"] == joined.manifest["alerts"]


def test_a_backtest_through_a_clock_change_agrees_and_is_scored_in_spark(spark):
    rows = fleet(2, 20, start="2024-10-09").drop(range(300, 330)).assign(ds=lambda x: x.ds.dt.tz_localize("UTC"))
    settings = {"windows": 3, "timezone": "Europe/Berlin", "holidays": "DE"}
    result = sparkpsf.backtest(to_spark(spark, rows), **settings)
    assert_same(sparkpsf.backtest(rows, **settings), result, ("backtest", "scores", "overall", "series"))
    assert dict(result.backtest.dtypes)["cutoff"] == "timestamp"


@pytest.mark.parametrize("name", ["gefcom_gaps.parquet", "households.parquet"])
@pytest.mark.thorough
def test_real_gaps_backtest_alike_on_all_engines(spark, public, name):
    settings = {"windows": 3, "step": 24 * 7}  # with these, both sets have alerts to compare
    local = sparkpsf.backtest(public / name, **settings)
    for engine in ("join", "series"):
        result = sparkpsf.backtest(public / name, engine=engine, **settings)
        assert_same(local, result, ("backtest", "scores", "series", "alerts"))


def test_names_are_never_read_as_expressions(spark, tmp_path):
    names = {"unique_id": "a.b `c` <script>", "ds": "t'\"; $x/y", "y": "値 (kW)"}
    ids = ["../x", "`'\"", "東京$1"]
    rows = pd.concat([load(5, seed, name) for seed, name in enumerate(ids)]).rename(columns=names).assign(site=7)
    settings = {"id_col": [names["unique_id"], "site"], "output": tmp_path / "a b [1] $x"}
    result = sparkpsf.forecast(to_spark(spark, rows), **settings)
    assert result.forecasts.dtypes[:3] == [
        (names["unique_id"], "string"),
        ("site", "bigint"),
        (names["ds"], "timestamp_ntz"),
    ]
    assert table(result, "series").iloc[:, 0].tolist() == ids
    assert_same(sparkpsf.open_run(settings["output"]), sparkpsf.forecast(rows, id_col=settings["id_col"]))
    assert "東京$1 / 7" in result.plot(("東京$1", 7)).axes[0].get_title("left")


def test_meters_as_they_come_are_forecast_and_cleaned_alike_on_all_engines(spark):
    meters = {"shop": shop(), "counter": hourly(READINGS["trailing zeros"][0])}
    rows = pd.concat(
        [spoiled(30)[1], *(x.rename("y").reset_index().assign(unique_id=name) for name, x in meters.items())]
    )
    assert_same(sparkpsf.forecast(rows), sparkpsf.forecast(rows, engine="join"))
    assert_same(sparkpsf.clean(rows), sparkpsf.clean(to_spark(spark, rows)), ("cleaned", "series"))
    settings = {"freq": "1d", "aggregate": "sum", "missing_rows": "zero"}
    assert_same(sparkpsf.clean(rows, **settings), sparkpsf.clean(rows, engine="series", **settings), ("cleaned",))


def test_unlike_series_get_the_same_bits_however_they_are_bundled(spark, monkeypatch):
    monkeypatch.setattr(pipeline, "_CASES_PER_TASK", 3)
    rows, settings = unlike(100), {"horizon": 30, "quantile": 90}
    local, joined = (sparkpsf.forecast(rows, engine=engine, **settings) for engine in ("local", "join"))
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(local, name), getattr(joined, name), check_exact=True)


def test_a_tasks_keys_are_shuffled_to_one_partition_after_the_other(spark):
    keys = spark.createDataFrame([(key,) for key in islice(even_keys(0, 7), 9)], "key long")
    assert [row[0] for row in keys.select(F.pmod(F.hash("key"), F.lit(7))).collect()] == [*range(7), 0, 1]
