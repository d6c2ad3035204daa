"""Keeping the tasks of a join even: where very many rows share a key, and where there are only a few large rows."""

from collections.abc import Iterator
from itertools import count

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

_SALTS_PER_PARTITION = 4  # with one, chance would leave a third of the tasks empty and give others four shares
_HASH_SEED = 42  # with which Spark hashes the keys of a shuffle
_KEY_BITS = 20  # for each of a task, a row in it, and the tries to find its key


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


def even_keys(task: int, partitions: int) -> Iterator[int]:
    """Keys that no other `task` gets, and which a shuffle sends to one partition after the other.

    A few dozen rows with any other keys would leave some tasks twice the work of others. If Spark should ever hash
    otherwise, that is all that would happen.
    """
    from sklearn.utils import murmurhash3_32

    for row in count():
        tries = count((task << _KEY_BITS | row) << _KEY_BITS)
        yield next(
            x
            for x in tries
            if murmurhash3_32(x.to_bytes(8, "little"), _HASH_SEED) % partitions == (task + row) % partitions
        )
