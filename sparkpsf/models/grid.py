"""The table of validation errors over k and w.

These errors are a little optimistic, since all held-out origins share what is taken from the whole history: screening,
filled gaps, the constants of scalings and transforms, the envelope, the sizes of the level's terms, what is taken out
of special days, the weights of the similar days and of the steady level, the choice among the grid's pairs, and the
cluster centres of a pool or a long series.
"""

from collections.abc import Sequence

import numpy as np


def mean_absolute(errors: np.ndarray) -> np.ndarray:
    """The mean magnitude over the last two axes, leaving out NaN. NaN where nothing is known."""
    known = ~np.isnan(errors)
    count = known.sum(axis=(-2, -1))
    return np.abs(np.where(known, errors, 0)).sum(axis=(-2, -1)) / np.where(count > 0, count, np.nan)


def grid_rows(ks: Sequence[int] | np.ndarray, ws: Sequence[int] | np.ndarray, errors: np.ndarray) -> np.ndarray:
    """(pairs, 3) k, w and error, from errors shaped (ks, ws)."""
    return np.column_stack([np.repeat(ks, len(ws)), np.tile(ws, len(ks)), errors.ravel()])


def ranking(ks: np.ndarray, ws: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The pairs' indices along the last axis, best first.

    Ties, up to rounding, go to the smaller k and then the larger w.
    """
    return np.lexsort(np.broadcast_arrays(-ws, ks, _rounded(errors)))


def _rounded(errors: np.ndarray) -> np.ndarray:
    errors = np.nan_to_num(errors)
    largest = errors.max(axis=-1, keepdims=True)
    return np.round(errors / np.where(largest, largest, 1), 10)


def best_rows(grid: np.ndarray) -> np.ndarray:
    """The rows of a grid that tie for the least error, in the order of their `ranking`."""
    errors = _rounded(grid[:, 2])
    return ranked(grid)[: np.count_nonzero(errors == errors.min())]


def ranked(grid: np.ndarray) -> np.ndarray:
    """The rows of a grid, best first."""
    return grid[ranking(*grid.T)]
