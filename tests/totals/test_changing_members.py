import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.spark.stages import totals
from tests.samples import PROFILE, assert_same, fleet, hourly, load, weather

HOURS = 24 * 30
WAVE = 1 + 0.2 * np.sin(np.arange(HOURS) * np.pi / 12)


def long_form(**series):
    return pd.concat([x.rename("y").reset_index().assign(unique_id=name) for name, x in series.items()])


def noisy(level, seed):
    return hourly(level * WAVE + np.random.default_rng(seed).normal(0, 1, HOURS))


@pytest.mark.parametrize("change", [slice(None, -6), slice(None, -48), slice(-24 * 5, None)], ids=str)
@pytest.mark.parametrize("level", [-20, -60, -150])
def test_a_generator_that_is_late_or_new_keeps_its_sign(change, level):
    rows = long_form(a=noisy(40, 0), b=noisy(30, 1), c=noisy(30, 2), generator=noisy(level, 3)[change])
    result, alone = sparkpsf.forecast(rows, total=True), sparkpsf.forecast(rows, start="common", point="mean")
    np.testing.assert_allclose(result.totals.forecast, (100 + level) * WAVE[:24], atol=2.5)
    moved = (result.forecasts.forecast - alone.forecasts.forecast).abs().groupby(alone.forecasts.unique_id).mean()
    assert (moved.to_numpy() < alone.series.validation_error).all()
    without_it = (result.totals.hi_80 > 100 * WAVE[:24] - 2).all()
    assert without_it == (change.stop == -48)


def test_members_move_no_further_than_their_errors_whatever_the_total_says():
    """The total of a swapped meter's two ids doubles on paper, though no member does."""
    rows = long_form(exact=hourly(np.tile(PROFILE, 30)), old=noisy(100, 0)[:-72], new=noisy(100, 1)[-72:])
    result = sparkpsf.forecast(rows, total=True, quantile=[10, 30, 50])
    np.testing.assert_allclose(result.forecasts.query("unique_id == 'exact'").forecast, PROFILE, atol=1e-6)
    truth, total = PROFILE + 100 * WAVE[:24], result.totals
    assert (total.lo_95 < truth + 1).all()
    assert (total.q_10 < total.q_30 - 30).all()
    assert (total.q_30 < total.q_50 - 30).all()
    assert "1 silent series" in result.total_details.reason[0]


def test_solar_power_stays_at_zero_at_night():
    random = np.random.default_rng(1)
    sun = np.maximum(np.sin((np.arange(HOURS) % 24 - 6) * np.pi / 12), 0).round(9)
    solar = hourly(100 * sun * np.repeat(random.uniform(0.2, 1, 30), 24))
    rows = long_form(solar=solar, net=hourly(5 + 20 * (WAVE - 1) + random.normal(0, 5, HOURS)))
    found = sparkpsf.forecast(rows, total=True).forecasts.query("unique_id == 'solar'")
    np.testing.assert_allclose(found.forecast[sun[:24] == 0], 0, atol=1e-6)
    assert found.lo_95.min() >= 0


def test_a_meter_that_retires_at_noon_is_in_its_total_until_then():
    rows = long_form(a=noisy(40, 0), b=noisy(30, 1))
    listed = pd.DataFrame({"unique_id": ["b"], "retired": [pd.Timestamp("2024-04-03 12:00")]})
    result = sparkpsf.forecast(rows, total=True, attributes=listed)
    assert result.forecasts.groupby("unique_id").size().tolist() == [24, 12]
    day, morning = (sparkpsf.forecast(rows, point="mean", horizon=x).forecasts.forecast.to_numpy() for x in (24, 12))
    np.testing.assert_allclose(result.totals.forecast, day[:24] + np.pad(morning[12:], (0, 12)), atol=0.01)


def test_a_late_register_counts_on_in_its_total():
    counter = hourly(np.tile(PROFILE, 16).cumsum())
    total = sparkpsf.forecast(long_form(a=counter, b=counter + 9, c=counter[:-10]), total=True).totals
    np.testing.assert_allclose(total.forecast, 2409 + 3 * PROFILE.cumsum(), atol=0.1)
    punctual = sparkpsf.forecast(long_form(a=counter, b=counter + 9, c=counter), total=True).totals
    np.testing.assert_allclose(total.hi_95, punctual.hi_95, atol=0.1)


def with_steps(steps, end):
    """Each member uses 100 and the number of the weekday."""
    times = [pd.date_range("2024-01-01", end, freq=step, name="ds") for step in steps.split()]
    return long_form(**{f"m{number}": pd.Series(100.0 + x.day_of_week, x) for number, x in enumerate(times)})


@pytest.mark.parametrize("has_as_of", [False, True])
@pytest.mark.parametrize(
    ("steps", "end", "start"),
    [
        ("h h h D", "2024-02-29 23:00", "2024-03-01"),
        ("h h h D", "2024-02-29 09:00", "2024-02-29"),
        ("D D D h", "2024-02-29 09:00", "2024-03-01"),
        ("h h h 15min", "2024-02-29 23:00", "2024-03-01"),
    ],
)
def test_members_that_freq_brings_to_one_step_start_with_the_same_period(steps, end, start, has_as_of):
    result = sparkpsf.forecast(
        with_steps(steps, end), freq="1d", total=True, horizon=2, as_of=end if has_as_of else None
    )
    days = pd.date_range(start, periods=2)
    assert result.totals.ds.tolist() == days.tolist()
    np.testing.assert_allclose(result.totals.forecast, 4 * (100 + days.day_of_week), atol=0.5)


@pytest.mark.thorough
def test_spark_starts_such_members_with_the_same_period_too(spark):
    rows, settings = with_steps("h h h D", "2024-02-29 09:00"), {"freq": "1d", "total": True, "model": "seasonal-naive"}
    assert_same(*(sparkpsf.forecast(rows, engine=x, **settings) for x in ("local", "series")), ["forecasts", "totals"])


def odd_members():
    """Feeder a has one meter with another step among three. Feeder b has one of two, and cannot be made."""
    steps = {"a0": 24, "a1": 24, "a2": 12, "b0": 24, "b1": 12, **{f"c{number}": 24 for number in range(5)}}
    return pd.concat(load(8, seed, x, per_day=steps[x]).assign(feeder=x[0]) for seed, x in enumerate(steps))


def test_a_member_that_cannot_be_added_is_left_out_and_stops_no_other():
    result = sparkpsf.forecast(odd_members(), total=True, total_by="feeder", model="seasonal-naive")
    assert result.alerts.query("code == 'regrouped'").unique_id.tolist() == ["a2", "b0", "b1"]
    assert result.forecasts.unique_id.nunique() == 10
    assert result.total_details.status.tolist() == ["ok", "skipped", "ok", "ok"]
    assert result.total_details.reason.iloc[-1] == "2 of its 10 series are left out"
    added = result.forecasts.query("unique_id not in ['a2', 'b1']").groupby("ds").forecast.sum()
    np.testing.assert_allclose(result.totals.query("level == 'total'").forecast, added)


def test_a_register_that_is_too_new_to_tell_stops_no_other():
    counter = hourly(np.tile(PROFILE, 16).cumsum())
    result = sparkpsf.forecast(long_form(a=counter, b=counter + 9, new=counter[-5:]), total=True)
    np.testing.assert_allclose(result.totals.forecast, 1609 + 2 * PROFILE.cumsum(), atol=0.1)
    assert "left out of the total: the others are running registers" in result.series.reason[2]


@pytest.mark.thorough
def test_spark_adds_up_in_rounds_and_spreads_a_station_over_its_tasks(spark, monkeypatch):
    monkeypatch.setattr(totals, "FAN_IN", 2)
    monkeypatch.setattr("sparkpsf.spark.pipeline._CASES_PER_TASK", 3)
    rows = pd.concat([odd_members(), fleet(2, 8).assign(feeder="c")[:-30]])
    settings = {"total_by": "feeder", "covariates": weather(8), "k": 2, "w": 1}
    found = [sparkpsf.forecast(rows, engine=engine, **settings) for engine in ("local", "series")]
    # Rounds add up in another order. With eight days to fit on, a sum's last bit moves its 95% bounds by up to 1e-8.
    assert_same(*found, ["forecasts", "totals", "alerts", "effects"], rtol=1e-7)
