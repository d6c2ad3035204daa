import pandas as pd
import pytest

import sparkpsf
from tests.samples import counted, fleet, load

NAIVE = {"model": "seasonal-naive"}


def test_a_series_behind_the_fleet_is_named_though_most_are():
    rows = pd.concat([load(10, name="a"), load(9, name="b", extra=21), load(9, name="c")])
    result = sparkpsf.forecast(rows, **NAIVE)
    now = "before the fleet's last time, 2024-01-10 23:00:00"
    assert result.series.reason.fillna("").tolist() == [
        "",
        f"late: the data ends at 2024-01-10 20:00:00, so the forecast lies partly {now}",
        f"late: the data ends at 2024-01-09 23:00:00, so the forecast lies wholly {now}",
    ]
    assert result.series.late.tolist() == [False, True, True]
    assert "Late      2 series, like 'c'" in result.summary()


@pytest.mark.parametrize(
    ("as_of", "late", "stopped"),
    [
        ("2024-01-10 23:00", None, False),
        ("2024-01-11 00:59", None, False),
        ("2024-01-11 03:00", "partly", False),
        ("2024-01-14", "wholly", True),
    ],
)
def test_a_forecast_that_was_over_by_as_of_is_never_silent(as_of, late, stopped, caplog):
    result = sparkpsf.forecast(fleet(2, 10), as_of=as_of, timezone="Asia/Tokyo", **NAIVE)
    assert result.manifest["counts"]["late"] == (2 if late else 0)
    assert (f"{late} before as_of=" in caplog.text) == bool(late)
    assert ("Has the feed stopped?" in result.summary()) == stopped


def test_a_backtest_is_not_late_but_its_feed_may_have_stopped():
    result = sparkpsf.backtest(counted(range(50)), cycle=5, as_of=80, **NAIVE)
    assert pd.isna(result.series.reason[0])
    assert "The input ends at 49, more than a cycle before --as-of 80" in result.summary()


def test_a_coarser_series_is_not_late_beside_a_finer_one():
    rows = pd.concat([load(20), load(20, name="daily", per_day=1)])
    assert sparkpsf.forecast(rows, **NAIVE).manifest["counts"]["late"] == 0


@pytest.mark.parametrize("start", ["common", "tomorrow", "2024-01-12"])
def test_more_than_a_cycle_behind_is_late_with_any_start(start, clock):
    clock("2024-01-10T23:30Z")
    ends = {"a": 0, "b": 0, "c": 0, "hours": 6, "days": 25, "weeks": 24 * 8}
    rows = pd.concat([load(10, name=name)[: 240 - missing] for name, missing in ends.items()])
    result = sparkpsf.forecast(rows, start=start, timezone="UTC", **NAIVE)
    series = result.series.set_index("unique_id")
    assert result.alerts.query("code == 'late'").unique_id.tolist() == ["days", "weeks"]
    assert (series.index[series.late].tolist(), series.index[series.stale].tolist()) == (["days", "weeks"], ["weeks"])
    assert "the gap is forecast too" in series.reason["hours"]


@pytest.mark.parametrize(("hours", "late"), [(24, 0), (14, 0), (10, 2)])
def test_now_is_the_machines_clock_and_a_missing_delivery_is_late(hours, late, clock):
    clock("2024-01-10T01:00:30Z")  # 10:00 in Tokyo
    rows = fleet(2, 8, extra=hours + 10 * (hours == 24))
    result = sparkpsf.forecast(rows, as_of="now", start="tomorrow", timezone="Asia/Tokyo", **NAIVE)
    assert result.manifest["settings"]["as_of"] == "2024-01-10T10:00:30+09:00"
    assert result.forecasts.ds.min() == pd.Timestamp("2024-01-11", tz="Asia/Tokyo")
    assert result.manifest["alerts"].get("late", 0) == late
    assert (pd.isna(result.series.reason[0])) == (hours == 24)


@pytest.mark.parametrize(("now", "late"), [("2024-01-10T23:59+09:00", 0), ("2024-01-11T00:01+09:00", 2)])
def test_a_tomorrow_that_has_begun_is_late(now, late, clock):
    clock(now)
    manifest = sparkpsf.forecast(fleet(2, 10), start="tomorrow", timezone="Asia/Tokyo", **NAIVE).manifest
    assert (manifest["counts"]["late"], manifest["alerts"].get("late", 0)) == (late, late)


def test_a_shop_is_not_late_after_its_weekend():
    rows = load(26).query("ds.dt.day_of_week < 5 and 8 <= ds.dt.hour < 18")  # up to a Friday
    for as_of, alerts in (("2024-01-29T07:00", {}), ("2024-01-30T10:00", {"late": 1})):
        assert sparkpsf.forecast(rows, as_of=as_of, start="tomorrow", **NAIVE).manifest["alerts"] == alerts


def test_now_needs_times():
    with pytest.raises(sparkpsf.InputError, match="needs times, and the input has whole steps"):
        sparkpsf.forecast(counted(range(50)), cycle=5, as_of="now")
