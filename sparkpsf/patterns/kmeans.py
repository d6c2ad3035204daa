"""K-means over cycles, for every k of a grid at once."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import ThreadpoolController

from sparkpsf.utils.arrays import flat, rows_at

if TYPE_CHECKING:
    from sklearn.cluster import KMeans

# Few cycles make k-means land in poor optima and make restarts cheap, so their number falls with the cycles.
_RESTART_BUDGET = 600
_MAX_RESTARTS = 30
_DECIMALS = 6  # of nested centres, whose vectors have a deviation of 1. A run stores them as text, for every series
_CANDIDATES = 4  # for each start but the first, of which the best is taken
_UNUSED_STATE = np.random.RandomState(0)  # given starts need none, but it is costly for scikit-learn to create


def restarts_for(cycles: int) -> int:
    return int(np.clip(_RESTART_BUDGET // cycles, 1, _MAX_RESTARTS))


def squared_lengths(vectors: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", vectors, vectors)


def squared_distances(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(..., left, right) squared Euclidean distances between rows."""
    distances = left @ (-2 * right.swapaxes(-1, -2))
    distances += squared_lengths(left)[..., None]
    distances += squared_lengths(right)[..., None, :]
    return np.maximum(distances, 0, out=distances)


def nearest(vectors: np.ndarray, centres: np.ndarray, in_use: np.ndarray | None = None) -> np.ndarray:
    """(..., vectors) the index of each one's nearest centre, among those that are `in_use`."""
    lengths = squared_lengths(centres) if in_use is None else np.where(in_use, squared_lengths(centres), np.inf)
    distances = vectors @ (-2 * centres.swapaxes(-1, -2))
    distances += lengths[..., None, :]
    return distances.argmin(axis=-1)


def spread_starts(vectors: np.ndarray, most: int, rng: np.random.Generator, weights: np.ndarray) -> list[np.ndarray]:
    """Each case's greedy k-means++ starts, whose first k rows start any k. Fewer than `most` if its vectors run out.

    `vectors` is (cases, vectors, width), and `weights` (cases, vectors). All cases get the same draws. Each pick draws
    the same number of candidates whatever `most` is, so a k's clusters do not depend on the grid.
    """
    cases = np.arange(len(vectors))
    lengths = squared_lengths(vectors)
    negligible = 1e-12 * (lengths * (weights > 0)).max(axis=1)[:, None, None]
    doubled = np.ascontiguousarray(-2 * vectors.transpose(0, 2, 1))
    closest, odds = np.full(weights.shape, np.inf), weights
    chosen, counts = np.zeros((len(cases), most), dtype=np.int64), np.zeros(len(cases), dtype=np.int64)
    for pick in range(most):
        ladder = odds.cumsum(axis=1)
        if not ladder[:, -1].any():
            break
        counts += ladder[:, -1] > 0
        draws = rng.random(_CANDIDATES if pick else 1) * ladder[:, -1:]
        candidates = (ladder[:, None] > draws[:, :, None]).argmax(axis=2)
        distances = rows_at(lengths, candidates)[:, :, None] + lengths[:, None] + rows_at(vectors, candidates) @ doubled
        after = np.minimum(closest[:, None], np.where(distances > negligible, distances, 0))
        best = (after @ weights[:, :, None])[:, :, 0].argmin(axis=1)
        chosen[:, pick], closest = candidates[cases, best], after[cases, best]
        odds = closest * weights
    return [starts[:count] for starts, count in zip(rows_at(vectors, chosen), counts, strict=True)]


def kmeans_centres(
    vectors: np.ndarray,
    ks: Sequence[int],
    seed: int,
    restarts: int = 1,
    rounds: int = 100,
    weights: np.ndarray | None = None,
) -> list[np.ndarray]:
    """The centres for each k, by scikit-learn. A k above the number of distinct vectors gets that many centres."""
    mass = np.ones(len(vectors)) if weights is None else weights
    draws = (np.random.default_rng([seed, restart]) for restart in range(restarts))
    starts = [spread_starts(vectors[None], max(ks), rng, mass[None])[0] for rng in draws]

    def best_of(k: int) -> np.ndarray:
        fits = [_kmeans(vectors, start[:k], rounds, weights) for start in starts]
        return min(fits, key=lambda fit: fit.inertia_).cluster_centers_

    with lean_sklearn():
        return [best_of(k) for k in ks]


def _kmeans(vectors: np.ndarray, starts: np.ndarray, rounds: int, weights: np.ndarray | None = None) -> "KMeans":
    # Importing scikit-learn takes a second, which the Spark workers of the other stages should not pay.
    from sklearn.cluster import KMeans

    estimator = KMeans(len(starts), init=starts, n_init=1, max_iter=rounds, tol=0, random_state=_UNUSED_STATE)
    return estimator.fit(vectors, sample_weight=weights)


def nested_clusters(
    vectors: np.ndarray, fitted: np.ndarray, ks: Sequence[int], seed: int, rounds: int
) -> list[list[tuple[np.ndarray, np.ndarray]]]:
    """For each case and k, the labels of all its vectors and the centres.

    `vectors` is (cases, vectors, width), and `fitted` (cases, vectors) marks those to learn from. There is one k-means,
    at the largest k, whose set-up costs more than its rounds. Each smaller k merges two clusters of the one above.
    """
    starts = spread_starts(vectors, max(ks), np.random.default_rng([seed, 0]), fitted.astype(np.float64))
    counts = np.array([len(each) for each in starts])
    centres = np.zeros((len(vectors), max(ks), vectors.shape[2]))
    with lean_sklearn():
        for case, own in enumerate(starts):
            centres[case, : len(own)] = _kmeans(vectors[case][fitted[case]], own, rounds).cluster_centers_

    by_k = {}
    sizes = None
    for k in range(max(ks), min(ks) - 1, -1):
        if sizes is not None:
            centres, sizes = _merged(centres, sizes, counts > k)
        in_use = np.arange(k) < counts[:, None]
        if k in ks:
            rounded = centres.round(_DECIMALS)
            by_k[k] = nearest(vectors, rounded, in_use).astype(np.int16), rounded
        if sizes is None:
            members = (by_k[k][0][:, None] == np.arange(k)[:, None]) & fitted[:, None]
            sizes = np.maximum(members.sum(axis=2), 1e-9)
    return [[(by_k[k][0][case], by_k[k][1][case, :count]) for k in ks] for case, count in enumerate(counts.tolist())]


def _merged(centres: np.ndarray, sizes: np.ndarray, merging: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One cluster fewer: the two whose union adds least to the squared distances become one, as in Ward's method.

    `centres` is (cases, k, width), and `sizes` (cases, k). A case that is not `merging` has no use for its last.
    """
    cases, k = np.arange(len(sizes)), sizes.shape[1]
    costs = squared_distances(centres, centres)
    costs *= sizes[:, :, None] * sizes[:, None] / (sizes[:, :, None] + sizes[:, None])
    costs[:, np.tri(k, dtype=bool)] = np.inf
    cheapest = flat(costs).argmin(axis=1)
    kept, gone = cheapest // k, cheapest % k
    others = np.arange(k - 1) + (np.arange(k - 1) >= np.where(merging, gone, k)[:, None])
    fewer_centres, fewer_sizes = rows_at(centres, others), rows_at(sizes, others)
    cases, kept, gone = cases[merging], kept[merging], gone[merging]
    sums = sizes[cases, kept, None] * centres[cases, kept] + sizes[cases, gone, None] * centres[cases, gone]
    fewer_sizes[cases, kept] += sizes[cases, gone]
    fewer_centres[cases, kept] = sums / fewer_sizes[cases, kept, None]
    return fewer_centres, fewer_sizes


@contextmanager
def lean_sklearn() -> Iterator[None]:
    """For small fits on checked arrays: no checks, one thread, and no warning when they stop at their last round."""
    from sklearn import config_context
    from sklearn.exceptions import ConvergenceWarning

    unchecked = config_context(assume_finite=True, skip_parameter_validation=True)
    with unchecked, _openmp().limit(limits=1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield


@cache
def _openmp() -> ThreadpoolController:
    """scikit-learn's threads, which exist only once it is imported."""
    return ThreadpoolController().select(user_api="openmp")


def label_sums(vectors: np.ndarray, labels: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """The sum (k, width) and the count (k,) of the vectors under each label."""
    members = (labels == np.arange(k)[:, None]).astype(np.float64)
    return members @ vectors, members.sum(axis=1)
