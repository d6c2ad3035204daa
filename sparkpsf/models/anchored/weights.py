"""How the anchored model weighs its matches."""

import numpy as np

from sparkpsf.patterns.matching import depth_counts, shrunk_windows
from sparkpsf.utils.arrays import at_rank

# These were chosen on the benchmarks' first years.
ENOUGH_MATCHES = 8  # a window shrinks until it has this many, since the mean of fewer is mostly noise
_OTHER_WEEKDAY = 0.2  # the weight of a match on another weekday
_WIDTH_QUANTILE = 0.1  # the kernel is as wide as the distance within which this share of the examples lie
_MOST_WIDTHS = 50  # no example is further off than this, so that weights never all underflow to 0
_NEGLIGIBLE = 1e-18


def likeness(distances: np.ndarray, early: np.ndarray, same_weekday: np.ndarray) -> np.ndarray:
    """(cases, origins, examples) a Gaussian kernel on squared distances, less on another weekday.

    Its width is measured on the (cases, examples) `early` ones, which every origin knows.
    """
    ranks = (_WIDTH_QUANTILE * (early.sum(axis=1, keepdims=True) - 1)).astype(np.int64)
    width = at_rank(np.sort(np.where(early[:, None], distances, np.inf), axis=2), ranks)[:, :, None] + 1e-6
    return np.exp(-np.minimum(distances / width, _MOST_WIDTHS)) * np.where(same_weekday, 1, _OTHER_WEEKDAY)


def rounded_weights(weights: np.ndarray, precision: np.dtype) -> np.ndarray:
    """Weights of up to 1 without those too small to count, whose products are slow below the normal numbers."""
    return np.where(weights > _NEGLIGIBLE, weights, 0).astype(precision)


def cast_votes(depths: np.ndarray, ws: np.ndarray, votes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(cases, origins, examples) the votes that the examples get. A pair spreads its own evenly over its matches.

    `depths` is (cases, ks, origins, examples), and `votes` (cases, ks, ws) is what each pair has to spread. Also gives
    (cases, examples) the longest window, as it has shrunk, for which each example gets a vote at the last origin.
    """
    window = int(ws.max())
    counts = depth_counts(depths, window)
    shrunk = shrunk_windows(counts, ws, ENOUGH_MATCHES)
    shares = votes[:, :, None] / np.maximum(np.take_along_axis(counts, shrunk, axis=3), 1)
    deep_enough = np.arange(window + 1)[:, None] >= shrunk[:, :, :, None]  # (cases, ks, origins, depths, ws)
    by_depth = (deep_enough * shares[:, :, :, None]).sum(axis=4)
    voting = np.where(votes > 0, shrunk[:, :, -1], 0)[:, :, :, None]
    windows = np.where(depths[:, :, -1:] >= voting, voting, 0).max(axis=(1, 2))
    return at_rank(by_depth[:, :, :, None], depths).sum(axis=1), windows


def most_wanted(weights: np.ndarray, sound: np.ndarray, count: int) -> np.ndarray:
    """(cases, count) the sorted indices of the `sound` examples that weigh most, and then of others.

    `weights` is (cases, origins, examples). The last origin counts as much as all the others.
    """
    shares = weights / np.maximum(weights.sum(axis=2, keepdims=True), 1e-300)
    wanted = np.where(sound, shares[:, -1] + shares.mean(axis=1), -1)
    return np.sort(np.argsort(wanted, axis=1, kind="stable")[:, max(wanted.shape[1] - count, 0) :], axis=1)
