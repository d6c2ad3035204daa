"""One Hive metastore on Derby, and three spark-submits in turn. The first and the last of them run this file."""

import sys

import pandas as pd
import pyspark
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

import sparkpsf
from scripts.integrations.workplace import JOB, METERS, ZONE, Workplace, readings

ODD_IDS = ["it's {a} ${b} \\", "a/b=c%20 é☃", "Night", "night", "007", "7", "*"]
ORIGIN = "2024-03-30T23:00"
BY_HAND = """CREATE TABLE energy.by_hand (meter STRING, time TIMESTAMP, forecast DOUBLE, lo_80 DOUBLE, hi_80 DOUBLE,
    lo_95 DOUBLE, hi_95 DOUBLE, origin TIMESTAMP) PARTITIONED BY (run_id STRING) STORED AS ORC"""


def check(place: Workplace) -> None:
    place.configure_spark("spark.sql.catalogImplementation hive")
    place.submit(__file__, "first")
    options = ("--model", "seasonal-naive", "--horizon", 5, "--output-table", "energy.naive", "--run-id", "job")
    assert "no metastore" not in place.submit(JOB, "energy.readings", *options)
    place.submit(__file__, "last")
    print(f"hive: on PySpark {pyspark.__version__}, each run and retry replaced only its own rows, at the right times")


def write(table: str, run_id: str, horizon: int) -> None:
    zone = None if table == "naive" else ZONE
    sparkpsf.forecast(
        readings(ORIGIN),
        model="seasonal-naive",
        engine="series",
        timezone=zone,
        horizon=horizon,
        output_table=f"energy.{table}",
        run_id=run_id,
    )


def first(spark: SparkSession) -> None:
    spark.sql("CREATE DATABASE energy")
    spark.sql(BY_HAND)
    rows = spark.createDataFrame(readings(ORIGIN).astype({"time": str}))
    rows.withColumn("time", F.col("time").cast("timestamp_ntz")).write.saveAsTable("energy.readings")
    for run_id in ODD_IDS:
        write("naive", run_id, 4)
    for table in ("zoned", "by_hand"):
        write(table, "one", 4)


def last(spark: SparkSession) -> None:
    retried = ODD_IDS[1::2]
    for run_id in retried:
        write("naive", run_id, 3)
    for table in ("zoned", "by_hand"):
        write(table, "two", 4)
        write(table, "one", 3)

    spark.conf.set("spark.sql.session.timeZone", "UTC")
    naive = dict.fromkeys(ODD_IDS, 4) | dict.fromkeys(retried, 3) | {"job": 5}
    expect(spark, "naive", ORIGIN, naive)
    for table in ("zoned", "by_hand"):
        expect(spark, table, "2024-03-30T22:00", {"one": 3, "two": 4})
    tables = sorted(row.tableName for row in spark.sql("SHOW TABLES IN energy").collect())
    assert tables == ["by_hand", "naive", "readings", "zoned"], tables


def expect(spark: SparkSession, table: str, origin: str, horizons: dict[str, int]) -> None:
    rows = spark.table(f"energy.{table}").selectExpr("run_id", "string(origin)", "string(time)").collect()
    start = pd.Timestamp(origin)
    expected = [
        (run_id, str(start), str(start + pd.Timedelta(hours=1 + step)))
        for run_id, horizon in horizons.items()
        for step in range(horizon)
    ]
    assert sorted(map(tuple, rows)) == sorted(expected * METERS), (table, sorted(map(tuple, rows)))


if __name__ == "__main__":
    {"first": first, "last": last}[sys.argv[1]](SparkSession.builder.getOrCreate())
