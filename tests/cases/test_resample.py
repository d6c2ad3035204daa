import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.samples import PROFILE, hourly


def periods(rows, freq, **settings):
    cleaned = sparkpsf.clean(rows, freq=freq, screen="off", **settings).cleaned
    return cleaned.set_index("ds").original


@pytest.mark.parametrize(("freq", "rule"), [("1d", "D"), ("6h", "6h"), ("1w", "W-MON"), ("1mo", "MS"), ("1q", "QS")])
@pytest.mark.parametrize("how", ["mean", "sum"])
def test_periods_are_the_calendars_and_an_unfinished_one_is_left_out(freq, rule, how):
    rows = hourly(np.random.default_rng(0).random(24 * 380 + 3), "2024-01-01")
    expected = rows.resample(rule, closed="left", label="left").agg(how)[:-1]
    found = periods(rows, freq, aggregate=how)
    assert found.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(found, expected)


def test_the_unfinished_day_is_the_first_to_be_forecast():
    result = sparkpsf.forecast(hourly(np.tile(PROFILE, 30)[:-18]), freq="1d", aggregate="sum", horizon=1)
    assert (result.forecasts.ds[0], result.forecasts.forecast[0]) == (pd.Timestamp("2024-04-02"), 50)
    assert "unfinished period" in result.series.reason[0]


def test_days_follow_the_wall_clock_through_both_changes():
    rows = pd.Series(1.0, pd.date_range("2024-03-01", "2024-11-01", freq="h", tz="Europe/Berlin", inclusive="left"))
    days = periods(rows.tz_convert("UTC"), "1d", aggregate="sum", timezone="Europe/Berlin")
    assert days[days != 24].to_dict() == {
        pd.Timestamp("2024-03-31", tz="Europe/Berlin"): 23,
        pd.Timestamp("2024-10-27", tz="Europe/Berlin"): 25,
    }


def test_a_sum_with_rows_missing_is_scaled_up_or_is_a_gap():
    rows = hourly(np.ones(240))
    days = periods(rows.drop(rows.index[[30, 31, *range(75, 90)]]), "1d", aggregate="sum")
    np.testing.assert_allclose(days[:5], [24, 24, 24, np.nan, 24])


def test_closed_hours_and_events_are_not_scaled_up():
    assert set(periods(hourly(np.ones(240)).between_time("08:00", "17:00"), "1d", aggregate="sum")) == {10}
    seconds = np.sort(np.random.default_rng(0).choice(86_400 * 10, 400, replace=False))
    sales = pd.Series(2.0, pd.Timestamp("2024-03-04") + pd.to_timedelta(seconds, "s"))
    hours = periods(sales, "1h", aggregate="sum", missing_rows="zero")
    assert hours.tolist() == sales.resample("h").sum()[hours.index].tolist()
    assert len(hours) > 230


def test_a_marker_is_not_averaged_into_its_day():
    rows = hourly(np.tile(PROFILE, 10))
    rows.iloc[30] = -999
    assert sparkpsf.clean(rows, freq="1d").cleaned.value[1] == pytest.approx(48 / 23)


def test_meters_under_one_id_are_averaged_or_added_up_on_request():
    one = hourly(np.tile(PROFILE, 10)).rename("y").reset_index()
    rows = pd.concat([one, one.assign(y=3 * one.y)])
    with pytest.raises(sparkpsf.InputError, match="name their id with id_col"):
        sparkpsf.forecast(rows)
    averaged = sparkpsf.forecast(rows, aggregate="mean")
    np.testing.assert_allclose(averaged.forecasts.forecast, 2 * PROFILE)
    # The second meter's last hour has not arrived, so the sum ends an hour earlier.
    summed = sparkpsf.forecast(rows[:-1], aggregate="sum")
    np.testing.assert_allclose(summed.forecasts.forecast, 4 * np.roll(PROFILE, 1))


def test_hourly_values_on_rows_of_a_quarter_of_an_hour_are_hourly():
    result = sparkpsf.forecast(hourly(np.tile(PROFILE, 4)).asfreq("15min"))
    assert (result.series.step[0], result.forecasts.forecast.round(9).tolist()) == ("1h", PROFILE.tolist())


@pytest.mark.parametrize("freq", ["SMS", "SME", "SMS-16", "BME", "BMS", "BQE"])
def test_dates_stay_on_their_own_calendar(freq):
    times = pd.date_range("2015-01-01", periods=84, freq=freq)
    rows = pd.Series(20 + np.sin(np.arange(72)), times[:72])
    assert sparkpsf.forecast(rows, horizon=12).forecasts.ds.tolist() == times[72:].tolist()


def test_stamps_in_utc_can_follow_local_days():
    local = pd.date_range("2024-03-15", "2024-04-05", freq="h", tz="Europe/Berlin", inclusive="left")
    rows = pd.Series(PROFILE[local.hour], local.tz_convert("UTC").tz_localize(None))
    settings = {"input_timezone": "UTC", "timezone": "Europe/Berlin", "as_of": "2024-04-02T23:00"}
    forecasts = sparkpsf.forecast(rows, **settings).forecasts
    assert forecasts.ds[0] == pd.Timestamp("2024-04-03", tz="Europe/Berlin")
    np.testing.assert_allclose(forecasts.forecast, PROFILE, atol=0.01)
