"""Intervals, quantiles and means are all read from one distribution."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import sparkpsf
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.uncertainty.delivery import Wanted, deliver
from sparkpsf.uncertainty.distribution import MEAN_WEIGHTS, SHARES, Distribution
from tests.samples import PROFILE, hourly, load, unlike_fleet

QUANTILES = {"lo_95": 2.5, "lo_80": 10, "lo_30": 35, "hi_30": 65, "hi_80": 90, "hi_95": 97.5}
ASKED = {"level": [30, 80, 95], "quantile": [50, *QUANTILES.values()], "k": 2, "w": 1}


@pytest.mark.parametrize("settings", [{}, {"model": "psf"}, {"horizon": 60, "start": "2024-02-10"}, {"cap": 90}])
def test_an_interval_ends_at_its_quantiles_and_the_median_is_the_forecast(settings):
    found = sparkpsf.forecast(unlike_fleet(), point="median", **ASKED, **settings).forecasts
    for bound, quantile in QUANTILES.items():
        assert found[bound].tolist() == found[f"q_{quantile}"].tolist()
    assert found.q_50.tolist() == found.forecast.tolist()
    assert (np.diff(found[list(QUANTILES)], axis=1) >= 0).all()


def test_with_totals_an_interval_leaves_its_quantiles_only_to_hold_the_mean():
    result = sparkpsf.forecast(unlike_fleet().query("unique_id != 'register'"), total=True, **ASKED)
    found = pd.concat([result.forecasts, result.totals])
    for bound, quantile in QUANTILES.items():
        stretched = (np.minimum if quantile < 50 else np.maximum)(found[f"q_{quantile}"], found.forecast)
        assert found[bound].tolist() == stretched.tolist()
    assert (found.hi_30 > found.q_65).any()


def test_a_normal_distribution_is_held_exactly_and_a_lognormal_ones_mean_nearly():
    shares = np.array([0.003, 0.17, 0.5, 0.62, 0.9993])
    held = Distribution(norm.ppf(SHARES, 5, 2)[:, None])
    np.testing.assert_allclose(held.quantiles(shares)[:, 0], norm.ppf(shares, 5, 2))
    assert MEAN_WEIGHTS @ np.exp(0.5 * norm.ppf(SHARES)) == pytest.approx(np.exp(0.125), rel=0.01)


def test_the_mean_is_that_of_the_quantiles():
    series = hourly(np.tile(PROFILE, 90) * np.random.default_rng(0).lognormal(0, 0.8, 24 * 90))
    found = sparkpsf.forecast(series, point="mean", quantile=[*np.arange(1.5, 99, 1), 99.5]).forecasts
    assert found.forecast.sum() == pytest.approx(found.filter(like="q_").mean(axis=1).sum(), rel=0.04)
    assert found.forecast.sum() > 1.2 * found["q_50.5"].sum()


def width(noise=1.0, change=0.0, difficulty=1.0):
    """Of the 80% interval after 28 alike cycles, of which the last two have this much `noise`."""
    errors = np.random.default_rng(0).normal(size=(28, 24))
    errors[-2:] *= noise
    task = Task.of(np.append(np.linspace(0, 2000, 48), 1000 + errors), 24, 24)
    fit = Fit("any", np.full(24, 1000 + change), errors, difficulty=np.append(np.ones(28), difficulty))
    found = deliver(task, fit, Wanted())
    return np.ptp(found.distribution.intervals([80], found.forecast), axis=0).mean()


def test_the_spread_follows_recent_errors_a_large_change_and_parts_that_disagree():
    assert width(noise=3) > 1.2 * width() > 1.3 * width(noise=0.2)
    assert width(change=300) > 1.2 * width()
    assert width(difficulty=3) > 1.3 * width()


def test_the_bounds_do_not_depend_on_where_in_a_later_cycle_the_horizon_ends():
    few, whole = (sparkpsf.forecast(load(), horizon=horizon, point="mean").forecasts for horizon in (29, 48))
    pd.testing.assert_frame_equal(few, whole[:29])


def test_a_series_that_falls_to_new_lows_may_fall_further():
    values = np.tile(PROFILE, 60) + np.linspace(100, 40, 24 * 60) + np.random.default_rng(0).normal(size=24 * 60)
    found = sparkpsf.forecast(hourly(values)).forecasts
    assert (found.forecast - found.lo_80).min() > 0.8
