"""Helpers for arrays whose first axis is the cases of a batch.

A case's numbers must be the same to the last bit, whatever else is in its batch. Three habits see to that. The cases
are never the rows of a matrix product, only its stacking axis. Sums run over axes that lie together in memory. And a
case with fewer values than the others masks its own, so that no size depends on another case.
"""

import numpy as np

TINY = 1e-300  # keeps a divisor from being 0, and changes no other


def per_case(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    """(cases,) values, shaped to broadcast against `like`."""
    return values.reshape(-1, *[1] * (like.ndim - 1))


def flat(values: np.ndarray) -> np.ndarray:
    """(cases, all the rest), in one piece."""
    return np.ascontiguousarray(values).reshape(len(values), -1)


def rows_at(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each case's own `rows` of its `values`. With a first axis of 1, the same rows serve all cases."""
    cases, length = values.shape[:2]
    if not values.flags.c_contiguous:
        return np.ascontiguousarray(values[per_case(np.arange(cases), rows), rows])
    return values.reshape(cases * length, *values.shape[2:]).take(rows + per_case(length * np.arange(cases), rows), 0)


def at_rank(ordered: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """From each row along the last axis, the value at that row's rank. The ranks broadcast against the other axes."""
    starts = ordered.shape[-1] * np.arange(ordered.size // ordered.shape[-1]).reshape(ordered.shape[:-1])
    return ordered.take(starts + ranks)


def sorted_known(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values sorted along the last axis, with NaN at the end, and how many of each row are known."""
    unknown = np.isnan(values)
    return np.sort(values, axis=-1), values.shape[-1] - (unknown.sum(axis=-1) if unknown.any() else 0)


def known_median(values: np.ndarray) -> np.ndarray:
    """Along the last axis, of the values that are not NaN. NaN where there is none."""
    ordered, counts = sorted_known(values)
    return (at_rank(ordered, np.maximum(counts - 1, 0) // 2) + at_rank(ordered, counts // 2)) / 2


def known_quantiles(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """(cases, shares) of each case's values that are not NaN, interpolated linearly. NaN where there is none."""
    ordered, counts = sorted_known(values)
    places = np.maximum(np.reshape(counts, (-1, 1)) - 1, 0) * shares
    below = places.astype(np.int64)
    low, high = rows_at(ordered, below), rows_at(ordered, np.ceil(places).astype(np.int64))
    return low + (high - low) * (places - below)


def repeated(cycles: np.ndarray, steps: int) -> np.ndarray:
    """(cases, steps) each case's cycle again and again."""
    return cycles.take(np.arange(steps) % cycles.shape[1], axis=1)


def known_mean(values: np.ndarray, axis: int) -> np.ndarray:
    """Along an axis, of the values that are not NaN. NaN where there is none."""
    unknown = np.isnan(values)
    counts = values.shape[axis] - unknown.sum(axis=axis)
    return np.where(unknown, 0, values).sum(axis=axis) / np.where(counts > 0, counts, np.nan)


def pooled_with_neighbours(values: np.ndarray, before: np.ndarray | int, after: np.ndarray | int) -> np.ndarray:
    """Along the last axis, the sum of each value and of up to so many others `before` it and `after` it."""
    steps = np.arange(values.shape[-1])
    running = np.zeros((*values.shape[:-1], 1, len(steps) + 1))
    running[..., 0, 1:] = values.cumsum(axis=-1)
    return at_rank(running, np.minimum(steps + after + 1, len(steps))) - at_rank(running, np.maximum(steps - before, 0))
