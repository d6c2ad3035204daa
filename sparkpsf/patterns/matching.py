"""Finding where an origin's last labels occurred before.

Matching is a join on the last label between two kinds of list: the history's positions and the origins. Every entry
carries its trailing labels packed into a code, so one comparison gives a match its depth (how many trailing labels
agree), and one join serves every window.

A position is a number of known cycles: position p has the labels before p behind it, and cycle p is what followed.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from math import prod

import numpy as np

CODE_BITS = 62  # of an int64, leaving room for a stop bit below the sign

Joined = list[tuple[np.ndarray, np.ndarray]]  # pairs of an origin list and a history list with the same last label


@dataclass(frozen=True)
class Labeling:
    """The cycles of a series labelled for one k, and the origins to match from.

    labels: (cycles,) each cycle's cluster.
    centres: (labels in use, cycle) the clusters' centres.
    window: the greatest depth of interest.
    usable: (cycles,) whether a cycle may follow a match.
    """

    k: int
    labels: np.ndarray
    centres: np.ndarray
    origins: np.ndarray
    window: int
    usable: np.ndarray


def label_bits(k: int) -> int:
    """Bits per label in a code. Two more values than labels mark "before the start", one for each side."""
    return (k + 1).bit_length()


def encode(labels: np.ndarray, positions: np.ndarray, k: int, window: int, before_start: int) -> np.ndarray:
    """(positions, words) the `window` labels before each position, the latest in the lowest bits."""
    bits = label_bits(k)
    per_word = CODE_BITS // bits
    padded = np.concatenate([np.full(window, before_start), labels], dtype=np.int64)
    codes = np.empty((len(positions), -(-window // per_word)), dtype=np.int64)
    for word, skipped in enumerate(range(0, window, per_word)):
        shifts = 1 << (bits * np.arange(min(per_word, window - skipped)))
        codes[:, word] = np.convolve(padded, shifts)[positions + (window - 1 - skipped)]
    return codes


def _lists(labeling: Labeling, positions: np.ndarray, names: np.ndarray, before_start: int) -> dict[int, np.ndarray]:
    last = labeling.labels[positions - 1]
    order = last.argsort(kind="stable")
    codes = encode(labeling.labels, positions[order], labeling.k, labeling.window, before_start)
    entries = np.concatenate([names[order, None], codes], axis=1)
    edges = pairwise([0, *np.bincount(last).cumsum().tolist()])
    return {label: entries[start:stop] for label, (start, stop) in enumerate(edges) if start < stop}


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
    per_word = CODE_BITS // bits

    def agreeing(word: int) -> np.ndarray:
        differing = (origins[:, word, None] ^ history[:, word]) | (1 << (per_word * bits))
        return _labels_below(bits, window).take(np.frexp(differing & -differing)[1])

    depths = agreeing(0)
    for word in range(1, origins.shape[1]):
        depths = np.minimum(depths + agreeing(word) * (depths == word * per_word), window, dtype=np.uint8)
    return depths


@cache
def _labels_below(bits: int, window: int) -> np.ndarray:
    """By the number of a code's bit, counted from 1: how many whole labels lie below it, up to the window."""
    return np.clip(np.arange(-1, 64) // bits, 0, window).astype(np.uint8)


def entry_width(k: int, window: int) -> int:
    """The number of int64 in one entry of a list."""
    return 1 + -(-window // (CODE_BITS // label_bits(k)))


def join_lists(origins: dict[int, np.ndarray], history: dict[int, np.ndarray]) -> Joined:
    """The join in one process."""
    return [(entries, history[label]) for label, entries in origins.items() if label in history]


def joined_depths(joined: Joined, k: int, window: int, shape: tuple[int, int]) -> np.ndarray:
    """(origins, history) the depth of every match in joined lists, and 0 elsewhere."""
    depths = np.zeros(shape, dtype=np.uint8)
    for origins, history in joined:
        depths[origins[:, :1], history[:, 0]] = code_depths(origins[:, 1:], history[:, 1:], k, window)
    return depths


def own_depths(labeling: Labeling, joined: Joined) -> np.ndarray:
    """(origins, cycles) the depth of the match that each cycle followed, if it had ended at the origin."""
    cycles = len(labeling.labels)
    depths = joined_depths(joined, labeling.k, labeling.window, (len(labeling.origins), cycles))
    return depths * (np.arange(cycles) < labeling.origins[:, None])


def match_depths(labeling: Labeling) -> np.ndarray:
    """The depths of one labelling's matches. Recipes that were written against the first release call this."""
    return direct_depths([labeling])[0]


def direct_depths(labelings: Sequence[Labeling]) -> list[np.ndarray]:
    """What a join finds, for a process that holds both sides and so needs none."""
    labels = [each.labels for each in labelings]
    return trailing_depths(labelings, labels, labels)


def trailing_depths(
    labelings: Sequence[Labeling], at_origins: Sequence[np.ndarray], in_history: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """For each labelling, (origins, cycles) the depth of the match that each cycle followed, if it had ended by then.

    The labels are those in `at_origins` and `in_history`, each (cycles,). A negative one matches nothing.
    """
    alike: dict[Hashable, list[int]] = {}
    for index, each in enumerate(labelings):
        alike.setdefault((each.origins.tobytes(), each.window, len(each.labels)), []).append(index)
    found: dict[int, np.ndarray] = {}
    for indices in alike.values():
        first = labelings[indices[0]]
        own, history = (np.array([side[x] for x in indices], dtype=np.int32) for side in (at_origins, in_history))
        depths = _depths(np.where(own < 0, -2, own), history, first.origins, first.window)
        depths *= np.array([labelings[x].usable for x in indices], dtype=np.uint8)[:, None]
        depths *= (np.arange(len(first.labels)) < first.origins[:, None]).view(np.uint8)
        found.update(zip(indices, depths, strict=True))
    return [found[index] for index in range(len(labelings))]


def _depths(own: np.ndarray, history: np.ndarray, origins: np.ndarray, window: int) -> np.ndarray:
    """(rows, origins, cycles). A match is one deeper than that of the position before it at the origin before."""
    rows, cycles = history.shape
    first = max(int(origins.min()) - window, 0)
    depths = np.zeros((origins.max() - first + 1, rows, cycles), dtype=np.uint8)
    earlier = np.ascontiguousarray(history[:, :-1])
    for before, now, label in zip(depths, depths[1:], own.T[first:], strict=False):
        np.multiply(
            before[:, :-1] + (before[:, :-1] < window).view(np.uint8), earlier == label[:, None], out=now[:, 1:]
        )
    return depths.transpose(1, 0, 2).take(origins - first, axis=1)


def depth_counts(depths: np.ndarray, window: int) -> np.ndarray:
    """(..., window + 1) the number of matches along the last axis that are at least as deep as 0, 1, ... `window`."""
    rows = depths.size // depths.shape[-1]
    cells = depths + (np.arange(rows) * (window + 1)).reshape(*depths.shape[:-1], 1)
    exact = np.bincount(cells.ravel(), minlength=rows * (window + 1))
    return _at_least(exact.reshape(*depths.shape[:-1], window + 1))


def _at_least(exact: np.ndarray) -> np.ndarray:
    return exact[..., ::-1].cumsum(axis=-1)[..., ::-1]


def shrunk_windows(counts: np.ndarray, windows: np.ndarray, enough: int) -> np.ndarray:
    """(..., windows) each window, shrunk until it has `enough` matches or is 1."""
    deepest = np.maximum((counts[..., 1:] >= enough).sum(axis=-1, keepdims=True), 1)
    return np.minimum(deepest, windows)


@dataclass(frozen=True)
class MatchList:
    """The matches among some depths, cycle by cycle. Most depths are 0, so sums over the others are far less work.

    shape: (cases, origins, ks), the rows for which matches are summed.
    starts: (cases * cycles + 1,) where the matches that each cycle followed begin in the lists below.
    rows: (matches,) each one's flat index in that shape.
    places: (matches,) each one's flat index in (cases, cycles, origins).
    depths: (matches,).
    """

    shape: tuple[int, int, int]
    starts: np.ndarray
    rows: np.ndarray
    places: np.ndarray
    depths: np.ndarray

    @classmethod
    def of(cls, depths: np.ndarray) -> "MatchList":
        """`depths` is (cases, ks, origins, cycles)."""
        cases, ks, origins, cycles = depths.shape
        by_cycle = depths.transpose(0, 3, 2, 1).ravel()
        found = np.flatnonzero(by_cycle > 0)
        columns, height = np.arange(cases * cycles + 1), origins * ks
        starts = np.searchsorted(found, columns * height)
        rows = found - np.repeat((columns - columns // cycles)[:-1] * height, np.diff(starts))
        return cls((cases, origins, ks), starts, rows, found // ks, by_cycle.take(found))

    def counts(self, window: int) -> np.ndarray:
        """(cases, origins, ks, window + 1) the number of matches that are at least as deep as 0, 1, ... `window`."""
        exact = np.bincount(self.rows * (window + 1) + self.depths, minlength=prod(self.shape) * (window + 1))
        return _at_least(exact.reshape(*self.shape, window + 1))

    def sums(self, weights: np.ndarray, values: np.ndarray, deepest: np.ndarray) -> np.ndarray:
        """(cases, origins, ks, depths, width + 1) weighted sums over the matches that are at least 1, 2, ... deep.

        `weights` is (cases, origins, cycles), and `values` (cases, cycles, width). The last column is the sum of the
        weights. A row is summed down to its `deepest`, which is (cases, origins, ks), and is 0 beyond.
        """
        from scipy.sparse import csc_array

        depths = np.minimum(self.depths, deepest.take(self.rows))
        entries = weights.swapaxes(1, 2).ravel().take(self.places), (depths - 1) * deepest.size + self.rows, self.starts
        spread = csc_array(entries, shape=(deepest.max() * deepest.size, len(self.starts) - 1))
        summed = np.concatenate([values, np.ones_like(values[:, :, :1])], axis=2)
        sums = (spread @ summed.reshape(-1, summed.shape[2])).reshape(-1, *self.shape, summed.shape[2])
        for deeper, shallower in pairwise(sums[::-1]):
            shallower += deeper
        return np.moveaxis(sums, 0, 3)


def extend_depths(depths: np.ndarray, labels: np.ndarray, window: int) -> np.ndarray:
    """Carry one origin's matches a cycle forward. `labels` ends with the new cycle's, and is one longer than `depths`.

    A match grows by one where the cycle that followed it has the new label, and is lost elsewhere.
    """
    grown = np.minimum(depths + 1, window) * (labels[:-1] == labels[-1])
    return np.concatenate([[0], grown])
