import os

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sparkpsf
from sparkpsf.read.files import skip_old
from sparkpsf.read.formats.parquet import Since, parquet_parts
from tests.samples import assert_same, fleet, load
from tests.spark.helpers import to_spark

ROWS = fleet(2, 40).sort_values("ds", kind="stable")
NAIVE = {"model": "seasonal-naive", "time_col": "ds"}


def in_folders(root, name):
    """A file in the middle of the old ones is damaged, so reading it would show."""
    for day, rows in ROWS.groupby(ROWS.ds.dt.normalize()):
        (folder := root / name.format(day)).mkdir(parents=True, exist_ok=True)
        text = rows.to_csv(index=False)
        (folder / f"part-{day.day}.csv").write_text(text + "a,b,c,d,5\n" * (day == pd.Timestamp("2024-01-05")))
    return root


@pytest.mark.parametrize("name", ["date={:%Y-%m-%d}", "{:%Y/%m/%d}", "y={0.year}/m={0.month}/d={0.day}", "{:%Y%m%d}"])
def test_old_folders_are_not_opened_and_rows_are_cut_exactly(name, tmp_path):
    root = in_folders(tmp_path, name)
    for since, as_of, first in (
        ("2024-02-01T06:00", None, "02-01 06"),
        ("10d", None, "01-31 00"),
        ("3d", "2024-02-02", "01-30 01"),
    ):
        series = sparkpsf.forecast(root, since=since, as_of=as_of, value_col="y", **NAIVE).series
        assert set(series.first_time.dt.strftime("%m-%d %H")) == {first}


def test_a_folders_date_that_is_not_its_rows_prunes_nothing(tmp_path):
    for (key, rows), fitted in zip(ROWS.groupby("unique_id"), ("2015-01-01", "2024-01-01"), strict=True):
        (tmp_path / f"fitted={fitted}").mkdir()
        rows.to_csv(tmp_path / f"fitted={fitted}" / f"{key}.csv", index=False)
    assert sparkpsf.forecast(tmp_path, since="10d", **NAIVE).series.rows.tolist() == [240, 240]


@pytest.mark.parametrize("name", ["postcode={}", "{}", "year=2024/feeder={}", "day=2024-01-01/postcode={}"])
@pytest.mark.parametrize("codes", [(2000, 2010, 2031, 2095), (2031, 2060, 2095, 2099), (1, 2, 7, 12)])
def test_numbers_in_folders_names_lose_no_series(name, codes, tmp_path):
    for code in codes:
        (folder := tmp_path / name.format(code)).mkdir(parents=True)
        load(70, name=f"m{code}").to_csv(folder / "part-0.csv", index=False)
    result = sparkpsf.forecast(tmp_path, since="3d", id_col="unique_id", value_col="y", **NAIVE)
    assert result.series.rows.tolist() == [72] * 4


@pytest.mark.parametrize(("count", "dated"), [(1, False), (1, True), (3, False), (3, True)])
def test_days_count_back_from_the_fleets_usual_end(count, dated, tmp_path):
    rows = fleet(count, 40)
    rows.loc[100, "ds"] = pd.Timestamp("2042-01-05 04:00")
    for day, own in rows.groupby(rows.ds.dt.date):
        (tmp_path / f"day={day}").mkdir()
        own.to_csv(tmp_path / f"day={day}" / "part-0.csv", index=False)
    series = sparkpsf.forecast(tmp_path if dated else rows, since="10d", **NAIVE).series
    assert series.first_time.tolist() == [pd.Timestamp("2024-01-31")] * count


def test_a_series_that_has_only_older_rows_is_absent(tmp_path):
    rows = pd.concat([ROWS, load(3, name="gone")])
    for day, own in rows.groupby(rows.ds.dt.date):
        (tmp_path / f"day={day}").mkdir()
        own.to_csv(tmp_path / f"day={day}" / "part-0.csv", index=False)
    for source in (rows, tmp_path):
        alerts = sparkpsf.forecast(source, since="10d", **NAIVE).alerts
        assert alerts.to_numpy().tolist() == [["gone", "absent", "all its rows lie before --since"]]


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_old_row_groups_are_not_read(zone, tmp_path):
    table = pa.Table.from_pandas(ROWS.assign(ds=ROWS.ds.dt.tz_localize(zone)), preserve_index=False)
    pq.write_table(table, tmp_path / "in.parquet", row_group_size=480)
    since = Since("ds", pd.Timestamp("2024-01-25").value // 1000)
    (part,) = parquet_parts(pq.ParquetFile(tmp_path / "in.parquet"), "in", None, 10**6, since=since)
    assert (len(part.table), part.place(0)) == (960, "in, row 961")


@pytest.mark.thorough
def test_spark_reads_the_same_rows(spark, tmp_path, everything_is_large):
    rows = pd.concat([ROWS, gone := load(1, name="gone")])
    gone.to_csv(in_folders(tmp_path, "date={:%Y-%m-%d}") / "date=2024-01-01" / "part-0.csv", index=False)
    expected = sparkpsf.forecast(rows, since="10d", **NAIVE)
    for source in (tmp_path, to_spark(spark, rows)):
        found = sparkpsf.forecast(source, since="10d", engine="series", **NAIVE)
        assert_same(expected, found, ("forecasts", "series", "alerts"))


def test_the_summary_suggests_it_when_much_more_was_read_than_used():
    assert "--since 400d" in sparkpsf.forecast(load(1100), **NAIVE).summary()
    assert "--since" not in sparkpsf.forecast(load(500), **NAIVE).summary()


@pytest.mark.parametrize("most_opened", [0, 1000])
def test_an_old_folders_file_that_was_changed_lately_is_not_passed_over(most_opened, tmp_path, monkeypatch):
    monkeypatch.setattr(skip_old, "_MOST_CHECKED", 4)
    monkeypatch.setattr(skip_old, "_MOST_OPENED", most_opened)
    root = in_folders(tmp_path, "date={:%Y-%m-%d}")
    for file in root.glob("*/*.csv"):
        os.utime(file, (pd.Timestamp(file.parent.name[5:]).timestamp() + 86400,) * 2)
    load(40, name="appended").to_csv(root / "date=2024-01-02" / "part-9.csv", index=False)
    assert sparkpsf.forecast(root, since="10d", **NAIVE).series.rows.tolist() == [240] * 3
