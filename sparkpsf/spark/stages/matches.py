"""Stage 3: the join of each origin's last labels with the history's label sequences.

Both sides are lists, one per labelling and last label, so the join has a few dozen rows per case. No vector is in it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparkpsf.patterns.matching import Joined, entry_width
from sparkpsf.results.arrow import schema_of
from sparkpsf.spark.stage import collect_records
from sparkpsf.spark.stages.cycles import CyclesRow


@dataclass(frozen=True)
class ListPair:
    """The entries of an origin list and a history list with the same last label."""

    labeling: int
    origins: bytes
    history: bytes


@dataclass(frozen=True)
class MatchedRow(CyclesRow):
    """`joined` is None where nothing matched."""

    joined: list[ListPair] | None


def lists(frame: DataFrame, side: str, *keys: str) -> DataFrame:
    """One row per `LabelList` in the column `side`, after the keys, with its entries as `side`."""
    return frame.select(*keys, F.inline(side)).withColumnRenamed("entries", side)


def join_lists(origins: DataFrame, history: DataFrame, on: str, partitions: int) -> DataFrame:
    """The `ListPair`s as `joined`, gathered under the `name` that one of the two sides has."""
    pairs = history.join(origins, [on, "labeling", "label"], "inner")
    return pairs.repartition(partitions, "name").groupBy("name").agg(collect_records(ListPair).alias("joined"))


def join_matches(labelled: DataFrame, partitions: int) -> DataFrame:
    """Each case's matches in its own history."""
    origins = lists(labelled, "origins", "name").hint("shuffle_hash")
    return join_lists(origins, lists(labelled, "history", "name"), "name", partitions)


def attach(cycles: DataFrame, matches: DataFrame, partitions: int) -> DataFrame:
    """The labelled cases with their matches, as `MatchedRow`s."""
    cycles = cycles.select(*schema_of(CyclesRow).names).repartition(partitions, "name")
    return cycles.join(matches.hint("shuffle_hash"), "name", "left")


def by_labeling(pairs: list[ListPair] | None, ks: Sequence[int], window: int) -> list[Joined]:
    """`ks` holds each labelling's k."""
    joined: list[Joined] = [[] for _ in ks]
    for pair in pairs or ():
        width = entry_width(ks[pair.labeling], window)
        origins = np.frombuffer(pair.origins, np.int64).reshape(-1, width)
        history = np.frombuffer(pair.history, np.int64).reshape(-1, width)
        joined[pair.labeling].append((origins, history))
    return joined
