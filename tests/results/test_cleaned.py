import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.samples import PROFILE, counted, hourly, load


def spoiled(days=60):
    rows = load(days)
    given = rows.copy()
    given.loc[100, "y"] = -9999
    given.loc[200, "y"] *= 6
    given.loc[300:307, "y"] = 0
    given.loc[400:411, "y"] = given.y[400]
    given.loc[500:505, "y"] = np.nan
    return rows, given.drop(range(600, 630))


def test_every_step_has_a_value_and_what_was_given_stands_beside_it():
    truth, given = spoiled()
    result = sparkpsf.clean(given)
    cleaned = result.cleaned
    assert cleaned.columns.tolist() == ["unique_id", "ds", "value", "original", "flag"]
    assert cleaned.ds.tolist() == truth.ds.tolist()
    np.testing.assert_array_equal(cleaned.original, given.y.reindex(truth.index))
    assert {flag: rows.index.tolist() for flag, rows in cleaned.groupby("flag")} == {
        "marker": [100],
        "spike": [200],
        "outage": [*range(300, 308)],
        "stuck": [*range(401, 412)],
        "missing": [*range(500, 506), *range(600, 630)],
    }
    kept = cleaned.flag.isna()
    assert cleaned.value[kept].tolist() == truth.y[kept].tolist()
    assert (cleaned.value / truth.y - 1)[~kept].abs().mean() < 0.03
    assert (result.series.filled[0], result.series.suspect[0]) == (36, 21)


def test_a_gap_is_filled_from_both_sides():
    rows = load(60)
    rows.loc[700:, "y"] *= 1.2  # too small a change to be screened, in the middle of the gap
    cleaned = sparkpsf.clean(rows.drop(range(694, 706))).cleaned
    np.testing.assert_allclose(cleaned.value[[694, 705]], rows.y[[694, 705]], rtol=0.05)


def test_real_changes_stay_and_gaps_take_the_level_of_their_time():
    truth = load(60)
    truth.loc[700:, "y"] *= 1000
    truth.loc[1300:, "y"] = 0
    result = sparkpsf.clean(truth.drop([*range(300, 310), *range(1000, 1010), 1400]))
    np.testing.assert_allclose(result.cleaned.value, truth.y, rtol=0.08)
    assert set(result.cleaned.flag.dropna()) == {"missing"}
    assert "new level" in result.series.reason[0]


def test_psf_takes_the_mean_of_a_forecast_and_a_backcast():
    # Before the gap, A B is always followed by (5, 6). After it, reading backwards, (7, 8) follows its neighbours.
    before, after = [0, 1, 20, 21, 5, 6] * 4 + [0, 1, 20, 21], [30, 31, 40, 41] + [7, 8, 30, 31, 40, 41] * 4
    rows = counted([*before, np.nan, np.nan, *after])
    cleaned = sparkpsf.clean(rows, model="psf", cycle=2, k=3, w=1, screen="off").cleaned
    np.testing.assert_allclose(cleaned.value[cleaned.flag == "missing"], [6, 7])


def test_near_an_end_psf_uses_the_other_side():
    values = np.tile(PROFILE, 10)
    holed = hourly(values).mask(lambda x: (x.index < "2024-03-04 05:00") | (x.index > "2024-03-13 20:00"))
    result = sparkpsf.clean(holed, model="psf")
    np.testing.assert_allclose(result.cleaned.value, values)
    assert (result.series.status[0], result.series.filled[0]) == ("ok", 8)


def test_a_registers_gap_adds_up_to_what_it_counted():
    counter = 1000 + np.tile(PROFILE, 16).cumsum()
    counter[370:] += 10
    given = hourly(counter)
    given.iloc[368:372] = np.nan
    given.iloc[100] = 0
    cleaned = sparkpsf.clean(given).cleaned
    # The five hours' usual 11 became 21.
    np.testing.assert_allclose(cleaned.value[368:372], counter[367] + np.array([3, 5, 7, 9]) * 21 / 11, atol=0.05)
    assert (cleaned.value[100], cleaned.flag[100]) == (pytest.approx(counter[100]), "outage")


def test_closed_hours_get_no_rows_and_a_clock_change_keeps_both_hours():
    shop = load(30).set_index("ds").y.between_time("08:00", "17:00")
    assert sparkpsf.clean(shop.drop(shop.index[55])).cleaned.ds.tolist() == shop.index.tolist()
    times = pd.date_range("2024-10-15", "2024-11-05", freq="h", tz="Europe/Berlin")
    rows = pd.Series(load(22).y[: len(times)].to_numpy(), times)
    cleaned = sparkpsf.clean(rows).cleaned
    assert (cleaned.ds.tolist(), cleaned.value.tolist()) == (times.tolist(), rows.tolist())


def test_a_day_like_no_other_is_listed_and_left_as_it_is():
    rows = load(70, extra=5)[3:]
    assert sparkpsf.clean(rows).unusual.empty
    day = rows.ds.dt.normalize() == "2024-02-07"
    rows.loc[day, "y"] += 18 * np.sin(np.arange(24) / 24 * 4 * np.pi)
    result = sparkpsf.clean(rows)
    assert result.unusual.ds.tolist() == [pd.Timestamp("2024-02-07")]
    assert result.unusual.score[0] > 3
    assert result.cleaned.value.tolist() == rows.y.tolist()


def test_the_whole_history_is_cleaned_unless_less_is_asked_for():
    rows = load(400, per_day=6)
    assert [len(sparkpsf.clean(rows, **x).cleaned) for x in ({}, {"history": 10})] == [2400, 60]


def test_the_command_stores_a_run_beside_the_forecasts(cli, tmp_path):
    spoiled()[1].to_csv(tmp_path / "in.csv", index=False)
    for command in ("forecast", "clean"):
        ran = cli(command, tmp_path / "in.csv", "--engine", "local", "--output", tmp_path / "runs", "--keep", 1)
        assert ran.status == 0, ran.err
    assert "stuck: 11" in ran.err
    assert cli("show", tmp_path / "runs").out.startswith("unique_id,ds,value,original,flag\n")
    assert cli("show", tmp_path / "runs", "--table", "runs").out.count("\n") == 3
    assert cli("report", tmp_path / "runs").status == 0
    assert "Unusual cycles" in (tmp_path / "runs" / "report.html").read_text()
    assert "as cleaned" in sparkpsf.open_run(tmp_path / "runs").plot().axes[0].get_title("left")
