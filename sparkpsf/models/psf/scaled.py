"""The scaled units in which the papers' models work, within one task and between the blocks of a long series."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sparkpsf.models.base import Lending
from sparkpsf.patterns.matching import Labeling, MatchList
from sparkpsf.patterns.scaling import offsets_and_spans, scale
from sparkpsf.prepare.task import Task


@dataclass(frozen=True)
class Scaled:
    """A series' cycles in scaled units, and the contexts of those and of the cycles to come."""

    scaling: str
    vectors: np.ndarray
    offsets: np.ndarray
    spans: np.ndarray
    usable: np.ndarray
    contexts: np.ndarray

    @classmethod
    def of(cls, task: Task, scaling: str, contexts: np.ndarray) -> "Scaled":
        return cls(
            scaling, scale(task.cycles, scaling), *offsets_and_spans(task.cycles, scaling), task.usable, contexts
        )

    @cached_property
    def kinds(self) -> int:
        return int(self.contexts.max()) + 1

    def undo(self, vectors: np.ndarray, origins: np.ndarray | int) -> np.ndarray:
        """A cycle that has not happened has no range or mean yet, so the last one before each origin stands in."""
        return vectors * self.spans[origins - 1] + self.offsets[origins - 1]

    def as_clustered(self, vectors: np.ndarray) -> np.ndarray:
        return vectors if self.scaling == "series-minmax" else scale(vectors, self.scaling)

    def adopt(self, labelings: list[Labeling], loan: np.ndarray) -> tuple[list[Labeling], np.ndarray]:
        """Convert centres and sums from the units of `SumLending.shapes` into this series' scaled units."""
        if self.scaling != "series-minmax":
            return labelings, loan
        offset, span, counts = self.offsets[0], self.spans[0], loan[..., -1:]
        sums = np.concatenate([(loan[..., :-1] - offset * counts) / span, counts], axis=-1)
        return [replace(each, centres=(each.centres - offset) / span) for each in labelings], sums


@dataclass(frozen=True)
class SumLending(Lending[np.ndarray]):
    """A block lends the sum and the count of its cycles that followed a match, by k, origin and depth."""

    scaling: str
    window: int

    def shapes(self, task: Task) -> np.ndarray:
        # One shift and stretch of the whole series changes no cluster, so blocks need not know its range.
        return task.cycles if self.scaling == "series-minmax" else scale(task.cycles, self.scaling)

    def lend(self, block: Task, depths: np.ndarray, back: int, blocks: int) -> np.ndarray:
        matches, evenly = MatchList.of(depths[None]), np.ones((1, *depths.shape[1:]))
        sums = matches.sums(evenly, self.shapes(block)[None], np.full(matches.shape, self.window))[0].swapaxes(0, 1)
        return np.concatenate([sums[:, :, :1], sums], axis=2)  # every match is at least 0 deep as well

    def merge(self, loans: list[np.ndarray]) -> np.ndarray:
        return np.sum(loans, axis=0)
