"""K-means over vectors that lie in many blocks: summarise each block, merge the summaries, then Lloyd rounds.

Blocks are fixed by the data, not by its partitioning, so the centres are too, beyond the rounding of sums.
"""

from collections.abc import Sequence

import numpy as np

from sparkpsf.patterns.kmeans import kmeans_centres, label_sums, nearest

LLOYD_ROUNDS = 3
_SUMMARY_CENTRES = 24
_SUMMARY_SAMPLE = 2048


def summarise(vectors: np.ndarray, most_k: int, seed: int) -> np.ndarray:
    """(centres, width + 1) the sums and, last, the counts of a block's vectors around many small centres."""
    picked = np.random.default_rng(seed).permutation(len(vectors))[:_SUMMARY_SAMPLE]
    found = kmeans_centres(vectors[picked], [max(_SUMMARY_CENTRES, 2 * most_k)], seed, rounds=10)
    sums = lloyd_sums(vectors, found)
    return sums[sums[:, -1] > 0]


def merge_summaries(summaries: list[np.ndarray], ks: Sequence[int], seed: int) -> list[np.ndarray]:
    """The starting centres for each k, from the blocks' summaries in the blocks' order."""
    sums = np.concatenate(summaries)
    return kmeans_centres(sums[:, :-1] / sums[:, -1:], ks, seed, restarts=5, weights=sums[:, -1].copy())


def lloyd_sums(vectors: np.ndarray, centres: list[np.ndarray]) -> np.ndarray:
    """(all centres, width + 1) a block's part in one round, for every k at once."""
    return np.vstack([np.column_stack(label_sums(vectors, nearest(vectors, each), len(each))) for each in centres])


def move_centres(centres: list[np.ndarray], totals: np.ndarray) -> list[np.ndarray]:
    """Each centre moves to the mean of its vectors. One that has none stays."""
    old = np.vstack(centres)
    sums, counts = np.hsplit(totals.reshape(len(old), -1), [-1])
    return np.split(
        np.where(counts > 0, sums / np.maximum(counts, 1), old), np.cumsum([len(x) for x in centres[:-1]], dtype=int)
    )
