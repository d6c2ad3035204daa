"""What the anchored model lends to other tasks: examples, which do not depend on a series' level or size."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sparkpsf.models.anchored.examples import Examples, examples_at, sound_at
from sparkpsf.models.anchored.history import LOOK_BACK, History
from sparkpsf.models.anchored.weights import most_wanted
from sparkpsf.models.base import Library, Offer, PoolLending
from sparkpsf.patterns.scaling import scale
from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import Task
from sparkpsf.utils.arrays import at_rank

# The most candidates from beyond a series' recent history. Each costs its predictors, and a distance per origin.
SHORTLIST = 2048
SCALING = "cycle-zscore"  # of the cycles that are clustered


@dataclass(frozen=True)
class Candidates:
    """Examples that may become matches.

    depths: (cases, ks, origins, examples) how deep each example matches. A loan is for one case.
    allowed: the rows that may be chosen, or None for all.
    """

    examples: Examples
    depths: np.ndarray
    allowed: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Candidates":
        """`rows` is (cases, rows)."""
        return Candidates(self.examples.take(rows), at_rank(self.depths[:, :, :, None], rows[:, None, None]))

    @classmethod
    def join(cls, parts: list["Candidates"]) -> "Candidates":
        """All of them, oldest first. Examples of the same age keep their order."""
        examples = Examples.join([part.examples for part in parts])
        depths = np.concatenate([part.depths for part in parts], axis=3)
        return cls(examples, depths).take(np.argsort(-examples.back, axis=1, kind="stable"))


def deepest(history: History, positions: np.ndarray, depths: np.ndarray, count: int, back: int = 0) -> Candidates:
    """The `count` of `positions` that match deepest, over all k. `depths` is (cases, ks, origins, cycles)."""
    sound = sound_at(history.batch.usable, positions[None])
    total = depths.sum(axis=1, dtype=np.int32).take(positions, axis=2) * sound[:, None]
    chosen = positions[most_wanted(np.square(total, dtype=np.float64), sound, count)]
    return Candidates(examples_at(history, chosen, back=back), at_rank(depths[:, :, :, None], chosen[:, None, None]))


class ExampleLending(PoolLending[Candidates]):
    """A block of a long series lends its deepest matches, and a pool its latest cycles."""

    look_back = LOOK_BACK
    library_size = SHORTLIST

    def shapes(self, task: Task) -> np.ndarray:
        return scale(task.cycles, SCALING)

    def lend(self, block: Task, depths: np.ndarray, back: int, blocks: int) -> Candidates | None:
        matched = depths[:, :, 1:].any(axis=(0, 1))
        positions = np.flatnonzero(matched & block.usable[:-1]) + 1
        if not len(positions):
            return None
        history = History.of(Batch([block]), logarithm=True).without_special_days(block.count)
        return deepest(history, positions, depths[None], max(SHORTLIST // blocks, 1), back)

    def merge(self, loans: list[Candidates]) -> Candidates:
        return Candidates.join(loans)

    def library(self, offers: list[Offer], order: np.ndarray) -> "ExampleLibrary":
        return ExampleLibrary(offers, order)


@dataclass(frozen=True)
class ExampleLibrary(Library[Candidates]):
    """It travels as the lenders' values, which are far smaller than their examples."""

    offers: list[Offer]
    order: np.ndarray

    def __len__(self) -> int:
        return len(self.order)

    @cached_property
    def examples(self) -> Examples:
        lent = [examples_at(_lent(x.task), x.positions[None], x.key, x.back) for x in self.offers]
        return Examples.join(lent).take(self.order[None])

    def loan(self, borrower: str, depths: np.ndarray) -> Candidates:
        return Candidates(self.examples, depths[None], allowed=np.flatnonzero(self.examples.lender[0] != borrower))


def _lent(task: Task) -> History:
    """A lender's cycles are free of its covariates' effect. What those were would mean nothing to a borrower."""
    return replace(History.of_one(task), influences=None)
