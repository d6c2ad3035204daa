"""A register across a clock change. Its use is the same in every step, so each reading is known beforehand."""

import numpy as np
import pandas as pd
import pytest

import sparkpsf

ZONE = "Europe/Berlin"
DAYS = {"2024-03-31": 23, "2024-10-27": 25}
PER_HOUR = 4.0
SETTINGS = {"cumulative": "yes", "k": 2, "w": 1}

each_day = pytest.mark.parametrize("day", DAYS)
each_step = pytest.mark.parametrize("step", ["1h", "15min"])


def meter(day, step="1h", noise=0.0, seed=0):
    midnight = pd.Timestamp(day)
    times = pd.date_range(midnight - pd.Timedelta(days=20), midnight + pd.Timedelta(days=3), freq=step, tz=ZONE)[:-1]
    use = PER_HOUR * pd.Timedelta(step) / pd.Timedelta("1h") * np.random.default_rng(seed).normal(1, noise, len(times))
    return pd.Series(1000 + use.cumsum(), times.rename("ds"), name="y")


def before(readings, day, hours):
    """The readings up to so many real hours before the day begins."""
    return readings[readings.index < pd.Timestamp(day, tz=ZONE) - pd.Timedelta(hours=hours)]


@each_day
@each_step
@pytest.mark.parametrize(("hours", "start"), [(0, None), (14, "tomorrow"), (-1, "tomorrow")])
def test_a_register_counts_the_hours_that_pass(day, step, hours, start, clock):
    clock("2024-01-01T00:00Z")
    readings = meter(day, step)
    forecasts = sparkpsf.forecast(before(readings, day, hours), start=start, **SETTINGS).forecasts
    np.testing.assert_allclose(forecasts.forecast, readings[forecasts.ds])


@each_step
def test_an_origin_in_the_first_run_of_the_repeated_hour_has_the_second_ahead(step):
    readings = meter("2024-10-27", step)
    forecasts = sparkpsf.forecast(before(readings, "2024-10-27", -2.5), **SETTINGS).forecasts
    np.testing.assert_allclose(forecasts.forecast, readings[forecasts.ds])


@each_day
@each_step
def test_estimators_count_them_too(day, step):
    readings = meter(day, step)
    with pytest.warns(UserWarning, match="running register"):
        forecast = sparkpsf.SeasonalNaive(cumulative="yes").fit(before(readings, day, 0)).predict()
    np.testing.assert_allclose(forecast, readings[forecast.index])


@each_day
def test_bounds_paths_and_totals_follow_and_the_days_sum_has_its_hours(day, clock):
    clock("2024-01-01T00:00Z")
    meters = {name: size * meter(day, "15min", noise=0.01, seed=size) for name, size in {"a": 1, "b": 3}.items()}
    rows = pd.concat({name: before(x, day, 14) for name, x in meters.items()}, names=["id"]).reset_index()
    result = sparkpsf.forecast(rows, start="tomorrow", total=True, peaks=True, paths=20, **SETTINGS)
    expected = PER_HOUR * DAYS[day] * np.array([1, 3, 4])
    sums = pd.concat([result.peaks, result.total_peaks])
    for name in ("sum", "sum_lo_80", "sum_hi_80"):
        np.testing.assert_allclose(sums[name], expected, rtol=0.01)
    for name in ("lo_95", "forecast", "hi_95"):
        assert (result.forecasts.groupby("id")[name].diff().dropna() > 0).all()
        assert (result.totals[name].diff().dropna() > 0).all()
    assert (result.paths.groupby(["id", "path"]).value.diff().dropna() > 0).all()


def test_the_repeated_hour_does_not_pass_the_cap():
    readings = before(meter("2024-10-27", noise=0.05), "2024-10-27", 0)
    cap = readings.iloc[-1] + 10 * PER_HOUR
    forecasts = sparkpsf.forecast(readings, cap=cap, **SETTINGS).forecasts
    assert forecasts.forecast.max() == forecasts.hi_95.max() == cap


@each_day
def test_seasonal_naive_is_no_worse_a_yardstick_on_that_day(day, tmp_path):
    readings = meter(day)
    sparkpsf.forecast(before(readings, day, 0), output=tmp_path, **SETTINGS)
    series = sparkpsf.forecast(before(readings, day, -DAYS[day]), output=tmp_path, **SETTINGS).series
    assert (series.previous_error[0], series.previous_naive_error[0]) == pytest.approx((0, 0), abs=1e-6)
    scores = sparkpsf.backtest(before(readings, day, -DAYS[day]), **SETTINGS).scores
    assert scores.mae[0] == pytest.approx(0, abs=1e-6)
