"""Examples: positions whose next cycle is known."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparkpsf.models.anchored.history import History
from sparkpsf.models.anchored.predictors import Predictors, predictors_at

# The weekly lags reach this many cycles back. An example with fewer behind it has stand-ins among its predictors.
_FULLY_TRUSTED = 8


@dataclass(frozen=True)
class Examples(Predictors):
    """Predictors with the cycles that followed them.

    change: (rows, cycle) the anchored next cycle minus the last.
    back: how many cycles before the origin the next cycle began.
    trust: from 0 to 1, less where the look-back was incomplete.
    lender: the key of the series that a row comes from, or None for the task's own.
    """

    change: np.ndarray
    back: np.ndarray
    trust: np.ndarray
    lender: np.ndarray

    @cached_property
    def own(self) -> np.ndarray:
        return np.equal(self.lender, np.array(None))

    def widened(self, like: Predictors) -> "Examples":
        """Lent examples get zeros for what a borrower knows of its own covariates."""
        more_features = like.features.shape[1] - self.features.shape[1]
        more_lags = like.lags.shape[1] - self.lags.shape[1]
        if not more_features:
            return self
        features = np.pad(self.features, ((0, 0), (0, more_features)))
        return replace(self, features=features, lags=np.pad(self.lags, ((0, 0), (0, more_lags), (0, 0))))


def examples_at(history: History, positions: np.ndarray, lender: str | None = None, back: int = 0) -> Examples:
    """`back` is the number of cycles from the end of this history to the origin that the examples serve."""
    return _with_targets(predictors_at(history, positions), history, positions, lender, back)


class Recent(NamedTuple):
    """A history's latest examples, at `positions`, and the predictors at its origins."""

    history: History
    positions: np.ndarray
    examples: Examples
    start: Predictors

    @classmethod
    def of(cls, history: History, positions: np.ndarray, origins: np.ndarray) -> "Recent":
        """Held-out origins are mostly among the examples, so their predictors are computed together."""
        others = np.setdiff1d(origins, positions, assume_unique=True)
        both = np.append(positions, others)
        known = predictors_at(history, both)
        order = np.argsort(both)
        start = known.take(order[np.searchsorted(both, origins, sorter=order)])
        return cls(history, positions, _with_targets(known.take(slice(len(positions))), history, positions), start)


def _with_targets(
    known: Predictors, history: History, positions: np.ndarray, lender: str | None = None, back: int = 0
) -> Examples:
    return Examples(
        **vars(known),
        change=(history.cycles[positions] - known.anchor) / known.scale - known.last,
        back=back + history.task.count - positions,
        trust=np.minimum(positions / _FULLY_TRUSTED, 1) ** 2,
        lender=np.full(len(positions), lender, dtype=object),
    )
