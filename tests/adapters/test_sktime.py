"""In the real sktime, a model passes its checks and gives the numbers of the jobs."""

import doctest
import pickle

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf import adapters
from sparkpsf.estimators import rolling
from sparkpsf.models.base import all_models
from tests.adapters.helpers import needs, run_without
from tests.estimators.test_pickling import names_in
from tests.samples import fleet, heated, load

needs("sktime")
Forecaster = adapters.SktimeForecaster
pytestmark = pytest.mark.filterwarnings("ignore::sparkpsf.findings.FindingWarning")

DAY = list(range(1, 25))
ROWS = heated(40)
LOAD, WEATHER = ROWS.set_index("ds").asfreq("h").y.dropna(), ROWS.set_index("ds").asfreq("h")[["temperature"]]


def test_sktimes_own_checks_pass():
    from sktime.utils.estimator_checks import check_estimator

    results = check_estimator(Forecaster, verbose=False)
    assert len(results) > 500
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


def test_every_setting_of_an_estimator_is_a_parameter():
    settings = {name for kind in rolling.KINDS.values() for name in kind().get_params()}
    assert set(Forecaster().get_params()) == settings | {"model", "history"}


@pytest.mark.parametrize("name", all_models())
def test_every_model_gives_the_jobs_forecast_bounds_and_quantiles(name):
    settings = {"model": name, "cycle": 24, "k": "2-3", "w": "1-2"}
    job = sparkpsf.forecast(ROWS.drop(columns="truth"), covariate_col="temperature", quantile=30, **settings).forecasts
    fitted = Forecaster(**settings).fit(LOAD, WEATHER[: len(LOAD)], fh=DAY)
    fitted, future = pickle.loads(pickle.dumps(fitted)), WEATHER[len(LOAD) :]
    found = pd.concat(
        [
            fitted.predict(X=future),
            fitted.predict_interval(X=future, coverage=[0.8, 0.95]),
            fitted.predict_quantiles(X=future, alpha=0.3),
        ],
        axis=1,
    )
    assert found.index.tolist() == job.ds.tolist()
    np.testing.assert_allclose(found, job[["forecast", "lo_80", "hi_80", "lo_95", "hi_95", "q_30"]], rtol=1e-9)


def test_a_pickle_names_only_public_classes():
    content = pickle.dumps(Forecaster().fit(LOAD))
    assert names_in(content) == {"sparkpsf.adapters.SktimeForecaster", "sparkpsf.AnchoredPSF"}


@pytest.mark.parametrize("strategy", ["refit", "update"])
def test_evaluate_gives_the_backtest(strategy):
    from sktime.forecasting.model_evaluation import evaluate
    from sktime.split import ExpandingWindowSplitter

    windows = ExpandingWindowSplitter(DAY, initial_window=len(LOAD) - 72, step_length=24)
    found = evaluate(Forecaster(), windows, LOAD, WEATHER[: len(LOAD)], strategy, return_data=True, error_score="raise")
    ours = sparkpsf.backtest(ROWS.drop(columns="truth"), covariate_col="temperature", windows=3).backtest
    np.testing.assert_allclose(pd.concat(list(found.y_pred)), ours.forecast, rtol=1e-9)


def test_an_update_that_keeps_the_parameters_is_a_run_that_reuses(tmp_path):
    for y in (LOAD[:-48], LOAD):
        night = sparkpsf.forecast(y.reset_index(), reuse=True, output=tmp_path / "nights")
    assert night.series.reused.all()
    found = Forecaster().fit(LOAD[:-48]).update(LOAD[-48:], update_params=False).predict(DAY)
    np.testing.assert_allclose(found, night.forecasts.forecast, rtol=1e-9)
    assert not np.allclose(found, Forecaster().fit(LOAD).predict(DAY))


def test_an_update_with_earlier_values_hides_the_later_ones():
    found = Forecaster().fit(LOAD).update(LOAD[-72:-48]).predict(DAY)
    pd.testing.assert_series_equal(found, Forecaster().fit(LOAD[:-48]).predict(DAY))


def test_a_panel_gives_the_fleets_forecast():
    rows = fleet(2, 20)
    found = Forecaster().fit(rows.set_index(["unique_id", "ds"])).predict(DAY)
    np.testing.assert_allclose(found.y, sparkpsf.forecast(rows).forecasts.forecast, rtol=1e-9)


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_a_horizon_crosses_a_clock_change(day):
    times = pd.date_range(end=f"{day} 23:00", periods=24 * 20, freq="h", tz="Europe/Berlin")
    y = pd.Series(load(20).y.to_numpy(), times)[:-30]
    job = sparkpsf.forecast(y.rename("y").rename_axis("ds").reset_index(), horizon=30).forecasts
    found = Forecaster().fit(y).predict(range(1, 31))
    assert found.index.tolist() == job.ds.tolist()
    np.testing.assert_allclose(found, job.forecast, rtol=1e-9)


INDEXES = {
    "numbers": pd.RangeIndex(100, 130),
    "months": pd.period_range("2020-01", periods=30, freq="M"),
    "weeks": pd.period_range("2020-01-06", periods=30, freq="W"),
    "month ends": pd.date_range("2020-01-31", periods=30, freq="ME"),
    "business days": pd.date_range("2020-01-06", periods=30, freq="B"),
}


@pytest.mark.parametrize("index", INDEXES)
def test_scattered_steps_of_the_past_and_the_future_are_picked(index):
    y = pd.Series(np.tile([1.0, 5, 3], 10) + np.arange(30) / 10, INDEXES[index])
    found = Forecaster("seasonal-naive", cycle=3, validation=2).fit(y[:24]).predict([-6, -5, 0, 2, 6])
    expected = pd.Series([np.nan, *y.iloc[[15, 20, 22, 23]]], y.index[[17, 18, 23, 25, 29]])
    pd.testing.assert_series_equal(found, expected, check_freq=False, check_index_type=False)


def test_a_number_that_the_index_lacks_is_a_gap():
    y = pd.Series([1.0, 5, 3] * 6).drop(16)
    assert Forecaster("seasonal-naive", cycle=3).fit(y).predict([1, 2, 3]).round().to_dict() == {18: 1, 19: 5, 20: 3}


def test_covariates_of_numbered_steps_go_by_their_labels():
    use = pd.Series([1.0, 2, 8, 9, 1, 2, 1, 2, 8, 9, 8, 9, 1, 2])
    cold = pd.DataFrame({"cold": [0.0, 0, 1, 1, 0, 0, 0, 0, 1, 1, 1, 1, 0, 0, 0, 0, 1, 1]})
    model = Forecaster("mvpsf", cycle=2, k=2, w=1)
    assert model.fit(use, cold).predict([2, 4]).round().tolist() == [2, 9]
    assert model.fit(use, cold[:14]).predict([2, 4], cold[12:]).round().tolist() == [2, 9]
    assert model.fit(use, cold).predict([2], pd.DataFrame({"cold": 1.0}, [14, 15])).round().tolist() == [9]


def test_a_grid_search_finds_the_model_that_follows_a_trend():
    from sktime.forecasting.model_selection import ForecastingGridSearchCV
    from sktime.split import SingleWindowSplitter

    y, grid = pd.Series(np.tile([1.0, 3], 10) + np.arange(20) // 2), {"model": ["psf", "dpsf"]}
    search = ForecastingGridSearchCV(Forecaster(cycle=2, k=2, w=1), SingleWindowSplitter([1, 2]), grid).fit(y)
    assert search.best_params_ == {"model": "dpsf"}
    assert search.best_forecaster_.get_fitted_params()["k"] == 2


def test_the_example_needs_no_statsforecast():
    run_without("statsforecast", doctest.script_from_examples(Forecaster.__doc__))
