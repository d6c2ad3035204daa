"""Forecasting cycle after cycle, each labelled and fed back, for many origins and windows at once.

Most windows shrink to the same few, and then give the same cycle. So an origin's windows share a *branch* until they
shrink differently, and each branch is forecast once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparkpsf.models.psf.scaled import Scaled
from sparkpsf.patterns.kmeans import nearest
from sparkpsf.patterns.matching import Labeling, depth_counts, extend_depths, shrunk_windows

Correction = Callable[[np.ndarray, np.ndarray], np.ndarray]  # the scaled cycles so far and a forecast give a better one


@dataclass(frozen=True)
class Matched:
    """One labelling's matches from one origin.

    lent: (window + 1, cycle + 1) by least depth, the sum and count of the cycles that followed matches elsewhere.
    """

    labeling: Labeling
    origin: int
    depths: np.ndarray
    lent: np.ndarray


class Mean(NamedTuple):
    """A scaled forecast cycle, and the cycles that it is the mean of.

    matches, weights: the numbers of the series' own such cycles, which may have been fed back, and their weights.
    total: the sum of the weights, with those of lent cycles. It is 0 if nothing matched.
    w: the window, as it has shrunk.
    """

    vector: np.ndarray
    matches: np.ndarray
    weights: np.ndarray
    total: float
    w: int


class Rolled(NamedTuple):
    """Forecasts from some origins.

    vectors: (ws, origins, cycles ahead, cycle) in scaled units.
    means: for each cycle ahead, what the last origin's last window drew on.
    """

    vectors: np.ndarray
    means: list[Mean]


@dataclass(frozen=True)
class Feedback:
    """`weigh` and `unmatched` are a model's hooks of those names."""

    series: Scaled
    weigh: Callable[[np.ndarray, int, np.ndarray, int], np.ndarray]
    unmatched: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

    def roll(
        self, matched: list[Matched], ws: tuple[int, ...], ahead: int, correct: Correction | None = None
    ) -> Rolled:
        """Forecast `ahead` cycles from rising origins of one labelling. Lent cycles serve the first cycle only."""
        series, labeling = self.series, matched[0].labeling
        known = np.concatenate([series.vectors, np.zeros((ahead, series.vectors.shape[1]))])
        # Each of these has a row for each branch. At first there is one for each origin.
        origins, lent = np.array([each.origin for each in matched]), np.array([each.lent for each in matched])
        past = np.arange(len(known)) < origins[:, None]
        labels = np.where(past, _padded(labeling.labels, ahead), -1)
        usable = _padded(labeling.usable, ahead) | ~past
        depths = _padded(np.array([each.depths for each in matched]), ahead) * past
        fed_back = np.empty((len(matched), ahead, known.shape[1]))
        branches = np.tile(np.arange(len(matched)), (len(ws), 1))
        last_means = []
        for step in range(ahead):
            if step:
                own = nearest(series.as_clustered(fed_back[:, step - 1]), labeling.centres)
                new = own * series.kinds + series.contexts[origins + step]
                depths = extend_depths(depths, labels, new, labeling.window)
                labels[np.arange(len(labels)), origins + step - 1] = new
                lent = np.broadcast_to(0.0, (len(labels), *lent.shape[1:]))
            counted = depths * usable if step else depths
            shrunk = shrunk_windows(depth_counts(counted, labeling.window) + lent[:, :, -1], np.array(ws), 1)
            parents, windows, branches = _split(branches, shrunk)
            origins, labels, usable, depths, fed_back = (
                each[parents] for each in (origins, labels, usable, depths, fed_back)
            )
            vectors, means = known.copy(), {}
            # The latest origin comes first, so that what a branch feeds back overwrites nothing that is still needed.
            for row, (origin, parent, w) in reversed([*enumerate(np.c_[origins, parents, windows].tolist())]):
                vectors[origin : origin + step] = fed_back[row, :step]
                so_far = vectors[: origin + step]
                means[row] = self._mean(so_far, labels[row], labeling.centres, counted[parent], w, lent[parent, w])
                fed_back[row, step] = correct(so_far, means[row].vector) if correct else means[row].vector
            last_means.append(means[branches[-1, -1]])
        return Rolled(fed_back[branches], last_means)

    def _mean(
        self, vectors: np.ndarray, labels: np.ndarray, centres: np.ndarray, depths: np.ndarray, w: int, lent: np.ndarray
    ) -> Mean:
        """The cycle after the `vectors`, for a window that has been shrunk already."""
        series, end = self.series, len(vectors)
        (matches,) = (depths >= w).nonzero()
        if len(matches) or lent[-1]:
            weights = self.weigh(vectors, end, matches, w)
            total = weights.sum() + lent[-1]
            return Mean((weights @ vectors[matches] + lent[:-1]) / total, matches, weights, total, w)
        alike = np.flatnonzero(series.contexts[:end] == series.contexts[end])
        if series.kinds > 1 and len(alike):
            vector = vectors[alike].mean(axis=0)
        else:
            vector = self.unmatched(vectors, labels[:end] // series.kinds, centres)
        return Mean(vector, matches, np.empty(0), 0.0, w)


def _padded(values: np.ndarray, count: int) -> np.ndarray:
    """With `count` zeros after the last axis. `np.pad` takes ten times as long."""
    return np.concatenate([values, np.zeros((*values.shape[:-1], count), values.dtype)], axis=-1)


def _split(branches: np.ndarray, shrunk: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split the (ws, origins) `branches` where their (branches, ws) `shrunk` windows differ.

    Gives each new branch's parent and window, in the parents' order, and the new `branches`.
    """
    width = shrunk.max() + 1
    keys = branches * width + shrunk[branches, np.arange(len(branches))[:, None]]
    distinct = np.flatnonzero(np.bincount(keys.ravel()))
    return distinct // width, distinct % width, np.searchsorted(distinct, keys)
