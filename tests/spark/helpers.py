import pyarrow as pa

from sparkpsf.spark.stage import spark_schema


def to_spark(spark, rows):
    """With naive times as wall-clock times, which Spark would otherwise place in its session's zone."""
    table = pa.Table.from_pandas(rows, preserve_index=False)
    return spark.createDataFrame([tuple(row.values()) for row in _plain(table).to_pylist()], spark_schema(table.schema))


def _plain(table):
    return table.cast(
        pa.schema(
            [x.with_type(pa.timestamp("us", x.type.tz)) if pa.types.is_timestamp(x.type) else x for x in table.schema]
        )
    )
