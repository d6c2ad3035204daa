"""Clusters and matches that span tasks: pools, and long series."""

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.cases import long_series
from sparkpsf.spark.stage import Caches
from tests.cases.test_pools import with_newcomer
from tests.samples import assert_same, counted, load, table


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(long_series, "LONG_SERIES", 1000)
    monkeypatch.setattr(long_series, "BLOCK_VALUES", 1)


@pytest.mark.thorough
def test_a_pooled_backtest_agrees_with_the_local_engine(spark):
    rows = pd.concat([with_newcomer(20), load(15, 7, "stopped", extra=5), load(1, 8, "short")])
    rows["region"] = np.where(rows.unique_id == "s0", 'a "lone" one', "north")
    settings = {"pool_by": "region", "windows": 2, "k": "2-4"}
    result = sparkpsf.backtest(rows, engine="join", **settings)
    assert_same(sparkpsf.backtest(rows, **settings), result, ("backtest", "series", "matches", "grid"))
    assert (result.matches.lender != result.matches.unique_id).any()


def test_blocks_find_the_same_matches_as_one_task(spark, small_blocks):
    """Three far-apart kinds of cycle make the labels the same on both paths. Windows of 6 cross every boundary."""
    rng = np.random.default_rng(0)
    values = (rng.integers(0, 3, 1100)[:, None] * 100 + rng.random((1100, 2))).ravel()
    rows = pd.concat([counted(values[1:]).sample(frac=1, random_state=0), counted(values[:300], "short")])
    settings = {"model": "psf", "cycle": 2, "k": 3, "w": "1-6", "history": "all"}
    result = sparkpsf.forecast(rows, engine="join", **settings)
    assert_same(sparkpsf.forecast(rows, **settings), result, ("forecasts", "grid"))
    assert "cluster" in result.manifest["timings"]


@pytest.mark.thorough
def test_the_default_model_draws_on_older_blocks(spark, small_blocks):
    rows = load(1000, per_day=6, noise=0.01)
    result, whole = (sparkpsf.backtest(rows, history="all", windows=2, engine=engine) for engine in ("join", "local"))
    assert result.series[["status", "rows"]].to_numpy().tolist() == [["ok", 6000]]
    assert (result.matches.ds < rows.ds.max() - pd.Timedelta(days=230)).any()
    np.testing.assert_allclose(result.backtest.forecast, whole.backtest.forecast, rtol=0.02)


def test_a_long_series_is_trimmed_to_the_history_in_use(spark, small_blocks):
    rows = load(400, per_day=6)
    result = sparkpsf.forecast(rows, history=30, engine="join")
    assert_same(sparkpsf.forecast(rows, history=30), result)
    assert table(result, "series").rows[0] == 2400


@pytest.mark.parametrize(
    "settings", [{"pool": True}, pytest.param({"history": "all"}, marks=pytest.mark.thorough)], ids=str
)
@pytest.mark.thorough
def test_a_stage_that_is_computed_again_meets_the_same_bundles(spark, small_blocks, monkeypatch, settings):
    """As when an executor has lost its cache. Each side of the join then labels the cases for itself."""
    rows = with_newcomer(20) if "pool" in settings else load(700, per_day=4)
    expected = sparkpsf.forecast(rows, k="2-4", engine="local" if "pool" in settings else "join", **settings)
    keep = Caches.keep
    monkeypatch.setattr(Caches, "keep", lambda self, frame: frame if "bundle" in frame.columns else keep(self, frame))
    assert_same(expected, sparkpsf.forecast(rows, k="2-4", engine="join", **settings), ("forecasts", "grid"))
