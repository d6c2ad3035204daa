"""Lines of runs within one store, and the runs that are refused without one."""

import re
from io import StringIO
from pathlib import Path

import duckdb
import pandas as pd
import pytest

import sparkpsf
from sparkpsf import InputError, TooManyFailures
from tests.samples import assert_same, fleet, heated

ROWS = fleet(2, 31, per_day=4)
MANUAL = (Path(__file__).parents[2] / "docs" / "store.md").read_text()
SUBMISSION = {"as_of": "2024-01-20T12:00", "start": "tomorrow"}
REFRESH = {"as_of": "2024-01-20T12:00", "horizon": 1}


@pytest.fixture
def run(tmp_path):
    def forecast(rows=ROWS, **settings):
        return sparkpsf.forecast(rows, **{"model": "seasonal-naive", "output": tmp_path / "nights"} | settings)

    return forecast


def colder(rows):
    return rows.assign(y=rows.y * 1.1)


def test_readers_of_the_ordinary_runs_never_meet_those_of_a_stream(run, tmp_path, monkeypatch):
    submitted = run(**SUBMISSION, run_id="day")
    refreshed = run(**REFRESH, run_id="day", stream="Intraday", keep=1)
    assert refreshed.manifest["removed"] == []
    assert_same(sparkpsf.open_run(tmp_path / "nights"), submitted, ["forecasts"])
    assert_same(sparkpsf.open_run(tmp_path / "nights", stream="intraday"), refreshed, ["forecasts"])
    monkeypatch.chdir(tmp_path)
    query = re.search(r"```sql\n(.*?)```", MANUAL, re.DOTALL)[1]
    assert len(duckdb.connect().execute(query).df()) == 2 * 4
    assert len(duckdb.connect().execute(query.replace("nights/", "nights/streams/intraday/")).df()) == 2 * 1
    counts = [sparkpsf.evaluate(ROWS, runs="nights", stream=x).overall["count"].item() for x in (None, "intraday")]
    assert counts == [2 * 4, 2 * 1]


def test_a_stream_misses_only_its_own_series(run):
    run(as_of="2024-01-20T18:00")
    alone = ROWS[ROWS.unique_id == "s0"]
    assert "absent" not in run(alone, as_of="2024-01-21T18:00", stream="one").manifest["alerts"]
    with pytest.raises(TooManyFailures, match="1 is absent"):
        run(alone, as_of="2024-01-21T18:00")


@pytest.mark.parametrize("run_id", [None, "day", "other"])
def test_a_refresh_that_would_take_tomorrow_away_is_refused_under_any_id(run, tmp_path, run_id):
    submitted = run(**SUBMISSION, run_id="day")
    with pytest.raises(TooManyFailures, match=r"ends at 2024-01-20 18:00:00.*reaches 2024-01-21 18:00:00.*stream"):
        run(**REFRESH, run_id=run_id, fail_on="late=0.2")
    assert_same(sparkpsf.open_run(tmp_path / "nights"), submitted, ["forecasts"])
    assert run(**REFRESH, fail_on="displacing=1").manifest["sequence"] == 2


def test_one_series_with_a_far_horizon_does_not_block_the_nights_after_it_has_gone(run):
    months = pd.DataFrame({"unique_id": "m", "ds": pd.date_range("2021-01-01", "2024-01-01", freq="MS"), "y": 1.0})
    many = fleet(6, 31, per_day=4)
    run(pd.concat([many, months]), as_of="2024-01-20T18:00")
    assert run(many, as_of="2024-01-21T18:00").manifest["sequence"] == 2


@pytest.mark.parametrize("first", [None, "submitted"])
@pytest.mark.parametrize("as_of", ["2024-01-20T12:00", "2024-01-20T18:00"])
def test_a_what_if_is_refused_at_any_hour_unless_it_has_a_stream_or_corrects_the_submission(run, first, as_of):
    name = run(**SUBMISSION, run_id=first).manifest["run_id"]
    with pytest.raises(TooManyFailures, match=f"would replace the run '{name}'.*stream"):
        run(colder(ROWS), start="tomorrow", as_of=as_of)
    for attempt in ("cold", "colder"):
        run(colder(ROWS), start="tomorrow", as_of=as_of, stream="what-if", run_id=attempt)
    assert run(colder(ROWS), start="tomorrow", as_of=as_of, run_id=name).manifest["removed"] == [name]


def test_a_job_without_an_id_or_a_start_may_be_corrected_but_not_replaced_from_another_weather_file(run, tmp_path):
    rows = heated(20)
    readings, weather = rows[["ds", "y"]].dropna(), rows[["ds", "temperature"]]
    weather.to_csv(tmp_path / "weather.csv", index=False)
    weather.assign(temperature=weather.temperature - 8 * rows.y.isna()).to_csv(tmp_path / "cold.csv", index=False)
    run(readings, model="anchored", covariates=tmp_path / "weather.csv")
    with pytest.raises(TooManyFailures, match="would replace the run"):
        run(readings, model="anchored", covariates=tmp_path / "cold.csv")
    assert run(colder(readings), model="anchored", covariates=tmp_path / "weather.csv").manifest["sequence"] == 2


def test_a_what_if_on_a_past_day_does_not_rewrite_its_track_record(run):
    run(**SUBMISSION, run_id="saturday")
    run(as_of="2024-01-23T12:00", start="tomorrow", run_id="tuesday")
    with pytest.raises(TooManyFailures, match="would replace the run 'saturday'"):
        run(colder(ROWS), **SUBMISSION)


def test_a_repeat_a_try_and_the_next_night_of_a_stalled_feed_are_published(run):
    run(as_of="2024-01-20T18:00")
    run(colder(ROWS), as_of="2024-01-20T18:00", run_id="monday")
    run(colder(ROWS), as_of="2024-01-20T18:00", run_id="again")
    stalled = run(ROWS[ROWS.ds < "2024-01-21"], as_of="2024-01-21T18:00", run_id="tuesday")
    assert stalled.manifest["sequence"] == 4


@pytest.mark.parametrize("name", ["../runs", "a/b", ".", "-x", "a b", "é", "x" * 65])
def test_a_streams_name_cannot_lead_out_of_its_folder(run, tmp_path, name):
    with pytest.raises(InputError, match="letters, digits and hyphens"):
        run(stream=name)
    with pytest.raises(InputError, match="letters, digits and hyphens"):
        sparkpsf.open_run(tmp_path, stream=name)


def test_the_commands_take_a_stream_and_name_those_that_there_are(run, tmp_path, cli):
    store = tmp_path / "nights"
    run(**REFRESH, stream="intraday")
    assert "one of: intraday" in cli("show", store).err
    assert "one of: intraday" in cli("show", store, "--stream", "intradya").err
    assert len(pd.read_csv(StringIO(cli("show", store, "--stream", "intraday").out))) == 2
    assert cli("report", store, "--stream", "intraday").status == 0
    assert (store / "streams" / "intraday" / "report.html").exists()


def test_a_job_files_settings_are_switched_off_for_a_side_run(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ROWS.to_csv("rows.csv", index=False)
    Path("job.toml").write_text(
        'engine = "local"\noutput = "nights"\nkeep = 3\nreuse = true\nhorizon = 2\nlevel = [50]\n'
        'summary_file = "summary.json"\n'
    )
    side = ("forecast", "rows.csv", "--config", "job.toml", "--output", "side.csv", "--no-summary-file")
    assert "--no-reuse --no-keep" in cli(*side).err
    assert "both given" in cli(*side, "--keep", 2, "--no-keep").err
    assert cli(*side, "--no-reuse", "--no-keep", "--no-horizon", "--no-level").status == 0
    assert (len(written := pd.read_csv("side.csv")), written.columns[-1]) == (2 * 4, "hi_95")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["job.toml", "rows.csv", "side.csv"]
    off = dict.fromkeys(("output", "keep", "reuse", "summary_file", "screen"), False)
    settings = sparkpsf.forecast(ROWS, config="job.toml", **off).manifest["settings"]
    assert (settings["keep"], settings["horizon"], settings["screen"]) == (None, 2, "off")


def test_show_gives_the_rows_of_some_series(run, tmp_path, cli):
    store = tmp_path / "nights"
    whole = run(fleet(3, 12, per_day=4), model="psf", total=True, peaks=True)
    shown = pd.read_csv(StringIO(cli("show", store, "--series", "s2", "--series", "s0").out))
    assert shown.forecast.tolist() == pytest.approx(whole.forecasts.query("unique_id != 's1'").forecast.tolist())
    assert set(pd.read_csv(StringIO(cli("show", store, "--table", "labels", "--series", "s1").out)).unique_id) == {"s1"}
    assert cli("show", store, "--series", "s1", "--output", tmp_path / "one.csv").status == 0
    assert pd.read_csv(tmp_path / "one.peaks.csv").unique_id.tolist() == ["s1"]
    assert "no series 's9'. Its first is 's0'" in cli("show", store, "--series", "s9").err
    assert "no rows by series" in cli("show", store, "--table", "totals", "--series", "s1").err
