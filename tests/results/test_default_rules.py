"""What a forecast refuses without any `--fail-on`, and what it must not refuse."""

import shutil

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.samples import fleet, load

ROWS = fleet(10, 20)  # up to 20 January
NAMES = [f"s{number}" for number in range(10)]
DAY = pd.Timedelta(days=1)


def run(rows, **settings):
    return sparkpsf.forecast(rows, model="seasonal-naive", **settings)


def until(day, rows=ROWS):
    return rows[rows.ds < pd.Timestamp(2024, 1, day) + DAY]


def without(count, rows=ROWS, since="2024"):
    return rows[~rows.unique_id.isin(NAMES[:count]) | (rows.ds < since)]


def times(factor, count, since="2024"):
    return ROWS.assign(y=ROWS.y.mask(ROWS.unique_id.isin(NAMES[:count]) & (ROWS.ds >= since), factor * ROWS.y))


def ending(end, step="h", steps=240):
    return pd.Series(10 + np.sin(np.arange(steps)), pd.date_range(end=end, periods=steps, freq=step, name="ds"))


LARGE = times(10, 1)
BROKEN = {
    "a tomorrow that has passed": (ROWS, {"start": "tomorrow"}, "its tomorrow has passed", "late"),
    "tomorrow from old data": (ROWS, {"start": "tomorrow", "as_of": "now"}, "The feed has stopped", "late"),
    "a common start from old data": (ROWS, {"start": "common", "as_of": "2024-02-05"}, "The feed has stopped", "late"),
    "tomorrow from partly old data": (
        without(3, since="2024-01-10"),
        {"start": "tomorrow", "as_of": "2024-01-20T23:00"},
        "over a week old for 3 of 10 series, like 's0'",
        "late",
    ),
    "an export that is cut short": (until(6), {}, "ends at 2024-01-06 23:00:00, .* 'good' had data up to", "late"),
    "the same by the clock": (until(6), {"as_of": "2024-01-20"}, "would go back in time", "late"),
    "the same under the same id": (until(6), {"run_id": "good"}, "would go back in time", "late"),
    "absent series": (without(3), {}, "Of the 10 series that were expected, 3 are absent, like 's0'", "absent"),
    "the same in a retry": (without(3), {"run_id": "good"}, "3 are absent", "absent"),
    "empty series": (times(np.nan, 3), {}, "3 are skipped, like 's0' .no values", "skipped"),
    "a total's silent members": (without(4, since="2024-01-11"), {"total": True}, "silent for over a week", "late"),
    "a total's members that read zero": (times(0, 4, "2024-01-17"), {"total": True}, "another level", "changed"),
    "a total in another unit": (times(1000, 10, "2024-01-18"), {"total": True}, "100% .* another level", "changed"),
}


@pytest.mark.parametrize("case", BROKEN)
def test_a_broken_night_leaves_the_store_as_it_was_until_it_is_accepted(case, tmp_path):
    rows, settings, cause, code = BROKEN[case]
    run(until(9), output=tmp_path, run_id="good", total=settings.get("total"))
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    for other_rule in (None, "worse=1"):
        with pytest.raises(sparkpsf.TooManyFailures, match=f'{cause}.* pass fail_on="{code}=1"'):
            run(rows, output=tmp_path, keep=1, fail_on=other_rule, **settings)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before
    assert run(rows, output=tmp_path, fail_on=f"{code}=1", **settings).manifest["sequence"] == 2


def test_the_command_exits_with_3_and_replaces_no_file(cli, tmp_path):
    ROWS.to_csv(tmp_path / "in.csv", index=False)
    (tmp_path / "out.csv").write_text("last night's")
    ran = cli(
        "forecast", tmp_path / "in.csv", "--engine", "local", "--start", "tomorrow", "--output", tmp_path / "out.csv"
    )
    assert (ran.status, (tmp_path / "out.csv").read_text()) == (3, "last night's")
    assert "pass --fail-on late=1." in ran.err


def test_a_rule_for_some_late_series_still_refuses_an_export_that_is_cut_short(tmp_path):
    run(ROWS, output=tmp_path)
    with pytest.raises(sparkpsf.TooManyFailures, match="10 of 10 series have the alert late"):
        run(until(19), output=tmp_path, fail_on="late=0.5")


def test_absent_and_skipped_series_count_together_and_an_own_rule_takes_only_its_own(tmp_path):
    run(until(9), output=tmp_path)
    rows = without(2, times(np.nan, 3))
    with pytest.raises(
        sparkpsf.TooManyFailures, match=r'2 are absent.* and 1 is skipped.*fail_on=\["absent=1", "skipped=1"\]'
    ):
        run(rows, output=tmp_path)
    assert run(rows, output=tmp_path, max_failed=0.2).manifest["alerts"]["absent"] == 2
    with pytest.raises(sparkpsf.TooManyFailures, match="3 are absent"):
        run(without(3), output=tmp_path, max_failed=0.2)


@pytest.mark.parametrize("total", [False, True])
def test_losses_add_up_from_night_to_night_and_no_number_of_refusals_makes_them_normal(total, tmp_path):
    for day in (10, 11, 12):
        run(without(day - 10, until(day)), output=tmp_path, total=total)
    for rows in (until(13), fleet(10, 90)):
        with pytest.raises(sparkpsf.TooManyFailures, match="Of the 10 series that were expected, 3 are absent"):
            run(without(3, rows), output=tmp_path, total=total)
    retired = pd.DataFrame({"unique_id": NAMES[:3], "retired": "2024-01-12"})
    assert "absent" not in run(without(3), output=tmp_path, total=total, attributes=retired).manifest["alerts"]


def test_series_that_have_left_the_totals_while_nights_were_refused_are_still_a_loss(tmp_path):
    run(ROWS, output=tmp_path, total=True)
    with pytest.raises(sparkpsf.TooManyFailures, match=r"4 are skipped, like .* .left: "):
        run(without(4, fleet(10, 60), since="2024-01-21"), output=tmp_path, total=True)


def test_one_large_member_is_much_of_a_total(tmp_path):
    run(until(19, LARGE), output=tmp_path, total=True)
    with pytest.raises(sparkpsf.TooManyFailures, match=r"volume: 5\d% is that of series that are absent, like 's0'"):
        run(without(1), output=tmp_path, total=True)


def test_a_change_that_was_accepted_once_is_the_usual_volume(tmp_path):
    rows = times(1000, 10, "2024-01-16")
    run(until(18, rows), output=tmp_path, total=True, fail_on="changed=1")
    assert run(rows, output=tmp_path, total=True).totals.forecast.mean() == pytest.approx(9e5, rel=0.2)


def test_after_a_damaged_run_a_total_that_lacks_a_member_is_refused(tmp_path):
    run(until(19), output=tmp_path, total=True)
    shutil.rmtree(*tmp_path.glob("runs/*/details"))
    with pytest.raises(sparkpsf.TooManyFailures, match=r"The last run is damaged, .* the 1 series"):
        run(without(1), output=tmp_path, total=True)
    assert len(run(ROWS, output=tmp_path, total=True).totals) == 24


PANEL = pd.concat([load(days, days, f"s{days}") for days in (5, 9, 20, 60, 60, 61, 62)])
SOUND = {
    "a panel": (PANEL, {}),
    "a panel with a common start": (PANEL, {"start": "common"}),
    "a panel's total": (PANEL, {"total": True}),
    "a panel's replay": (PANEL, {"as_of": "2024-02-25"}),
    "a panel's latest days": (PANEL, {"since": "10d"}),
    "a large member that is switched off": (
        LARGE.assign(y=LARGE.y * times(0, 1, "2024-01-17").y.clip(0, 1)),
        {"total": True},
    ),
    "old data": (ROWS, {"as_of": "now"}),
    "a start that is far off": (ROWS, {"start": "2024-03-01"}),
    "a replay of tomorrow": (ROWS, {"start": "tomorrow", "as_of": "2024-01-15T10:00", "total": True}),
    "readings that are days late": (ROWS, {"start": "tomorrow", "as_of": "2024-01-24T10:00", "total": True}),
    "last month's value": (ending("2024-03-01", "MS", 60), {"start": "common", "as_of": "2024-05-10"}),
}


@pytest.mark.parametrize("case", SOUND)
def test_what_is_sound_is_published_twice(case, tmp_path):
    rows, settings = SOUND[case]
    assert [run(rows, output=tmp_path, **settings).manifest["sequence"] for _ in range(2)] == [1, 2]


def test_a_backfill_a_backtest_and_a_coarser_step_are_no_setback(tmp_path):
    run(ROWS, output=tmp_path)
    assert run(without(5), output=tmp_path, as_of="2024-01-10").manifest["sequence"] == 0
    sparkpsf.backtest(until(10), output=tmp_path, model="seasonal-naive")
    assert run(ROWS, output=tmp_path, freq="1d").manifest["origin"] == "2024-01-20 00:00:00"


@pytest.mark.parametrize(("now", "is_refused"), [("01-20T22:00", False), ("01-21T03:00", False), ("01-21T22:00", True)])
def test_tomorrow_may_have_begun_by_the_machines_clock_but_not_be_nearly_over(now, is_refused, monkeypatch):
    monkeypatch.setattr("sparkpsf.cases.plan.present_time", lambda *_: f"2024-{now}")
    if is_refused:
        with pytest.raises(sparkpsf.TooManyFailures, match="tomorrow has passed"):
            run(ending("2024-01-20 21:00"), start="tomorrow")
    else:
        assert run(ending("2024-01-20 21:00"), start="tomorrow").forecasts.ds.min() == pd.Timestamp("2024-01-21")


def test_daily_values_are_outdated_after_a_week_too():
    with pytest.raises(sparkpsf.TooManyFailures, match="The feed has stopped"):
        run(ending("2024-01-20", "D", 70), start="tomorrow", as_of="2024-02-09")
