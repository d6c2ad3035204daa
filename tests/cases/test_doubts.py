"""Absent rows, events, strays and swapped dates: read rightly where the rows show how, and otherwise asked about."""

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.samples import PROFILE, assert_same, fleet, load

NAIVE = {"model": "seasonal-naive"}
HOURS = pd.date_range("2024-01-01", periods=24 * 42, freq="h")


def drawn(kind):
    rng = np.random.default_rng(0)
    return {
        "a charger": (rng.random(len(HOURS)) < np.where(HOURS.hour > 17, 0.6, 0.1)) * rng.uniform(3, 11, len(HOURS)),
        "a pump": (rng.random(len(HOURS)) < np.where(HOURS.hour < 8, 0.3, 0.95)) * rng.normal(50, 1, len(HOURS)),
        "a charger of fixed power": (rng.random(len(HOURS)) < 0.1) * 7.4,
        "a heater of fixed power": (rng.random(len(HOURS)) < 0.6) * 2.0,
        "a fan": (rng.random(len(HOURS)) > np.where(HOURS.hour < 6, 0.4, 0)) * rng.normal(50, 1, len(HOURS)),
        "a kiln": np.repeat((rng.random(len(HOURS) // 4) < 0.6) * rng.uniform(40, 60, len(HOURS) // 4), 4),
        "floodlights": (rng.random(len(HOURS)) < 0.6) * (abs(HOURS.hour - 12) > 6) * (HOURS.hour.to_numpy() + 40.5),
        "visits": rng.poisson(PROFILE[HOURS.hour]),
    }[kind]


@pytest.mark.parametrize(
    "kind",
    [
        "a charger",
        "a charger of fixed power",
        "a pump",
        "a heater of fixed power",
        "a fan",
        "a kiln",
        "floodlights",
        "visits",
    ],
)
@pytest.mark.parametrize("options", [{}, {"freq": "1d"}, {"freq": "1d", "aggregate": "sum"}])
def test_zeros_that_are_left_out_are_asked_about(kind, options):
    rows = pd.DataFrame({"ds": HOURS, "y": drawn(kind)})
    rows.loc[[0, len(rows) - 1], "y"] = 3
    written = rows[rows.y > 0]
    with pytest.raises(sparkpsf.InputError, match='missing_rows="zero"'):
        sparkpsf.forecast(written, **options)
    zeros = sparkpsf.forecast(written, missing_rows="zero", **options, **NAIVE)
    assert_same(zeros, sparkpsf.forecast(rows, **options, **NAIVE), ["forecasts"])
    assert sparkpsf.forecast(written, missing_rows="gap", **options, **NAIVE).series.status[0] != "skipped"


@pytest.mark.parametrize(
    "kind",
    ["at random", "a household", "many outages", "at night", "a steady load", "outages", "closed", "counts with zeros"],
)
def test_other_absent_rows_are_gaps(kind):
    rows, rng = load(42), np.random.default_rng(0)
    kept = {
        "at random": rng.random(len(rows)) > 0.6,
        "a household": rng.random(len(rows)) > 0.6,
        "many outages": np.repeat(rng.random(len(rows)) > 0.3, rng.integers(1, 24, len(rows)))[: len(rows)],
        "at night": rng.random(len(rows)) > np.where(HOURS.hour < 6, 0.4, 0),
        "a steady load": rng.random(len(rows)) > 0.1,
        "outages": ~rows.ds.dt.day.isin([3, 4, 5, 17, 18, 19, 20, 28]),
        "closed": rows.ds.dt.hour.between(8, 17) & (rows.ds.dt.day_of_week < 6),
        "counts with zeros": rng.random(len(rows)) > 0.3,
    }[kind]
    values = {
        "counts with zeros": drawn("visits"),
        "a steady load": rng.normal(50, 1, len(rows)),
        "a household": PROFILE[HOURS.hour] ** 3 * rng.lognormal(0, 0.4, len(rows)),
    }
    rows = rows.assign(y=values.get(kind, rows.y))
    assert sparkpsf.forecast(rows[kept], **NAIVE).series.status[0] != "skipped"


@pytest.mark.parametrize("weekdays", [(1, 3, 5), (0, 2, 4), (0, 4), (5, 6), (1, 2, 5)])
def test_a_business_that_opens_on_some_weekdays_has_daily_steps(weekdays):
    days = pd.date_range("2024-01-01", "2024-06-30")
    days = days[days.day_of_week.isin(weekdays)]
    forecasts = sparkpsf.forecast(pd.DataFrame({"ds": days, "y": 10.0 + days.day_of_week})).forecasts
    assert forecasts.ds.dt.day_of_week.tolist() == list(weekdays)
    np.testing.assert_allclose(forecasts.forecast, 10.0 + np.array(weekdays), rtol=1e-6)


def test_rows_on_every_second_day_keep_that_step():
    rows = pd.DataFrame({"ds": pd.date_range("2024-01-01", periods=60, freq="2D"), "y": 1.0}).drop(range(5, 50, 6))
    assert sparkpsf.forecast(rows, cycle=2, **NAIVE).series.step[0] == "2d"


def calls():
    """Three calls in each of 14 days' opening hours, of which two look alike."""
    rng = np.random.default_rng(0)
    hours = HOURS[: 24 * 14][(HOURS[: 24 * 14].hour >= 9) & (HOURS[: 24 * 14].hour < 17)].repeat(2)
    times = hours + pd.to_timedelta(rng.integers(1800, 3600, len(hours)), unit="s")
    return pd.DataFrame({"time": times.append(times[::2]).sort_values(), "desk": "north", "minutes": 2.5})


@pytest.mark.parametrize("further", [{}, {"minutes": "long"}, {"call_id": [f"c{n}" for n in range(336)]}])
def test_events_are_recognised_and_counted(further):
    rows = calls().assign(**further)
    with pytest.raises(sparkpsf.InputError, match='aggregate="count"'):
        sparkpsf.forecast(rows)
    hourly = sparkpsf.forecast(rows, aggregate="count", start="2024-01-15", **NAIVE).forecasts
    assert hourly.forecast.tolist() == [0] * 9 + [3] * 8 + [0] * 7
    daily = sparkpsf.clean(rows, aggregate="count", freq="1d", id_col="desk").cleaned
    assert set(daily.original[:13]) == {24}


def test_a_receipts_number_is_not_forecast():
    rows = calls()[["time"]].assign(receipt=np.arange(336) // 2)
    with pytest.raises(sparkpsf.InputError, match='"receipt" only numbers the rows'):
        sparkpsf.forecast(rows, freq="1h")


def test_events_that_look_alike_are_added_up_but_not_those_that_were_delivered_again(tmp_path):
    rows = calls()
    rows.to_csv(tmp_path / "2024-01-14.csv", index=False)
    rows[-72:].to_csv(tmp_path / "2024-01-15.csv", index=False)
    for source in (rows, tmp_path):
        for aggregate, daily in (("count", 24), ("sum", 60)):
            assert set(sparkpsf.clean(source, aggregate=aggregate, freq="1d").cleaned.original[:13]) == {daily}


def test_events_with_dates_alone_are_counted_by_the_day():
    counts = np.random.default_rng(0).poisson(2, 40) + np.isin(range(40), (0, 39))
    rows = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=40).repeat(counts), "item": "tea"})
    assert sparkpsf.clean(rows, aggregate="count", screen="off").cleaned.value.tolist() == counts.tolist()
    tally = sparkpsf.clean(rows.assign(y=1), aggregate="sum", missing_rows="zero", screen="off")
    assert tally.cleaned.value.tolist() == counts.tolist()


@pytest.mark.parametrize("stamp", ["2024-03-15 04:00", "2025-01-20", "9999-12-31 23:00", "2023-11-02", "0001-01-01"])
@pytest.mark.parametrize(("count", "key"), [(1, "s0"), (1, "new"), (3, "s1"), (3, "new")])
@pytest.mark.parametrize(
    "options", [{"timezone": "Europe/Berlin", "total": True}, {"missing_rows": "zero", "since": "9d"}]
)
def test_a_stray_stamp_moves_nothing(stamp, count, key, options):
    rows = fleet(count, 12).astype({"ds": "datetime64[us]"})
    stray = pd.DataFrame({"unique_id": [key], "ds": np.array([stamp], "datetime64[us]"), "y": 5.0})
    found, expected = (sparkpsf.forecast(x, **options, **NAIVE) for x in (pd.concat([rows, stray]), rows))
    assert_same(found, expected, ["forecasts"])
    assert set(found.alerts.unique_id) <= {"new"}
    assert found.manifest["origin"] == expected.manifest["origin"]


def test_a_stray_meter_lends_nothing_to_a_pool():
    rows, stray = fleet(3, 12), load(1, name="new", start="2042-01-01")[:1]
    assert_same(*(sparkpsf.forecast(x, pool=True) for x in (pd.concat([rows, stray]), rows)), ["forecasts"])


def test_a_meter_that_comes_back_after_months_has_no_stray():
    rows = fleet(3, 80)
    rows = rows[(rows.unique_id != "s0") | (rows.ds < "2024-01-15") | (rows.ds >= "2024-03-20 22:00")]
    assert sparkpsf.forecast(rows, **NAIVE).series.stray.tolist() == [0, 0, 0]


def test_a_stray_stamp_in_the_weather_moves_nothing():
    rows = load(14).astype({"ds": "datetime64[us]"})
    weather = rows.assign(temperature=rows.y.cumsum() % 7)[["ds", "temperature"]]
    stray = pd.DataFrame({"ds": np.array(["9999-12-31 23:00"], "datetime64[us]"), "temperature": 5.0})
    options = {"timezone": "America/New_York", "k": 2, "w": 1}
    found, expected = (
        sparkpsf.forecast(rows[:-24], covariates=x, **options) for x in (pd.concat([weather, stray]), weather)
    )
    assert_same(found, expected, ["forecasts", "effects"])


@pytest.mark.parametrize(
    ("start", "end", "step"),
    [
        ("2023-10-01", "2024-03-20", "h"),
        ("2022-01-01", "2023-06-30", "D"),
        ("2024-01-01", "2024-05-31", "B"),
        ("2024-03-01", "2024-03-11", "h"),
    ],
)
def test_days_and_months_that_were_swapped_at_the_source_stop_the_run(start, end, step):
    times = pd.date_range(start, end, freq=step)
    swapped = pd.to_datetime([x.replace(month=x.day, day=x.month) if x.day <= 12 else x for x in times])
    with pytest.raises(sparkpsf.InputError, match=f"swapped back they run from {start} to {end}"):
        sparkpsf.forecast(pd.DataFrame({"ds": swapped, "y": np.arange(len(times)) % 7 + 1.5}))


@pytest.mark.parametrize("step", ["MS", "SMS", "QS", "W", "B", "10D"])
@pytest.mark.parametrize("count", [12, 40])
def test_dates_that_are_merely_far_apart_do_not(step, count):
    rows = pd.DataFrame({"ds": pd.date_range("2020-01-01", periods=count, freq=step), "y": 1.5})
    assert len(sparkpsf.forecast(rows, cycle=2, **NAIVE).forecasts) == 2
