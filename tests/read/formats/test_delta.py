import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from deltalake import DeltaTable, write_deltalake

import sparkpsf
from tests.samples import assert_same, fleet, load

NAIVE = {"model": "seasonal-naive", "engine": "local"}
NEWER = {"delta.enableDeletionVectors": "true"}  # which PyArrow cannot apply


@pytest.mark.parametrize("configuration", [{}, NEWER], ids=["plain", "newer"])
@pytest.mark.parametrize("zone", [None, "UTC"])
def test_the_latest_version_gives_the_forecast_of_its_rows(tmp_path, configuration, zone):
    rows = fleet(3, 6).replace({"s0": "007", "s1": "a b/ü%20"}).assign(ds=lambda x: x.ds.dt.tz_localize(zone))
    table = tmp_path / "a table"
    write_deltalake(table, rows.assign(y=1000.0), partition_by="unique_id", configuration=configuration)
    write_deltalake(table, rows, mode="overwrite")
    DeltaTable(table).delete("unique_id = 's2'")
    rows.query("unique_id != 's2'").to_parquet(tmp_path / "rows.parquet")
    found, expected = (sparkpsf.forecast(each, **NAIVE) for each in (table, tmp_path / "rows.parquet"))
    assert_same(found, expected, ["forecasts"])
    assert found.manifest["input"]["read_as"]["format"] == "Delta table, version 2"


def corrected(table, **settings):
    """A load that was delivered six times, at the levels 1 to 6."""
    for level in range(1, 7):
        write_deltalake(table, load(3).assign(y=float(level)), mode="append", **settings)


@pytest.mark.parametrize("aggregate", [None, "last", "sum"])
def test_of_appended_corrections_the_last_counts(tmp_path, aggregate):
    corrected(tmp_path)
    result = sparkpsf.forecast(tmp_path, aggregate=aggregate, **NAIVE)
    assert (set(result.forecasts.forecast), result.manifest["alerts"]) == ({6}, {})


@pytest.mark.parametrize("cause", ["compacted", "newer"])
@pytest.mark.parametrize("aggregate", [None, "last"])
def test_an_order_that_is_not_known_stops_the_run(tmp_path, cause, aggregate):
    corrected(tmp_path, configuration=NEWER if cause == "newer" else {})
    if cause == "compacted":
        DeltaTable(tmp_path).optimize.compact()
    with pytest.raises(sparkpsf.InputError, match="does not show in which order"):
        sparkpsf.forecast(tmp_path, aggregate=aggregate, **NAIVE)


def test_a_write_that_replaces_some_rows_brings_no_corrected_reading_back(tmp_path):
    rows = fleet(2, 10).assign(y=5.0)
    wrong = (rows.unique_id == "s0") & (rows.ds >= "2024-01-10")
    write_deltalake(tmp_path, rows.assign(y=rows.y + 4 * wrong))
    write_deltalake(tmp_path, rows[wrong].reset_index(drop=True), mode="append")
    again = rows[rows.unique_id == "s1"].reset_index(drop=True)
    write_deltalake(tmp_path, again, mode="overwrite", predicate="unique_id = 's1'")
    result = sparkpsf.forecast(tmp_path, aggregate="last", **NAIVE)
    assert (set(result.forecasts.forecast), result.manifest["alerts"]["input"]) == ({5}, 1)


def test_a_column_that_was_renamed_in_the_log_is_read_by_its_new_name(tmp_path):
    write_deltalake(tmp_path, load(3).assign(y=5.0))
    first = [json.loads(x) for x in (tmp_path / "_delta_log" / f"{0:020}.json").read_text().splitlines()]
    (metadata,) = (each["metaData"] for each in first if "metaData" in each)
    schema = json.loads(metadata["schemaString"])
    for number, column in enumerate(schema["fields"], 1):
        column["metadata"] = {"delta.columnMapping.id": number, "delta.columnMapping.physicalName": column["name"]}
    schema["fields"][0]["name"] = "meter"
    metadata |= {"schemaString": json.dumps(schema), "configuration": {"delta.columnMapping.mode": "name"}}
    features = ["columnMapping", "timestampNtz"]
    protocol = {"minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": features, "writerFeatures": features}
    actions = map(json.dumps, [{"protocol": protocol}, {"metaData": metadata}])
    (tmp_path / "_delta_log" / f"{1:020}.json").write_text("\n".join(actions))
    assert set(sparkpsf.forecast(tmp_path, **NAIVE).forecasts.meter) == {"a"}


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("a lost file", "cannot be read as a Delta table"),
        ("a damaged log", "cannot be read as a Delta table"),
        ("no rows", "has no rows of data"),
        ("no times", "its rows have no order"),
        ("no extra", "needs the deltalake extra"),
    ],
)
def test_a_table_that_cannot_be_read_is_bad_input(tmp_path, monkeypatch, fault, message):
    write_deltalake(tmp_path, pd.DataFrame({"y": [1.5, 2.5] * 20}) if fault == "no times" else load(3))
    if fault == "a lost file":
        next(tmp_path.glob("*.parquet")).unlink()
    if fault == "a damaged log":
        next(tmp_path.glob("_delta_log/*.json")).write_text("{")
    if fault == "no rows":
        DeltaTable(tmp_path).delete()
    if fault == "no extra":
        monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(sparkpsf.InputError, match=message):
        sparkpsf.forecast(tmp_path, cycle=2, **NAIVE)


def test_a_program_without_a_spark_needs_no_java(tmp_path):
    write_deltalake(tmp_path, load(3))
    program = "import sys, sparkpsf; print(len(sparkpsf.forecast(sys.argv[1], model='seasonal-naive').forecasts))"
    variables = {name: value for name, value in os.environ.items() if "SPARK" not in name} | {"JAVA_HOME": "none"}
    ran = subprocess.run([sys.executable, "-c", program, tmp_path], env=variables, capture_output=True, text=True)
    assert (ran.returncode, ran.stdout) == (0, "24\n"), ran.stderr
