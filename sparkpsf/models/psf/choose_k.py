"""Judging k by the clusters alone: the papers' rules, and whether a clustering is stable."""

from collections import Counter

import numpy as np

_MOST_CYCLES = 3000  # the indices need every pairwise distance
RULES = ("silhouette", "dunn", "davies-bouldin")


def dunn_index(vectors: np.ndarray, labels: np.ndarray) -> float:
    """The smallest distance between two clusters over the largest diameter of one."""
    from scipy.spatial.distance import pdist

    distances, apart = pdist(vectors), pdist(labels[:, None], "hamming") > 0
    diameter = distances[~apart].max(initial=0)
    return float(distances[apart].min() / diameter) if diameter > 0 else np.inf


def quality(vectors: np.ndarray, labels: np.ndarray, rule: str) -> float:
    """A rule's index, signed so that more is better. Minus infinity where it is undefined."""
    from sklearn.metrics import davies_bouldin_score, silhouette_score

    vectors, labels = vectors[-_MOST_CYCLES:], labels[-_MOST_CYCLES:]
    if not 1 < len(np.unique(labels)) < len(labels):
        return -np.inf
    if rule == "dunn":
        return dunn_index(vectors, labels)
    return float(silhouette_score(vectors, labels) if rule == "silhouette" else -davies_bouldin_score(vectors, labels))


def choose_k(vectors: np.ndarray, labels_by_k: dict[int, np.ndarray], rule: str) -> int:
    """The k that a rule prefers. In a `vote` two of the three agree, or else the silhouette decides."""
    if rule == "vote":
        return Counter(choose_k(vectors, labels_by_k, each) for each in RULES).most_common(1)[0][0]
    return max(labels_by_k, key=lambda k: quality(vectors, labels_by_k[k], rule))


def same_clusters(labels: np.ndarray, others: np.ndarray) -> bool:
    """Whether two labellings group the cycles alike, however they number the groups."""
    pairs = set(zip(labels.tolist(), others.tolist(), strict=True))
    return len(pairs) == len(set(labels.tolist())) == len(set(others.tolist()))
