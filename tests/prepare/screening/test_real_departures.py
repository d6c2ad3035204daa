"""What looks like a fault and is real: a declared event, a new habit, a market's spikes."""

import numpy as np
import pytest

import sparkpsf
from tests.prepare.screening.test_screen import HOURS, N, demand, found, kettle
from tests.samples import hourly, load

QUICK = {"k": 2, "w": 1}


def with_events(days, hours, factor):
    """Sixty days and tomorrow, with the `truth` changed by a factor in some hours of some days."""
    rows = load(61, noise=0.005)
    rows["during"] = np.isin(rows.index // 24, days) & rows.ds.dt.hour.isin(hours)
    rows["truth"] = rows.y * np.where(rows.during, factor, 1)
    return rows.assign(y=rows.truth.mask(rows.index >= 24 * 60))


SPELLINGS = {
    "a flag": lambda rows: rows.during.astype(int),
    "a flag for the whole day": lambda rows: rows.during.groupby(rows.index // 24).transform("any"),
    "a word or a blank": lambda rows: rows.during.map({True: "shutdown", False: None}),
    "a mark or a blank": lambda rows: rows.during.map({True: 1.0, False: np.nan}),
    "a plan": lambda rows: np.where(rows.during, 20, 100) + rows.index // 24 % 3,
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("factor", [0, 0.4, 3])
def test_a_declared_event_is_kept_and_forecast(spelling, factor):
    rows = with_events([9, 17, 23, 32, 44, 52, 60], range(8, 18), factor)
    rows["event"] = SPELLINGS[spelling](rows)
    result = sparkpsf.forecast(rows[["ds", "y", "event"]], covariate_col="event", **QUICK)
    assert result.series.suspect[0] == 0
    assert result.forecasts.forecast[10:16].mean() == pytest.approx(rows.truth[-14:-8].mean(), rel=0.15, abs=12)


@pytest.mark.parametrize("factor", [0, 0.5])
def test_a_declared_shutdown_of_days_is_no_lasting_change(factor):
    rows = with_events([20, 21, 22, 36, 37, 38, 57, 58, 59], range(24), factor)
    result = sparkpsf.forecast(rows[["ds", "y", "during"]], covariate_col="during", **QUICK)
    assert "changed" not in set(result.alerts.code)
    assert result.forecasts.forecast.mean() == pytest.approx(rows.truth[-24:].mean(), rel=0.1)


def test_an_event_does_not_excuse_a_fault_within_it_or_beside_it():
    rows = with_events([9, 17, 23, 32, 44], range(8, 18), 0.4)
    wrong = [24 * 23 + 12, *range(24 * 50 + 8, 24 * 50 + 18)]
    rows.loc[wrong, "y"] *= [20, *[0.4] * 10]
    cleaned = sparkpsf.clean(rows[["ds", "y", "during"]][:-24], covariate_col="during").cleaned
    assert cleaned.index[cleaned.flag.notna()].tolist() == wrong


@pytest.mark.parametrize("make", [demand, kettle])
@pytest.mark.parametrize("origin", [0, 10])
def test_a_charger_is_forecast_after_three_nights(make, origin):
    size = make().max()
    values = make() + size * ((HOURS >= N - 24 * 5) & np.isin(HOURS % 24, [1, 2, 3]))
    result = sparkpsf.forecast(hourly(values[: N - 48 + origin]), **QUICK)
    forecast = result.forecasts.set_index("ds").forecast.between_time("01:00", "03:00")
    assert forecast.mean() == pytest.approx(hourly(values)[forecast.index].mean(), rel=0.15)
    assert result.series.reason[0].startswith("new habit from 2024-05-08 01:00:00")


def test_clean_keeps_a_new_habit_out_of_the_gaps_before_it():
    values = demand() + 200 * ((HOURS >= N - 24 * 5) & np.isin(HOURS % 24, [1, 2, 3]))
    gaps = [N - 24 * 9 + 2, N - 24 + 2]
    cleaned = sparkpsf.clean(hourly(np.where(np.isin(HOURS, gaps), np.nan, values))).cleaned
    np.testing.assert_allclose(cleaned.value, values, rtol=0.08)


def test_a_habit_that_has_stopped_is_not_followed():
    values = demand() + 200 * (np.isin(HOURS // 24, [64, 65, 66]) & np.isin(HOURS % 24, [1, 2, 3]))
    assert found(values) == ({}, ())


def test_solar_panels_are_believed_from_their_second_day():
    for days, is_suspect in ((1, True), (2, False)):
        values = demand() - 150 * np.maximum(-np.cos(HOURS / 12 * np.pi) - 0.3, 0) * (N - 24 * days <= HOURS)
        assert bool(found(values)[0]) == is_suspect


@pytest.mark.parametrize(("days", "hours", "believed"), [(2, 5, False), (3, 5, True), (4, 1, False)])
def test_zeros_must_come_back_twice_and_a_lone_one_is_never_a_habit(days, hours, believed):
    values = np.where((N - 24 * days <= HOURS) & np.isin(HOURS % 24, range(9, 9 + hours)), 0, demand())
    assert len(found(values)[0]) == (0 if believed else days * hours)


def test_two_outages_on_days_that_do_not_follow_each_other_are_no_habit():
    values = demand()
    values[np.isin(HOURS // 24, [67, 69]) & (HOURS % 24 > 17)] *= 0.1
    assert len(found(values)[0]) == 12


@pytest.mark.parametrize("at_cap", [False, True])
@pytest.mark.parametrize("days", [[50], [50, 51, 52, 53]])
def test_clean_keeps_a_markets_spikes(days, at_cap):
    rng = np.random.default_rng(0)
    price = 0.4 * demand() * rng.lognormal(0, 0.15, N)
    price[rng.choice(N - 600, 9, replace=False)] = rng.uniform(500, 3000, 9)
    wave = np.isin(HOURS // 24, days) & np.isin(HOURS % 24, range(14, 19))
    price[wave] = 9000 if at_cap else rng.uniform(7000, 10_000, wave.sum())
    assert sparkpsf.clean(hourly(price)).cleaned.value.tolist() == price.tolist()
