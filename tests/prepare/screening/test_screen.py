"""What is found in made-up series whose faults and changes are known."""

import numpy as np
import pandas as pd
import pytest

from sparkpsf.prepare.screening.explained import Cause, Context
from sparkpsf.prepare.screening.findings import Flag
from sparkpsf.prepare.screening.markers import find_markers
from sparkpsf.prepare.screening.screen import Unscreened, screen_batch
from tests.samples import load

DAYS = 70
HOURS = np.arange(24 * DAYS)
N = len(HOURS)


def screen(values, start, cycle, weekly, causes=()):
    return screen_batch([Unscreened(values, start, lambda: Context(causes))], cycle, weekly)[0]


def demand():
    return load(DAYS).y.to_numpy().copy()


def solar():
    clouds = np.repeat(np.random.default_rng(0).uniform(0.2, 1, DAYS), 24)
    return np.round(np.maximum(-np.cos(HOURS / 24 * 2 * np.pi) - 0.1, 0) * clouds, 3)


def kettle():
    rng = np.random.default_rng(0)
    return np.round(rng.uniform(0.04, 0.08, N) + (rng.random(N) < 0.05) * rng.uniform(1, 3, N), 3)


def price():
    rng = np.random.default_rng(0)
    return (demand() - 70) * np.where(rng.random(N) < 0.01, rng.uniform(4, 10, N), 1)


def charger():
    rng = np.random.default_rng(0)
    values = np.zeros(N)
    for day in np.flatnonzero(rng.random(DAYS - 1) < 0.5):
        start = 24 * day + rng.integers(18, 23)
        values[start : start + rng.integers(2, 6)] = 7.2
    return values


def shop():
    return demand() * (HOURS // 24 % 7 < 5) * (abs(HOURS % 24 - 13) < 5)


def saturated():
    return np.minimum(demand(), 110)


def found(values, cycle=24, **kwargs):
    screened = screen(values, 0, cycle, cycle == 24, **kwargs)[1]
    return dict(zip(screened.positions.tolist(), screened.flags.tolist(), strict=True)), screened.changes


@pytest.mark.parametrize("make", [demand, solar, kettle, price, charger, shop, saturated])
def test_a_series_own_habits_are_never_suspect(make):
    for end in range(N - 7 * 24, N + 1, 5):
        flags, changes = found(make()[:end])
        if make is price:
            flags.pop(end - 1, None)  # no forecast is to start from a spike
        assert (flags, changes) == ({}, ())


@pytest.mark.parametrize("at", [0, 700, N - 30, N - 2, N - 1])
@pytest.mark.parametrize("factor", [0.5, 3, -1, 1e5])
def test_a_lone_spike_or_drop_is_found_anywhere(at, factor):
    values = demand()
    values[at] *= factor
    flags, changes = found(values)
    assert (list(flags), changes) == ([at], ())


def test_spikes_are_found_side_by_side_and_beside_a_gap():
    values = demand()
    values[[500, 501, 903]] *= 3, 10, 4
    values[900:903] = np.nan
    assert found(values)[0] == dict.fromkeys([500, 501, 903], Flag.SPIKE)


@pytest.mark.parametrize("make", [demand, solar, kettle, price, charger])
@pytest.mark.parametrize("marker", [-9999, -999.9, 99999, 65535, 2**32 - 1, 3.4e38])
def test_a_marker_is_never_believed_however_long_it_lasts(make, marker):
    values = make()
    steps = [*range(5, N - 100, 17), *range(N - 100, N)]
    values[steps] = marker
    flags, changes = found(values)
    assert ([step for step, flag in flags.items() if flag == Flag.MARKER], changes) == (steps, ())


def test_a_value_that_only_looks_like_a_marker_is_kept():
    values = np.round(demand() * 10)
    values[np.abs(values - 999).argmin()] = 999
    assert found(values) == ({}, ())


def test_frequent_dropouts_are_no_habit_of_a_series_that_keeps_clear_of_zero():
    values = demand()
    values[11::37] = 0
    assert found(values)[0] == dict.fromkeys(range(11, N, 37), Flag.OUTAGE)


def test_a_solar_panels_lost_day_is_suspect_and_its_nights_are_not():
    values = solar()
    values[24 * 60 : 24 * 61] = 0
    assert found(values)[0] == dict.fromkeys(range(24 * 60 + 7, 24 * 60 + 18), Flag.OUTAGE)


def test_a_stuck_sensors_first_value_is_kept():
    values = demand()
    values[-8:] = values[-8]
    assert found(values)[0] == dict.fromkeys(range(N - 7, N), Flag.STUCK)


@pytest.mark.parametrize("make", [demand, solar, kettle])
@pytest.mark.parametrize("factor", [0.001, 1000])
def test_a_new_unit_is_followed_exactly(make, factor):
    values = make()
    start = N - 3 * 24 - 13
    values[start:] *= factor
    believed, screened = screen(values, 0, 24, True)
    assert [(change.kind, change.start, change.factor) for change in screened.changes] == [("level", start, factor)]
    np.testing.assert_allclose(believed, make() * factor)


def test_a_new_level_is_suspect_until_a_whole_cycle_shows_it():
    for hours, suspect, kinds in ((23, 23, []), (24, 0, ["level"])):
        values = demand()
        values[-hours:] *= 2.5
        flags, changes = found(values)
        assert (len(flags), [change.kind for change in changes]) == (suspect, kinds)


def test_an_offset_is_followed_as_a_shift():
    values = demand()
    values[-72:] += 1000
    (change,) = found(values)[1]
    assert (change.factor, change.shift) == (1, pytest.approx(1000, abs=15))


@pytest.mark.parametrize("noise", [0, 0.2])
def test_a_shutdown_is_believed_after_two_cycles(noise):
    for hours, suspect, kinds in ((47, 47, []), (48, 0, ["regime"])):
        values = demand()
        values[-hours:] = noise * np.random.default_rng(0).uniform(9, 11, hours)
        flags, changes = found(values)
        assert (len(flags), [change.kind for change in changes]) == (suspect, kinds)


def test_a_shutdown_outlasts_a_blip_and_becomes_a_pause_once_the_series_is_back():
    values = demand()
    values[-24 * 12 :] = 0
    values[-3] = 90
    assert [(change.kind, change.start) for change in found(values)[1]] == [("regime", N - 24 * 12)]
    values[-24:] = demand()[-24:]
    flags, (pause,) = found(values)
    assert (flags, pause.kind, pause.start, pause.stop) == ({}, "pause", N - 24 * 12, N - 24)


def test_a_declared_holiday_of_daily_data_is_no_drop():
    values = 100 + np.random.default_rng(0).normal(size=140)
    values[[50, 139]] = 0, 20
    holiday = Cause(np.isin(np.arange(140), [50, 139]) * 1.0, discrete=True)
    assert list(found(values, 7)[0]) == [50, 139]
    assert found(values, 7, causes=[holiday])[0] == {}


@pytest.mark.parametrize("noise", [0, 0.2])
def test_a_return_to_the_old_level_is_believed_at_once(noise):
    values = demand()
    values[-62:-2] = noise * np.random.default_rng(0).uniform(9, 11, 60)
    believed, screened = screen(values, 0, 24, True)
    assert np.flatnonzero(np.isnan(believed)).tolist() == list(range(N - 62, N - 2))
    assert "regime" not in [change.kind for change in screened.changes]


@pytest.mark.parametrize("factor", [0.5, 2.2, 10, -0.3])
@pytest.mark.parametrize("apart", [24 * 6, 24 * 6 + 5])
def test_a_glitch_that_recurs_on_a_sixth_of_the_days_is_no_habit(factor, apart):
    values = demand()
    steps = np.arange(N - 1, 0, -apart)[::-1]
    values[steps] *= factor
    assert list(found(values)[0]) == steps.tolist()


@pytest.mark.parametrize("make", [demand, solar, kettle])
def test_a_wild_last_reading_is_suspect_however_often_there_were_such(make):
    values = make()[:-12]
    values[::-77] = 10 * values.max()
    assert len(values) - 1 in found(values)[0]


@pytest.mark.parametrize("gap", [5, 30, 24 * 20])
@pytest.mark.parametrize("after", [0, 6])
@pytest.mark.parametrize("factor", [1, 4, -1])
def test_a_reading_after_any_gap_is_judged(gap, after, factor):
    values = demand()
    at = N - 1 - after
    values[at - gap : at] = np.nan
    values[at] *= factor
    assert list(found(values)[0]) == ([] if factor == 1 else [at])


@pytest.mark.parametrize("mean", [0.5, 40])
def test_a_repeated_lone_negative_value_among_counts_is_a_marker(mean):
    values = np.random.default_rng(0).poisson(mean * demand() / 100).astype(float)
    steps = [*range(7, N, 53), N - 2, N - 1]
    values[steps] = -1
    assert [step for step, flag in found(values)[0].items() if flag == Flag.MARKER] == steps


def test_a_light_frost_and_a_generators_own_use_are_no_markers():
    frost = np.maximum(np.round(demand() / 5 - 14), -1)
    for values in (frost, np.where(solar() > 0, np.round(1000 * solar()), -2)):
        assert (values < 0).sum() > 5
        assert not find_markers(values).any()


def test_a_ramp_that_comes_an_hour_late_is_no_fault(public):
    """The clocks changed on 2 April 2006, and with them the evening's peak."""
    rows = pd.read_parquet(public / "nyiso.parquet")
    assert found(rows.y[rows.ds < "2006-04-03"].to_numpy(float)[-8760:]) == ({}, ())
