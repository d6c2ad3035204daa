"""The discrete fuzzy transform on uniform partitions, with raised-cosine basis functions.

A node x(i) has the basis function A(i, x) = (1 + cos(pi (x - x(i)) / h)) / 2 within the nodes' distance h. With several
variables, A is the product of one for each. The transform F of the points (x(j), y(j)) and its inverse f are

    F(i) = sum_j y(j) A(i, x(j)) / sum_j A(i, x(j))          f(x) = sum_i F(i) A(i, x)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

FEWEST_NODES = 3
_MOST_COMPONENTS = 4000


@dataclass(frozen=True)
class FuzzyTransform:
    """The direct transform of some points in one or more variables. Calling it gives the inverse transform.

    low, high: (variables,) the ends of each variable's partition.
    components: an array with one axis for each variable, and one entry for each node.
    """

    low: np.ndarray
    high: np.ndarray
    components: np.ndarray

    @classmethod
    def fit(cls, points: np.ndarray, values: np.ndarray, nodes: int | Sequence[int]) -> "FuzzyTransform | None":
        """`points` is (m,) or (m, variables). None if they are not dense enough: some node has no point near it."""
        points = points.reshape(len(values), -1)
        shape = tuple(np.broadcast_to(nodes, points.shape[1]).tolist())
        low, high = points.min(axis=0), points.max(axis=0)
        cells, degrees = _memberships(points, low, high, shape)
        size = int(np.prod(shape))
        mass = np.bincount(cells.ravel(), degrees.ravel(), size)
        if mass.min() < 1e-12:
            return None
        return cls(low, high, (np.bincount(cells.ravel(), (degrees * values).ravel(), size) / mass).reshape(shape))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """A point outside the partition gets the value at its edge."""
        cells, degrees = _memberships(points.reshape(-1, len(self.low)), self.low, self.high, self.components.shape)
        return (self.components.ravel()[cells] * degrees).sum(axis=0)


def _memberships(
    points: np.ndarray, low: np.ndarray, high: np.ndarray, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Two (corners, points) arrays: the nodes around each point, and its degree of membership in each."""
    last = np.array(shape) - 1
    place = np.clip((points - low) / np.where(high > low, high - low, 1), 0, 1) * last
    left = np.minimum(place.astype(np.int64), np.maximum(last - 1, 0))
    towards_right = 0.5 - 0.5 * np.cos(np.pi * (place - left))
    corners = np.array(list(product((0, 1), repeat=len(shape))))[:, None]
    cells = np.ravel_multi_index(tuple(np.minimum(left + corners, last).transpose(2, 0, 1)), shape)
    return cells, np.where(corners, towards_right, 1 - towards_right).prod(axis=2)


def grow(points: np.ndarray, values: np.ndarray, size: float, threshold: float) -> FuzzyTransform:
    """Add nodes until MADMEAN is at most `threshold` per cent, or a finer partition would not be dense.

    `size` is MADMEAN's denominator: the summed magnitude of the values before detrending. Where even three nodes are
    too many, the result has one node, the mean.
    """
    points = points.reshape(len(values), -1)
    distinct = np.array([len(np.unique(column)) for column in points.T])
    found = FuzzyTransform(points.min(axis=0), points.max(axis=0), np.full((1,) * len(distinct), values.mean()))
    nodes = FEWEST_NODES
    while nodes <= max(distinct.max(), FEWEST_NODES) and np.minimum(nodes, distinct).prod() <= _MOST_COMPONENTS:
        finer = FuzzyTransform.fit(points, values, np.minimum(nodes, distinct).tolist())
        if finer is None:
            break
        found = finer
        if 100 * np.abs(found(points) - values).sum() <= threshold * size:
            break
        nodes += max(1, nodes // 32)  # one at a time, until that makes no difference
    return found
