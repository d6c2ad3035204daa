"""A join in which very many rows may share one key, as all meters do their total or their station."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

_SALTS_PER_PARTITION = 4  # with one, chance would leave a third of the tasks empty and give others four shares


def spread_join(rows: DataFrame, lookup: DataFrame, on: list[str], partitions: int) -> DataFrame:
    """The `rows`, each with the columns of its row in `lookup`, which has at most one for each value of `on`.

    Rows with one value are spread over the partitions by their `key`. The row that they look up is copied once for each
    share that has any, so no task meets all of them, and a value that has few rows makes few copies.
    """
    salted = rows.withColumn("salt", F.pmod(F.xxhash64("key"), F.lit(_SALTS_PER_PARTITION * partitions)))
    keys = [*on, "salt"]
    copies = salted.select(*keys).distinct().join(lookup.hint("shuffle_hash"), on)
    shares = salted.repartition(partitions, *keys)
    return shares.join(copies.repartition(partitions, *keys).hint("shuffle_hash"), keys, "left").drop("salt")
