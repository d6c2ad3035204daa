"""Times as people say them: horizons such as 7d and today, readings that lag, and the moment of issue."""

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf import InputError, TooManyFailures
from tests.samples import counted, fleet, load

ZONE = "Europe/Berlin"
NAIVE = {"model": "seasonal-naive"}
ROWS = fleet(2, 30)


def around_a_change(day, step="h"):
    """From three weeks before a day until ten days after it, in Berlin."""
    first, stop = (pd.Timestamp(day) + pd.Timedelta(days=days) for days in (-21, 11))
    times = pd.date_range(first, stop, freq=step, tz=ZONE, inclusive="left")
    return pd.DataFrame({"ds": times, "y": 10.0 + times.hour + np.random.default_rng(0).normal(0, 0.1, len(times))})


def at(time):
    return pd.Timestamp(time, tz=ZONE)


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 167), ("2024-10-27", 169)])
@pytest.mark.parametrize("step", ["h", "15min"])
def test_seven_days_end_at_midnight_whatever_the_clock_does(day, hours, step):
    rows, first = around_a_change(day, step), pd.Timestamp(day) - pd.Timedelta(days=2)
    expected = pd.date_range(at(first), at(first + pd.Timedelta(days=7)), freq=step, inclusive="left")
    assert len(expected) == hours * (4 if step == "15min" else 1)
    plain = sparkpsf.forecast(rows[rows.ds < at(first)], horizon="7d", **NAIVE)
    morning = sparkpsf.forecast(rows, horizon="7d", start="tomorrow", as_of=first - pd.Timedelta("14h"), **NAIVE)
    assert plain.forecasts.ds.tolist() == morning.forecasts.ds.tolist() == expected.tolist()
    windows = sparkpsf.backtest(rows, horizon="7d", windows=3, **NAIVE).backtest
    assert windows.groupby("cutoff").size().tolist() == [len(expected) * x // hours for x in (168, hours, 168)]
    assert windows.ds.tolist() == rows.ds[-len(windows) :].tolist()


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 22), ("2024-10-27", 24), ("2024-10-28", 23)])
def test_today_is_the_rest_of_the_day_for_a_late_series_too(day, hours):
    rows = around_a_change(day).assign(unique_id="a")
    late = rows[rows.ds < at(day) - pd.Timedelta("5h")].assign(unique_id="b")
    result = sparkpsf.forecast(pd.concat([rows, late]), horizon="today", as_of=f"{day}T01:00", **NAIVE)
    expected = pd.date_range(at(f"{day} 01:00"), at(f"{day} 23:00"), freq="h").tolist()
    assert len(expected) == hours
    assert result.forecasts.ds.tolist() == expected * 2


@pytest.mark.parametrize(
    ("step", "last", "horizon", "steps"),
    [
        ("h", "2024-01-31 23:00", "36h", 36),
        ("h", "2024-01-31 23:00", "90min", 2),
        ("h", "2024-01-31 14:00", "today", 9),
        ("D", "2024-01-31", "1mo", 29),
        ("D", "2023-12-31", "1q", 91),
        ("D", "2024-01-31", "1h", 1),
        ("B", "2024-01-31", "2w", 10),
        ("BME", "2023-02-28", "1mo", 1),
        ("MS", "2024-01-01", "2y", 24),
    ],
)
def test_a_span_has_as_many_steps_as_fall_into_it(step, last, horizon, steps):
    rows = pd.DataFrame({"ds": pd.date_range(end=last, periods=100, freq=step), "y": np.arange(100.0) % 7})
    assert len(sparkpsf.forecast(rows, horizon=horizon, **NAIVE).forecasts) == steps


def test_a_backtest_by_months_has_each_months_days():
    rows = pd.DataFrame({"ds": pd.date_range("2023-01-01", "2024-03-31"), "y": np.arange(456.0) % 7})
    windows = sparkpsf.backtest(rows, horizon="1mo", windows=3, **NAIVE).backtest
    assert windows.groupby("cutoff").size().tolist() == [31, 29, 31]


@pytest.mark.parametrize(
    ("rows", "settings", "cause"),
    [
        (ROWS, {"horizon": "soon"}, "or a span such as 7d"),
        (ROWS, {"horizon": "0d"}, "or a span such as 7d"),
        (ROWS, {"horizon": "999999y"}, "or a span such as 7d"),
        (ROWS, {"horizon": "100y"}, "steps are more than"),
        (ROWS, {"horizon": "today", "start": "tomorrow"}, "start=False"),
        (ROWS, {"lag": 2}, "write it like 2d"),
        (counted(np.arange(99)), {"horizon": "7d", "cycle": 7}, "write it like 24"),
        (counted(np.arange(99)), {"lag": "2d", "cycle": 7}, "write it like 48"),
    ],
)
def test_a_span_that_cannot_be_meant_is_refused(rows, settings, cause):
    with pytest.raises(InputError, match=cause):
        sparkpsf.forecast(rows, **settings)


@pytest.mark.parametrize("hour", ["00:00", "10:00", "10:30", "23:59"])
@pytest.mark.parametrize("period", [{"start": "tomorrow"}, {"horizon": "today"}])
@pytest.mark.parametrize("lag", [None, "2d"])
def test_as_of_and_issued_at_see_the_same_readings(hour, period, lag):
    rows = load(20)
    past = sparkpsf.backtest(rows, issued_at=hour, lag=lag, **period, **NAIVE).backtest
    day = (past.ds[0] - pd.Timedelta(days=int("start" in period or hour == "23:59"))).date()
    as_of = pd.Timestamp(f"{day} {hour}")
    ended = (as_of + pd.Timedelta("1min") - pd.Timedelta(lag or 0)).floor("h")
    assert past.cutoff[0] == ended - pd.Timedelta("1h")
    live = sparkpsf.forecast(rows[rows.ds < ended] if lag else rows, as_of=as_of, lag=lag, **period, **NAIVE)
    pd.testing.assert_frame_equal(past[live.forecasts.columns], live.forecasts)
    assert "late" not in live.manifest["alerts"]


def test_a_day_that_is_under_way_is_left_out_and_named_unless_as_of_is_its_date():
    days = pd.DataFrame({"ds": pd.date_range("2024-01-01", periods=60), "y": np.arange(60.0)})
    settings = {"start": "tomorrow", "cycle": 1, **NAIVE}
    noon, dated = (sparkpsf.forecast(days, as_of=x, **settings) for x in ("2024-02-20T12:00", "2024-02-20"))
    assert [noon.forecasts.forecast.item(), dated.forecasts.forecast.item()] == [49, 50]
    assert "2024-02-20 00:00:00 had not ended" in noon.series.reason.item()


@pytest.mark.parametrize("settings", [{}, {"start": "tomorrow"}, {"total": True}])
def test_lateness_counts_from_the_lag(settings):
    rows = pd.concat([ROWS, load(28, 5, "behind")])
    settings = settings | {"as_of": "2024-02-02T00:00", **NAIVE}
    assert sparkpsf.forecast(rows, **settings).series.late.all()
    lagging = sparkpsf.forecast(rows, lag="2d", **settings)
    assert lagging.series.late.tolist() == [True, False, False]
    assert lagging.forecasts.ds.min() > pd.Timestamp("2024-02-02")
    assert sparkpsf.forecast(rows, lag="12h", **settings).series.late.all()


def test_a_feed_has_stopped_only_a_week_after_its_lag():
    settings = {"start": "tomorrow", "lag": "10d", **NAIVE}
    assert "late" not in sparkpsf.forecast(ROWS, as_of="2024-02-10T10:00", **settings).manifest["alerts"]
    with pytest.raises(TooManyFailures, match="The feed has stopped"):
        sparkpsf.forecast(ROWS, as_of="2024-02-18T10:00", **settings)


@pytest.mark.parametrize(
    ("rows", "settings"), [(load(20), {"lag": "2d"}), (counted(load(20).y), {"lag": 48, "cycle": 24})]
)
def test_a_backtest_sees_nothing_newer_than_the_lag_and_a_forecast_starts_after_it(rows, settings):
    past = sparkpsf.backtest(rows, **settings).backtest
    assert (past.cutoff[0], past.ds[0]) == (rows.ds.iloc[-73], rows.ds.iloc[-24])
    live = sparkpsf.forecast(rows[:-72], **settings).forecasts
    pd.testing.assert_frame_equal(past[live.columns], live)


def test_yesterday_played_again_is_a_backfill_although_its_as_of_lies_after_the_latest_origin(tmp_path):
    def morning(day):
        as_of = pd.Timestamp(f"2024-01-{day} 10:00")
        rows = ROWS[ROWS.ds < as_of - pd.Timedelta("2D")]
        return sparkpsf.forecast(rows, as_of=as_of, start="tomorrow", lag="2d", run_id=day, output=tmp_path, **NAIVE)

    assert [morning(day).manifest["sequence"] for day in (20, 19, 20, 21)] == [1, 0, 3, 4]
