import shutil

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.release import stored_runs
from tests.release.test_promises import FOLDER
from tests.samples import assert_same, counted, fleet

ZONE = "Europe/Berlin"
PLACES = {"s0": ("north", "f1"), "s1": ("north", "f1"), "s2": ("north", "f2"), "s3": ("south", "f1")}
ROWS = fleet(4, 20, start="2024-03-16").loc[lambda rows: rows.ds != "2024-03-31 02:00"]
ROWS = ROWS.assign(region=[PLACES[x][0] for x in ROWS.unique_id], feeder=[PLACES[x][1] for x in ROWS.unique_id])
ROWS.loc[(ROWS.unique_id == "s1") & (ROWS.ds >= "2024-03-31"), "feeder"] = "f2"
NIGHTLY = {"start": "tomorrow", "timezone": ZONE, "id_col": "unique_id", "quantile": 90, "k": 2, "w": 1}
NESTED = {"total": True, "total_by": ["region", "feeder"]}
TABLES = ("backtest", "scores", "overall", "day_scores", "totals", "total_scores", "series")


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """The store and its runs. They span a clock change and a move, and the last one's values never come."""
    store = tmp_path_factory.mktemp("nights")
    mornings = pd.date_range("2024-03-29 09:59", periods=4).append(pd.DatetimeIndex(["2024-04-04 09:59"]))
    return store, [
        sparkpsf.forecast(ROWS, as_of=x, output=store, run_id=x.date(), **NIGHTLY, **NESTED) for x in mornings
    ]


def delivered(runs):
    values = ROWS.assign(ds=ROWS.ds.dt.tz_localize(ZONE))[["unique_id", "ds", "y"]]
    steps = [run.forecasts.merge(run.series[["unique_id", "groups"]]) for run in runs]
    return pd.concat(steps).merge(values).eval("error = abs(y - forecast)")


def test_scores_by_series_day_and_total_are_those_of_what_was_delivered(nights):
    store, runs = nights
    result, steps = sparkpsf.evaluate(ROWS, runs=store), delivered(runs)
    np.testing.assert_allclose(result.scores.mae, steps.groupby("unique_id").error.mean())
    by_day = steps.groupby(steps.ds.dt.date).error.agg(["mean", "size"])
    assert result.day_scores.set_index("day")["count"].to_dict() == by_day["size"].to_dict()
    np.testing.assert_allclose(result.day_scores.mae, by_day["mean"])
    assert result.overall.coverage_80[0] == pytest.approx(100 * steps.y.between(steps.lo_80, steps.hi_80).mean())

    steps["feeder"] = steps.groups.str[-2:]
    summed = steps.groupby(["feeder", "ds"])[["y", "forecast"]].sum().eval("abs(y - forecast)").groupby("feeder").mean()
    scores = result.total_scores.set_index("group").mae
    np.testing.assert_allclose(scores[["f1", "f2"]], summed)
    assert scores.index.tolist() == ["f1", "f2", "north", "south", "total"]


def test_the_tables_equal_those_of_a_backtest_that_did_the_same(tmp_path):
    rows = fleet(2, 20).rename(columns={"y": "kwh"}).assign(temperature=lambda x: 1.5 + x.index % 5)
    settings = {"covariate_col": "temperature", "k": 2, "w": 1}
    for day in (17, 18, 19):
        sparkpsf.forecast(rows, as_of=f"2024-01-{day}T23:00", output=tmp_path, **settings)
    sparkpsf.forecast(rows, as_of="2024-01-19T23:00", output=tmp_path, run_id="again", **settings)
    tested = sparkpsf.backtest(rows, windows=3, **settings)
    assert_same(tested, sparkpsf.evaluate(rows, runs=tmp_path), ["backtest", "scores", "overall"])


def test_since_says_which_steps_are_scored(nights):
    store, _ = nights
    for since in ("2024-04-01", "4d"):
        result = sparkpsf.evaluate(ROWS, runs=store, since=since)
        assert result.day_scores.day.astype(str).tolist() == ["2024-04-01", "2024-04-02"]
        assert result.manifest["evaluated"] == ["2024-03-31", "2024-04-01", "2024-04-04"]
        assert result.overall.relative_mae.notna().all()


def test_a_member_without_values_leaves_unscored_the_totals_that_are_mostly_its_own(nights):
    result = sparkpsf.evaluate(ROWS[ROWS.unique_id != "s3"], runs=nights[0])
    assert result.total_scores.group.tolist() == ["f1", "f2", "north", "total"]
    assert result.alerts.query("code == 'skipped'").message.tolist() == ["the input has no rows of it"]


@pytest.mark.thorough
def test_spark_gives_the_same_tables(spark, nights):
    rows = ROWS[:-70]
    assert_same(*(sparkpsf.evaluate(rows, runs=nights[0], engine=engine) for engine in ("local", "join")), TABLES)


def test_the_command_stores_its_tables_and_a_report_draws_them(nights, cli, tmp_path):
    ROWS.to_csv(tmp_path / "in.csv", index=False)
    ran = cli("evaluate", tmp_path / "in.csv", "--runs", nights[0], "--engine", "local", "--output", tmp_path / "out")
    assert "2024-03-29 to 2024-04-04: 4 ok" in ran.err
    assert cli("show", tmp_path / "out", "--table", "day_scores").out.splitlines()[1].startswith("2024-03-30,4,0,96,")
    assert cli("report", tmp_path / "out").status == 0
    assert '"days":{"times":' in (tmp_path / "out" / "report.html").read_text()


def test_a_released_stores_forecasts_and_totals_are_scored():
    store, rows = FOLDER / "6699baa" / "store", stored_runs.troubled_fleet()
    result, first = sparkpsf.evaluate(rows, runs=store), sparkpsf.open_run(store, "first")
    sound = first.forecasts.query("unique_id == 'sound'").forecast
    assert result.backtest.query("unique_id == 'sound'").forecast.tolist() == sound.tolist()
    assert result.total_scores.group.tolist() == ["f0", "f1", "total"]
    assert result.totals.query("group == 'f1'").estimated.all()  # one of its members has stopped


def test_whole_steps_are_scored_by_cycle(tmp_path):
    rows = counted(np.arange(60) % 5 + np.arange(60) / 10)
    for as_of in (49, 54):
        sparkpsf.forecast(rows, cycle=5, as_of=as_of, model="seasonal-naive", output=tmp_path)
    scores = sparkpsf.evaluate(rows, runs=tmp_path).day_scores
    assert scores[["day", "mae", "relative_mae"]].round(9).to_numpy().tolist() == [[50, 0.5, 1], [55, 0.5, 1]]


def test_a_damaged_run_is_left_out_with_an_alert(nights, tmp_path):
    store = shutil.copytree(nights[0], tmp_path / "store")
    shutil.rmtree(store / nights[1][0].manifest["path"] / "details")
    result = sparkpsf.evaluate(ROWS, runs=store)
    assert (len(result.day_scores), result.manifest["alerts"]["input"]) == (3, 1)


def test_what_cannot_be_scored_is_refused(nights, tmp_path):
    store = nights[0]
    for rows, settings, cause in [
        (ROWS, {}, "Pass runs"),
        (ROWS, {"runs": tmp_path}, "is not a run store"),
        (ROWS, {"runs": store, "since": "2025-01-01"}, "no forecast in .* reaches"),
        (ROWS.query("ds < '2024-03-30'"), {"runs": store}, "has no value for any step"),
        (ROWS, {"runs": store, "id_col": ["unique_id", "region"]}, "does not fit the runs"),
    ]:
        with pytest.raises(sparkpsf.InputError, match=cause):
            sparkpsf.evaluate(rows, **settings)


def test_a_total_is_never_scored_against_a_part_of_its_members(tmp_path):
    """The night is run again once a late meter's rows have come, which repeats the others' forecasts."""
    rows, settings = fleet(3, 10), {"total": True, "model": "seasonal-naive", "output": tmp_path}
    seen = rows[rows.ds < "2024-01-10"]
    sparkpsf.forecast(seen[:-5], **settings)
    again = sparkpsf.forecast(seen, **settings).totals
    totals = sparkpsf.evaluate(rows, runs=tmp_path).totals
    np.testing.assert_allclose(totals[["forecast", "actual"]].T, [again.forecast, rows.groupby("ds").y.sum()[-24:]])
