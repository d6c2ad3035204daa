import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.models.anchored.half_holidays import _calendar
from sparkpsf.timeline.holidays import listed_days


def half_holidays(holidays, start, days):
    first = np.datetime64(start, "D")
    found = _calendar(listed_days(holidays).tobytes(), int(first.astype(int)), days)
    return [str(first + np.timedelta64(each, "D"))[5:] for each in found.halves]


def test_half_holidays_are_the_working_days_around_christmas_and_those_that_bridge_to_a_weekend():
    assert half_holidays("US", "2024-11-01", 75) == ["11-29", "12-23", "12-24", "12-26", "12-27", "12-30", "12-31"]
    assert half_holidays("DE", "2023-09-01", 60) == ["10-02"]
    assert half_holidays(("2024-07-03",), "2024-06-01", 240) == []


def office(closed, freq="h", weekly=True):
    """It works from 8:00 to 18:00, and not on holidays or the `closed` days of December."""
    times = pd.date_range("2022-11-01", "2025-01-01", freq="h", inclusive="left")
    off = np.isin(times.to_numpy().astype("M8[D]").astype(int), listed_days("US")) | (times.day_of_week > 4)
    off = weekly & (off | ((times.month == 12) & times.day.isin(closed)))
    busy = (times.hour > 7) & (times.hour < 18) & ~off
    series = pd.Series(np.where(busy, 100, 50) * np.random.default_rng(0).normal(1, 0.03, len(times)), times)
    return series.resample(freq).mean()


def eve(series, **settings):
    """The forecast of Christmas Eve over that of the Tuesday a week before."""
    settings = {"as_of": "2024-12-23T23:59", "holidays": "US"} | settings
    found = sparkpsf.forecast(series, **settings).forecasts.set_index("ds").forecast
    hours = slice("9:00", "17:00") if series.index.freqstr == "h" else slice("0:00", "0:00")
    usual = series["2024-12-17":"2024-12-17"].between_time(hours.start, hours.stop).mean()
    return found["2024-12-24":"2024-12-24"].between_time(hours.start, hours.stop).mean() / usual


def test_christmas_eve_is_expected_to_be_quiet_as_far_as_the_series_has_kept_such_days():
    keeps, works = eve(office(range(24, 32))), eve(office([]))
    assert keeps < 0.7  # a day off is 0.5
    assert works > 0.85
    assert eve(office(range(24, 32)), holidays=None) > keeps + 0.15


def test_it_is_quiet_in_a_first_year_in_daily_data_and_when_forecast_the_morning_before():
    closing = office(range(24, 32))
    assert eve(closing["2024-06-01":]) < 0.8
    assert eve(office(range(24, 32), "D")) < 0.85  # a day off is 0.71
    assert eve(closing, as_of="2024-12-23T10:00", start="tomorrow") < 0.7


def test_a_series_without_a_weekly_pattern_has_no_half_holidays():
    assert eve(office([], weekly=False)) == pytest.approx(1, abs=0.03)
