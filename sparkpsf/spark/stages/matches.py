"""Stage 3: the join of the origins' last labels with the histories' label sequences.

Both sides are bitmaps, one per labelling and label, so the join has a few dozen rows per bundle. No vector is in it.
"""

from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparkpsf.spark.stage import collect_records
from sparkpsf.spark.stages.cycles import Cycles


@dataclass(frozen=True)
class BitmapPair:
    """Where a label lies before the origins, and where in the histories."""

    labeling: int
    label: int
    origins: bytes
    history: bytes


@dataclass(frozen=True)
class MatchedBundle(Cycles):
    """`joined` is None where nothing matched."""

    joined: list[BitmapPair] | None


def join_matches(labelled: DataFrame, partitions: int) -> DataFrame:
    """Each `bundle`, with its `BitmapPair`s as `joined`."""

    def side(name: str) -> DataFrame:
        return labelled.select("bundle", F.inline(name)).withColumnRenamed("bitmap", name)

    pairs = side("history").join(side("origins").hint("shuffle_hash"), ["bundle", "labeling", "label"], "inner")
    return pairs.repartition(partitions, "bundle").groupBy("bundle").agg(collect_records(BitmapPair).alias("joined"))


def attach(labelled: DataFrame, matches: DataFrame, partitions: int) -> DataFrame:
    """The labelled bundles with their matches, as `MatchedBundle`s."""
    cycles = labelled.select("bundle", "cycles", "rest").repartition(partitions, "bundle")
    return cycles.join(matches.hint("shuffle_hash"), "bundle", "left")
