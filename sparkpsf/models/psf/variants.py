"""The variants of PSF from the literature."""

from dataclasses import replace

import numpy as np

from sparkpsf.models.clusterers import CLUSTERERS, Cycles
from sparkpsf.models.psf.model import Psf
from sparkpsf.prepare.task import Task

_MOST_MPSF_K = 200


class Dpsf(Psf):
    """PSF on first differences, summed back."""

    name = "dpsf"
    fewest_cycles = 4

    def prepare(self, task: Task) -> Task:
        return replace(task, values=np.diff(task.values), filled=task.filled[1:] | task.filled[:-1])

    def restore(self, task: Task, forecasts: np.ndarray, backs: np.ndarray) -> np.ndarray:
        return task.values[-1 - backs * task.cycle, None] + forecasts.cumsum(axis=1)


class Weighted(Psf):
    """Hierarchical clusters, and matches weighted from 1 for the nearest down to 0 for the farthest."""

    name = "weighted"
    default_scaling = "cycle-minmax"

    def cluster(self, vectors: np.ndarray, ks: list[int]) -> list[tuple[np.ndarray, np.ndarray]]:
        return [*CLUSTERERS["hierarchical"](Cycles.of(vectors), ks, self.options)]

    def weigh(self, vectors: np.ndarray, origin: int, matches: np.ndarray, w: int) -> np.ndarray:
        before = vectors[matches[:, None] - w + np.arange(w)] - vectors[origin - w : origin]
        distances = np.sqrt(np.einsum("mwc,mwc->m", before, before))
        spread = np.ptp(distances)
        return (distances.max() - distances) / spread if spread > 1e-9 else np.ones(len(matches))


class Mpsf(Psf):
    """Only the most recent match, among many small clusters."""

    name = "mpsf"

    def default_ks(self, cycles: int) -> tuple[int, ...]:
        first = int(np.clip(-(-cycles // 10), 2, _MOST_MPSF_K))
        return tuple(range(first, first + 9))

    def weigh(self, vectors: np.ndarray, origin: int, matches: np.ndarray, w: int) -> np.ndarray:
        return (matches == matches[-1]).astype(np.float64)

    def unmatched(self, vectors: np.ndarray, labels: np.ndarray, centres: np.ndarray) -> np.ndarray:
        return centres[np.bincount(labels).argmax()]


class Recency(Psf):
    """A match weighs one over its age in cycles."""

    name = "recency"

    def weigh(self, vectors: np.ndarray, origin: int, matches: np.ndarray, w: int) -> np.ndarray:
        return 1 / (origin - matches)
