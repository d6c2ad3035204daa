"""A total stays whole where a few of its members are missing, or have changed their unit."""

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.release.stored_runs import report_rows
from tests.samples import assert_same, fleet, weather
from tests.spark.helpers import to_spark

FAST = {"k": 2, "w": 1}
ROWS = fleet(10, 30, noise=0.005).assign(feeder=lambda x: np.where(x.unique_id < "s2", "small", "large"))
NESTED = {"total": True, "total_by": "feeder", "id_col": "unique_id", **FAST}


def until(day, rows=ROWS):
    return rows[rows.ds < pd.Timestamp(2024, 1, day) + pd.Timedelta(days=1)]


def times(factor, since, names=("s0",), rows=ROWS):
    return rows.assign(y=rows.y.mask(rows.unique_id.isin(names) & (rows.ds >= since), factor * rows.y))


def assert_near(result, sound, rtol):
    np.testing.assert_allclose(result.totals.forecast, sound.totals.forecast, rtol=rtol)
    assert sound.totals.forecast.between(result.totals.lo_95, result.totals.hi_95).all()


LOSSES = {
    "absent": ROWS[ROWS.unique_id != "s0"],
    "a whole feeder": ROWS[ROWS.feeder != "small"],
    "empty": times(np.nan, "2024"),
    "silent": times(np.nan, "2024-01-19").dropna(),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_a_missing_member_is_carried_night_after_night(loss, tmp_path):
    sparkpsf.forecast(until(18), output=tmp_path, **NESTED)
    for day in (19, 20, 29):  # which forecast a Saturday, a Sunday and a Tuesday
        result = sparkpsf.forecast(until(day, LOSSES[loss]), output=tmp_path, **NESTED)
        sound = sparkpsf.forecast(until(day), **NESTED)
        assert_near(result, sound, rtol=0.15)
        total, whole = (each.totals.query("level == 'total'") for each in (result, sound))
        assert total.forecast.sum() == pytest.approx(whole.forecast.sum(), rel=0.03)
        np.testing.assert_allclose(result.forecasts.groupby("ds").forecast.sum(), total.forecast)
        assert (total.lo_95 < 0.92 * whole.forecast).all()  # it may have left
    assert result.alerts.query("unique_id == 's0'").code.tolist()[0] == ("late" if loss == "silent" else "absent")
    assert "no values" not in str(result.series.reason.tolist())


@pytest.mark.parametrize(
    "settings",
    [
        {"timezone": "Europe/Berlin", "input_timezone": "UTC", "covariates": weather(30), "peaks": True},
        {"freq": "1d", "aggregate": "sum"},
        {"missing_rows": "zero", "pool": True},
        {"cumulative": "yes", "reuse": True},
    ],
    ids=lambda settings: " ".join(settings),
)
def test_a_recalled_member_keeps_its_clock_step_and_kind(settings, tmp_path):
    rows = ROWS.assign(y=ROWS.groupby("unique_id").y.cumsum()) if "cumulative" in settings else ROWS
    settings = settings | {"total": True, "id_col": "unique_id", "output": tmp_path, **FAST}
    sparkpsf.forecast(until(29, rows), **settings)
    result = sparkpsf.forecast(rows[rows.unique_id != "s0"], **settings)
    assert_near(result, sparkpsf.forecast(rows, **settings), rtol=0.04)
    assert result.series.rows.tolist() == [0, *[720] * 9]


def test_a_recalled_member_sees_nothing_after_as_of(tmp_path):
    """The last run had two more days of it than of the others, and on those it was three times as high."""
    ahead = times(3, "2024-01-29")
    sparkpsf.forecast(ahead[(ahead.unique_id == "s0") | (ahead.ds < "2024-01-29")], output=tmp_path, **FAST)
    result = sparkpsf.forecast(LOSSES["absent"], output=tmp_path, as_of="2024-01-28T23:59", start="tomorrow", **NESTED)
    assert result.series.last_time[0] == pd.Timestamp("2024-01-28 23:00")


def test_the_report_marks_a_recalled_member(tmp_path):
    sparkpsf.forecast(until(29), output=tmp_path, **NESTED)
    rows = report_rows(sparkpsf.forecast(LOSSES["absent"], output=tmp_path, **NESTED), tmp_path / "report.html")
    assert {name: alert for name, _, alert, *_ in rows}["s0"] == "absent"


def test_a_member_that_never_had_a_value_is_allowed_for_as_an_average_one():
    result = sparkpsf.forecast(LOSSES["empty"], **NESTED)
    sound = sparkpsf.forecast(ROWS, **NESTED)
    assert (result.totals.hi_95 > 0.9 * sound.totals.forecast).all()
    assert "allow for series" in result.total_details.set_index("group").reason["small"]


@pytest.mark.parametrize("since", ["2024-01-29", "2024-01-12"])
@pytest.mark.parametrize("factor", [1000, 0.001])
def test_a_member_whose_unit_has_jumped_counts_in_the_unit_of_the_others(factor, since):
    result, sound = (sparkpsf.forecast(rows, **NESTED) for rows in (times(factor, since), ROWS))
    assert_near(result, sound, rtol=0.02)
    own, twin = (each.forecasts.query("unique_id == 's0'").forecast for each in (result, sound))
    np.testing.assert_allclose(own, factor * twin, rtol=0.03)


def test_a_feeder_that_has_jumped_as_a_whole_counts_in_the_unit_of_the_others():
    result, sound = (sparkpsf.forecast(x, **NESTED) for x in (times(1000, "2024-01-28", ["s0", "s1"]), ROWS))
    ratios = (result.totals.forecast / sound.totals.forecast).groupby(sound.totals.group).mean()
    assert ratios.to_dict() == pytest.approx({"large": 1, "small": 1000, "total": 1}, rel=0.02)
    assert (result.totals.lo_95 < sound.totals.forecast).all()


def test_a_unit_that_was_mended_and_a_fleets_old_change_of_unit_count_as_they_are():
    sound = sparkpsf.forecast(ROWS, **NESTED)
    mended = times(0.001, "2024-01-20", rows=times(1000, "2024"))
    assert_near(sparkpsf.forecast(mended, **NESTED), sound, rtol=0.02)
    everywhere = sparkpsf.forecast(times(1000, "2024-01-15", ROWS.unique_id), **NESTED)
    np.testing.assert_allclose(everywhere.totals.forecast, 1000 * sound.totals.forecast, rtol=0.02)


def test_a_jump_is_remembered_once_it_has_left_the_history_until_the_readings_are_corrected(tmp_path):
    rows, settings = times(1000, "2024-01-16"), NESTED | {"since": "10d"}
    sparkpsf.forecast(until(18, rows), output=tmp_path, **settings)
    sound = sparkpsf.forecast(ROWS, **settings)
    for tonight in (rows, ROWS):
        assert_near(sparkpsf.forecast(tonight, output=tmp_path, run_id="tonight", **settings), sound, rtol=0.02)


@pytest.mark.parametrize("factor", [0, 0.025, 4, 10, 100])
def test_a_totals_interval_reaches_a_members_former_level_for_a_week(factor):
    sound = sparkpsf.forecast(ROWS, **NESTED).totals
    recent, old = (sparkpsf.forecast(times(factor, x), **NESTED).totals for x in ("2024-01-27", "2024-01-15"))
    assert sound.forecast.between(recent.lo_95, recent.hi_95).all()
    assert not sound.forecast.between(old.lo_95, old.hi_95)[sound.group == "small"].any()


def test_a_backtest_and_an_evaluation_score_a_total_in_one_unit(tmp_path):
    rows = times(1000, "2024-01-20")
    assert "once they are in one unit" in sparkpsf.forecast(until(29, rows), output=tmp_path, **NESTED).summary()
    for scored in (sparkpsf.backtest(rows, windows=2, **NESTED), sparkpsf.evaluate(rows, runs=tmp_path)):
        assert (scored.total_scores.mape < 5).tolist() == [True] * 3


@pytest.mark.thorough
def test_spark_recalls_and_converts_the_same_members(spark, tmp_path):
    rows = times(np.nan, "2024", ["s5"], times(1000, "2024-01-25", ["s9"])).query("unique_id != 's0'")
    found = []
    for engine, tonight in {"local": rows, "join": to_spark(spark, rows)}.items():
        settings = {"total": True, "id_col": "unique_id", "output": tmp_path / engine, **FAST}
        sparkpsf.forecast(until(24), **settings)
        found.append(sparkpsf.forecast(tonight, engine=engine, **settings))
    assert_same(*found, ["forecasts", "series", "totals", "alerts", "absent"], rtol=1e-7)
    assert found[1].manifest["absent"] == ["s0", "s5"]
