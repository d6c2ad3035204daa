"""Cycles that resemble none of a series' others, and the chance that the next cycle will be one.

The chance is taken from the labels that came before earlier unusual cycles, after Martínez-Álvarez and others.
"""

import numpy as np

from sparkpsf.patterns.kmeans import squared_distances

_FEWEST_CYCLES = 7
# A cycle is unusual from this score on. About one day of load in a hundred reaches it: holidays, storms, heat waves.
_UNUSUAL = 3.0
# Series whose cycles are spread wider, as a household's are, need more: this many times the score of the tenth-highest
# in a hundred.
_WIDE_QUANTILE = 0.9
_WIDE_FACTOR = 1.75
_LEAST_DISTANCE = 0.02  # of the series' deviation, where cycles repeat exactly
_BLOCK = 1500  # cycles that are compared with each other, which bounds the cost

WARNING_CHANCE = 0.1  # about ten times the usual rate of load. The report warns from here on
DEEPEST = 3  # labels. A longer sequence has seldom come before more than one unusual cycle
_MOST_CYCLES = 365
_FEWEST_FOR_A_CHANCE = 28
_PRIOR_CYCLES = 6  # each narrower set of cycles starts from the wider one's rate, as if seen in this many


def unusual_scores(cycles: np.ndarray) -> np.ndarray:
    """(cycles,) an unusual cycle's distance to its nearest neighbour, over the median cycle's. NaN for the others."""
    if len(cycles) < _FEWEST_CYCLES or not cycles.std():
        return np.full(len(cycles), np.nan)
    scaled = (cycles - cycles.mean()) / cycles.std()
    nearest = []
    for block in np.array_split(scaled, -(-len(scaled) // _BLOCK)):
        distances = squared_distances(block, block)
        np.fill_diagonal(distances, np.inf)
        nearest.append(np.sqrt(distances.min(axis=1) / cycles.shape[1]))
    scores = np.concatenate(nearest)
    scores /= max(np.median(scores), _LEAST_DISTANCE)
    least = max(_UNUSUAL, _WIDE_FACTOR * np.quantile(scores, _WIDE_QUANTILE, method="lower"))
    return np.where(scores >= least, scores, np.nan)


def unusual_chance(cycles: np.ndarray, usable: np.ndarray, depths: np.ndarray) -> float | None:
    """`depths` are those of the origin's matches that the last so many cycles followed. None for a short history."""
    count = min(len(depths), _MOST_CYCLES)
    cycles, usable, depths = cycles[-count:], usable[-count:], depths[-count:]
    if usable.sum() < _FEWEST_FOR_A_CHANCE:
        return None
    unusual = np.zeros(count, dtype=bool)
    unusual[usable] = ~np.isnan(unusual_scores(cycles[usable]))
    return chance_after(unusual, usable, depths)


def chance_after(unusual: np.ndarray, usable: np.ndarray, depths: np.ndarray) -> float:
    """The rate among cycles after one as usual or unusual as the last, and then after ever more of the same labels."""
    alike = usable & np.append(False, unusual[:-1] == unusual[-1])
    chance = unusual[usable].mean()
    for depth in range(DEEPEST + 1):
        followed = unusual[alike & (depths >= depth)]
        chance = (followed.sum() + _PRIOR_CYCLES * chance) / (len(followed) + _PRIOR_CYCLES)
    return float(chance)
