"""Examples: positions whose next cycle is known."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sparkpsf.models.anchored.history import History
from sparkpsf.models.anchored.predictors import Predictors, predictors_at
from sparkpsf.utils.arrays import at_rank, rows_at

# The weekly lags reach this many cycles back. An example with fewer behind it has stand-ins among its predictors.
_FULLY_TRUSTED = 8


@dataclass(frozen=True)
class Examples(Predictors):
    """Predictors with the cycles that followed them.

    change: (cases, rows, cycle) the anchored next cycle minus the last.
    back: (cases, rows) how many cycles before the origin the next cycle began.
    block: (cases, rows) the same for the end of the history that a row was taken from, whose transform it is in.
    trust: (cases, rows) from 0 to 1, less where the look-back was incomplete. It is 0 where the next cycle or the last
        is not usable. Such a row only keeps the cases' arrays alike, and counts for nothing.
    lender: (cases, rows) the key of the series that a row comes from, or None for the task's own.
    """

    change: np.ndarray
    back: np.ndarray
    block: np.ndarray
    trust: np.ndarray
    lender: np.ndarray

    @cached_property
    def own(self) -> np.ndarray:
        return np.equal(self.lender, np.array(None))

    @cached_property
    def sound(self) -> np.ndarray:
        return self.trust > 0

    def widened(self, like: Predictors) -> "Examples":
        """Lent examples get zeros for what a borrower knows of its own covariates."""
        more_features = like.features.shape[2] - self.features.shape[2]
        more_lags = like.lags.shape[2] - self.lags.shape[2]
        if not more_features:
            return self
        features = np.pad(self.features, ((0, 0), (0, 0), (0, more_features)))
        return replace(self, features=features, lags=np.pad(self.lags, ((0, 0), (0, 0), (0, more_lags), (0, 0))))

    def preceding(self, cycles: int) -> np.ndarray:
        """(cases, rows) the row of the same series' example so many cycles before each, or -1 if there is none."""
        series = np.arange(len(self.back))[:, None]
        if not self.own.all():
            lenders, numbers = np.unique(self.lender.astype(str), return_inverse=True)
            series = 2 * (series * len(lenders) + numbers.reshape(self.back.shape)) + self.own
        places = (series * (self.back.max() + abs(cycles) + 1) + self.back).ravel()
        order = np.argsort(places)
        found = order.take(np.searchsorted(places, places + cycles, sorter=order), mode="clip")
        return np.where(places[found] == places + cycles, found % len(self), -1).reshape(self.back.shape)

    def following(self, cycles: int) -> np.ndarray:
        """(cases, rows) the row of the same block's sound example so many cycles after each, or -1 if there is none."""
        rows = self.preceding(-cycles)
        found = np.maximum(rows, 0)
        return np.where(rows_at(self.sound, found) & (rows_at(self.block, found) == self.block), rows, -1)

    def passed_on(self, values: np.ndarray, cycles: int) -> np.ndarray:
        """(cases, any, rows) `values`, each moved to the example so many cycles later. Other examples get 0."""
        if not cycles:
            return values
        earlier = self.preceding(cycles)[:, None]
        return at_rank(values[:, :, None], np.maximum(earlier, 0)) * (earlier >= 0)

    def change_to(self, rows: np.ndarray) -> np.ndarray:
        """As `change`, but to the next cycles of the same block's (cases, rows) other examples. It is 0 for -1."""
        others = rows_at(self.decode(self.change), np.maximum(rows, 0))
        return ((others - self.base) * ((rows >= 0)[:, :, None] / self.scale)).astype(self.change.dtype)


def sound_at(usable: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """(cases, positions) whether each makes an example. It needs a usable last cycle too, as its anchor."""
    return rows_at(usable, positions) & rows_at(usable, positions - 1)


def examples_at(history: History, positions: np.ndarray, lender: str | None = None, back: int = 0) -> Examples:
    """`back` is the number of cycles from the end of this history to the origin that the examples serve."""
    return with_targets(predictors_at(history, positions), history, positions, lender, back)


def with_targets(
    known: Predictors, history: History, positions: np.ndarray, lender: str | None = None, back: int = 0
) -> Examples:
    sound = sound_at(history.batch.usable, positions)
    return Examples(
        **vars(known),
        change=((rows_at(history.cycles, positions) - known.base) / known.scale).astype(history.precision),
        back=np.broadcast_to(back + history.batch.any.count - positions, sound.shape),
        block=np.full(sound.shape, back),
        trust=np.minimum(positions / _FULLY_TRUSTED, 1) ** 2 * sound,
        lender=np.full(sound.shape, lender, dtype=object),
    )
