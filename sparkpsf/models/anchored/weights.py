"""How the anchored model weighs its matches."""

import numpy as np

from sparkpsf.patterns.matching import depth_counts, depth_sums, shrunk_windows

# These were chosen on the benchmarks' first years.
ENOUGH_MATCHES = 8  # a window shrinks until it has this many, since the mean of fewer is mostly noise
_OTHER_WEEKDAY = 0.2  # the weight of a match on another weekday
_WORKDAY_FOR_HOLIDAY = 0.002  # the same for a holiday, of which a working day says next to nothing
_WIDTH_QUANTILE = 0.1  # the kernel is as wide as the distance within which this share of the examples lie
_MOST_WIDTHS = 50  # no example is further off than this, so that weights never all underflow to 0


def likeness(distances: np.ndarray, same_weekday: np.ndarray, holiday: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(origins, examples) a Gaussian kernel on squared distances, less on another weekday, 0 if not yet known."""
    early = distances[:, : max(known.min(), 1)]
    rank = int(_WIDTH_QUANTILE * (early.shape[1] - 1))
    width = np.partition(early, rank, axis=1)[:, rank, None] + 1e-6
    other = np.where(holiday, _WORKDAY_FOR_HOLIDAY, _OTHER_WEEKDAY)
    kernel = np.exp(-np.minimum(distances / width, _MOST_WIDTHS)) * np.where(same_weekday, 1, other[:, None])
    return kernel * (np.arange(distances.shape[1]) < known[:, None])


def pair_means(depths: np.ndarray, weights: np.ndarray, values: np.ndarray, ws: np.ndarray) -> np.ndarray:
    """(ks, ws, origins, width) the weighted mean of `values` over each pair's matches; 0 where there is none.

    `depths` is (ks, origins, examples), and `weights` (origins, examples).
    """
    ks, origins, examples = depths.shape
    window = int(ws.max())
    rows = np.minimum(depths.reshape(ks * origins, examples), window)
    shrunk = shrunk_windows(depth_counts(rows, window), ws, ENOUGH_MATCHES)
    sums_by_depth = depth_sums(rows, weights, values, window)
    sums = sums_by_depth[np.arange(len(rows))[:, None], shrunk]
    means = sums[..., :-1] / np.maximum(sums[..., -1:], 1e-300)
    return means.reshape(ks, origins, len(ws), -1).transpose(0, 2, 1, 3)


def cast_votes(depths: np.ndarray, ws: list[int]) -> np.ndarray:
    """(origins, examples) the votes of one k's windows, each spreading one vote evenly over its matches."""
    counts = depth_counts(depths, max(*ws, int(depths.max(initial=0))))
    shrunk = shrunk_windows(counts, np.array(ws), ENOUGH_MATCHES)
    shares = 1 / np.maximum(np.take_along_axis(counts, shrunk, axis=1), 1)
    deep_enough = np.arange(counts.shape[1])[:, None] >= shrunk[:, None]  # (origins, depths, ws)
    by_depth = (deep_enough * shares[:, None]).sum(axis=2)
    return np.take_along_axis(by_depth, depths, axis=1)


def most_wanted(weights: np.ndarray, count: int) -> np.ndarray:
    """The sorted indices of the examples that weigh most. The last origin counts as much as all the others."""
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    wanted = shares[-1] + shares.mean(axis=0)
    return np.sort(np.argsort(wanted, kind="stable")[max(len(wanted) - count, 0) :])
