"""Finding where an origin's last labels occurred before.

Matching is a join on the last label between two kinds of list: the history's positions and the origins. Every entry
carries its trailing labels packed into a code, so one comparison gives a match its depth (how many trailing labels
agree), and one join serves every window.

A position is a number of known cycles: position p has the labels before p behind it, and cycle p is what followed.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Labeling:
    """The cycles of a series labelled for one k, and the origins to match from.

    labels: (cycles,). centres: (labels in use, cycle). usable: (cycles,) whether a cycle may follow a match.
    window: the greatest depth of interest.
    """

    k: int
    labels: np.ndarray
    centres: np.ndarray
    origins: np.ndarray
    window: int
    usable: np.ndarray

    @property
    def bits(self) -> int:
        return label_bits(self.k)


def label_bits(k: int) -> int:
    """Bits per label in a code. Two more values than labels mark "before the start", one for each side."""
    return (k + 1).bit_length()


def encode(labels: np.ndarray, positions: np.ndarray, k: int, window: int, before_start: int) -> np.ndarray:
    """(positions, words) the `window` labels before each position, the latest in the lowest bits."""
    bits = label_bits(k)
    per_word = 63 // bits
    padded = np.concatenate([np.full(window, before_start), labels]).astype(np.int64)
    tails = padded[positions[:, None] + (window - 1 - np.arange(window))]
    words = [tails[:, start : start + per_word] for start in range(0, window, per_word)]
    return np.stack([word @ (1 << (bits * np.arange(word.shape[1]))) for word in words], axis=1)


def _lists(labeling: Labeling, positions: np.ndarray, names: np.ndarray, before_start: int) -> dict[int, np.ndarray]:
    entries = np.column_stack([names, encode(labeling.labels, positions, labeling.k, labeling.window, before_start)])
    last = labeling.labels[positions - 1]
    return {int(label): entries[last == label] for label in np.flatnonzero(np.bincount(last))}


def history_lists(labeling: Labeling) -> dict[int, np.ndarray]:
    """By last label: rows of a position that a usable cycle followed, and its code."""
    positions = np.flatnonzero(labeling.usable[1:]) + 1
    return _lists(labeling, positions, positions, labeling.k)


def origin_lists(labeling: Labeling) -> dict[int, np.ndarray]:
    """By last label: rows of an origin's index in `labeling.origins`, and its code."""
    return _lists(labeling, labeling.origins, np.arange(len(labeling.origins)), labeling.k + 1)


def code_depths(origins: np.ndarray, history: np.ndarray, k: int, window: int) -> np.ndarray:
    """(origins, history) how many trailing labels two sets of codes share."""
    bits = label_bits(k)
    per_word = 63 // bits
    depths = np.zeros((len(origins), len(history)), dtype=np.int32)
    for word in range(origins.shape[1]):
        differing = (origins[:, word, None] ^ history[:, word]) | (1 << (per_word * bits))
        lowest_bit = np.frexp(differing & -differing)[1] - 1
        depths += (lowest_bit // bits) * (depths == word * per_word)
    return np.minimum(depths, window).astype(np.uint8)


def entry_width(k: int, window: int) -> int:
    """The number of int64 in one entry of a list."""
    return 1 + -(-window // (63 // label_bits(k)))


def joined_depths(labeling: Labeling, joined: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """(origins, cycles) the depth of the match that each cycle followed, from joined (origins, history) lists.

    0 is no match. A cycle that had not ended at an origin is never a match for it.
    """
    depths = np.zeros((len(labeling.origins), len(labeling.labels)), dtype=np.uint8)
    for origins, history in joined:
        depths[origins[:, :1], history[:, 0]] = code_depths(origins[:, 1:], history[:, 1:], labeling.k, labeling.window)
    return depths * (np.arange(len(labeling.labels)) < labeling.origins[:, None])


def match_depths(labeling: Labeling) -> np.ndarray:
    """The join in one process."""
    history = history_lists(labeling)
    joined = [(origins, history[label]) for label, origins in origin_lists(labeling).items() if label in history]
    return joined_depths(labeling, joined)


def depth_counts(depths: np.ndarray, window: int) -> np.ndarray:
    """(rows, window + 1) the number of matches in each row at least as deep as 0, 1, ... `window`."""
    rows = len(depths)
    cells = depths + (np.arange(rows) * (window + 1))[:, None]
    exact = np.bincount(cells.ravel(), minlength=rows * (window + 1)).reshape(rows, window + 1)
    return exact[:, ::-1].cumsum(axis=1)[:, ::-1]


def shrunk_windows(counts: np.ndarray, windows: np.ndarray, enough: int) -> np.ndarray:
    """(rows, windows) each window, shrunk until it has `enough` matches or is 1."""
    deepest = np.maximum((counts[:, 1:] >= enough).sum(axis=1), 1)
    return np.minimum(deepest[:, None], windows)
