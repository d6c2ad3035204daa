import os
import time

import numpy as np
import pandas as pd
import pytest

import sparkpsf

ZONE = "Europe/Berlin"


def by_the_clock(end):
    """Each value is its hour on the wall clock."""
    times = pd.date_range(end=pd.Timestamp(end, tz=ZONE), periods=24 * 12, freq="h")
    return pd.DataFrame({"ds": times, "y": times.hour + 1.0})


@pytest.mark.parametrize("naive", [False, True])
@pytest.mark.parametrize(
    ("end", "hours"),
    [("2024-03-30 23:00", 23), ("2024-10-26 23:00", 25), ("2024-04-01 23:00", 24), ("2024-10-28 23:00", 24)],
)
def test_cycles_follow_the_wall_clock_through_its_changes(end, hours, naive):
    rows = by_the_clock(end)
    given = rows.assign(ds=rows.ds.dt.tz_localize(None) if naive else rows.ds.dt.tz_convert("UTC"))
    result = sparkpsf.forecast(given, timezone=ZONE)
    expected = pd.date_range(rows.ds.iloc[-1], periods=hours + 1, freq="h")[1:]
    assert result.forecasts.ds.tolist() == expected.tolist()
    np.testing.assert_allclose(result.forecasts.forecast, expected.hour + 1, rtol=1e-6)
    assert result.series[["filled", "duplicates"]].to_numpy().tolist() == [[0, 0]]


@pytest.mark.parametrize("end", ["2024-03-30 23:00", "2024-10-26 23:00"])
def test_a_horizon_that_is_given_counts_real_steps(end):
    times = sparkpsf.forecast(by_the_clock(end), timezone=ZONE, horizon=48).forecasts.ds
    assert times.diff()[1:].tolist() == [pd.Timedelta("1h")] * 47


@pytest.mark.parametrize("horizon", [None, 24])
def test_a_backtest_scores_both_runs_of_the_repeated_hour(horizon):
    rows = by_the_clock("2024-10-28 23:00").assign(y=np.arange(288.0))
    backtest = sparkpsf.backtest(rows, timezone=ZONE, windows=3, horizon=horizon).backtest
    assert backtest.actual.tolist() == rows.y[-(72 if horizon else 73) :].tolist()
    assert backtest.ds.tolist() == rows.ds[-len(backtest) :].tolist()


def test_the_machines_zone_changes_nothing(cli, tmp_path, monkeypatch):
    by_the_clock("2024-04-02 23:00").to_csv(tmp_path / "in.csv", index=False)
    outputs = []
    try:
        for zone in ("UTC", "America/St_Johns"):
            monkeypatch.setitem(os.environ, "TZ", zone)
            time.tzset()
            outputs.append(cli("forecast", tmp_path / "in.csv", "--engine", "local", "--timezone", ZONE).out)
    finally:
        monkeypatch.undo()
        time.tzset()
    assert outputs[0] == outputs[1]
    assert "y,2024-04-03 00:00:00+02:00," in outputs[0]


def test_business_days_skip_the_weekend():
    rows = pd.DataFrame({"ds": pd.bdate_range("2024-01-01", periods=39), "y": np.resize([1, 2, 3, 4, 5], 39)})
    forecasts = sparkpsf.forecast(rows).forecasts
    assert forecasts.ds.dt.day_of_week.tolist() == [4, 0, 1, 2, 3]
    np.testing.assert_allclose(forecasts.forecast, [5, 1, 2, 3, 4])


@pytest.mark.parametrize("end", ["2024-03-30 23:00", "2024-10-26 23:00", "2024-04-01 23:00"])
def test_a_pandas_column_with_a_named_zone_follows_it(end):
    rows = by_the_clock(end)
    result = sparkpsf.forecast(rows, horizon=30)
    np.testing.assert_allclose(result.forecasts.forecast, result.forecasts.ds.dt.hour + 1, rtol=1e-6)
    assert (result.manifest["settings"]["timezone"], result.manifest["input"]["notes"]) == (ZONE, [])
    predicted = sparkpsf.AnchoredPSF().fit(rows.set_index("ds").y).predict(30)
    pd.testing.assert_series_equal(predicted, result.forecasts.set_index("ds").forecast, check_names=False)


def test_the_option_wins_over_a_columns_zone():
    forecasts = sparkpsf.forecast(by_the_clock("2024-03-30 23:00"), timezone="UTC").forecasts
    assert (len(forecasts), str(forecasts.ds.dt.tz)) == (24, "UTC")
