"""Label sequences as the two sides of a join: those before the origins, and those before each cycle of a history.

A sequence is packed into integers, called words, so that one XOR compares many labels. Each label has a field of a
few bits, the latest label the lowest. With k = 2 and a window of 3, the labels 1, 0, 1 become the fields 3, 2, 3. The
values 0 and 1 stand for no label, before the start or beyond the window. Each side has its own, so they never agree.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sparkpsf.patterns.matching import Labeling, alike

_WORD_BITS = 63  # of an int64, whose sign stays clear so that the join's arithmetic cannot overflow
_NONE_AT_ORIGIN, _NONE_IN_HISTORY, _FIRST_LABEL = 0, 1, 2


class Sequences(NamedTuple):
    """The sequences of some labellings, sorted by labelling and then by their last label.

    labelings: (sequences,) the index of each one's labelling.
    places: (sequences,) the index of its origin, or the number of the cycle that followed it.
    last: (sequences,) its last label.
    words: (words, sequences), with the oldest labels in the first word.
    ends: a word in which only the highest bit of each field is set.
    """

    labelings: np.ndarray
    places: np.ndarray
    last: np.ndarray
    words: np.ndarray
    ends: int


def before_origins(labelings: Sequence[Labeling]) -> Iterator[Sequences]:
    for indices, labels, bits in _stacked(labelings):
        first = labelings[indices[0]]
        wanted = np.ones((len(indices), len(first.origins)), dtype=bool)
        yield _packed(indices, labels, first.origins, wanted, first.window, bits, _NONE_AT_ORIGIN)


def before_cycles(labelings: Sequence[Labeling]) -> Iterator[Sequences]:
    """Only those that a usable cycle followed."""
    for indices, labels, bits in _stacked(labelings):
        usable, window = np.array([labelings[x].usable for x in indices], dtype=bool), labelings[indices[0]].window
        yield _packed(indices, labels, np.arange(labels.shape[1]), usable, window, bits, _NONE_IN_HISTORY)


def _stacked(labelings: Sequence[Labeling]) -> Iterator[tuple[np.ndarray, np.ndarray, int]]:
    """The indices of labellings that can be packed together, their (labellings, cycles) labels, and a field's bits."""
    for indices in map(np.array, alike(labelings)):
        labels = np.array([labelings[x].labels for x in indices], dtype=np.int64)
        highest = np.maximum([labelings[x].k - 1 for x in indices], labels.max(axis=1)) + _FIRST_LABEL
        bits = np.frexp(highest)[1]
        for own in np.unique(bits).tolist():
            yield indices[bits == own], labels[bits == own], own


def _packed(
    indices: np.ndarray, labels: np.ndarray, cycles: np.ndarray, wanted: np.ndarray, window: int, bits: int, none: int
) -> Sequences:
    """The sequences before some `cycles`, as far as they are `wanted`, which is (labellings, those cycles)."""
    per_word = _WORD_BITS // bits
    fields = np.pad(np.where(labels < 0, none, labels + _FIRST_LABEL), ((0, 0), (window, 0)), constant_values=none)
    words = np.zeros((-(-window // per_word), *wanted.shape), dtype=np.int64)
    for back in range(len(words) * per_word):
        word, place = divmod(back, per_word)
        words[-1 - word] |= (
            fields.take(cycles + (window - 1 - back), axis=1) if back < window else none
        ) << place * bits
    last = fields.take(cycles + (window - 1), axis=1) - _FIRST_LABEL
    order = (last.argsort(axis=1, kind="stable") + np.arange(len(last))[:, None] * len(cycles)).ravel()
    order = order[(wanted & (last >= 0)).take(order)]
    rows, places = np.divmod(order, len(cycles))
    ends = sum(1 << (place * bits - 1) for place in range(1, per_word + 1))
    return Sequences(indices[rows], places, last.take(order), words.reshape(len(words), -1).take(order, axis=1), ends)
