import numpy as np
import pandas as pd
import pytest
from scipy.linalg import toeplitz

import sparkpsf
from sparkpsf.models.anchored.levels import _conditional, expected_levels


def seasons(years, noise=2, seed=0):
    times = pd.date_range(end="2024-12-31", periods=round(365.25 * years))
    pattern = 50 - 20 * np.cos(2 * np.pi * times.day_of_year / 365.25) - 6 * (times.day_of_week > 4)
    return pd.Series(pattern + np.random.default_rng(seed).normal(0, noise, len(times)), times)


def error(series, horizon, **settings):
    forecast = sparkpsf.forecast(series[:-horizon], horizon=horizon, **settings).forecasts.forecast
    return np.abs(forecast - series[-horizon:].to_numpy()).mean()


def test_daily_data_follows_the_year_and_keeps_its_week():
    series = seasons(3)
    result = sparkpsf.forecast(series[:-300], horizon=300, quantile=50)
    # The noise alone gives a mean error of 1.6.
    assert np.abs(result.forecasts.forecast - series[-300:].to_numpy()).mean() < 2.2
    assert pd.isna(result.series.reason[0])
    shorter = sparkpsf.forecast(series[:-300], horizon=10, point="median").forecasts
    np.testing.assert_allclose(result.forecasts.q_50[:10], shorter.forecast)


@pytest.mark.parametrize("business", [False, True])
def test_one_year_is_enough_to_follow_the_seasons_through_the_next_month(business):
    series = seasons(1.45)[:"2024-10-25"]
    series = series[series.index.day_of_week < 5] if business else series
    assert error(series, 20 if business else 28) < 2.2  # the level falls by 10, and the noise gives 1.6


@pytest.mark.parametrize(("years", "model"), [(0.8, "anchored"), (3, "psf")])
def test_a_horizon_of_months_without_the_yearly_pattern_gets_a_note(years, model):
    assert "no yearly pattern" in sparkpsf.forecast(seasons(years), horizon=120, model=model).series.reason[0]


def steady(days=600, seed=0):
    times = pd.date_range(end="2024-12-29", periods=days)
    return pd.Series(100 - 20.0 * (times.day_of_week > 4) + np.random.default_rng(seed).normal(0, 4, days), times)


def test_the_level_does_not_chase_a_noisy_week_and_no_season_is_made_up():
    series = steady()
    series.iloc[-7:] += 4
    forecast = sparkpsf.forecast(series, horizon=182).forecasts.set_index("ds").forecast
    weekly = forecast[forecast.index.day_of_week < 5].resample("W").mean()
    np.testing.assert_allclose(weekly[1:], 100, atol=1.5)


def test_what_is_handed_over_is_not_counted_as_the_matches():
    undated = sparkpsf.forecast(pd.Series(steady().to_numpy()), cycle=7).series.match_share[0]
    assert 0 < sparkpsf.forecast(steady()).series.match_share[0] < 0.5 * undated


def test_a_new_level_that_has_lasted_is_kept():
    series = steady()
    series.iloc[-70:] += 30
    assert error(series, 28, screen="off") < 4.5  # the noise gives 3.2


def test_a_trend_goes_on():
    series = steady() + np.arange(600) / 5
    assert error(series, 91) < 4.5  # it adds 18


def test_a_hot_spell_fades_from_an_hourly_forecast_within_the_week():
    rng = np.random.default_rng(0)
    times = pd.date_range("2024-01-01", periods=24 * 300, freq="h")
    weather = pd.Series(rng.normal(0, 8, 300)).ewm(alpha=0.4).mean().to_numpy(copy=True)
    weather[-3:] = 12
    series = pd.Series(100 + np.repeat(weather, 24) + 20 * np.sin(2 * np.pi * times.hour / 24), times)
    series += rng.normal(0, 1, len(times))
    means = sparkpsf.forecast(series, horizon=168).forecasts.forecast.to_numpy().reshape(7, 24).mean(axis=1)
    assert means[0] > 105
    assert means[-1] == pytest.approx(100, abs=2)


def test_intervals_are_wide_in_the_season_that_was_unsteady_in_earlier_years():
    times = pd.date_range("2021-01-04", "2024-12-29")
    noise = np.where(times.month.isin([12, 1, 2]), 8, 2) * np.random.default_rng(0).normal(size=len(times))
    series = pd.Series(100 - 20.0 * (times.day_of_week > 4) + noise, times)

    def width(until):
        found = sparkpsf.forecast(series[:until], horizon=28, screen="off").forecasts[-14:]
        return (found.hi_80 - found.lo_80).mean()

    # Before December the held-out weeks were all calm, and before April half of them were not. The truth is 4 times.
    assert width("2024-11-28") > 1.3 * width("2024-03-28")


def test_one_factorisation_gives_what_each_origin_would_solve_for_itself():
    values = np.random.default_rng(0).normal(size=30)
    covariances = 0.9 ** np.arange(34) + 0.5 * (np.arange(34) == 0)
    telling = np.arange(30) != 17
    origins, matrix = np.array([20, 25, 30]), toeplitz(covariances)
    for origin, found in zip(origins, _conditional(values, telling, covariances, origins, 4), strict=True):
        seen = np.flatnonzero(telling[:origin])
        expected = matrix[origin : origin + 4, seen] @ np.linalg.solve(matrix[np.ix_(seen, seen)], values[seen])
        np.testing.assert_allclose(found, expected, atol=1e-5)


def test_levels_are_the_same_alone_and_in_a_batch_and_in_any_unit():
    rng = np.random.default_rng(0)
    means = np.array([rng.normal(size=90).cumsum(), rng.normal(size=90), np.full(90, 3.0)])
    settings = np.ones(means.shape, bool), 7, np.array([80, 90]), 5
    together = expected_levels(means, *settings)
    for case in range(3):
        np.testing.assert_array_equal(expected_levels(means[[case]], settings[0][:1], *settings[1:])[0], together[case])
    np.testing.assert_allclose(expected_levels(1e6 * means + 5, *settings), 1e6 * together + 5, rtol=1e-6)
    np.testing.assert_allclose(together[2], 3)
