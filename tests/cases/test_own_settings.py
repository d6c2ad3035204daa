"""A model and a horizon for each series, from the table of attributes."""

import pandas as pd
import pytest

import sparkpsf
from tests.samples import assert_same, fleet, heated, table

ROWS = fleet(4, 24)
LISTED = pd.DataFrame(
    {
        "unique_id": ["s0", "s1", "s2"],
        "model": ["psf", "Anchored", None],
        "horizon": ["2d", None, "3"],
        "k": [3, None, None],
    }
)
OWN = {"s0": {"model": "psf", "horizon": "2d", "k": 3}, "s1": {"model": "anchored"}, "s2": {"horizon": 3}, "s3": {}}


def of(result, name, series):
    return table(result, name).query("unique_id == @series").reset_index(drop=True)


@pytest.mark.parametrize(
    ("run", "settings"),
    [
        (sparkpsf.forecast, {}),
        (sparkpsf.forecast, {"as_of": "2024-01-22T10:00", "start": "tomorrow", "lag": "1d"}),
        (sparkpsf.backtest, {"windows": 2}),
    ],
)
def test_a_series_gets_what_a_run_with_its_own_settings_gives(run, settings):
    settings, main = {"model": "seasonal-naive"} | settings, run.__name__.replace("forecast", "forecasts")
    together = run(ROWS, attributes=LISTED, **settings)
    assert together.series.model.tolist() == ["psf", "anchored", "seasonal-naive", "seasonal-naive"]
    for name, own in OWN.items():
        alone = run(ROWS[ROWS.unique_id == name], **settings | own)
        pd.testing.assert_frame_equal(of(together, main, name), table(alone, main))


def test_an_own_horizon_starts_when_the_others_rest_of_today_does():
    result = sparkpsf.forecast(
        ROWS, attributes=LISTED[["unique_id", "horizon"]], horizon="today", as_of="2024-01-22T15:00"
    )
    steps = result.forecasts.groupby("unique_id").ds
    assert (set(steps.min()), steps.size().tolist()) == ({pd.Timestamp("2024-01-22 15:00")}, [48, 9, 3, 9])


def test_an_own_model_uses_the_weather_that_the_runs_model_does_not():
    rows = pd.concat([heated(30, seed, f"s{seed}", station=0) for seed in range(2)])
    weather, rows = rows.query("unique_id == 's0'")[["ds", "temperature"]], rows[["unique_id", "ds", "y"]].dropna()
    listed = pd.DataFrame({"unique_id": ["s1"], "model": "anchored"})
    result = sparkpsf.forecast(rows, model="psf", covariates=weather, attributes=listed)
    assert set(result.effects.unique_id) == {"s1"}
    alone = sparkpsf.forecast(rows[rows.unique_id == "s1"], covariates=weather)
    pd.testing.assert_frame_equal(of(result, "forecasts", "s1"), table(alone, "forecasts"))


def test_members_of_a_total_keep_their_models_and_share_one_horizon():
    result = sparkpsf.forecast(ROWS, attributes=LISTED, total=True)
    assert result.series.model[0] == "psf"
    assert result.forecasts.groupby("ds").forecast.sum().tolist() == pytest.approx(result.totals.forecast.tolist())
    assert set(result.forecasts.groupby("unique_id").size()) == {24}
    assert result.alerts.query("code == 'input'").unique_id.tolist() == ["s0", "s2"]


def test_a_rival_model_is_for_every_series():
    result = sparkpsf.backtest(ROWS, attributes=LISTED[["unique_id", "model"]], against="seasonal-naive")
    assert result.comparison.query("model == 'seasonal-naive'").relative_mae.tolist() == pytest.approx([1] * 4)


def test_a_choice_is_reused_only_under_the_same_model_and_an_evaluation_names_that(tmp_path):
    def night(day, models):
        listed = pd.DataFrame({"unique_id": ["s0", "s1"], "model": models})
        return sparkpsf.forecast(ROWS, attributes=listed, as_of=f"2024-01-{day}T23:00", output=tmp_path, reuse=True)

    night(22, ["psf", "psf"])
    second = night(23, ["psf", None])
    assert second.series.reused.tolist()[:2] == [True, False]
    assert sparkpsf.evaluate(ROWS, runs=tmp_path).series.model.tolist()[:2] == ["psf", "anchored"]


@pytest.mark.parametrize("text", ["model,horizon\ns0,psf,2d\ns1,,3\ns2,psf,", "horizon,k\ns0,48,2-3\ns1,3,4\ns2,,4"])
def test_a_file_whose_column_mixes_numbers_with_spans_or_ranges_keeps_its_header(tmp_path, text):
    (tmp_path / "own.csv").write_text(f"unique_id,{text}")
    result = sparkpsf.forecast(ROWS, attributes=tmp_path / "own.csv", model="seasonal-naive")
    assert result.forecasts.groupby("unique_id").size().tolist() == [48, 3, 24, 24]


def test_a_cell_that_is_no_model_or_horizon_is_named_and_left_out():
    listed = pd.DataFrame({"unique_id": ["s0", "s1"], "model": ["E350", None], "horizon": [None, "today"]})
    result = sparkpsf.forecast(ROWS, attributes=listed, model="seasonal-naive")
    assert len(result.forecasts) == 4 * 24
    first, second = result.alerts.query("code == 'input'").message
    assert "'E350' is not a value for a series' --model" in first
    assert "'today' is not a value for a series' --horizon" in second


@pytest.mark.thorough
@pytest.mark.parametrize(("engine", "settings"), [("join", {"pool": True}), ("join", {"model": "seasonal-naive"})])
def test_spark_follows_each_series_settings_as_the_local_engine_does(spark, engine, settings):
    listed = LISTED.assign(model=["psf", "forest", "tssf"])
    here, there = (sparkpsf.forecast(fleet(5, 40), attributes=listed, engine=x, **settings) for x in ("local", engine))
    assert here.series.model.tolist()[:3] == ["psf", "forest", "tssf"]
    assert_same(here, there, rtol=1e-6)
