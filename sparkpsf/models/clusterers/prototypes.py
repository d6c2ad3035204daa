"""Clusterers that go by the distances between the cycles themselves."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sparkpsf.models.clusterers.labelled import Clusters, Cycles
from sparkpsf.models.options import ModelOptions
from sparkpsf.patterns.kmeans import kmeans_centres, label_sums, nearest, restarts_for, spread_starts, squared_distances

_MOST_PAIRED = 4000  # of the latest cycles, where every pairwise distance is needed
_ROUNDS = 30
# The customary 2 lets all centres of noisy cycles with dozens of steps fall together.
_FUZZINESS = 1.5
# A map's neighbourhood narrows from half its length to this many nodes, at which a neighbour still weighs 0.4%.
_LAST_RADIUS = 0.3


def kmeans(cycles: Cycles, ks: Sequence[int], options: ModelOptions) -> list[Clusters]:
    vectors = cycles.vectors[cycles.fitted]
    return list(map(cycles.by_centres, kmeans_centres(vectors, ks, options.seed, restarts_for(len(vectors)))))


def hierarchical(cycles: Cycles, ks: Sequence[int], options: ModelOptions) -> list[Clusters]:
    recent = replace(cycles, fitted=cycles.fitted[-_MOST_PAIRED:])
    found = []
    for own in tree_labels(recent.vectors[recent.fitted], ks, options.linkage):
        labels = np.full(len(recent.vectors), -1)
        labels[recent.fitted] = own
        found.append(recent.by_labels(labels))
    return found


def kmedoids(cycles: Cycles, ks: Sequence[int], options: ModelOptions) -> list[Clusters]:
    """Each centre is the member with the least sum of distances to its cluster's others."""
    vectors = cycles.vectors[cycles.fitted[-_MOST_PAIRED:]]
    distances = np.sqrt(squared_distances(vectors, vectors))
    found = []
    for starts in _starts(vectors, ks, options.seed):
        medoids = nearest(starts, vectors)
        for _ in range(_ROUNDS):
            members = distances[medoids].argmin(axis=0) == np.arange(len(medoids))[:, None]
            moved = np.where(members, members @ distances, np.inf).argmin(axis=1)
            if (moved == medoids).all():
                break
            medoids = moved
        found.append(cycles.by_centres(vectors[medoids]))
    return found


def fuzzy(cycles: Cycles, ks: Sequence[int], options: ModelOptions) -> list[Clusters]:
    """Fuzzy c-means. A cycle's label is the cluster to which it belongs most, which is the nearest."""
    vectors = cycles.vectors[cycles.fitted]
    found = []
    for centres in _starts(vectors, ks, options.seed):
        for _ in range(_ROUNDS):
            distances = squared_distances(centres, vectors) + 1e-30
            closeness = (distances.min(axis=0) / distances) ** (1 / (_FUZZINESS - 1))
            weights = (closeness / closeness.sum(axis=0)) ** _FUZZINESS
            centres = weights @ vectors / weights.sum(axis=1, keepdims=True)
        found.append(cycles.by_centres(centres))
    return found


def som(cycles: Cycles, ks: Sequence[int], options: ModelOptions) -> list[Clusters]:
    """A batch self-organising map whose k nodes lie on a line, so that neighbouring labels have similar shapes.

    Each node is the mean of all cycles, weighted by a Gaussian in how many places away each cycle's nearest node lies.
    """
    vectors = cycles.vectors[cycles.fitted]
    main_axis = np.linalg.svd(vectors - vectors.mean(axis=0), full_matrices=False)[2][0]
    found = []
    for starts in _starts(vectors, ks, options.seed):
        centres = starts[np.argsort(starts @ main_axis, kind="stable")]
        nodes = np.arange(len(centres))
        for radius in np.geomspace(len(nodes) / 2, _LAST_RADIUS, _ROUNDS):
            pulls = np.exp(-(((nodes[:, None] - nodes) / radius) ** 2) / 2)
            sums, counts = label_sums(vectors, nearest(vectors, centres), len(nodes))
            centres = pulls @ sums / np.maximum(pulls @ counts, 1e-300)[:, None]
            if not counts.all():  # a node between two clusters wins nothing, and moves to the cycle served worst
                centres[counts.argmin()] = vectors[squared_distances(vectors, centres).min(axis=1).argmax()]
        found.append(cycles.by_centres(centres))
    return found


def _starts(vectors: np.ndarray, ks: Sequence[int], seed: int) -> Iterator[np.ndarray]:
    (starts,) = spread_starts(vectors[None], max(ks), np.random.default_rng(seed), np.ones((1, len(vectors))))
    return (starts[:k] for k in ks)


def tree_labels(vectors: np.ndarray, ks: Sequence[int], linkage: str) -> list[np.ndarray]:
    """The labels for each k, all cut from one agglomerative tree."""
    from scipy.cluster import hierarchy

    if len(vectors) < 2:
        return [np.zeros(len(vectors), dtype=np.int64) for _ in ks]
    tree = hierarchy.linkage(vectors, method=linkage)
    return [hierarchy.fcluster(tree, k, criterion="maxclust").astype(np.int64) - 1 for k in ks]
