"""Weighing examples so that a few large errors cannot decide a fit."""

import numpy as np

from sparkpsf.utils.arrays import at_rank, flat, per_case


def earliest(sound: np.ndarray, count: int) -> np.ndarray:
    """(cases, examples) the sound ones among the first `count`, or else the first sound one."""
    return sound & (np.arange(sound.shape[1]) < np.maximum(sound.argmax(axis=1)[:, None] + 1, count))


def huber_weights(sizes: np.ndarray, early: np.ndarray) -> np.ndarray:
    """They turn least squares into nearly least absolute errors. The `early` examples say what size is usual."""
    sample = sizes.copy()
    sample[~early] = np.inf
    counts = early.sum(axis=1) * (sizes[0].size // early.shape[1])
    usual = per_case(at_rank(np.sort(flat(sample), axis=1), counts // 2), sizes) + 1e-6
    return usual / np.maximum(sizes, usual)
