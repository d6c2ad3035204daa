"""Values of a numeric covariate that cannot be right: a feed that is stuck, or that has left its scale.

Its own history is all that a covariate is judged by. One that seldom changes, such as rain, a tariff or a plan, may
rest or leap as it likes.
"""

import numpy as np

from sparkpsf.prepare.screening.stuck import find_flat_runs

_FEWEST_CYCLES = 3
_CHANGING_SHARE = 0.3  # of the steps. Sunshine in winter just reaches this
_STUCK_CYCLES = 0.5  # a shorter rest is common in weather, and does little harm
# A covariate's habit is the largest move of this share of its cycles, and of at least three.
_HABIT_SHARE = 0.02
_FEWEST_FOR_A_HABIT = 3
# A move of this many times the habit is a break. What follows one is off the scale if it leaves the latest cycles'
# range by this share of that range. A cold front comes near to either, but not to both.
_BREAK = 2
_MARGIN = 0.25
_RANGE_CYCLES = 28
_SURE_BREAK = 4  # after a move of so many habits the range does not matter, as at -15 °C, which is 5 °F
_BELIEVED_CYCLES = 14  # after which a new scale is the right one, since there is enough of it to learn from


def find_faults(values: np.ndarray, cycle: int) -> dict[str, np.ndarray]:
    """Whether each value has a fault, by the words for that fault. `values` has NaN in gaps."""
    known = values[~np.isnan(values)]
    moves = np.abs(np.diff(known))
    if len(moves) < _FEWEST_CYCLES * cycle or np.mean(moves > 0) < _CHANGING_SHARE:
        return {}
    stuck = np.zeros(len(values), dtype=bool)
    for run in find_flat_runs(values, cycle, weekly=False, has_limits=False):
        if run.stop - run.start >= _STUCK_CYCLES * cycle:
            stuck[run.start : run.stop] = True
    largest = np.sort(np.maximum.reduceat(moves, np.arange(0, len(moves), cycle)))
    habit = largest[-max(int(_HABIT_SHARE * len(largest)), _FEWEST_FOR_A_HABIT)]
    off_scale = _off_scale(np.where(stuck, np.nan, values), cycle, habit)
    return {"is stuck at one value": stuck, "has leapt out of its scale, as in another unit": off_scale}


def _off_scale(values: np.ndarray, cycle: int, habit: float) -> np.ndarray:
    """The breaks cut a covariate into stretches. Each is judged against the believed ones before it."""
    wrong = np.zeros(len(values), dtype=bool)
    steps = np.flatnonzero(~np.isnan(values))
    breaks = np.flatnonzero(np.abs(np.diff(values[steps])) > _BREAK * habit) + 1
    for stretch in np.split(steps, breaks)[1:]:
        believed = steps[(steps < stretch[0]) & ~wrong[steps]]
        if len(believed) < _FEWEST_CYCLES * cycle:
            continue
        gap = stretch[0] - believed[-1]
        # After a long gap it may be another season.
        earlier = values[believed[-_RANGE_CYCLES * cycle :] if gap < _BELIEVED_CYCLES * cycle else believed]
        first = np.median(values[stretch[:cycle]])
        outside = max(earlier.min() - first, first - earlier.max()) > _MARGIN * np.ptp(earlier)
        leaps = abs(values[stretch[0]] - earlier[-1]) > _SURE_BREAK * habit * np.sqrt(gap)
        if outside or leaps:
            lasts = stretch[-1] == steps[-1] and len(stretch) > _BELIEVED_CYCLES * cycle
            wrong[believed if lasts else stretch] = True
    return wrong
