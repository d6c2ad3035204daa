"""The clock is the one that the stamps show."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparkpsf
from tests.samples import PROFILE

NAIVE = {"model": "seasonal-naive"}
CHANGES = {
    "Europe/Berlin": ["2024-03-31", "2024-10-27"],
    "Europe/London": ["2024-03-31", "2024-10-27"],
    "America/New_York": ["2024-03-10", "2024-11-03"],
    "Australia/Adelaide": ["2024-04-07", "2024-10-06"],
    "Asia/Jerusalem": ["2024-03-29"],
    "Asia/Kolkata": ["2024-06-01"],
    "America/Bogota": ["2024-06-01"],
}


def readings(end, zone, days=14, step="h", seed=0):
    times = pd.date_range(
        end=pd.Timestamp(end, tz=zone),
        periods=days * pd.Timedelta("1D") // pd.Timedelta(f"1{step}" if step == "h" else step),
        freq=step,
    )
    return pd.DataFrame(
        {"ds": times, "y": PROFILE[times.hour] * np.random.default_rng(seed).normal(1, 0.02, len(times))}
    )


def as_text(rows, form):
    return rows.assign(ds=rows.ds.dt.strftime("%Y-%m-%d %H:%M" + form))


@settings(max_examples=40)
@given(
    change=st.sampled_from([(zone, day) for zone, days in CHANGES.items() for day in days]),
    hours=st.integers(5, 24 * 9),
    options=st.sampled_from([{}, {"start": "tomorrow"}, {"freq": "1d", "aggregate": "sum"}, {"total": True}]),
)
def test_the_same_instants_give_the_same_forecast_however_they_are_written(change, hours, options):
    zone, day = change
    rows = readings(pd.Timestamp(day) + pd.Timedelta(hours=hours), zone, seed=hours)
    options = options | {"as_of": f"{rows.ds.iloc[-1]:%Y-%m-%d %H:%M}", "jobs": 1}
    made = [
        sparkpsf.forecast(as_text(rows, "%z"), **options),
        sparkpsf.forecast(as_text(rows, ""), timezone=zone, **options),
        sparkpsf.forecast(as_text(rows.assign(ds=rows.ds.dt.tz_convert("UTC")), "Z"), timezone=zone, **options),
    ]
    for other in made[1:]:
        assert other.forecasts.ds.tolist() == made[0].forecasts.ds.tolist()
        np.testing.assert_allclose(other.forecasts.forecast, made[0].forecasts.forecast)
    assert made[0].forecasts.ds.dt.hour.tolist() == made[1].forecasts.ds.dt.hour.tolist()


def test_a_change_that_the_stamps_have_shown_is_foreseen_the_next_time():
    forecasts = sparkpsf.forecast(
        as_text(readings("2024-11-02 23:00", "America/New_York", 250), "%z"), **NAIVE
    ).forecasts
    assert forecasts.ds.dt.hour.tolist() == [0, 1, *range(1, 24)]


def test_a_fixed_offset_in_a_frame_or_a_zone_in_parquet_is_followed(tmp_path):
    rows = readings("2024-07-17 21:00", "America/New_York")
    rows.to_parquet(tmp_path / "in.parquet")
    for source in (rows.assign(ds=rows.ds.dt.tz_convert("-04:00")), tmp_path / "in.parquet"):
        forecasts = sparkpsf.forecast(source, start="tomorrow", as_of="2024-07-17T22:00", **NAIVE).forecasts
        assert forecasts.ds[0] == pd.Timestamp("2024-07-18", tz="America/New_York")


def test_offsets_of_several_zones_are_asked_about():
    zones = ("Europe/Berlin", "Asia/Tokyo")
    rows = pd.concat([as_text(readings("2024-07-17 23:00", zone), "%z").assign(unique_id=zone) for zone in zones])
    with pytest.raises(sparkpsf.InputError, match=r"offsets that no one zone has.*timezone"):
        sparkpsf.forecast(rows)
    assert len(sparkpsf.forecast(rows, timezone="UTC", **NAIVE).series) == 2


@pytest.mark.parametrize("zone", ["Asia/Shanghai", "Asia/Kolkata", "Asia/Manila", "America/Regina", "Europe/Dublin"])
@pytest.mark.parametrize("apart", [False, True])
def test_an_abbreviation_means_what_it_does_in_the_named_zone(zone, apart):
    rows = readings("2024-07-17 23:00", zone)
    written = as_text(rows, "").assign(timezone=rows.ds.dt.strftime("%Z")) if apart else as_text(rows, " %Z")
    for options in ({"timezone": zone}, {"timezone": "UTC", "input_timezone": zone}):
        result = sparkpsf.forecast(written, **options, **NAIVE)
        assert result.forecasts.ds[0] == pd.Timestamp("2024-07-18", tz=zone)
        assert "no effect" not in result.summary()
    with pytest.raises(sparkpsf.InputError, match=r"several zones are called.*input_timezone"):
        sparkpsf.forecast(written)


def test_chicagos_abbreviations_need_no_option():
    rows = as_text(readings("2024-03-12 23:00", "America/Chicago"), " %Z")
    assert sparkpsf.forecast(rows, **NAIVE).forecasts.ds[0] == pd.Timestamp("2024-03-13", tz="America/Chicago")


def test_readings_that_lie_hours_after_now_show_another_clock(clock):
    rows = as_text(readings("2024-07-17 23:00", "Australia/Brisbane"), "")
    clock("2024-07-18T00:10+10:00")
    with pytest.raises(sparkpsf.InputError, match=r"readings go on to 2024-07-17 23:00:00.*timezone"):
        sparkpsf.forecast(rows, as_of="now", timezone="UTC", **NAIVE)
    assert sparkpsf.forecast(rows, as_of="now", timezone="Australia/Brisbane", **NAIVE).manifest["alerts"] == {}


@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize("change", ["2024-03-31 01:00", "2024-10-27 01:00"])
@pytest.mark.parametrize("after", [-60, -15, 0, 15, 60, 300, 1380])
def test_a_register_is_right_across_the_changed_hour(step, change, after):
    origin = (pd.Timestamp(change, tz="UTC") + pd.Timedelta(minutes=after)).floor(step).tz_convert("Europe/Berlin")
    rows = readings((origin + pd.Timedelta("30h")).tz_localize(None), "Europe/Berlin", 20, step)
    rows = rows.assign(y=1000 + rows.y.cumsum())
    past, coming = rows[rows.ds <= origin], rows[rows.ds > origin].set_index("ds").y
    hour = 1 if step == "h" else 4  # an hour's use at night
    result = sparkpsf.forecast(past)
    for made in (
        result.forecasts.set_index("ds").forecast,
        sparkpsf.AnchoredPSF().fit(past.set_index("ds").y).predict(6),
    ):
        np.testing.assert_allclose(made[:6], coming[:6], atol=0.15 * hour)
    np.testing.assert_allclose(result.forecasts.forecast, coming[: len(result.forecasts)], atol=0.6 * hour)
    assert result.series.suspect[0] == 0
