from collections import Counter

from pyspark.sql import functions as F

from sparkpsf.spark.joins import spread_join


def test_the_meters_of_one_station_meet_its_row_in_every_task(spark):
    meters = spark.range(2001).select(F.col("id").alias("key"), (F.col("id") == 0).cast("int").alias("station"))
    stations = spark.range(1).select(F.lit(0).alias("station"), F.lit("its rows").alias("found"))
    joined = spread_join(meters, stations, ["station"], 4).select("found", F.spark_partition_id()).collect()
    assert Counter(found for found, _ in joined) == {"its rows": 2000, None: 1}
    assert max(Counter(task for _, task in joined).values()) < 1000
