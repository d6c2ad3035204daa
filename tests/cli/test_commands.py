import csv
import io
import os
import subprocess
import sys
import tomllib
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import sparkpsf
from sparkpsf.cli import commands
from sparkpsf.read.formats.holiday_file import read_holidays
from sparkpsf.run.settings import Settings
from sparkpsf.store.csv_file import write_csv
from tests.samples import counted, fleet, load

ROOT = Path(__file__).parents[2]
LOCAL = ("--engine", "local")


@pytest.fixture
def source(tmp_path):
    fleet(2, 10).to_csv(tmp_path / "in.csv", index=False)
    return tmp_path / "in.csv"


def fresh(*args, **environment):
    """In a process of its own, in which no Spark session exists yet."""
    return subprocess.run(
        [sys.executable, *map(str, args)], env=os.environ | environment, capture_output=True, text=True, cwd=ROOT
    )


@pytest.mark.parametrize(
    ("command", "header", "rows"),
    [
        ("forecast", "unique_id,ds,forecast,lo_80,hi_80,lo_95,hi_95", 48),
        ("backtest", "unique_id,ds,cutoff,actual,forecast,lo_80,hi_80,lo_95,hi_95", 48),
        ("search", "unique_id,k,w,validation_error", 180),
    ],
)
def test_the_table_is_the_same_printed_written_and_stored(cli, source, tmp_path, command, header, rows):
    printed = cli(command, source, *LOCAL)
    assert (printed.status, printed.out.splitlines()[0], len(printed.out.splitlines())) == (0, header, rows + 1)
    assert all(word in printed.err for word in ("Read", "Repaired", "Wrote", "Next"))
    for output in ("out.csv", "runs"):
        assert cli(command, source, *LOCAL, "--output", tmp_path / output).out == ""
    assert (tmp_path / "out.csv").read_text() == cli("show", tmp_path / "runs").out == printed.out


def test_flags_win_over_the_job_file(cli, source, tmp_path):
    (tmp_path / "job.toml").write_text(
        '\ufeffengine = "local"\r\nhorizon = 3\r\nlevel = [50, 99.5]\r\ntime-col = "ds"\r\nk = 2'
    )
    lines = cli("forecast", source, "--config", tmp_path / "job.toml", "--horizon", 2).out.splitlines()
    assert (len(lines), lines[0]) == (5, "unique_id,ds,forecast,lo_50,hi_50,lo_99.5,hi_99.5")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--value-col", "yy"), 'no column "yy" for --value-col. Did you mean "y"?'),
        (("--model", "arima"), "--model: 'arima' is not one of anchored"),
        (("--horizon", "0"), "--horizon: expected a whole number from 1"),
        (("--horizon", "900000", "--cycle", "24"), "more than 5,000 cycles"),
        (("--k", "5-2"), "the range '5-2' is empty"),
        (("--w", "1-100"), "from 1 to 64 values"),
        (("--level", "0.8"), "--level: expected a number from 1"),
        (("--freq", "often"), "'often' is not a step"),
        (("--timezone", "Mars/Base"), "not a time zone"),
        (("--holidays", "DE-XX"), "DE has no region 'XX'"),
        (("--as-of", "700"), "the input has times"),
        (("--reuse",), "--reuse needs a run store"),
        (("--pool", "--model", "psf"), "anchored and forest only"),
        (("--config", "absent.toml"), "absent.toml cannot be read"),
        (("--horizn", "3"), "No such option"),
    ],
)
def test_bad_settings_get_one_message_before_spark_starts(cli, source, arguments, message):
    ran = cli("forecast", source, *arguments)
    assert (ran.status, ran.out, ran.err.count("Error:"), "Starting Spark" in ran.err) == (2, "", 1, False)
    assert message in ran.err


@pytest.mark.parametrize(
    ("content", "message"),
    [("horizn = 3", "Did you mean horizon?"), ("horizon = -1", "job.toml, setting horizon"), ("model = psf", "line 1")],
)
def test_a_bad_job_file_is_named(cli, source, tmp_path, content, message):
    (tmp_path / "job.toml").write_text(content + "\n")
    ran = cli("forecast", source, "--config", tmp_path / "job.toml")
    assert (ran.status, message in ran.err) == (2, True)


def test_an_unknown_argument_in_python_is_named():
    with pytest.raises(sparkpsf.InputError, match="Did you mean horizon"):
        sparkpsf.forecast(load(), horizn=3)


def test_whole_steps_need_a_cycle(cli, tmp_path):
    counted(range(50)).to_csv(tmp_path / "in.csv", index=False)
    assert "Pass --cycle" in cli("forecast", tmp_path / "in.csv").err
    assert cli("forecast", tmp_path / "in.csv", "--cycle", 5, *LOCAL).out.splitlines()[1].startswith("a,50,")
    assert "step 1" in cli("inspect", tmp_path / "in.csv").out


def test_a_missing_java_gets_one_message(source):
    ran = fresh("-m", "sparkpsf", "forecast", source, JAVA_HOME=str(source.parent))
    assert (ran.returncode, "Spark needs Java" in ran.stderr, "Traceback" in ran.stderr) == (2, True, False)


def test_help_imports_nothing_heavy_and_local_commands_no_spark(source, tmp_path):
    script = """
import sys
from contextlib import suppress
from sparkpsf.cli import main
source, store = sys.argv[1:]
def imported(*args):
    with suppress(SystemExit):
        main(args)
    return {"numpy", "pyspark"} & set(sys.modules)
assert imported("forecast", "--help") == set()
forecast = ("forecast", source, "--engine", "local", "--output", store)
for args in (("inspect", source), forecast, ("show", store), ("report", store)):
    assert imported(*args) == {"numpy"}
"""
    ran = fresh("-c", script, source, tmp_path / "runs")
    assert ran.returncode == 0, ran.stderr
    assert (tmp_path / "runs" / "report.html").exists()


def test_executors_need_none_of_the_drivers_libraries():
    script = """
import sys
for name in "click rich filelock chardet python_calamine holidays matplotlib jinja2 psutil".split():
    sys.modules[name] = None
import sparkpsf.spark.engine
from sparkpsf.models.base import all_models
assert "anchored" in all_models()
"""
    ran = fresh("-c", script)
    assert ran.returncode == 0, ran.stderr


def test_inspect_shows_what_a_run_would_use(cli, tmp_path):
    rows = load(20).drop([5, 6]).drop(columns="unique_id")
    rows.to_csv(tmp_path / "in.csv", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", index=False)
    ran = cli("inspect", tmp_path / "in.csv", "--output", tmp_path / "rows.csv")
    for fact in ("semicolon", "day first", "comma", "step 1h and cycle 24", "2024-01-20 23:00:00", "values filled: 2"):
        assert fact in ran.out
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "rows.csv", parse_dates=["ds"])[["ds", "y"]], rows.reset_index(drop=True)
    )


def test_formulas_are_neutralised_in_csv_and_kept_in_parquet(cli, tmp_path):
    ids = sorted(["=1+1", "+x", "-2", "-2+3", "@cmd", "\t=a", "plain"])
    rows = pd.concat([load(2, name=name) for name in ids]).assign(y=-1.5).rename(columns={"unique_id": "=id"})
    rows.to_parquet(tmp_path / "in.parquet")
    cli("forecast", tmp_path / "in.parquet", *LOCAL, "--horizon", 1, "--output", tmp_path / "runs")
    header, *cells = csv.reader(io.StringIO(cli("show", tmp_path / "runs").out))
    assert [header[0], *(row[0] for row in cells)] == [
        "'=id",
        "'\t=a",
        "'+x",
        "'-2",
        "'-2+3",
        "'=1+1",
        "'@cmd",
        "plain",
    ]
    assert {row[2] for row in cells} == {"-1.5"}
    assert sparkpsf.open_run(tmp_path / "runs").forecasts["=id"].tolist() == ids


@pytest.mark.parametrize("path", sorted(ROOT.glob("conf/*.toml")), ids=lambda path: path.name)
def test_the_job_files_are_valid(path):
    settings = Settings.gather({"config": path})
    assert settings.output == tomllib.loads(path.read_text()).get("output")


@pytest.mark.parametrize("held", [pa.large_string(), pa.dictionary(pa.int8(), pa.string()), pa.binary()], ids=str)
def test_formulas_are_neutralised_whatever_the_type_of_text(held):
    written = io.StringIO()
    write_csv([pa.table({"id": pa.array(["=1+1"], held)})], written)
    assert written.getvalue() == "id\n'=1+1\n"


def test_under_spark_submit_every_line_of_the_summary_is_marked(cli, source, monkeypatch):
    monkeypatch.setenv("PYSPARK_GATEWAY_PORT", "0")
    monkeypatch.setattr("sparkpsf.spark.submission.submitted_settings", dict)
    marked = [line for line in cli("forecast", source, *LOCAL).err.splitlines() if line.startswith("sparkpsf | ")]
    assert [line.split()[2] for line in marked] == ["Read", "Repaired", "Model", "Alerts", "Wrote", "Next"]


@pytest.mark.parametrize("country", ["JP", "CN", "KR", "IN", "DE-BY"])
def test_countries_with_lunar_or_bounded_calendars_have_holidays(country):
    assert 5 < (read_holidays(country).days.astype("M8[D]").astype("M8[Y]") == np.datetime64("2024")).sum() < 40


def shown_flags(command):
    """Without those that switch a job file's setting off, which the help explains once."""
    return [each for each in commands.commands[command].params if each.opts[0].startswith("--") and not each.hidden]


def test_every_option_has_help_and_is_in_the_reference():
    reference = (ROOT / "docs" / "reference.md").read_text()
    options = [each for name in commands.commands for each in shown_flags(name)]
    assert {each.name for each in options} >= {each.name for each in fields(Settings)}
    assert [each.opts[0] for each in options if not each.help or f"`{each.opts[0]}" not in reference] == []


def test_a_terminal_gets_the_id_beside_every_column_and_no_idle_ones(tmp_path, cli, monkeypatch):
    sparkpsf.forecast(fleet(2, 12, per_day=4), output=tmp_path)
    monkeypatch.setattr(type(sys.stdout), "isatty", lambda stream: stream is sys.stdout, raising=False)
    monkeypatch.setenv("COLUMNS", "60")
    shown = cli("show", tmp_path, "--table", "series")
    blocks = [block.splitlines() for block in shown.out.split("\n\n")]
    assert len(blocks) > 1
    assert all([line.split()[0] for line in block] == ["unique_id", "s0", "s1"] for block in blocks)
    assert max(map(len, shown.out.splitlines())) <= 60
    assert "duplicates" not in shown.out
    assert "duplicates" in shown.err


def test_help_lists_every_flag_in_a_group_with_the_everyday_ones_first(cli):
    text = cli("forecast", "--help").out
    assert text.index("Everyday:") < text.index("--horizon STEPS") < text.index("Columns:") < text.index("--seed")
    assert all(f"  {flag.opts[0]} " in text for flag in shown_flags("forecast"))


def test_inspect_takes_no_engine_from_a_job_file(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("sparkpsf.spark.session.get_session", lambda *_: pytest.fail("Spark was started."))
    load(3).to_csv(tmp_path / "in.csv", index=False)
    (tmp_path / "job.toml").write_text('engine = "join"\n')
    assert cli("inspect", tmp_path / "in.csv", "--config", tmp_path / "job.toml").status == 0
