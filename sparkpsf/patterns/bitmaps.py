"""The labels of many cases as the two sides of a join.

For each labelling and label, one bitmap marks where that label lies in all the cases' histories, and another where it
lies just before their origins. Joined on the label, they give all the matches. A label that the join did not return
is in no match.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from sparkpsf.patterns.matching import Labeling

Bitmaps = dict[tuple[int, int], bytes]  # by the number of a labelling, and a label
ByCase = Sequence[Sequence[Labeling]]


class JoinedLabels(NamedTuple):
    """One labelling's labels as the join has returned them, each (cycles,) and -1 elsewhere."""

    at_origins: np.ndarray
    in_history: np.ndarray


def history_bitmaps(labelings: ByCase) -> Bitmaps:
    return _bitmaps(labelings, lambda each: each.labels)


def origin_bitmaps(labelings: ByCase) -> Bitmaps:
    """Only the labels within a window before some origin."""

    def before_origins(labeling: Labeling) -> np.ndarray:
        cycles = len(labeling.labels)
        return np.where(
            np.arange(cycles) >= labeling.origins.min(initial=cycles) - labeling.window, labeling.labels, -1
        )

    return _bitmaps(labelings, before_origins)


def _bitmaps(labelings: ByCase, labels_of: Callable[[Labeling], np.ndarray]) -> Bitmaps:
    found = {}
    for number, alike in _by_number(labelings):
        labels = np.concatenate([labels_of(each) for each in alike.values()], dtype=np.int32)
        for label in np.flatnonzero(np.bincount(labels + 1)[1:]).tolist():
            found[number, label] = np.packbits(labels == label).tobytes()
    return found


def joined_labels(labelings: ByCase, pairs: dict[tuple[int, int], tuple[bytes, bytes]]) -> list[list[JoinedLabels]]:
    """For each case and labelling. `pairs` has the two bitmaps, the origins' first, of each key that the join found."""
    found: list[list[JoinedLabels]] = [[] for _ in labelings]
    for number, alike in _by_number(labelings):
        edges = [0, *accumulate(len(each.labels) for each in alike.values())]
        sides = np.full((2, edges[-1]), -1, dtype=np.int32)
        for label in (label for own, label in pairs if own == number):
            bits = np.frombuffer(b"".join(pairs[number, label]), np.uint8).reshape(2, -1)
            sides += np.unpackbits(bits, axis=1, count=edges[-1]) * np.int32(label + 1)
        for case, (start, stop) in zip(alike, pairwise(edges), strict=True):
            found[case].append(JoinedLabels(*sides[:, start:stop]))
    return found


def _by_number(labelings: ByCase) -> Iterator[tuple[int, dict[int, Labeling]]]:
    """The first labelling of every case that has one, then the second, and so on."""
    for number in range(max(map(len, labelings), default=0)):
        yield number, {case: own[number] for case, own in enumerate(labelings) if number < len(own)}
