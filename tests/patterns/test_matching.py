import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparkpsf.patterns.matching import Labeling, MatchList, depth_counts, direct_depths, extend_depths, shrunk_windows


def naive_depths(labels, origin, window, usable):
    depths = np.zeros(len(labels), dtype=int)
    for follower in range(1, origin):
        while (
            usable[follower]
            and depths[follower] < min(window, follower)
            and labels[follower - 1 - depths[follower]] == labels[origin - 1 - depths[follower]]
        ):
            depths[follower] += 1
    return depths


@st.composite
def labelings(draw):
    k = draw(st.sampled_from([1, 2, 3, 6, 7, 40, 1000]))
    motif = draw(st.lists(st.sampled_from([0, k // 2, k - 1]), min_size=1, max_size=8))
    labels = np.resize(motif, draw(st.integers(2, 130)))
    for place in draw(st.lists(st.integers(0, len(labels) - 1), max_size=4)):
        labels[place] = draw(st.integers(0, k - 1))
    usable = np.ones(len(labels), dtype=bool)
    usable[draw(st.lists(st.integers(0, len(labels) - 1), max_size=3))] = False
    origins = np.arange(draw(st.integers(1, len(labels))), len(labels) + 1)
    return Labeling(k, labels, np.empty((k, 1)), origins, draw(st.integers(1, 100)), usable)


def naive_lent_depths(own, origin, lent):
    depths = np.zeros(len(lent.labels), dtype=int)
    for follower in np.flatnonzero(lent.usable):
        pairs = list(zip(own.labels[:origin][::-1], lent.labels[:follower][::-1], strict=False))[: own.window]
        depths[follower] = next((n for n, (one, other) in enumerate(pairs) if one != other), len(pairs))
    return depths


@given(labelings(), labelings())
def test_a_process_finds_the_matches_that_a_loop_finds(x, lent):
    expected = [naive_depths(x.labels, origin, x.window, x.usable) for origin in x.origins]
    assert (np.array(direct_depths([x, x])) == expected).all()
    assert (direct_depths([x], [lent])[0] == [naive_lent_depths(x, origin, lent) for origin in x.origins]).all()


@given(labelings())
def test_carrying_matches_forward_equals_matching_again(x):
    everywhere, known = np.ones(len(x.labels), dtype=bool), len(x.labels) - 1
    before = np.append(naive_depths(x.labels, known, x.window, everywhere)[:known], 0)
    (after,) = extend_depths(before[None], np.append(x.labels[:-1], -1)[None], x.labels[-1:], x.window)
    assert (after == naive_depths(x.labels, known + 1, x.window, everywhere)).all()


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_counts_and_sums_of_listed_matches_equal_masked_ones(share):
    rng, window = np.random.default_rng(0), 4
    depths = (rng.integers(1, window + 1, (2, 3, 5, 7)) * (rng.random((2, 3, 5, 7)) < share)).astype(np.uint8)
    weights, values, deepest = rng.random((2, 5, 7)), rng.random((2, 7, 6)), rng.integers(1, window + 1, (2, 5, 3))
    matches = MatchList.of(depths)
    counts, sums = matches.counts(window), matches.sums(weights, values, deepest)
    for case, origin, k in np.ndindex(deepest.shape):
        for least in range(1, window + 1):
            chosen = depths[case, k, origin] >= least
            assert counts[case, origin, k, least] == chosen.sum()
            own = weights[case, origin] * chosen * (least <= deepest[case, origin, k])
            np.testing.assert_allclose(sums[case, origin, k, least - 1], [*own @ values[case], own.sum()])


def test_a_window_shrinks_until_it_has_enough_matches():
    counts = depth_counts(np.array([[0, 1, 1, 3, 2], [0, 0, 0, 0, 0]]), 5)
    assert counts[0].tolist() == [5, 4, 2, 1, 0, 0]
    assert shrunk_windows(counts, np.array([1, 5]), 1).tolist() == [[1, 3], [1, 1]]
    assert shrunk_windows(counts, np.array([5]), 2).tolist() == [[2], [1]]
