import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.samples import PROFILE, hourly, load

DAYS = 16
COUNTER = 1000 + np.tile(PROFILE, DAYS).cumsum()
NEXT_DAY = COUNTER[-1] + PROFILE.cumsum()


def changed(where, values):
    counter = COUNTER.copy()
    counter[where] = values
    return counter


READINGS = {
    "as it is": (COUNTER, 0),
    "a gap": (changed(slice(-16, -11), np.nan), 0),
    "trailing zeros": (changed(slice(-10, None), 0), 0),
    "zeros that pass": (changed(slice(200, 230), 0), 0),
    "a reading too high": (changed(-5, 5000), 0),
    "a last reading far too high": (changed(-1, 81_234), 0),
    "a last reading too low": (changed(-1, 180), 0),
    "a marker": (changed(slice(-30, -20), -9999), 0),
    "a reset": (changed(slice(300, None), COUNTER[300:] - COUNTER[299]), -COUNTER[299]),
    "a roll-over": ((COUNTER + 8500) % 10_000, -1500),
    "another meter": (changed(slice(300, None), COUNTER[300:] + 70_000), 70_000),
}


@pytest.mark.parametrize("case", READINGS)
def test_a_register_goes_on_counting(case):
    readings, offset = READINGS[case]
    result = sparkpsf.forecast(hourly(readings))
    np.testing.assert_allclose(result.forecasts.forecast, NEXT_DAY + offset, atol=0.15)
    assert "running register" in result.series.reason[0]


def test_two_days_are_enough_and_estimators_agree():
    expected = 1100 + PROFILE.cumsum()
    assert sparkpsf.forecast(hourly(COUNTER[:48])).forecasts.forecast.tolist() == expected.tolist()
    with pytest.warns(UserWarning, match="running register"):
        assert sparkpsf.SeasonalNaive(24).fit(COUNTER[:48]).predict().tolist() == expected.tolist()
    assert sparkpsf.SeasonalNaive(24, cumulative="no").fit(COUNTER[:48]).predict().tolist() == COUNTER[24:48].tolist()


def test_the_nights_use_shows_in_the_first_reading_of_the_day():
    forecasts = sparkpsf.forecast(hourly(COUNTER).between_time("08:00", "17:00")).forecasts
    np.testing.assert_allclose(forecasts.forecast, NEXT_DAY[8:18])


def test_a_bursty_meter_never_falls_and_keeps_up_with_its_use():
    rng = np.random.default_rng(0)
    use = rng.exponential(1, 24 * 120) * (rng.random(24 * 120) < np.tile(PROFILE, 120) / 10)
    backtest = sparkpsf.backtest(hourly(500 + use.cumsum()), windows=30).backtest
    start = hourly(500 + use.cumsum())[backtest.cutoff].to_numpy()
    for name in ("forecast", "lo_95", "hi_95"):
        assert (backtest[name] >= start).all()
        assert (backtest.groupby("cutoff")[name].diff().dropna() >= 0).all()
    ends = slice(23, None, 24)
    assert (backtest.forecast - start)[ends].sum() == pytest.approx((backtest.actual - start)[ends].sum(), rel=0.15)
    assert 0.85 < backtest.actual.between(backtest.lo_95, backtest.hi_95).mean() <= 1


STEPS = np.arange(24 * DAYS)
NOISE = np.random.default_rng(1).normal(size=len(STEPS))
OTHERS = {
    "a line": 5.0 * STEPS,
    "a steep line with noise": 5.0 * STEPS + 0.8 * NOISE,
    "growth": np.exp(STEPS / 100),
    "load that grows": load(DAYS).y + STEPS,
    "a total for the day": np.tile(PROFILE.cumsum(), DAYS),
    "a tariff that rose twice": 10.0 + STEPS // 150,
}


@pytest.mark.parametrize("case", OTHERS)
def test_a_mere_trend_or_a_sawtooth_is_no_register(case):
    auto, never = (sparkpsf.forecast(hourly(OTHERS[case]), cumulative=each) for each in ("auto", "no"))
    pd.testing.assert_frame_equal(auto.forecasts, never.forecasts)


def test_a_plant_with_a_nearly_even_load_is_a_register_too():
    assert "running register" in sparkpsf.forecast(hourly((300 + load(DAYS).y).cumsum())).series.reason[0]


def test_the_user_may_say_that_it_is_one():
    result = sparkpsf.forecast(hourly(5.0 * STEPS), cumulative="yes")
    assert result.forecasts.forecast.tolist() == (5.0 * (len(STEPS) + np.arange(24))).tolist()


def test_a_day_of_a_register_is_its_last_reading():
    result = sparkpsf.forecast(hourly(COUNTER), freq="1d", cumulative="yes", horizon=2)
    assert result.forecasts.forecast.tolist() == [1850, 1900]


def test_last_nights_forecast_is_scored_in_the_registers_units(tmp_path):
    sparkpsf.forecast(hourly(COUNTER[:-24]), output=tmp_path)
    series = sparkpsf.forecast(hourly(changed(slice(-24, None), COUNTER[-24:] + 2)), output=tmp_path).series
    assert (series.previous_error[0], series.previous_naive_error[0]) == pytest.approx((2, 2))


USE = load(40).y.to_numpy()
METER = 5000 + USE.cumsum()


def stalled(hours, since):
    """The meter up to the day before its last. It has been right again for the last `since` readings."""
    readings = METER[:-24].copy()
    stop = len(readings) - since
    readings[stop - hours : stop] = readings[stop - hours - 1]
    return hourly(readings)


@pytest.mark.parametrize(("hours", "since"), [(3, 1), (12, 1), (30, 3), (70, 1), (70, 30), (12, 0), (30, 0)])
def test_a_stall_loses_no_energy(hours, since):
    result = sparkpsf.forecast(stalled(hours, since), k=2, w=1)
    assert result.forecasts.forecast.iloc[-1] == pytest.approx(METER[-1], abs=0.15 * USE[-24:].sum())
    assert result.series.suspect[0] == hours


def test_a_meter_that_stands_still_at_the_origin_may_stay_so():
    readings = stalled(30, 0)
    assert (sparkpsf.forecast(readings, k=2, w=1).forecasts.lo_80 == readings.iloc[-1]).all()


def test_a_standstill_that_is_not_made_up_for_does_not_lower_the_forecast():
    readings = hourly(5000 + np.where(np.isin(np.arange(len(USE)), range(915, 930)), 0, USE).cumsum())
    forecasts = sparkpsf.forecast(readings[:-24], k=2, w=1).forecasts
    assert forecasts.forecast.iloc[-1] == pytest.approx(readings.iloc[-1], abs=0.1 * USE[-24:].sum())


def test_clean_spreads_a_catch_up_over_the_stall():
    cleaned = sparkpsf.clean(stalled(30, 50)).cleaned
    np.testing.assert_allclose(np.diff(cleaned.value), USE[1:-24], rtol=0.1)


@pytest.mark.parametrize("days", [1, 7])
@pytest.mark.parametrize("first_reading", [0, 1])
def test_a_counter_that_is_reset_regularly_is_forecast_with_its_resets(days, first_reading):
    period = np.arange(len(USE)) // (24 * days)
    counter = hourly(pd.Series(USE).groupby(period).cumsum() - (1 - first_reading) * USE)
    declared, plain = (sparkpsf.forecast(counter, cumulative=each, k=2, w=1) for each in ("yes", "no"))
    pd.testing.assert_frame_equal(declared.forecasts, plain.forecasts)
    assert declared.series.suspect[0] == 0
    assert "reset regularly" in declared.series.reason[0]
