"""The four ways to scale cycles before they are clustered."""

import numpy as np


def offsets_and_spans(cycles: np.ndarray, scaling: str) -> tuple[np.ndarray, np.ndarray]:
    """Two (..., cycles, 1) arrays, such that `(cycles - offsets) / spans` is the scaled series.

    A span is 0 where a cycle is flat, or has no mean to divide by; `scale` maps such a cycle to zeros.
    """
    zeros = np.zeros((*cycles.shape[:-1], 1))
    if scaling == "series-minmax":
        offsets, spans = (
            zeros + cycles.min(axis=(-2, -1), keepdims=True),
            zeros + np.ptp(cycles, axis=(-2, -1), keepdims=True),
        )
    elif scaling == "cycle-minmax":
        offsets, spans = cycles.min(axis=-1, keepdims=True), np.ptp(cycles, axis=-1, keepdims=True)
    elif scaling == "cycle-mean":
        # The mean magnitude is the mean for positive values, and stays clear of zero for values of both signs.
        offsets, spans = zeros, np.abs(cycles).mean(axis=-1, keepdims=True)
    else:
        offsets, spans = cycles.mean(axis=-1, keepdims=True), cycles.std(axis=-1, keepdims=True)
    return offsets, np.where(spans > 1e-12 * np.abs(offsets), spans, 0)


def scale(cycles: np.ndarray, scaling: str) -> np.ndarray:
    offsets, spans = offsets_and_spans(cycles, scaling)
    return (cycles - offsets) / np.where(spans > 0, spans, np.inf)
