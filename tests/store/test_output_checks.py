from pathlib import Path

import pytest

import sparkpsf
from sparkpsf.store.tables import ArrowTables, parquet_files
from tests.samples import load

QUICK = ("--engine", "local", "--model", "seasonal-naive")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    load(3).to_csv("in/load.csv", index=False)
    (tmp_path / "link.csv").symlink_to("in/load.csv")
    (tmp_path / "days.csv").write_text("2024-01-02\n")
    (tmp_path / "job.csv").write_text("horizon = 2\n")
    sparkpsf.forecast("in/load.csv", model="seasonal-naive", output="runs")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*") if path.is_file()}
    yield
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("forecast", "in/load.csv", *QUICK, "--output", "in/../in/load.csv"), "is the input"),
        (("backtest", "in", *QUICK, "--output", "link.csv"), "is the input"),
        (("inspect", "in/*.csv", "--output", "in/load.csv"), "is the input"),
        (("forecast", "in", *QUICK, "--holidays", "days.csv", "--output", "days.csv"), "is the holiday file"),
        (("forecast", "in", *QUICK, "--config", "job.csv", "--output", "job.csv"), "is the job file"),
        (
            ("forecast", "runs/runs/*/forecasts", *QUICK, "--output", "runs", "--keep", "1"),
            "lies in a run of the store",
        ),
        (("show", "runs", "--output", "link.csv"), "is the run's input"),
        (("show", "runs", "--output", "out.parquet"), "this writes CSV"),
        (("show", "runs", "--output", "runs/sparkpsf-store.json"), "this writes CSV"),
        (("report", "runs", "--output", "days.csv"), "this writes HTML"),
    ],
)
def test_an_output_that_would_destroy_or_mislead_is_refused(cli, arguments, message):
    ran = cli(*arguments)
    assert (ran.status, message in ran.err) == (2, True), ran.err


@pytest.mark.parametrize(("name", "noted"), [("out.parquet", True), ("energy.forecasts", True), ("v1.2", False)])
def test_a_store_named_like_a_file_or_table_gets_a_note(cli, name, noted):
    assert (f"{name} is a folder of runs" in cli("forecast", "in", *QUICK, "--output", name).err) == noted


@pytest.mark.parametrize("table", ["backtest", "series", "grid", "matches", "details", "scores", "overall"])
@pytest.mark.parametrize("left", [None, b"PAR1"], ids=["lost", "cut short"])
def test_every_table_is_checked_before_a_run_is_published(monkeypatch, table, left):
    write_all = ArrowTables.write_all

    def spoil(self, folder):
        write_all(self, folder)
        (file,) = map(Path, parquet_files(f"{folder}/{table}"))
        file.unlink() if left is None else file.write_bytes(left)

    monkeypatch.setattr(ArrowTables, "write_all", spoil)
    with pytest.raises(OSError, match=f"table {table}"):
        sparkpsf.backtest("in", model="seasonal-naive", output="runs")
    assert sparkpsf.open_run("runs").manifest["kind"] == "forecast"
