import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.samples import PROFILE, fleet, hourly, load


def shop(weeks=6, saturday=()):
    """Open on weekdays from 8 to 18, and busier on Mondays."""
    rows = hourly(np.tile(PROFILE, 7 * weeks))
    days, hours = rows.index.day_of_week, rows.index.hour
    rows = rows * np.where(days == 0, 1.5, 1) * np.random.default_rng(0).normal(1, 0.01, len(rows))
    return rows[((days < 5) & (hours >= 8) & (hours < 18)) | ((days == 5) & hours.isin(saturday))]


@pytest.mark.parametrize("model", ["anchored", "psf", "seasonal-naive", "auto"])
def test_after_friday_comes_monday_and_nothing_is_filled(model):
    result = sparkpsf.forecast(shop(), model=model)
    assert result.forecasts.ds.tolist() == pd.date_range("2024-04-15 08:00", periods=10, freq="h").tolist()
    assert (result.series.status[0], result.series.filled[0], result.series.suspect[0]) == ("ok", 0, 0)
    assert result.series.reason[0].startswith("closed hours: 118 of every 168 steps")
    if model == "anchored":
        np.testing.assert_allclose(result.forecasts.forecast, 1.5 * PROFILE[8:18], rtol=0.08)


def test_a_given_horizon_counts_the_clocks_steps():
    assert sparkpsf.forecast(shop(), horizon=64).forecasts.ds.dt.strftime("%a %H").tolist() == ["Mon 08", "Mon 09"]
    result = sparkpsf.forecast(shop(), horizon=24)
    assert result.forecasts.empty
    assert "every step of the horizon is closed" in result.series.reason[0]


def test_a_backtest_scores_each_open_step_once():
    rows = shop(saturday=[9, 10])
    backtest = sparkpsf.backtest(rows, windows=14).backtest
    assert backtest.ds.tolist() == rows.index[-len(backtest) :].tolist()
    assert len(backtest) == 2 * 52
    assert (backtest.forecast / backtest.actual - 1).abs().mean() < 0.05


def test_a_shop_is_not_stale_beside_series_that_run_through_the_weekend():
    rows = pd.concat([fleet(2, 42, start="2024-03-04"), shop().rename("y").reset_index().assign(unique_id="z")])
    series = sparkpsf.forecast(rows).series
    assert not series.stale.any()
    assert not series.late.any()


def test_random_gaps_and_a_long_outage_are_no_closed_hours():
    rows = load(21)
    for kept in (rows.sample(frac=0.6, random_state=0).sort_index(), rows.drop(range(150, 400))):
        assert len(sparkpsf.forecast(kept, horizon=168).forecasts) == 168


def test_an_estimator_has_no_number_for_a_closed_step():
    with pytest.warns(UserWarning, match="closed hours"):
        forecast = sparkpsf.AnchoredPSF().fit(shop()).predict(72)
    assert forecast.dropna().index.strftime("%a %H").tolist() == [f"Mon {hour:02}" for hour in range(8, 18)]


def test_absent_rows_may_be_zeros_up_to_the_fleets_end():
    sales = shop().rename("y").reset_index().assign(unique_id="shop")
    sales.loc[3, "y"] = np.nan
    rows = pd.concat([sales, load(42, name="other", start="2024-03-04")])
    result = sparkpsf.forecast(rows, missing_rows="zero")
    forecast = result.forecasts.query("unique_id == 'shop'").set_index("ds").forecast
    assert (forecast.index[0], len(forecast)) == (pd.Timestamp("2024-04-15"), 24)
    assert forecast[:8].max() < 0.05 < forecast[8:18].min()
    assert result.series.filled.tolist() == [0, 1]
