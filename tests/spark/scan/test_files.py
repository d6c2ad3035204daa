"""Random folders give the rows that were written: by path and by URI, on the driver and in tasks."""

import bz2
import gzip
import random

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake

import sparkpsf
from sparkpsf.run.execution import Run
from sparkpsf.run.settings import Settings
from sparkpsf.spark.scan import remote_files
from sparkpsf.utils.progress import Progress
from tests.samples import fleet

IDS = ["007", "012", "a b+c"]
FORMATS = ["csv", "parquet", "jsonl"]


def write_file(rows, path, form, rng):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = rows[rng.sample(list(rows), rows.shape[1])]
    if form == "parquet":
        rows = rows.astype({"time": f"datetime64[{rng.choice(['ms', 'us', 'ns'])}]"})
        rows.assign(blob=b"\xff\xfe").to_parquet(f"{path}.parquet", index=False, row_group_size=40)
        return
    if form == "csv":
        text = rows.to_csv(index=False, sep=rng.choice(",;\t"), lineterminator=rng.choice(["\n", "\r\n", "\r"]))
    else:
        text = rows.to_json(orient="records", lines=True, date_format="iso") if len(rows) else ""
    suffix, pack = rng.choice([("", bytes), ("", bytes), (".gz", gzip.compress), (".bz2", bz2.compress)])
    path.with_name(f"{path.name}.{form}{suffix}").write_bytes(pack(text.encode()))


def write_folder(folder, seed):
    """The ids are in a column, in partition folders, or in the files' names. Returns the rows by id."""
    rng = random.Random(seed)
    form, ids_in = FORMATS[seed % 3], rng.choice(["column", "partition", "name"])
    times = pd.date_range("2024-03-09", periods=200, freq="h")
    written = {}
    for number, name in enumerate(IDS):
        rows = pd.DataFrame({"time": times, "kwh": np.arange(200) / 4 + 100 * number})
        written[name] = rows
        if ids_in == "name":
            write_file(rows, folder / name, form, rng)
            continue
        rows = rows.assign(meter_id=name) if ids_in == "column" else rows
        place = folder / f"meter_id={name}" if ids_in == "partition" else folder
        cut = rng.randrange(1, 199)
        for part, some in enumerate([rows[:0], rows[:cut], rows[cut:]]):
            write_file(some, place / rng.choice(["", "", "new", "old/2024"]) / f"part-{number}{part}", form, rng)
    (folder / f"part-empty.{form}").touch()
    (folder / "_SUCCESS").touch()
    (folder / "notes.md").write_text("Not a table.")
    return written


def check(source, written, in_tasks):
    run = Run.open(source, Settings(engine="series"), "forecast", Progress())
    assert hasattr(run.input.source, "pieces") == in_tasks
    assert (run.layout.kind, "notes.md (not named like a table)" in run.layout.findings[-1].message) == ("wall", True)
    found = pd.concat(pd.DataFrame({"id": key, "time": t, "kwh": y}) for key, t, y in run.rows_as_read())
    assert sorted(set(found.id)) == IDS
    for name, rows in found.sort_values("time").groupby("id"):
        np.testing.assert_array_equal(rows.time.to_numpy().astype("M8[us]"), written[name].time)
        np.testing.assert_array_equal(rows.kwh, written[name].kwh)


@pytest.mark.classic
@pytest.mark.parametrize("seed", range(18))
def test_on_the_driver(seed, elsewhere, tmp_path):
    written = write_folder(tmp_path / "in", seed)
    for source in (tmp_path / "in", f"{elsewhere}/in"):
        check(source, written, in_tasks=False)


@pytest.mark.classic
@pytest.mark.parametrize("seed", range(4))
def test_in_tasks(seed, elsewhere, tmp_path, everything_is_large, monkeypatch, spark_conf):
    written = write_folder(tmp_path / "in", seed)
    # Spark splits the larger half of the files, and the others travel whole.
    monkeypatch.setattr(remote_files, "WHOLE_BYTES", np.median([x.stat().st_size for x in tmp_path.rglob("*.*")]))
    spark_conf("spark.sql.files.maxPartitionBytes", "4k" if seed == 0 else "128m")
    for source in (tmp_path / "in", f"{elsewhere}/in"):
        check(source, written, in_tasks=True)


def test_a_uri_is_read_with_whatever_session_there_is(elsewhere, tmp_path):
    """Over Spark Connect this takes another way to the bytes."""
    fleet(2, 3).to_csv(tmp_path / "in.csv", index=False)
    for name in ("in.csv", "*.csv", ""):
        run = Run.open(f"{elsewhere}/{name}", Settings(engine="series"), "forecast", Progress())
        assert [(key, len(times)) for key, times, _ in run.rows_as_read()] == [("s0", 72), ("s1", 72)]


@pytest.mark.classic
def test_names_that_hadoop_treats_specially(elsewhere, tmp_path, everything_is_large, monkeypatch):
    for folder, names in (("colons", ["T00:00.csv", "_b.csv"]), ("hidden", ["a [1].csv", "_b.csv"])):
        (tmp_path / folder).mkdir()
        for name, (_, rows) in zip(names, fleet(2, 3).groupby("unique_id"), strict=True):
            rows.to_csv(tmp_path / folder / name, index=False)
    monkeypatch.chdir(tmp_path / "hidden")
    for source in ("../colons/*.csv", f"{elsewhere}/hidden/*.csv"):
        run = Run.open(source, Settings(engine="series", id_col="unique_id"), "forecast", Progress())
        assert {key for key, _, _ in run.rows_as_read()} == {"s0", "s1"}


@pytest.fixture
def delta(tmp_path):
    """Its first version had other values, and a series that has been deleted since."""
    rows = fleet(2, 4).astype({"ds": "datetime64[us]"})
    write_deltalake(tmp_path / "table", rows.assign(y=1000.0), partition_by="unique_id")
    write_deltalake(tmp_path / "table", rows.assign(y=100.0), mode="overwrite")
    DeltaTable(tmp_path / "table").delete("unique_id = 's1'")
    return tmp_path / "table"


def test_a_delta_table_is_never_read_as_plain_parquet(delta, elsewhere):
    for source in (delta, f"{elsewhere}/table"):
        with pytest.raises(sparkpsf.InputError, match=r"is a Delta table.*no support for it.*--packages"):
            sparkpsf.forecast(source)
    for part in (delta / "unique_id=s0", delta / "*" / "*.parquet", delta.parent, f"{elsewhere}/table/unique_id=s0"):
        with pytest.raises(sparkpsf.InputError, match="has files of the Delta table"):
            sparkpsf.forecast(part)


def test_a_delta_table_is_read_through_the_sessions_support(delta, spark, monkeypatch):
    """Delta's jars are not at hand, so the `deltalake` package stands in for them."""
    reader = type(spark.read)
    monkeypatch.setattr(reader, "format", lambda self, name: (asked.append(name), self)[1])
    monkeypatch.setattr(
        reader, "load", lambda _, uri: spark.createDataFrame(pa.table(DeltaTable(uri).scan()).to_pandas())
    )
    asked = []
    forecasts = sparkpsf.forecast(delta, model="seasonal-naive").forecasts
    assert (asked, set(forecasts.unique_id), set(forecasts.forecast)) == (["delta"], {"s0"}, {100})
