import gzip

import pandas as pd
import pytest
from pyspark.sql import functions as F

import sparkpsf
from tests.samples import assert_same, fleet
from tests.spark.helpers import to_spark

ROWS = fleet(3, 15)
NAIVE = {"model": "seasonal-naive", "engine": "series"}
READ = ("forecasts", "series")


pytestmark = pytest.mark.usefixtures("everything_is_large")


def local(source):
    return sparkpsf.forecast(source, **NAIVE | {"engine": "local"})


def test_a_large_csv_is_settled_by_rows_far_below_its_head(spark, tmp_path):
    """The head has one series, one day and whole numbers: no sign of the id, the date order or the decimal mark."""
    rows = ROWS.assign(y=ROWS.y.where(ROWS.index > 200, 7), unit="kW").rename(
        columns={"unique_id": "Zähler", "y": "Last"}
    )
    body = rows.to_csv(
        index=False, sep=";", date_format="%m/%d/%Y %H:%M", float_format="%g", decimal=",", lineterminator="\r\n"
    )
    (tmp_path / "in [1].csv").write_text(f"Report\r\n\r\n{body}Total;;5;\r\n", encoding="cp1252", newline="")
    result = sparkpsf.forecast(tmp_path / "in [1].csv", **NAIVE)
    assert_same(local(tmp_path / "in [1].csv"), result, READ)
    assert (result.series["Zähler"].tolist(), result.manifest["counts"]["skipped_rows"]) == (["s0", "s1", "s2"], 1)


def test_a_bad_value_in_a_large_csv_is_named_by_its_line(spark, tmp_path):
    ROWS.assign(y=ROWS.y.astype(str).mask(ROWS.index == 900, "oops")).to_csv(tmp_path / "in.csv", index=False)
    with pytest.raises(sparkpsf.InputError, match=r'in\.csv, line 902, column "y": "oops" is not a number'):
        sparkpsf.forecast(tmp_path / "in.csv", **NAIVE)


def test_a_folder_of_gzipped_json_lines_with_a_series_each(spark, tmp_path):
    for name, rows in ROWS.groupby("unique_id"):
        lines = rows[["ds", "y"]].to_json(orient="records", lines=True, date_format="iso")
        (tmp_path / f"{name} a+b.jsonl.gz").write_bytes(gzip.compress(lines.encode()))
    result = sparkpsf.forecast(tmp_path, **NAIVE)
    assert_same(local(tmp_path), result, READ)
    assert len(result.series) == 3


def test_large_partitioned_parquet_with_nanoseconds(spark, tmp_path):
    ROWS.assign(unique_id="00" + ROWS.unique_id.str[1]).to_parquet(
        tmp_path / "in", partition_cols=["unique_id"], row_group_size=100
    )
    result = sparkpsf.forecast(tmp_path / "in", **NAIVE)
    assert_same(local(tmp_path / "in"), result, READ)
    assert result.series.unique_id.tolist() == ["000", "001", "002"]


def test_a_catalog_table_with_text_times_and_decimal_values(spark):
    frame = to_spark(spark, ROWS.assign(ds=ROWS.ds.dt.strftime("%d/%m/%Y %H:%M")))
    frame.withColumn("y", F.col("y").cast("decimal(9, 2)")).createOrReplaceTempView("readings")
    assert_same(local(ROWS), sparkpsf.forecast("readings", **NAIVE), READ)
    with pytest.raises(sparkpsf.InputError, match="neither a file, a folder nor a catalog table"):
        sparkpsf.forecast("no_such_table")


def test_dates_and_integer_ids_keep_their_types(spark):
    rows = pd.DataFrame(
        {"store": [1] * 20 + [2] * 20, "day": [*pd.date_range("2024-01-01", periods=20).date] * 2, "sold": range(40)}
    )
    forecasts = sparkpsf.forecast(to_spark(spark, rows), **NAIVE).forecasts
    assert forecasts.dtypes[:3] == [("store", "bigint"), ("day", "date"), ("forecast", "double")]
    assert [(x.store, str(x.day), x.forecast) for x in sorted(forecasts.collect())][7] == (2, "2024-01-21", 33)


@pytest.mark.classic
@pytest.mark.thorough
def test_input_and_store_on_a_hadoop_file_system(spark, elsewhere, tmp_path, cli):
    ROWS.to_csv(tmp_path / "in.csv", index=False)
    ROWS.astype({"ds": "datetime64[us]"}).to_parquet(tmp_path / "in.parquet")
    settings = {"output": f"{elsewhere}/runs", "keep": 1, "reuse": True, "k": 2}
    first = sparkpsf.forecast(f"{elsewhere}/in.csv", as_of="2024-01-14 23:00", **settings)
    assert first.manifest["counts"]["rows"] == 3 * 14 * 24
    sparkpsf.forecast(f"{elsewhere}/in.parquet", **settings)
    for as_of in ("2024-01-14 23:00", None):
        expected = sparkpsf.forecast(ROWS, as_of=as_of, **settings | {"output": tmp_path / "local"})
    assert expected.series.reused.any()
    assert_same(expected, sparkpsf.open_run(f"{elsewhere}/runs"), READ)
    assert_same(expected, sparkpsf.open_run(tmp_path / "runs"))
    assert len(list((tmp_path / "runs" / "runs").iterdir())) == 1
    assert "step 1h" in cli("inspect", f"{elsewhere}/in.csv").out


def test_a_stored_result_outlasts_its_input(spark, tmp_path):
    ROWS.astype({"ds": "datetime64[us]"}).to_parquet(tmp_path / "in.parquet")
    frame = spark.read.parquet((tmp_path / "in.parquet").as_uri())
    result = sparkpsf.forecast(frame, output=tmp_path / "runs", **NAIVE)
    (tmp_path / "in.parquet").unlink()
    result.unpersist()
    assert_same(local(ROWS), result, READ)


def test_unused_columns_of_any_type_in_a_dataframe(spark):
    odd = ["x'ff00fe' blob", "array(1) list", "map('a', 1) pairs", "interval 1 day span", "null nothing"]
    assert_same(local(ROWS), sparkpsf.forecast(to_spark(spark, ROWS).selectExpr("*", *odd), **NAIVE), ["forecasts"])


@pytest.mark.classic
def test_a_missing_client_for_s3_is_named(spark):
    with pytest.raises(sparkpsf.InputError, match=r"--packages org\.apache\.hadoop:hadoop-aws:3\."):
        sparkpsf.forecast("s3a://no-client-so-never-contacted/meters")
