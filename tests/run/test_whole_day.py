"""A forecaster's week: a submission, a refresh and a what-if each day, on readings that are two days old."""

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.samples import table, weather

DAYS = pd.date_range("2024-02-26", periods=7)
WEATHER = weather(70)
HOURS = WEATHER.ds.dt.hour.to_numpy()
DAYLIGHT = np.clip(np.sin((HOURS - 6) / 12 * np.pi), 0, None)
COMMON = {"lag": "2d", "reuse": True, "keep": 5, "total": True, "jobs": 1}
JOBS = {
    None: ("10:00", {"start": "tomorrow", "covariates": WEATHER}),
    "what-if": ("10:00", {"start": "tomorrow"}),
    "intraday": ("15:00", {"horizon": "today", "covariates": WEATHER}),
}


def steady(seed, name):
    """A meter that is noisier by day than by night."""
    noise = (0.3 + 8 * DAYLIGHT) * np.random.default_rng(seed).normal(0, 1, len(HOURS))
    return pd.DataFrame({"unique_id": name, "ds": WEATHER.ds, "y": 60 + 80 * DAYLIGHT - WEATHER.temperature + noise})


ROWS = pd.concat(steady(seed, f"s{seed}") for seed in range(4))


def run(store, stream, day):
    hour, settings = JOBS[stream]
    now = pd.Timestamp(f"{day.date()} {hour}")
    colder = WEATHER.assign(temperature=WEATHER.temperature - 8 * (WEATHER.ds > now))
    arrived = ROWS[ROWS.ds < now - pd.Timedelta("2D")]
    settings = COMMON | {"covariates": colder} | settings
    return sparkpsf.forecast(arrived, as_of=now, run_id=day.date(), **settings, **store)


@pytest.mark.thorough
def test_each_stream_of_a_week_is_as_if_it_had_the_store_to_itself(tmp_path):
    shared = tmp_path / "shared"
    for day in DAYS:
        for stream in JOBS:
            run({"output": shared, "stream": stream}, stream, day)
            together = sparkpsf.open_run(shared, stream=stream)
            alone = run({"output": tmp_path / str(stream)}, stream, day)
            for name in alone.manifest["tables"]:
                pd.testing.assert_frame_equal(table(together, name), table(alone, name), obj=name)
            for key in ("previous", "reuse", "removed", "counts"):
                assert together.manifest[key] == alone.manifest[key]
            if stream != "what-if":  # whose weather never comes, so that it does miss
                assert (together.manifest["alerts"], together.manifest["totals"]["alerts"]) == ({}, {})
    assert together.manifest["counts"]["scored"] == together.manifest["counts"]["reused"] == 4
    records = {stream: sparkpsf.evaluate(ROWS, runs=shared, stream=stream) for stream in JOBS}
    for stream, together in records.items():
        alone = sparkpsf.evaluate(ROWS, runs=tmp_path / str(stream))
        for name in ("backtest", "scores", "overall", "day_scores", "total_scores"):
            pd.testing.assert_frame_equal(table(together, name), table(alone, name), obj=name)
    assert [each.overall["count"].item() for each in records.values()] == [4 * 5 * 24, 4 * 5 * 24, 4 * 5 * 9]
    assert records["what-if"].overall.mae.item() > 1.5 * records[None].overall.mae.item()


@pytest.mark.parametrize(("hours", "rise", "is_worse"), [((10, 15), 0, False), ((0, 5), 2, True)])
def test_a_few_hours_are_held_to_the_error_of_those_hours(tmp_path, hours, rise, is_worse):
    """The noon hours' usual error is above twice the day's. A rise of 2 at night is below it, and yet plain."""
    first, stop = (DAYS[1] + pd.Timedelta(hours=each) for each in hours)
    rows = ROWS.assign(y=ROWS.y + np.tile(WEATHER.temperature, 4) + rise * (ROWS.ds >= first))
    sparkpsf.forecast(rows[rows.ds < first], output=tmp_path)
    series = sparkpsf.forecast(rows[rows.ds < stop], output=tmp_path).series
    assert series.worse.tolist() == [is_worse] * 4
    noise = np.sqrt(2 / np.pi) * (0.3 + 8 * DAYLIGHT[slice(*hours)]).mean()
    assert series.previous_expected_error.mean() == pytest.approx(noise, abs=0.2 + 0.2 * noise)


def test_the_first_day_of_a_week_ahead_is_held_to_the_error_of_one_day_ahead(tmp_path):
    """A random walk's error grows with the root of the distance."""
    walk = ROWS[ROWS.unique_id == "s0"].assign(y=1000 + np.random.default_rng(0).normal(size=len(HOURS)).cumsum())
    settings = {"model": "seasonal-naive", "screen": False}
    day, week = (sparkpsf.forecast(walk[:-24], horizon=x, output=tmp_path / x, **settings) for x in ("1d", "7d"))
    expected = sparkpsf.forecast(walk, horizon="7d", output=tmp_path / "7d", **settings).series.previous_expected_error
    assert expected.item() == pytest.approx(day.series.validation_error.item(), rel=0.1)
    assert expected.item() < 0.7 * week.series.validation_error.item()
