"""What a clusterer is given, and what it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparkpsf.models.options import ModelOptions
from sparkpsf.patterns.kmeans import label_sums, nearest


class Clusters(NamedTuple):
    """What a clusterer finds for one k: `labels` is (cycles,), and `centres` is (labels in use, cycle)."""

    labels: np.ndarray
    centres: np.ndarray


@dataclass(frozen=True)
class Cycles:
    """What a clusterer is given.

    vectors: (cycles, cycle) the scaled cycles.
    fitted: the numbers of the cycles to learn from. The others are only labelled.
    covariates: each covariate as (cycles, cycle).
    """

    vectors: np.ndarray
    fitted: np.ndarray
    covariates: Sequence[np.ndarray] = ()

    @classmethod
    def of(cls, vectors: np.ndarray) -> "Cycles":
        return cls(vectors, np.arange(len(vectors)))

    def by_centres(self, centres: np.ndarray) -> Clusters:
        return Clusters(nearest(self.vectors, centres), centres)

    def by_labels(self, labels: np.ndarray) -> Clusters:
        """Each centre is the mean of a label's fitted cycles. A cycle with any other label takes the nearest."""
        used, own = np.unique(labels[self.fitted], return_inverse=True)
        sums, counts = label_sums(self.vectors[self.fitted], own, len(used))
        centres = sums / counts[:, None]
        renumbered = np.where(np.isin(labels, used), np.searchsorted(used, labels), nearest(self.vectors, centres))
        return Clusters(renumbered, centres)


# It gives the clusters for each k, which do not depend on the other ks.
Clusterer = Callable[[Cycles, Sequence[int], ModelOptions], list[Clusters]]
