import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.samples import PROFILE, counted, fleet, hourly, load

ZONE = "Europe/Berlin"
# The day on which clocks change, and its hours.
CHANGES = {"2024-03-31": 23, "2024-10-27": 25}


def around(day, days_after):
    """Three meters that follow the wall clock. The last one is 30 hours late."""
    midnight = pd.Timestamp(day)
    first, last = (midnight + pd.Timedelta(days=x) for x in (-30, days_after))
    times = pd.date_range(first, last, freq="h", tz=ZONE)
    noise = np.random.default_rng(0).normal(1, 0.03, (3, len(times)))
    parts = [
        pd.DataFrame({"unique_id": name, "ds": times, "y": PROFILE[times.hour] * x})
        for name, x in zip("abz", noise, strict=True)
    ]
    return pd.concat([*parts[:2], parts[2][:-30]], ignore_index=True)


def by_noon(day):
    """Up to 09:00 of the day before."""
    return around(day, -15 / 24)


@pytest.mark.parametrize("day", CHANGES)
def test_tomorrow_is_the_whole_day_for_every_series(day, clock):
    clock("2024-01-01T00:00Z")
    result = sparkpsf.forecast(by_noon(day), start="tomorrow")
    expected = pd.date_range(day, periods=CHANGES[day], freq="h", tz=ZONE)
    assert expected[-1].hour == 23
    for _, rows in result.forecasts.groupby("unique_id"):
        assert rows.ds.tolist() == expected.tolist()
        np.testing.assert_allclose(rows.forecast, PROFILE[expected.hour], rtol=0.1)
    assert result.series.reason.notna().tolist() == [False, False, True]
    assert result.series.late.tolist() == [False, False, True]


@pytest.mark.parametrize("day", CHANGES)
def test_a_backtest_issued_at_ten_does_what_each_mornings_run_did(day):
    rows = around(day, 3)
    backtest = sparkpsf.backtest(rows, issued_at="10:00", windows=5).backtest
    own = backtest.query("unique_id == 'a'")
    assert set(own.cutoff.dt.hour) == {9}
    assert own.groupby("cutoff").size().tolist() == [24, 24, CHANGES[day], 24, 24]
    assert own.ds.diff().dropna().eq(pd.Timedelta("1h")).all()
    for cutoff, found in list(backtest.groupby("cutoff"))[2::2]:
        live = sparkpsf.forecast(rows, start="tomorrow", as_of=cutoff + pd.Timedelta("1h")).forecasts
        pd.testing.assert_frame_equal(found[live.columns].reset_index(drop=True), live)


def test_the_yardstick_knows_no_more_than_the_forecast():
    rows = hourly(np.arange(24 * 10) // 24 * 1.0 + np.tile(PROFILE, 10))
    result = sparkpsf.backtest(rows, issued_at="10:00", model="seasonal-naive")
    # Tomorrow's first ten hours repeat today's, and the others yesterday's.
    assert (result.backtest.actual - result.backtest.forecast).tolist() == [1] * 10 + [2] * 14
    assert result.overall.relative_mae[0] == 1
    # Four held-out origins reach their first ten delivered hours, and three of them the other fourteen.
    assert result.series.validation_error[0] == pytest.approx((4 * 10 * 1 + 3 * 14 * 2) / (4 * 10 + 3 * 14))


def test_a_common_start_reaches_across_a_gap_with_wider_intervals():
    rows = pd.concat([load(40, name=name) for name in "ab"] + [load(40, name="late")[:-50], load(41, name="early")])
    forecasts = sparkpsf.forecast(rows, start="common").forecasts
    assert set(forecasts.groupby("unique_id").ds.min()) == {pd.Timestamp("2024-02-10")}
    widths = (forecasts.hi_80 - forecasts.lo_80).groupby(forecasts.unique_id).mean()
    assert widths["late"] > 1.2 * widths["a"]
    later = sparkpsf.forecast(rows, start="common", as_of="2024-02-10T05:30", horizon=2).forecasts
    assert set(later.ds.dt.strftime("%d %H")) == {"10 06", "10 07"}


def test_a_start_may_be_a_time_or_a_step():
    forecasts = sparkpsf.forecast(fleet(2), start="2024-02-02T06:00", horizon=3).forecasts
    assert forecasts.ds.dt.strftime("%d %H").tolist() == ["02 06", "02 07", "02 08"] * 2
    steps = sparkpsf.forecast(counted([1, 2, 3] * 4), cycle=3, start=16, model="seasonal-naive").forecasts
    assert steps[["ds", "forecast"]].to_numpy().tolist() == [[16, 2], [17, 3], [18, 1]]
    with pytest.raises(sparkpsf.InputError, match='start="tomorrow" needs times'):
        sparkpsf.forecast(counted([1, 2, 3] * 4), cycle=3, start="tomorrow")


def test_merged_rows_give_no_glimpse_past_the_issue():
    rows = load(20, per_day=96)
    settings = {"issued_at": "10:30", "freq": "1h"}
    first = sparkpsf.backtest(rows, **settings).backtest
    spoiled = rows.assign(y=rows.y.mask(rows.ds >= "2024-01-19 10:30", 1.1 * rows.y))
    assert first.cutoff[0] == pd.Timestamp("2024-01-19 09:00")
    assert first.forecast.tolist() == sparkpsf.backtest(spoiled, **settings).backtest.forecast.tolist()


@pytest.mark.parametrize(
    ("per_day", "issued_at", "cutoff"),
    [(1, "10:00", "02-07 00"), (4, "10:00", "02-08 00"), (24, "10:30", "02-08 09"), (24, "10:00", "02-08 09")],
)
def test_a_backtest_sees_no_step_that_has_not_ended(per_day, issued_at, cutoff):
    rows = load(40, per_day=per_day)
    changed = rows.assign(y=rows.y + 9 * (rows.ds > pd.Timestamp(f"2024-{cutoff}:00")))
    tested, other = (sparkpsf.backtest(each, issued_at=issued_at).backtest for each in (rows, changed))
    assert set(tested.cutoff.dt.strftime("%m-%d %H")) == {cutoff}
    pd.testing.assert_series_equal(tested.forecast, other.forecast)
