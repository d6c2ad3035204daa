import pickle
from dataclasses import fields

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import sparkpsf
from sparkpsf import datasets
from sparkpsf.models.base import all_models
from sparkpsf.models.options import ModelOptions
from tests.samples import load

ESTIMATORS = [each for name in sparkpsf.__all__ if hasattr(each := getattr(sparkpsf, name), "model_name")]


def test_every_model_has_an_estimator():
    assert {each.model_name for each in ESTIMATORS} == set(all_models())


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_an_estimator_takes_every_setting_that_its_model_heeds(kind):
    model = all_models()[kind.model_name]
    heeded = {each.name for each in fields(ModelOptions)} - set(model.ignores)
    assert heeded | ({"holidays"} if model.knows_holidays else set()) <= set(kind().get_params())


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_an_estimator_survives_clone_and_pickle_and_agrees_with_the_job(kind):
    rows = load(16, per_day=4)
    grid = {"k": "2-3", "w": "1-2"} if "k" in kind().get_params() else {}
    fitted = pickle.loads(pickle.dumps(clone(kind(cycle=4, **grid)).fit(rows.set_index("ds").y)))
    job = sparkpsf.forecast(rows, model=kind.model_name, horizon=4, **grid).forecasts
    pd.testing.assert_series_equal(fitted.predict(), job.set_index("ds").forecast, check_names=False)
    np.testing.assert_allclose(fitted.predict_interval(4, 95), [job.lo_95, job.hi_95])
    assert fitted.model_ in fitted.summary()
    assert len(fitted.plot().axes[0].lines) >= 2
    plt.close("all")


def test_lists_and_arrays_give_arrays():
    for values in ([1, 2, 3] * 5, np.tile([1.0, 2, 3], 5)):
        forecast = sparkpsf.PSF(cycle=3).fit(values).predict(4)
        assert isinstance(forecast, np.ndarray)
        np.testing.assert_allclose(forecast, [1, 2, 3, 1])


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-30", periods=30, freq="h", tz="Europe/Berlin"),
        pd.date_range("2024-03-06", periods=30, freq="D", tz="Europe/Berlin"),
        pd.date_range("2020-01-31", periods=30, freq="ME"),
        pd.period_range("2020Q1", periods=30, freq="Q"),
        pd.Index(range(100, 160, 2)),
    ],
    ids=str,
)
def test_an_index_is_continued(index):
    forecast = sparkpsf.SeasonalNaive(cycle=4).fit(pd.Series(range(24), index[:24], name="load")).predict(6)
    pd.testing.assert_series_equal(pd.Series(forecast.index), pd.Series(index[24:]), check_dtype=False)
    assert forecast.name == "load"


@pytest.mark.parametrize(
    ("estimator", "values", "message"),
    [
        (sparkpsf.PSF(), [1, 2, 3], "cycle=24"),
        (sparkpsf.PSF(cycle=12), [1, 2, 3], "too short"),
        (sparkpsf.PSF(cycle=0), [1, 2, 3], "cycle: expected"),
        (sparkpsf.PSF(cycle=1, k=0), [1, 2, 3], "k: expected"),
        (sparkpsf.PSF(cycle=1), [[1, 2], [3, 4]], "one series"),
        (sparkpsf.PSF(cycle=1), ["a"], "numbers"),
    ],
)
def test_bad_input_is_named(estimator, values, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(values)


def test_predicting_needs_a_fit():
    with pytest.raises(NotFittedError):
        sparkpsf.PSF().predict(3)


def test_a_constant_series_falls_back_and_says_so():
    with pytest.warns(UserWarning, match="constant"):
        fitted = sparkpsf.PSF(cycle=2).fit([4] * 10)
    assert (fitted.model_, fitted.predict(2).tolist()) == ("seasonal-naive", [4, 4])


def test_the_papers_in_sample_fit_follows_what_a_forecast_cannot():
    series = datasets.load("sunspots")[:600]
    fitted = sparkpsf.TSSF(degree=0, threshold=20).fit(series).fitted_values()
    assert sparkpsf.scores.madmean(series, fitted) <= 20
    assert sparkpsf.scores.madmean(series, sparkpsf.AvgSV(degree=0).fit(series).fitted_values()) > 50


@pytest.mark.parametrize(
    ("name", "length", "first"),
    [("nottem", 240, 40.6), ("co2", 468, 315.42), ("sunspots", 2820, 58), ("AirPassengers", 144, 112)],
)
def test_the_classic_series(name, length, first):
    series = datasets.load(name)
    assert (len(series), series.iloc[0]) == (length, pytest.approx(first))
