"""Stage 2: labels, by scikit-learn within each partition, and the bitmaps that the join matches."""

from collections.abc import Iterator
from dataclasses import dataclass

from pyspark.sql import DataFrame

from sparkpsf.cases.case import Case
from sparkpsf.cases.fit import label_cases
from sparkpsf.models.base import Recipe
from sparkpsf.patterns.bitmaps import Bitmaps, history_bitmaps, origin_bitmaps
from sparkpsf.spark.joins import even_keys
from sparkpsf.spark.stage import Stage
from sparkpsf.spark.stages.cycles import Cycles


@dataclass(frozen=True)
class LabelBitmap:
    """Where one label lies in a bundle, in each case's labelling with this number."""

    labeling: int
    label: int
    bitmap: bytes


@dataclass(frozen=True)
class LabelledBundle(Cycles):
    bundle: int
    history: list[LabelBitmap]
    origins: list[LabelBitmap]


def label_cycles(bundles: Stage[list[Case]], recipe: Recipe, partitions: int) -> DataFrame:
    def label(found: Iterator[list[Case]]) -> Iterator[LabelledBundle]:
        for key, bundle in zip(even_keys(partitions), found, strict=False):
            cases = label_cases(bundle, recipe)
            labelings = [case.labelings for case in cases]
            sides = _listed(history_bitmaps(labelings)), _listed(origin_bitmaps(labelings))
            yield LabelledBundle(**vars(Cycles.of(cases)), bundle=key, history=sides[0], origins=sides[1])

    return bundles.pipe(label).to_frame(LabelledBundle, batch_rows=1)


def _listed(bitmaps: Bitmaps) -> list[LabelBitmap]:
    return [LabelBitmap(*key, bitmap) for key, bitmap in bitmaps.items()]
