"""Labels and matches of cases that share. Their label sequences meet other tasks', so each entry carries its own.

Both sides of the join are lists, one per labelling and last label. No vector is in it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparkpsf.cases.case import Case, Pool
from sparkpsf.cases.fit import label_borrower
from sparkpsf.models.base import Recipe
from sparkpsf.patterns.matching import Joined, entry_width, history_lists, origin_lists
from sparkpsf.results.arrow import schema_of
from sparkpsf.spark.sharing.rows import CASES_PER_BATCH, CyclesRow
from sparkpsf.spark.stage import Stage, collect_records

Centres = dict[Pool, list[np.ndarray]]  # for each k


@dataclass(frozen=True)
class LabelList:
    """The int64 entries of one labelling that have the same last label."""

    labeling: int
    label: int
    entries: bytes


@dataclass(frozen=True)
class LabelledRow(CyclesRow):
    history: list[LabelList]
    origins: list[LabelList]
    origin_count: int


def label_lists(by_labeling: Iterable[dict[int, np.ndarray]]) -> list[LabelList]:
    return [
        LabelList(labeling, label, entries.tobytes())
        for labeling, lists in enumerate(by_labeling)
        for label, entries in lists.items()
    ]


def label_borrowers(cases: Stage[Case], recipe: Recipe, shared: Centres) -> DataFrame:
    """A case whose pool is in `shared` takes those centres instead of clustering by itself."""

    def label(case: Case) -> LabelledRow:
        case = label_borrower(case, recipe, shared.get(case.pool) if case.pool else None)
        return LabelledRow(
            **vars(CyclesRow.of_one(case)),
            history=label_lists(map(history_lists, case.labelings)),
            origins=label_lists(map(origin_lists, case.labelings)),
            origin_count=len(case.labelings[0].origins) if case.labelings else 0,
        )

    return cases.map(label).to_frame(LabelledRow, CASES_PER_BATCH)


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


def own_matches(labelled: DataFrame, partitions: int) -> DataFrame:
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


def joined_lists(case: Case, pairs: list[ListPair] | None, recipe: Recipe) -> list[Joined]:
    return by_labeling(pairs, [each.k for each in case.labelings], max(recipe.options.w))
