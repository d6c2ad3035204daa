"""Stage 2: labels, by scikit-learn within each partition, and their sequences as the two sides of the join."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from pyspark.sql import DataFrame

from sparkpsf.cases.case import Case
from sparkpsf.cases.fit import Centres, label_cases
from sparkpsf.models.base import Model
from sparkpsf.prepare.batch import batches, shape_of, size_of
from sparkpsf.results.arrow import Integers
from sparkpsf.spark.joins import even_keys
from sparkpsf.spark.stage import Stage
from sparkpsf.spark.stages.cycles import Bundle
from sparkpsf.spark.stages.matches import Histories, Origins, histories_of, origins_of

# A bundle ends once it has this many pairs of an origin and a cycle, each of which may be a match. That is a batch of
# hourly years under the default grid, and a row of 4 MB. Larger rows outlive the JVM's young collections.
_PAIRS_IN_A_BUNDLE = 2_000_000
_PAIRS_PER_VALUE = 40  # the default grid has 11 on hours, and 37 on weeks of days


@dataclass(frozen=True)
class Labels:
    """Each cycle's label, in one labelling of one case."""

    k: int
    labels: Integers


@dataclass(frozen=True)
class LabelledBundle(Bundle):
    """`labels` has each case's labellings."""

    bundle: int
    labels: list[list[Labels]]
    origins: Origins
    histories: Histories


@dataclass(frozen=True)
class Labelled(Bundle):
    """A `LabelledBundle` without the sides of the join."""

    labels: list[list[Labels]]

    def cases(self) -> list[Case]:
        def with_labels(case: Case, own: list[Labels]) -> Case:
            pairs = zip(case.labelings, own, strict=True)
            return replace(case, labelings=[replace(labeling, labels=each.labels) for labeling, each in pairs])

        return list(map(with_labels, self.holders(Case), self.labels))


def label_cycles(bundles: Stage[list[Case]], model: Model, shared: Centres, partitions: int) -> DataFrame:
    """`LabelledBundle`s. A case whose pool has `shared` centres takes those."""

    def label(task: int, found: Iterator[list[Case]]) -> Iterator[LabelledBundle]:
        parts = (part for bundle in found for part in _parts(label_cases(bundle, model, shared)))
        return map(_labelled, even_keys(task, partitions), parts)

    return bundles.pipe_numbered(label).to_frame(LabelledBundle, batch_rows=1)


def _parts(cases: list[Case]) -> Iterator[list[Case]]:
    """The cases in bundles that have one pool each and a bounded number of matches. Like cases stay together."""
    part, pairs = list[Case](), 0
    for indices in batches(cases, _likeness, _size):
        if part and (pairs >= _PAIRS_IN_A_BUNDLE or part[0].pool != cases[indices[0]].pool):
            yield part
            part, pairs = [], 0
        part += [cases[index] for index in indices]
        pairs += len(indices) * _pairs(part[-1])
    yield part


def _likeness(case: Case) -> Hashable:
    return case.pool, case.task and shape_of(case.task), _pairs(case)


def _pairs(case: Case) -> int:
    return sum(len(each.origins) * len(each.labels) for each in case.labelings)


def _size(case: Case) -> int:
    """In values, as batches are measured. Under a large grid the matches outweigh those."""
    return max(size_of(case.task) if case.task else 0, _pairs(case) // _PAIRS_PER_VALUE)


def _labelled(key: int, cases: list[Case]) -> LabelledBundle:
    labelings, no_labels = [case.labelings for case in cases], np.empty(0, dtype=np.int64)
    rest = [replace(case, labelings=[replace(each, labels=no_labels) for each in case.labelings]) for case in cases]
    return LabelledBundle(
        **vars(Bundle.of(rest)),
        bundle=key,
        labels=[[Labels(each.k, each.labels) for each in own] for own in labelings],
        origins=origins_of(labelings),
        histories=histories_of(labelings),
    )
