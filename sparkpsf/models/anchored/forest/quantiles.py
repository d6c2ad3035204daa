"""Quantile forests, after Meinshausen (2006): the values that share a query's leaves are its distribution."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from sklearn.ensemble import ExtraTreesRegressor

from sparkpsf.prepare.task import DECILES

_FEATURES_AT_A_SPLIT = 0.3
_MOST_ROWS = 9000  # that trees are grown on, which is a year of hours. All rows fill their leaves
_CYCLES_TO_HALVE = 200  # the age at which a value counts half


@dataclass(frozen=True)
class QuantileForest:
    """Extra trees whose rows are either single steps or whole cycles.

    Features are (cycles, steps, any) for the first kind, and (cycles, 1, any) for the second, where a query draws on
    the same step of the cycles in its leaves.

    members: (leaves, values) each value's weight in its leaves.
    values, times: (values,) in the order of the values, with the first origin that knows each.
    """

    trees: ExtraTreesRegressor
    cycle: int
    members: csr_array
    values: np.ndarray
    times: np.ndarray

    @classmethod
    def grown(
        cls, trees: ExtraTreesRegressor, features: np.ndarray, values: np.ndarray, times: np.ndarray, until: int
    ) -> "QuantileForest":
        """The trees see only the (cycles, cycle) `values` known at the origin `until`. Later ones just fill leaves."""
        cycle, early = values.shape[1], times <= until
        rows = features[early].reshape(-1, features.shape[2])
        targets = values[early].reshape(len(rows), -1)
        some = np.random.default_rng(trees.random_state).permutation(len(rows))[:_MOST_ROWS]
        trees.fit(rows[some], targets[some] if targets.shape[1] > 1 else targets[some, 0])
        order = np.argsort(values, axis=None, kind="stable")
        members = _leaves(trees, features, cycle)[order].T.tocsr()
        sizes = np.diff(members.indptr)
        members.data /= np.repeat(sizes, sizes)
        return cls(trees, cycle, members, values.ravel()[order], np.repeat(times, cycle)[order])

    def deciles(self, features: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """(origins, cycle, deciles), each from the values that its origin knows."""
        weights = _leaves(self.trees, features, self.cycle) @ self.members
        weights.sort_indices()
        ages = np.repeat(np.repeat(origins, self.cycle), np.diff(weights.indptr)) - self.times[weights.indices]
        through = np.append(0, np.cumsum(weights.data * (ages >= 0) / (1 + np.abs(ages) / _CYCLES_TO_HALVE)))
        starts, ends = through[weights.indptr[:-1], None], through[weights.indptr[1:], None]
        places = np.searchsorted(through, starts + DECILES * (ends - starts)) - 1
        return self.values[weights.indices[places]].reshape(len(origins), self.cycle, -1)


def extra_trees(count: int, leaf: int, seed: int) -> ExtraTreesRegressor:
    return ExtraTreesRegressor(count, min_samples_leaf=leaf, max_features=_FEATURES_AT_A_SPLIT, random_state=seed)


def _leaves(trees: ExtraTreesRegressor, features: np.ndarray, cycle: int) -> csr_array:
    """(cycles * steps, leaves of all trees) 1 where a step falls. A leaf of whole cycles counts once for each step."""
    rows = features.reshape(-1, features.shape[2])
    firsts = np.cumsum([0, *(tree.tree_.node_count for tree in trees.estimators_)])
    nodes = np.column_stack([tree.apply(rows, check_input=False) for tree in trees.estimators_]) + firsts[:-1]
    steps = cycle // features.shape[1]
    leaves = nodes[:, None] * steps + np.arange(steps)[:, None]
    starts = np.arange(0, leaves.size + 1, nodes.shape[1])
    return csr_array((np.ones(leaves.size), leaves.ravel(), starts), shape=(len(starts) - 1, firsts[-1] * steps))
