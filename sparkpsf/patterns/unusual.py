"""Cycles that resemble none of a series' others, and the chance that the next cycle will be one.

The chance is taken from the labels that came before earlier unusual cycles, after Martínez-Álvarez and others.
"""

import numpy as np

from sparkpsf.patterns.kmeans import squared_lengths
from sparkpsf.utils.arrays import at_rank, known_median, per_case, rows_at

_FEWEST_CYCLES = 7
# A cycle is unusual from this score on. About one day of load in a hundred reaches it: holidays, storms, heat waves.
_UNUSUAL = 3.0
# Series whose cycles are spread wider, as a household's are, need more: this many times the score of the tenth-highest
# in a hundred.
_WIDE_QUANTILE = 0.9
_WIDE_FACTOR = 1.75
_LEAST_DISTANCE = 0.02  # of the series' deviation, where cycles repeat exactly
_FAR = 1e30  # the squared length that keeps a cycle from being any other's neighbour
_BLOCK = 1500  # cycles that are compared with each other, which bounds the cost

WARNING_CHANCE = 0.1  # about ten times the usual rate of load. The report warns from here on
DEEPEST = 3  # labels. A longer sequence has seldom come before more than one unusual cycle
_MOST_CYCLES = 365
_FEWEST_FOR_A_CHANCE = 28
_PRIOR_CYCLES = 6  # each narrower set of cycles starts from the wider one's rate, as if seen in this many


def unusual_scores(cycles: np.ndarray, usable: np.ndarray | None = None) -> np.ndarray:
    """(cases, cycles) an unusual cycle's distance to its nearest neighbour, over the median cycle's. NaN for others.

    `cycles` is (cases, cycles, cycle). Only the `usable` ones are compared.
    """
    usable = np.ones(cycles.shape[:2], dtype=bool) if usable is None else usable
    if cycles.shape[1] < _FEWEST_CYCLES:
        return np.full(usable.shape, np.nan)
    counts = np.maximum(usable.sum(axis=1), 1)
    centred = cycles - per_case((cycles.mean(axis=2) * usable).sum(axis=1) / counts, cycles)
    # In this unit, a distance is the root of the mean square over the series' deviation.
    units = np.sqrt((squared_lengths(centred) * usable).sum(axis=1) / counts)
    scaled = (centred / per_case(np.where(units > 0, units, 1), cycles)).astype(np.float32)
    parts = np.array_split(np.arange(cycles.shape[1]), -(-cycles.shape[1] // _BLOCK))
    nearest = np.hstack([_to_nearest(scaled.take(part, axis=1), usable.take(part, axis=1)) for part in parts])
    scores = nearest / np.maximum(known_median(nearest), _LEAST_DISTANCE)[:, None]
    wide = at_rank(np.sort(scores, axis=1), (_WIDE_QUANTILE * (counts - 1)).astype(np.int64))
    return np.where(scores >= np.maximum(_UNUSUAL, _WIDE_FACTOR * wide)[:, None], scores, np.nan)


def _to_nearest(vectors: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """(cases, vectors) each usable one's distance to the nearest other. NaN for the rest."""
    # With its squared length beside each vector, one product gives all distances but for a term that each row shares.
    lengths = np.where(usable, squared_lengths(vectors), _FAR)[:, :, None]
    left = np.concatenate([vectors, lengths], axis=2)
    right = np.concatenate([-2 * vectors, np.ones_like(lengths)], axis=2)
    found = np.empty(usable.shape, dtype=np.int64)
    for case, (own_left, own_right) in enumerate(zip(left, right, strict=True)):
        distances = own_right @ own_left.T
        distances.reshape(-1)[:: len(distances) + 1] = np.inf
        found[case] = distances.argmin(axis=1)
    return np.where(usable, np.sqrt(squared_lengths(vectors - rows_at(vectors, found)), dtype=np.float64), np.nan)


def unusual_chances(cycles: np.ndarray, usable: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """(cases,), NaN for a short history. `depths` are those of the origin's matches that the last cycles followed."""
    count = min(depths.shape[1], _MOST_CYCLES)
    if count < _FEWEST_FOR_A_CHANCE:
        return np.full(len(cycles), np.nan)
    cycles, usable, depths = cycles[:, -count:], usable[:, -count:], depths[:, -count:]
    chances = chances_after(~np.isnan(unusual_scores(cycles, usable)), usable, depths)
    return np.where(usable.sum(axis=1) >= _FEWEST_FOR_A_CHANCE, chances, np.nan)


def chances_after(unusual: np.ndarray, usable: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """The rate among cycles after one as usual or unusual as the last, and then after ever more of the same labels."""
    alike = usable[:, 1:] & (unusual[:, :-1] == unusual[:, -1:])
    chances = (unusual & usable).sum(axis=1) / np.maximum(usable.sum(axis=1), 1)
    for depth in range(DEEPEST + 1):
        followed = alike & (depths[:, 1:] >= depth)
        seen = (followed & unusual[:, 1:]).sum(axis=1)
        chances = (seen + _PRIOR_CYCLES * chances) / (followed.sum(axis=1) + _PRIOR_CYCLES)
    return chances
