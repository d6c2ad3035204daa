"""A series' own recent cycles, each with what was forecast for it. Second opinions are drawn from these."""

from dataclasses import dataclass

import numpy as np

from sparkpsf.models.anchored.components import Forecaster
from sparkpsf.models.anchored.history import History
from sparkpsf.models.anchored.training import RECENT_EXAMPLES
from sparkpsf.prepare.task import Task
from sparkpsf.utils.arrays import at_rank, rows_at

_FEWEST_CYCLES = 8  # before the first held-out origin


def has_past_cycles(task: Task, origins: np.ndarray) -> bool:
    return bool(origins[0] - max(task.count - RECENT_EXAMPLES, 1) >= _FEWEST_CYCLES)


@dataclass(frozen=True)
class PastCycles:
    """Lent examples are not among them, since their values are another series'.

    rows, positions: (cases, past) where each lies among the examples, and among the cycles.
    expected: (cases, past, cycle) the ridge's forecast of each from those before it, under the transform.
    sound: (cases, past) whether a cycle can be drawn on.
    matches: (cases, origins, past) their weights as matches.
    """

    history: History
    origins: np.ndarray
    rows: np.ndarray
    positions: np.ndarray
    expected: np.ndarray
    sound: np.ndarray
    matches: np.ndarray

    @classmethod
    def of(cls, forecaster: Forecaster, shares: np.ndarray) -> "PastCycles":
        """`shares` are the matches' weights among all examples."""
        training, ridge = forecaster.training, forecaster.ridge
        history, examples, count = training.history, training.examples, training.history.batch.any.count
        rows = np.argsort(examples.own, axis=1, kind="stable")[:, -min(RECENT_EXAMPLES, count - 1) :]
        positions = count - rows_at(examples.back, rows)
        expected = rows_at(examples.decode(ridge.change - ridge.residuals), rows)
        expected += rows_at(history.taken_out, positions)
        matches = at_rank(shares[:, :, None], rows[:, None])
        return cls(history, training.origins, rows, positions, expected, rows_at(examples.sound, rows), matches)
