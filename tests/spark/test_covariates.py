import pandas as pd
import pytest

import sparkpsf
from sparkpsf.cases import long_series
from sparkpsf.spark.stages import covariates as stage
from tests.cases.test_covariates import PAST, archive, error
from tests.samples import TABLES, assert_same, heated, weather
from tests.spark.helpers import to_spark

METERS = pd.concat([heated(30, n, f"m{n}", n % 2).assign(station=f"s{n % 2}") for n in range(3)]).drop(columns="truth")
STATIONS = pd.concat([weather(30, n).assign(station=f"s{n}") for n in range(2)])
WITH_EFFECTS = (*TABLES, "effects")


@pytest.mark.parametrize("pool", [True, False])
@pytest.mark.thorough
def test_stations_reach_their_meters_as_on_the_local_engine(spark, monkeypatch, pool):
    # Without a pool a station's meters travel together, and with one each has a copy.
    monkeypatch.setattr(stage, "_GROUPS_PER_PARTITION", 8 if pool else 0.01)
    rows = METERS.dropna().drop(columns="temperature")
    settings = {"pool": pool}
    on_spark = sparkpsf.forecast(to_spark(spark, rows), covariates=to_spark(spark, STATIONS).repartition(3), **settings)
    assert_same(sparkpsf.forecast(rows, covariates=STATIONS, **settings), on_spark, WITH_EFFECTS)


@pytest.mark.thorough
def test_mvpsf_matches_in_the_join_on_a_large_files_own_columns(spark, tmp_path, everything_is_large):
    METERS.assign(sky=lambda x: x.temperature.gt(10).map({True: "sun", False: "cloud"})).to_csv(
        tmp_path / "in.csv", index=False
    )
    settings = {"covariate_col": ["temperature", "sky"], "model": "mvpsf", "horizon": 48}
    assert_same(*(sparkpsf.forecast(tmp_path / "in.csv", engine=x, **settings) for x in ("local", "join")))


@pytest.mark.thorough
def test_an_archive_is_backtested_alike(spark):
    settings = {"covariates": archive(2), "issued_col": "issued", "windows": 2}
    assert_same(*(sparkpsf.backtest(PAST, engine=x, **settings) for x in ("local", "series")), ("backtest", "effects"))


@pytest.mark.thorough
def test_a_long_series_tail_uses_its_covariates(spark, monkeypatch):
    monkeypatch.setattr(long_series, "LONG_SERIES", 1000)
    monkeypatch.setattr(long_series, "BLOCK_VALUES", 24 * 20)
    monkeypatch.setattr(long_series, "_FEWEST_BLOCK_CYCLES", 20)
    result = sparkpsf.forecast(PAST, covariates=weather(), history="all", engine="join")
    assert error(result) < 0.3 * error(sparkpsf.forecast(PAST))


def test_a_run_with_two_tables_announces_spark_once(spark, cli, tmp_path):
    METERS.dropna().drop(columns="temperature").to_csv(tmp_path / "meters.csv", index=False)
    STATIONS.to_csv(tmp_path / "stations.csv", index=False)
    ran = cli("forecast", tmp_path / "meters.csv", "--covariates", tmp_path / "stations.csv", "--engine", "series")
    assert (ran.status, ran.err.count("Starting Spark")) == (0, 1)
