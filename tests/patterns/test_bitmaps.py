import numpy as np

from sparkpsf.patterns.bitmaps import history_bitmaps, joined_labels, origin_bitmaps
from sparkpsf.patterns.matching import Labeling, history_lists, join_lists, origin_lists, own_depths, trailing_depths


def labeling(rng):
    k, cycles = rng.integers(1, 300 if rng.random() < 0.2 else 5), rng.integers(3, 60)
    origins = np.unique(rng.integers(1, cycles + 1, size=4))
    return Labeling(
        int(k), rng.integers(k, size=cycles), np.empty(0), origins, rng.integers(1, 9), rng.random(cycles) < 0.9
    )


def joined(cases, keep=lambda key: True):
    origins, history = origin_bitmaps(cases), history_bitmaps(cases)
    pairs = {key: (origins[key], history[key]) for key in origins.keys() & history.keys() if keep(key)}
    found = [each for own in joined_labels(cases, pairs) for each in own]
    return trailing_depths([each for own in cases for each in own], *zip(*found, strict=True))


def test_joined_bitmaps_give_the_depths_of_joined_lists_for_unlike_cases():
    rng = np.random.default_rng(0)
    cases = [[labeling(rng) for _ in range(rng.integers(4))] for _ in range(40)]
    expected = [own_depths(x, join_lists(origin_lists(x), history_lists(x))) for own in cases for x in own]
    assert max(each.max() for each in expected) > 3
    for found, depths in zip(joined(cases), expected, strict=True):
        np.testing.assert_array_equal(found, depths)


def test_a_label_that_the_join_lost_is_in_no_match():
    cases = [[Labeling(2, np.array([0, 1, 0, 1, 0, 1]), np.empty(0), np.array([6]), 3, np.ones(6, dtype=bool))]]
    assert joined(cases)[0].tolist() == [[0, 0, 2, 0, 3, 0]]
    assert joined(cases, keep=lambda key: key == (0, 1))[0].tolist() == [[0, 0, 1, 0, 1, 0]]
