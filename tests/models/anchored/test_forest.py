import pickle

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.models.anchored.forest.quantiles import QuantileForest, extra_trees
from sparkpsf.models.base import all_models


def wind_farm(days=100, seed=0):
    """Its power follows the wind's speed up to a limit, and it is told only the wind's components."""
    rng = np.random.default_rng(seed)
    east, north = (pd.Series(rng.normal(0, 25, 24 * days)).ewm(alpha=0.08).mean() for _ in range(2))
    power = np.clip((np.hypot(east, north) / 9) ** 3, 0, 1) * rng.normal(1, 0.03, len(east))
    times = pd.date_range("2024-01-01", periods=len(east), freq="h")
    return pd.DataFrame({"ds": times, "y": power, "east": east, "north": north})


WIND = {"covariate_col": ["east", "north"], "screen": "off"}


def test_forests_learn_what_two_covariates_do_together():
    default, forest = (
        sparkpsf.backtest(wind_farm(), windows=3, horizon=48, model=model, **WIND).overall.iloc[0]
        for model in ("anchored", "forest")
    )
    assert forest.mae < 0.6 * default.mae


def test_forests_stay_out_where_the_covariates_are_only_guessed():
    rows = wind_farm()
    rows.loc[len(rows) - 24 :, "y"] = np.nan
    rows.loc[len(rows) - 10 :, ["east", "north"]] = np.nan
    models = ("anchored", "forest")
    default, forest = (sparkpsf.forecast(rows, model=x, point="median", **WIND).forecasts.forecast for x in models)
    np.testing.assert_allclose(forest[-6:], default[-6:])
    assert np.abs(forest - default)[:14].mean() > 0.01


def test_forests_leave_alone_what_the_default_model_knows_better():
    steps = np.arange(24 * 60)
    rising = pd.Series(
        steps / 10 + 10 * np.sin(2 * np.pi * steps / 24), pd.date_range("2024", periods=24 * 60, freq="h")
    )
    np.testing.assert_allclose(sparkpsf.ForestPSF().fit(rising[:-24]).predict(24), rising[-24:], atol=0.5)


def test_the_estimator_gives_the_same_numbers_as_a_run_and_after_pickling():
    series = wind_farm(50).set_index("ds").y
    fitted = sparkpsf.ForestPSF(screen="off").fit(series)
    run = sparkpsf.forecast(series, model="forest", screen="off", horizon=48)
    np.testing.assert_allclose(fitted.predict(48), run.forecasts.forecast)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(fitted)).predict(48), run.forecasts.forecast)
    assert run.series.model[0] == "forest"


@pytest.mark.parametrize(
    "settings",
    [
        {"start": "tomorrow", "as_of": "2024-02-17T10:00", "holidays": ["2024-01-15", "2024-02-18"], "total": True},
        {"pool": True, "peaks": True},
        {"cycle": 12, "horizon": 200, "point": "mean"},
    ],
)
def test_forests_work_on_a_fleet_with_gaps_a_register_and_a_constant(settings):
    farms = [wind_farm(50, seed)[["ds", "y"]].assign(unique_id=str(seed)) for seed in range(4)]
    farms[1].loc[30:500, "y"] = np.nan
    farms[2]["y"] = farms[2].y * 1e-7 if "total" in settings else 1000 + farms[2].y.cumsum()
    farms[3]["y"] = 5.0
    result = sparkpsf.forecast(pd.concat(farms), model="forest", screen="off", **settings)
    assert result.series.model.tolist() == ["forest"] * 3 + ["seasonal-naive"]
    assert result.forecasts.eval("lo_95 <= lo_80 <= forecast <= hi_80 <= hi_95").all()


def test_held_out_origins_give_forests_the_weather_that_was_forecast_for_them():
    rows = wind_farm(60)
    came = rows[["ds", "east", "north"]][:-24]
    rows.loc[len(rows) - 24 :, "y"] = np.nan

    def error(told):
        issued = rows.ds.dt.normalize() - pd.Timedelta("12h")
        archive = pd.concat([came, told[["ds", "east", "north"]].assign(issued=issued)])
        settings = {"covariates": archive, "issued_col": "issued", "screen": "off"}
        return sparkpsf.forecast(rows[["ds", "y"]].dropna(), model="forest", **settings).series.validation_error[0]

    assert error(rows.assign(east=rows.east + wind_farm(60, 1).east)) > 1.5 * error(rows)


def test_a_short_series_is_told_that_it_got_no_forests():
    series = wind_farm(12).set_index("ds").y
    default, forest = (sparkpsf.forecast(series, model=model) for model in ("anchored", "forest"))
    assert "too short for forests" in forest.series.reason[0]
    pd.testing.assert_frame_equal(forest.forecasts, default.forecasts)


def test_auto_does_not_try_forests():
    assert not all_models()["forest"].in_auto


@pytest.mark.parametrize("steps", [1, 2])
def test_a_query_draws_only_on_its_leaf_and_on_what_its_origin_knows(steps):
    """Cycles alternate between two kinds, each with its own values. From the 21st on, they are 100 higher."""
    kinds = np.arange(60) % 2
    features = np.stack(np.broadcast_arrays(kinds[:, None], np.arange(steps)), axis=2).astype(np.float32)
    values = 10.0 * kinds[:, None] + [1, 2] + 100 * (np.arange(60)[:, None] >= 20)
    forest = QuantileForest.grown(extra_trees(5, 1, 0), features, values, np.arange(60) + 1, until=20)
    early, late = forest.deciles(features[:2], np.array([20, 60]))
    np.testing.assert_array_equal(early, [[1] * 9, [2] * 9])
    np.testing.assert_array_equal(late[:, [0, 2, 3, 8]], [[11, 11, 111, 111], [12, 12, 112, 112]])
