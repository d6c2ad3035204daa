"""Matches: the places where an origin's last labels occurred before.

A match is a cycle that followed those labels, and its depth is how many of them agree, so one search serves every
window. A labelling's matches are held as an array of depths, (origins, cycles), which is 0 where there is none.

On the `join` engine Spark finds them, from the sequences of `patterns/sequences.py`. This file finds the same ones
within a process, and has the arithmetic on them.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import prod

import numpy as np


@dataclass(frozen=True)
class Labeling:
    """The cycles of a series labelled for one k, and the origins to match from.

    labels: (cycles,) each cycle's cluster, below k. A negative label matches nothing.
    centres: (labels in use, cycle) the clusters' centres.
    origins: each as the number of the cycle that it forecasts.
    window: the greatest depth of interest.
    usable: (cycles,) whether a cycle may follow a match.
    model: whose labelling it is, where one model runs several others.
    """

    k: int
    labels: np.ndarray
    centres: np.ndarray
    origins: np.ndarray
    window: int
    usable: np.ndarray
    model: str = ""


def alike(labelings: Sequence[Labeling]) -> Iterator[list[int]]:
    """The indices of labellings that have the same origins, window and length, and so can be stacked."""
    found: dict[Hashable, list[int]] = {}
    for index, each in enumerate(labelings):
        found.setdefault((each.origins.tobytes(), each.window, len(each.labels)), []).append(index)
    return iter(found.values())


def direct_depths(labelings: Sequence[Labeling], lent: Sequence[Labeling] | None = None) -> list[np.ndarray]:
    """Each labelling's matches in its own cycles before each origin, or else in all those of its `lent` labelling.

    The lent labellings are equally long.
    """
    found: dict[int, np.ndarray] = {}
    for indices in alike(labelings):
        first, histories = labelings[indices[0]], [(lent or labelings)[x] for x in indices]
        own = np.array([labelings[x].labels for x in indices], dtype=np.int32)
        history = np.array([each.labels for each in histories], dtype=np.int32)
        depths = _depths(np.where(own < 0, -2, own), np.maximum(history, -1), first.origins, first.window)
        depths *= np.array([each.usable for each in histories], dtype=np.uint8)[:, None]
        if not lent:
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


def extend_depths(depths: np.ndarray, labels: np.ndarray, new: np.ndarray, window: int) -> np.ndarray:
    """Carry each row's matches a cycle forward, to the origin after a cycle with the row's `new` label.

    `depths` and `labels` are (rows, cycles), and the labels are negative from the row's origin on. A match grows by one
    where the cycle that followed it has the new label, and is lost elsewhere.
    """
    grown = np.zeros_like(depths)
    grown[:, 1:] = (depths[:, :-1] + (depths[:, :-1] < window)) * (labels[:, :-1] == new[:, None])
    return grown
