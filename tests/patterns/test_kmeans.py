import numpy as np
import pytest
from sklearn.cluster import KMeans

from sparkpsf.models.psf.choose_k import choose_k, dunn_index
from sparkpsf.patterns.blockwise_kmeans import LLOYD_ROUNDS, lloyd_sums, merge_summaries, move_centres, summarise
from sparkpsf.patterns.kmeans import kmeans_centres, nested_clusters, squared_distances
from sparkpsf.patterns.scaling import scale
from tests.samples import load


@pytest.mark.parametrize(
    ("scaling", "expected"),
    [
        ("series-minmax", [[0, 0.25], [0.5, 1]]),
        ("cycle-minmax", [[0, 1], [0, 1]]),
        ("cycle-mean", [[0.5, 1.5], [5 / 7, 9 / 7]]),
        ("cycle-zscore", [[-1, 1], [-1, 1]]),
    ],
)
def test_scalings_worked_by_hand(scaling, expected):
    np.testing.assert_allclose(scale(np.array([[1.0, 3], [5, 9]]), scaling), expected)
    assert np.isfinite(scale(np.zeros((2, 2)), scaling)).all()


def test_the_clusters_of_one_k_do_not_depend_on_the_grid():
    vectors = np.random.default_rng(0).random((50, 3))
    assert (kmeans_centres(vectors, [3], 7)[0] == kmeans_centres(vectors, [2, 3, 9], 7)[1]).all()


def test_k_is_capped_at_the_distinct_vectors():
    assert sorted(kmeans_centres(np.array([[1.0], [1], [4], [4]]), [3], 0)[0].ravel()) == [1, 4]


def test_dunn_worked_by_hand():
    assert dunn_index(np.array([[0.0], [1], [5], [7]]), np.array([0, 0, 1, 1])) == 4 / 2


@pytest.mark.parametrize("rule", ["silhouette", "dunn", "davies-bouldin", "vote"])
def test_every_rule_finds_three_clear_clusters(rule):
    vectors = np.array([0, 1, 2, 20, 21, 22, 40, 41, 42.0])[:, None]
    labels = {2: [0] * 3 + [1] * 6, 3: [0, 0, 0, 1, 1, 1, 2, 2, 2], 4: [0, 3, 0, 1, 1, 1, 2, 2, 2]}
    assert choose_k(vectors, {k: np.array(each) for k, each in labels.items()}, rule) == 3


def test_k_means_over_blocks_is_within_two_per_cent_of_scikit_learns():
    vectors = scale(np.vstack([load(400, seed).y.to_numpy().reshape(-1, 24) for seed in range(5)]), "cycle-zscore")
    blocks, ks = np.split(vectors, 8), [2, 5, 10]
    centres = merge_summaries([summarise(block, 10, 0) for block in blocks], ks, 0)
    for _ in range(LLOYD_ROUNDS):
        centres = move_centres(centres, sum(lloyd_sums(block, centres) for block in blocks))
    for k, found in zip(ks, centres, strict=True):
        best = KMeans(k, n_init=10, random_state=0).fit(vectors).inertia_
        assert squared_distances(vectors, found).min(axis=1).sum() <= 1.02 * best


def test_smaller_ks_merge_the_clusters_that_cost_least():
    # Joining 0 and 3 adds 5 * 5 / 10 * 9 = 22.5. Joining 10 and the lone 14 adds 5 / 6 * 16 = 13.3, so it comes first.
    vectors = np.repeat([0.0, 3, 10, 14], [5, 5, 5, 1])[:, None]
    (clusters,) = nested_clusters(vectors[None], np.ones((1, 16), dtype=bool), [2, 3, 4, 6], seed=0, rounds=8)
    found = [np.sort(centres.ravel()) for _, centres in clusters]
    for centres, expected in zip(found, [[1.5, 32 / 3], [0, 3, 32 / 3], [0, 3, 10, 14], [0, 3, 10, 14]], strict=True):
        np.testing.assert_allclose(centres, expected, atol=1e-6)
