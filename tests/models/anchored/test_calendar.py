import numpy as np
import pandas as pd
import pytest

import sparkpsf

HOLIDAYS = pd.to_datetime(["2024-02-14", "2024-03-29", "2024-04-01", "2024-05-09", "2024-06-19"])


def office():
    times = pd.date_range("2024-01-01", "2024-07-10", freq="h", inclusive="left")
    busy = (times.hour > 7) & (times.hour < 18) & (times.day_of_week < 5) & ~times.normalize().isin(HOLIDAYS)
    return pd.Series(np.where(busy, 100, 20) * np.random.default_rng(0).normal(1, 0.03, len(times)), times)


@pytest.mark.parametrize("origin", ["2024-04-02", "2024-06-10", "2024-06-19", "2024-06-20", "2024-06-26"])
def test_a_holiday_has_no_echo_whether_it_is_past_or_within_the_horizon(origin):
    series = office()
    forecast = sparkpsf.AnchoredPSF(holidays=HOLIDAYS).fit(series[series.index < origin]).predict(24 * 14)
    by_day = pd.DataFrame({"forecast": forecast, "actual": series}).dropna().between_time("8:00", "17:00")
    by_day = by_day.resample("D").mean()
    np.testing.assert_allclose(by_day.forecast, by_day.actual, atol=10)


def test_holidays_on_weekly_data_get_a_note():
    weeks = office().resample("W").sum()[:-1]
    assert sparkpsf.forecast(weeks, cycle=4, holidays="DE").series.reason[0].startswith("holidays are not used")
