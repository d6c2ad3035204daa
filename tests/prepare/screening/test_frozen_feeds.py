import pickle

import numpy as np
import pandas as pd
import pytest

import sparkpsf

TIMES = pd.date_range("2024-01-01", periods=24 * 151, freq="h")
SHAPE = 100 + 25 * np.sin((TIMES.hour.to_numpy() - 10) / 24 * 2 * np.pi)
LOAD = pd.Series(SHAPE + np.random.default_rng(0).normal(0, 2, len(TIMES)), TIMES, name="y")
# A building whose meter has a coarse scale, so that it often repeats a value at night.
COARSE = (LOAD.clip(lower=90) / 5).round() * 5 + 0.5


def ending_in(series, *values):
    """The history before the last day, with these last values."""
    history, last = series[:-24].copy(), np.concatenate(values)
    history.iloc[-len(last) :] = last
    return history


def held(found, series=LOAD):
    return ((found.lo_95 <= series[-24:].to_numpy()) & (series[-24:].to_numpy() <= found.hi_95)).mean()


@pytest.mark.parametrize("series", [LOAD, COARSE], ids=["fine", "coarse"])
@pytest.mark.parametrize("level", [7.3, 101.7, 400.1])
@pytest.mark.parametrize("hours", [52, 24 * 12, 24 * 45])
def test_a_constant_stays_a_gap_at_any_level_and_however_long_it_lasts(series, level, hours):
    result = sparkpsf.forecast(ending_in(series, np.full(hours, level)))
    np.testing.assert_allclose(result.forecasts.forecast, series[-24:], rtol=0.12)
    assert held(result.forecasts, series) > 0.85
    assert result.series.suspect[0] >= hours - 1
    assert list(result.alerts.code) == ["suspect"]


def test_a_collapse_that_ends_in_a_frozen_feed_is_part_of_that_failure():
    collapsed = np.random.default_rng(1).uniform(3, 20, 60)
    assert sparkpsf.forecast(ending_in(LOAD, collapsed)).forecasts.forecast.max() < 25
    found = sparkpsf.forecast(ending_in(LOAD, collapsed, np.full(100, 7.3))).forecasts
    np.testing.assert_allclose(found.forecast, LOAD[-24:], rtol=0.12)


def test_a_shutdown_is_followed_and_its_interval_reaches_the_old_level_while_it_is_young():
    young, older, old = (sparkpsf.forecast(ending_in(LOAD, np.zeros(24 * x))).forecasts for x in (3, 8, 40))
    assert young.forecast.max() == older.forecast.max() == old.forecast.max() == 0
    assert held(young) > 0.7
    assert young.hi_80.mean() > 90 > 10 > older.hi_80.mean()
    assert older.hi_95.mean() > 90 > 10 > old.hi_95.mean()


def test_a_pickled_estimator_keeps_that_doubt():
    fitted = sparkpsf.AnchoredPSF().fit(ending_in(LOAD, np.zeros(60)))
    _, high = pickle.loads(pickle.dumps(fitted)).predict_interval(24, 95)
    assert high.mean() > 90
