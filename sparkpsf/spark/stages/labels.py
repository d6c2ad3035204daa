"""Stage 2: labels, by scikit-learn within each partition, and the lists that the join matches."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from pyspark.sql import DataFrame

from sparkpsf.cases.case import Case, Pool
from sparkpsf.cases.fit import label_case
from sparkpsf.models.base import Recipe
from sparkpsf.patterns.matching import history_lists, origin_lists
from sparkpsf.spark.stage import Stage
from sparkpsf.spark.stages.cycles import CASES_PER_BATCH, CyclesRow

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


def label_cycles(cases: Stage[Case], recipe: Recipe, shared: Centres) -> DataFrame:
    """A case whose pool is in `shared` takes those centres instead of clustering by itself."""

    def label(case: Case) -> LabelledRow:
        case = label_case(case, recipe, shared.get(case.pool) if case.pool else None)
        return LabelledRow(
            **vars(CyclesRow.of(case)),
            history=label_lists(map(history_lists, case.labelings)),
            origins=label_lists(map(origin_lists, case.labelings)),
            origin_count=len(case.labelings[0].origins) if case.labelings else 0,
        )

    return cases.map(label).to_frame(LabelledRow, CASES_PER_BATCH)
