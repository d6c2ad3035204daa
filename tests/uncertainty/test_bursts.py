import numpy as np
import pandas as pd
import pytest

import sparkpsf

TIMES = pd.date_range("2024-01-01", periods=24 * 120, freq="h")


def kiln(share, base=2, moving=False, hours=8, seed=0):
    """It draws 50 more on a random share of its days, from 8:00 or else from any hour."""
    rng = np.random.default_rng(seed)
    fired, start = np.repeat(rng.random(120) < share, 24), np.repeat(rng.integers(0, 17, 120), 24) if moving else 8
    on = fired & (TIMES.hour >= start) & (TIMES.hour < start + hours)
    return pd.Series((base + 50 * on) * rng.normal(1, 0.02, len(TIMES)), TIMES, name="y")


@pytest.mark.parametrize("share", [0.08, 0.2, 0.35])
@pytest.mark.parametrize(("base", "moving", "hours"), [(2, False, 8), (0, False, 8), (2, True, 8), (0, True, 3)])
def test_recurring_bursts_are_use(share, base, moving, hours):
    series = kiln(share, base, moving, hours)
    assert sparkpsf.clean(series).cleaned.value.sum() == pytest.approx(series.sum())
    result = sparkpsf.forecast(series, limit=30)
    assert result.peaks.chance_above[0] == pytest.approx((series.resample("D").max() > 30).mean(), abs=0.05)
    assert result.forecasts.hi_95.max() < 65
    assert not {"suspect", "changed"} & set(result.alerts.code)


def test_their_energy_is_in_the_mean_also_of_a_register():
    fleet = pd.DataFrame({f"kiln{seed}": kiln(0.2, seed=seed) for seed in range(12)})
    assert sparkpsf.forecast(fleet).forecasts.forecast.mean() == pytest.approx(fleet.stack().mean(), rel=0.15)
    peaks = sparkpsf.forecast(fleet.cumsum(), limit=30, start="tomorrow", as_of="2024-04-29T05:00").peaks
    assert peaks.chance_above.mean() == pytest.approx(0.2, abs=0.05)
    assert peaks["sum"].mean() == pytest.approx(24 * fleet.stack().mean(), rel=0.25)


def test_a_fault_among_bursts_is_still_found():
    series = kiln(0.2)
    series.iloc[[-30, -500]] = 900
    assert sparkpsf.clean(series).cleaned.value.max() < 60


def test_a_few_lone_readings_at_one_level_are_a_flipped_bit():
    series = kiln(0, base=3000) * (1 + 0.2 * np.sin(TIMES.hour.to_numpy() / 4))
    series.iloc[[-2, -300, -777, -1500, -2100]] += 2**15
    assert sparkpsf.forecast(series).series.suspect[0] == 5


def test_bursts_that_the_model_foresees_or_whose_season_is_over_widen_nothing():
    on_mondays = kiln(0).where(TIMES.day_of_week > 0, kiln(1))
    in_winter = kiln(0).where(TIMES.month > 2, kiln(0.5))
    for series in (on_mondays, in_winter):  # tomorrow is a Tuesday
        assert sparkpsf.forecast(series, limit=30).peaks.chance_above[0] < 0.03


def test_what_fills_a_long_gap_is_no_burst():
    series = kiln(0)
    series["2024-01-29 08:00":"2024-01-29 15:00"] = series["2024-01-30 08:00":"2024-01-30 15:00"] = 52
    series["2024-02-01":"2024-04-26"] = np.nan
    assert sparkpsf.forecast(series, screen="off").forecasts.hi_80.max() < 30
