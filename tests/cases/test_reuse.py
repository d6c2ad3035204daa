"""A search's k and w reach the nightly run: through the store, or through the table of attributes."""

from dataclasses import fields

import pandas as pd
import pytest

import sparkpsf
from sparkpsf.cases import long_series, reuse
from sparkpsf.models.options import ModelOptions
from tests.cases.test_pools import with_newcomer
from tests.samples import assert_same, fleet, heated, load

ROWS = fleet(3, 70, per_day=6)
WIDE = {"k": "11-13", "w": "11-12", "validation": 10}  # none of which is in the default grid


def until(day):
    return pd.Timestamp("2023-12-31 20:00") + pd.Timedelta(days=day)


def pairs(result):
    return result.series[["k", "w"]].to_numpy().tolist()


@pytest.mark.parametrize("settings", [{}, {"model": "psf"}, {"model": "ensemble"}, {"pool": True}], ids=str)
def test_the_nights_after_a_search_use_its_k_and_w(tmp_path, settings):
    searched = sparkpsf.search(ROWS, as_of=until(50), output=tmp_path, run_id="wide", **WIDE, **settings)
    for day in (50, 51, 52):
        night = sparkpsf.forecast(ROWS, as_of=until(day), output=tmp_path, reuse=True, **settings)
        kept = ~night.series.worse.eq(True)
        assert kept.any()
        assert night.series.reused.tolist() == kept.tolist()
        assert night.series.k.between(11, 13).all()
        if settings.get("model") != "ensemble" and day == 50:  # whose pair is that of its heaviest member tonight
            assert pairs(night) == pairs(searched)
    assert "k and w are from the search 'wide'" in night.summary()


def test_a_reused_search_gives_the_forecast_of_its_best_pair(tmp_path):
    rows = load(70, per_day=6)
    best = sparkpsf.search(rows, model="psf", output=tmp_path, **WIDE).grid.nsmallest(1, "validation_error")
    reused = sparkpsf.forecast(rows, model="psf", output=tmp_path, reuse=True)
    told = sparkpsf.forecast(rows, model="psf", k=best.k.item(), w=reused.series.w[0])
    pd.testing.assert_frame_equal(reused.forecasts, told.forecasts)


def test_a_newer_search_replaces_the_last_nights_choice(tmp_path):
    sparkpsf.forecast(ROWS, as_of=until(50), output=tmp_path)
    searched = sparkpsf.search(ROWS, as_of=until(50), output=tmp_path, k="2-10", validation=3)
    assert pairs(sparkpsf.forecast(ROWS, as_of=until(50), output=tmp_path, reuse=True)) == pairs(searched)
    assert pairs(searched) != pairs(sparkpsf.forecast(ROWS, as_of=until(50)))


def test_a_search_of_some_series_leaves_the_others_their_choices_and_their_grid(tmp_path):
    first = sparkpsf.forecast(ROWS[ROWS.unique_id != "s2"], output=tmp_path)
    sparkpsf.search(ROWS[ROWS.unique_id == "s0"], output=tmp_path, k=12, w=1)
    night = sparkpsf.forecast(ROWS, output=tmp_path, reuse=True)
    assert pairs(night)[:2] == [[12, 1], pairs(first)[1]]
    assert night.series.reused.tolist() == [True, True, False]
    assert (night.grid.unique_id == "s2").sum() == 90
    assert "series searched again: 1 new" in night.summary()


@pytest.mark.thorough
def test_a_search_is_reused_with_weather_totals_and_a_start_tomorrow(spark, tmp_path):
    rows = pd.concat([heated(40, seed, f"s{seed}", station=0) for seed in range(2)]).drop(columns="truth")
    settings = {"covariate_col": "temperature", "total": True, "start": "tomorrow", "as_of": "2024-02-09T10:00"}
    searched = sparkpsf.search(rows, output=tmp_path, **WIDE, **settings)
    joined, local = (
        sparkpsf.forecast(rows, output=tmp_path, run_id="night", reuse=True, engine=engine, **settings).series
        for engine in ("join", "local")
    )
    pd.testing.assert_frame_equal(joined, local)
    assert joined.reused.all()
    assert joined[["k", "w"]].to_numpy().tolist() == pairs(searched)


@pytest.mark.parametrize(
    ("search", "night", "why"),
    [
        (None, {}, "the store has no earlier run to reuse"),
        ({"model": "psf"}, {}, "the search 's' had --model psf, and this run has --model anchored"),
        ({"k": "2-3"}, {"k": 4}, "had --k 2,3, and this run has --k 4"),
        ({}, {"holidays": "DE"}, "had no --holidays, and this run has --holidays DE"),
        ({"as_of": until(36)}, {}, "is from 2024-02-05 20:00:00, and a choice holds for 14 cycles"),
        ({"as_of": until(51)}, {}, "after this run's origin"),
        ({}, {"cycle": 12}, "3 with other settings, covariates or steps"),
        ({"model": "seasonal-naive"}, {"model": "seasonal-naive"}, "3 without a choice"),
    ],
)
def test_the_summary_says_why_nothing_is_reused(tmp_path, search, night, why):
    if search is not None:
        sparkpsf.search(ROWS, output=tmp_path, run_id="s", **{"as_of": until(50)} | search)
    result = sparkpsf.forecast(ROWS, as_of=until(50), output=tmp_path, reuse=True, **night)
    assert not result.series.reused.any()
    (line,) = [each for each in result.summary().splitlines() if "nothing is reused" in each]
    assert why in line


def test_a_search_searches_even_with_the_nightly_job_file(tmp_path):
    (tmp_path / "job.toml").write_text("reuse = true")
    for _ in range(2):
        result = sparkpsf.search(ROWS, config=tmp_path / "job.toml", output=tmp_path / "runs")
    assert len(result.grid) == 3 * 90


def test_every_setting_of_the_models_is_in_the_fingerprint():
    assert set(reuse._OF_THE_MODEL) == {each.name for each in fields(ModelOptions)}


OWN = pd.DataFrame({"unique_id": ["s0", "s1", "s2"], "k": [12, None, 3], "w": ["11-12", "2", None]})


@pytest.mark.parametrize("settings", [{}, {"model": "psf"}, {"pool": True}], ids=str)
def test_attributes_give_a_series_the_forecast_of_its_own_k_and_w(settings):
    result = sparkpsf.forecast(ROWS, attributes=OWN, k="4-5", **settings)
    for name, own in {"s0": {"k": 12, "w": "11-12"}, "s1": {"k": "4-5", "w": 2}, "s2": {"k": 3}}.items():
        alone = sparkpsf.forecast(ROWS, **own, **settings)
        for table in ("forecasts", "grid"):
            pd.testing.assert_frame_equal(
                *(getattr(x, table).query(f"unique_id == '{name}'").reset_index(drop=True) for x in (result, alone))
            )


@pytest.mark.parametrize("pool", [False, pytest.param(True, marks=pytest.mark.thorough)])
def test_own_k_and_w_reach_the_join(spark, pool):
    settings = {"attributes": OWN, "pool": pool}
    assert_same(*(sparkpsf.forecast(with_newcomer(30), engine=engine, **settings) for engine in ("local", "join")))


@pytest.mark.thorough
def test_a_long_series_has_its_own_k_and_w_and_keeps_a_searchs(spark, monkeypatch, tmp_path):
    monkeypatch.setattr(long_series, "LONG_SERIES", 1000)
    monkeypatch.setattr(long_series, "BLOCK_VALUES", 1)
    rows, settings = load(700, name="s0", per_day=4), {"model": "psf", "history": "all", "engine": "join"}
    assert_same(
        sparkpsf.forecast(rows, attributes=OWN, **settings), sparkpsf.forecast(rows, k=12, w="11-12", **settings)
    )
    searched = sparkpsf.search(rows, output=tmp_path, **WIDE, **settings)
    night = sparkpsf.forecast(rows, output=tmp_path, reuse=True, **settings)
    assert night.grid[["k", "w"]].to_numpy().tolist() == pairs(searched)


def test_a_changed_cell_is_searched_again(tmp_path):
    sparkpsf.forecast(ROWS, attributes=OWN, output=tmp_path)
    result = sparkpsf.forecast(ROWS, attributes=OWN.assign(k=[12, None, 4]), output=tmp_path, reuse=True)
    assert result.series.reused.tolist() == [True, True, False]
    assert result.series.k[2] == 4


def test_a_cell_that_is_no_k_is_named_and_spoils_no_other():
    result = sparkpsf.forecast(ROWS, attributes=OWN.assign(k=["2.5", "0", "3"]), k=4)
    assert result.series.k.tolist() == [4, 4, 3]
    alerts = result.alerts.query("code == 'input'")
    assert alerts.unique_id.tolist() == ["s0", "s1"]
    assert "column \"k\": '2.5' is not a value for a series" in alerts.message.iloc[0]
