"""K-means over cycles, for every k of a grid at once."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

# Few cycles make k-means land in poor optima and make restarts cheap, so their number falls with the cycles.
_RESTART_BUDGET = 600
_MAX_RESTARTS = 30


def restarts_for(cycles: int) -> int:
    return int(np.clip(_RESTART_BUDGET // cycles, 1, _MAX_RESTARTS))


def squared_distances(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(left, right) squared Euclidean distances between rows."""
    distances = left @ (-2 * right.T)
    distances += np.einsum("ij,ij->i", left, left)[:, None]
    distances += np.einsum("ij,ij->i", right, right)
    return np.maximum(distances, 0, out=distances)


def nearest(vectors: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """(vectors,) the index of each one's nearest centre."""
    return (np.einsum("ij,ij->i", centres, centres) - 2 * vectors @ centres.T).argmin(axis=1)


def spread_starts(vectors: np.ndarray, most: int, rng: np.random.Generator, weights: np.ndarray) -> np.ndarray:
    """Greedy k-means++ starts, whose first k rows start any k. Fewer than `most` if the vectors run out.

    Each pick draws the same number of candidates whatever `most` is, so a k's clusters do not depend on the grid.
    """
    lengths = np.einsum("ij,ij->i", vectors, vectors)
    negligible = 1e-12 * lengths.max()
    chosen: list[int] = []
    closest, odds = np.full(len(vectors), np.inf), weights
    while len(chosen) < most and odds.any():
        ladder = odds.cumsum()
        candidates = ladder.searchsorted(rng.random(4 if chosen else 1) * ladder[-1], side="right")
        distances = lengths[candidates, None] + lengths - 2 * vectors[candidates] @ vectors.T
        after = np.minimum(closest, np.where(distances > negligible, distances, 0))
        best = (after @ weights).argmin()
        chosen.append(candidates[best])
        closest = after[best]
        odds = closest * weights
    return vectors[chosen]


def kmeans_centres(
    vectors: np.ndarray,
    ks: Sequence[int],
    seed: int,
    restarts: int = 1,
    rounds: int = 100,
    weights: np.ndarray | None = None,
) -> list[np.ndarray]:
    """The centres for each k, by scikit-learn. A k above the number of distinct vectors gets that many centres."""
    # Importing scikit-learn takes a second, which the Spark workers of the other stages should not pay.
    from sklearn.cluster import KMeans

    mass = np.ones(len(vectors)) if weights is None else weights
    starts = [spread_starts(vectors, max(ks), np.random.default_rng([seed, n]), mass) for n in range(restarts)]
    state = np.random.RandomState(0)  # unused with given starts, but costly for scikit-learn to create

    def best_of(k: int) -> np.ndarray:
        fits = [
            KMeans(len(start[:k]), init=start[:k], n_init=1, max_iter=rounds, tol=0, random_state=state).fit(
                vectors, sample_weight=weights
            )
            for start in starts
        ]
        return min(fits, key=lambda fit: fit.inertia_).cluster_centers_

    with lean_sklearn():
        return [best_of(k) for k in ks]


def nested_centres(vectors: np.ndarray, ks: Sequence[int], seed: int, rounds: int) -> list[np.ndarray]:
    """The centres for each k from one k-means at the largest, whose set-up costs more than its rounds.

    Each smaller k merges the two clusters whose union adds least to the squared distances, as Ward's method does.
    """
    (centres,) = kmeans_centres(vectors, [max(ks)], seed, rounds=rounds)
    sizes = np.maximum(np.bincount(nearest(vectors, centres), minlength=len(centres)), 1e-9)
    by_count = {len(centres): centres}
    while len(centres) > min(ks):
        costs = squared_distances(centres, centres) * (sizes[:, None] * sizes / (sizes[:, None] + sizes))
        costs.flat[:: len(centres) + 1] = np.inf
        kept, gone = sorted(divmod(int(costs.argmin()), len(centres)))
        others = np.arange(len(centres)) != gone
        merged = (sizes[kept] * centres[kept] + sizes[gone] * centres[gone]) / (sizes[kept] + sizes[gone])
        sizes[kept] += sizes[gone]
        centres, sizes = centres[others], sizes[others]
        centres[kept] = merged
        by_count[len(centres)] = centres
    return [by_count[min(k, max(by_count))] for k in ks]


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
