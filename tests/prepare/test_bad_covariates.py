"""A covariate that is wrong or missing has its alert, and is no worse than none."""

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.prepare.covariate_gaps import completed
from sparkpsf.prepare.screening.covariates import find_faults
from tests.samples import heated, load, weather

FLEET = pd.concat(heated(40, seed, f"s{seed}")[:-24].assign(hour=np.arange(-960, 24)) for seed in range(6))
TRUTH = FLEET.truth[FLEET.hour >= 0].to_numpy()
QUICK = {"k": 2, "w": 1}


def run(first=0, stop=0, change=lambda _: np.nan, **settings):
    """With the temperatures changed between two hours, of which 0 is the first to forecast."""
    temperature = FLEET.temperature.mask(FLEET.hour.between(first, stop - 1), change(FLEET.temperature))
    rows = FLEET[["unique_id", "ds", "y"]].assign(temperature=temperature)
    return sparkpsf.forecast(rows, covariate_col="temperature", **QUICK, **settings)


def error(result):
    return np.abs(result.forecasts.forecast - TRUTH).mean()


@pytest.fixture(scope="module")
def without():
    return sparkpsf.forecast(FLEET[["unique_id", "ds", "y"]].dropna(), **QUICK)


def fahrenheit(celsius):
    return 1.8 * celsius + 32


FAULTS = {
    "zero tomorrow": (0, 24, lambda _: 0, "covariate_suspect"),
    "zero from noon": (11, 24, lambda _: 0, "covariate_suspect"),
    "stuck for three days": (-72, 0, lambda _: 9.5, "covariate_suspect"),
    "stuck until tomorrow's end": (-30, 24, lambda _: 9.5, "covariate_suspect"),
    "Fahrenheit tomorrow": (0, 24, fahrenheit, "covariate_suspect"),
    "Fahrenheit for days": (-100, 24, fahrenheit, "covariate_suspect"),
    "Fahrenheit yesterday": (-24, 0, fahrenheit, "covariate_suspect"),
    "Kelvin tomorrow": (0, 24, lambda celsius: celsius + 273, "covariate_suspect"),
    "missing for five days": (-120, 0, lambda _: np.nan, "covariate_patched"),
    "missing from noon": (12, 24, lambda _: np.nan, "covariate_missing"),
    "an hour short": (23, 24, lambda _: np.nan, "covariate_patched"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_bad_weather_is_named_and_no_worse_than_none(fault, without):
    *change, code = FAULTS[fault]
    result = run(*change)
    assert result.manifest["alerts"][code] == 6
    assert error(result) <= error(without)


def test_weather_that_ends_early_is_used_as_far_as_it_goes_and_then_widens_the_intervals():
    whole, short = (each.forecasts for each in (run(), run(18, 24)))
    covered = whole.ds.dt.hour < 18
    assert np.abs(short.forecast - TRUTH)[covered].mean() < 1.15 * np.abs(whole.forecast - TRUTH)[covered].mean()
    assert (short.hi_80 - short.lo_80)[~covered].mean() > 1.1 * (whole.hi_80 - whole.lo_80)[~covered].mean()


def test_a_unit_that_has_lasted_is_believed_and_the_older_one_dropped(without):
    result = run(-24 * 20, 24, fahrenheit)
    assert "covariate_suspect" not in result.manifest["alerts"]
    assert error(result) < 0.8 * error(without)


def test_screening_off_trusts_the_weather():
    assert "covariate_suspect" not in run(0, 24, lambda _: 0, screen="off").manifest["alerts"]


@pytest.mark.parametrize("hours", [1, 3, 24])
def test_weather_of_a_coarser_step_is_screened_on_its_own_rows(hours):
    table = weather(40)[::hours]
    table = table.assign(temperature=table.temperature + 273 * (table.ds >= "2024-02-10"))
    assert "covariate_suspect" in sparkpsf.forecast(load(40), covariates=table, **QUICK).manifest["alerts"]


def test_rain_a_tariff_and_sunshine_may_rest_and_leap():
    hours, rng = np.arange(24 * 60), np.random.default_rng(0)
    rain = (rng.random(len(hours)) < 0.05) * (hours < 900) * rng.exponential(size=len(hours))
    tariff = np.where(hours % 24 > 6, 30.0, 20) * np.where(hours > 1400, 3, 1)
    sunshine = np.maximum(-np.cos(hours / 12 * np.pi) - 0.3, 0) * np.repeat(rng.uniform(0.1, 1, 60), 24)
    for values in (rain, tariff, sunshine):
        assert not any(wrong.any() for wrong in find_faults(values, 24).values())


def test_a_guess_starts_at_the_last_value_and_fades_to_the_normal():
    values = np.append(np.tile([1.0, 5], 20), [3, 7, *[np.nan] * 40])
    guesses = completed(values, False, 2)[42:]
    normal = np.array([1, 5]) + 2 / 14
    np.testing.assert_allclose(guesses[:2], normal + (2 - 2 / 14) * np.exp([-1 / 3, -2 / 3]), rtol=0.02)
    assert guesses[-2:] == pytest.approx([3, 7], abs=2)


def programme(tomorrow):
    """Twenty categories, of which the last is rare and raises the load."""
    rows = load(121, noise=0.004)
    kinds = np.random.default_rng(0).integers(0, 19, 121)
    kinds[[15, 50, 80, 100, 120]] = 19
    rows["truth"] = rows.y * np.where(np.repeat(kinds, 24) == 19, 1.25, 1)
    rows["programme"] = np.repeat([*(f"mode {kind}" for kind in kinds[:-1]), tomorrow], 24)
    rows["y"] = rows.truth[:-24]
    return rows.truth[-24:].mean(), sparkpsf.forecast(rows.drop(columns="truth"), covariate_col="programme", **QUICK)


def test_tomorrows_category_is_learned_however_rare_and_a_new_one_is_reported():
    truth, seen = programme("mode 19")
    assert seen.forecasts.forecast.mean() == pytest.approx(truth, rel=0.06)
    assert "covariate_suspect" not in seen.manifest["alerts"]
    assert '"programme" has a value in the horizon that is new' in programme("mode 20")[1].series.reason[0]


def test_blanks_that_pad_a_daily_category_are_not_taken_for_no_event():
    rows = load(42)
    rows["shift"] = np.repeat(np.random.default_rng(0).choice(["early", "late"], 42), 24)
    rows["y"] = (rows.y * np.where(rows["shift"] == "late", 1.2, 1))[:-24]
    padded = rows.assign(shift=rows["shift"].where(rows.ds.dt.hour == 0))
    whole, found = (sparkpsf.forecast(each, covariate_col="shift", **QUICK).forecasts for each in (rows, padded))
    pd.testing.assert_frame_equal(found, whole)
