"""How large the error at each step is likely to be, from the held-out errors of a batch of cases."""

from typing import NamedTuple

import numpy as np

from sparkpsf.utils.arrays import (
    at_rank,
    flat,
    known_mean,
    per_case,
    pooled_with_neighbours,
    rows_at,
    sorted_known,
)

# A held-out cycle's errors are scaled down to this many times those of the cycle at the upper quartile. Real weather
# and prices seldom reach that, and one glitch would otherwise set the width for weeks.
_WORST_CYCLE = 8
# No step is taken to be safer than this share of the mean step, though its few held-out errors may all be 0.
_SAFEST_STEP = 0.05
# The weight of the model's errors over its whole history, in how the first cycle's steps differ. It was chosen on the
# benchmarks' earlier years.
_PROFILE_WEIGHT = 0.35


class Spread(NamedTuple):
    """The mean size that errors are expected to have.

    relative: (cases, origins, steps) the held-out errors in those units; NaN where they are unknown or say little.
    held_out: the same shape. What was to be expected at the held-out origins.
    real: (cases, horizon) what is expected now. NaN if no error is known.
    """

    relative: np.ndarray
    held_out: np.ndarray
    real: np.ndarray


def spread_of(errors: np.ndarray, situations: np.ndarray, profiles: np.ndarray, horizon: int) -> Spread:
    """Each step's typical error, times the factor for the origin's situation.

    errors: (cases, origins, whole cycles of steps), NaN where unknown.
    situations: (cases, origins + 1, the same steps). Further steps get no factor.
    profiles: (cases, cycle) in proportion to each step's error over a longer past, or NaN.
    """
    cycle = profiles.shape[1]
    if not errors.size:
        return Spread(errors, errors, np.full((len(errors), horizon), np.nan))
    by_cycle = errors.reshape(*errors.shape[:2], -1, cycle)
    origins = (~np.isnan(by_cycle)).any(axis=3).sum(axis=1)
    most = origins.max(axis=1, keepdims=True)
    # Far cycles that few origins reach say little: their errors are extrapolated from the nearer ones.
    reach = origins.shape[1] - (origins >= most / 2)[:, ::-1].argmax(axis=1)[:, None]
    within = np.arange(origins.shape[1]) < reach
    factors = situations[:, :-1].reshape(by_cycle.shape)
    by_cycle = without_glitches(np.where(within[:, None, :, None], by_cycle / factors, np.nan))

    typical = _typical(np.abs(by_cycle))
    typical[:, 0] = _with_profiles(typical[:, 0], profiles)
    typical = np.maximum(typical, _SAFEST_STEP * typical.mean(axis=2, keepdims=True))
    typical = np.maximum.accumulate(typical, axis=1)
    ahead = np.arange(-(-horizon // cycle))
    # Beyond the cycles that half the origins reach, errors grow with the root of the distance, as a random walk's do.
    growth = np.where(most > 0, np.sqrt(np.maximum((ahead + 1) / reach, 1)), np.nan)
    real = flat(rows_at(typical, np.minimum(ahead, reach - 1)) * growth[:, :, None])[:, :horizon]
    real[:, : errors.shape[2]] *= situations[:, -1, :horizon]
    return Spread(
        relative=(by_cycle / np.where(typical > 0, typical, np.nan)[:, None]).reshape(errors.shape),
        held_out=(typical[:, None] * factors).reshape(errors.shape),
        real=real,
    )


def typical_errors(errors: np.ndarray, cycle: int) -> np.ndarray:
    """(cases, steps) the mean size of `errors` at each step, pooled with its neighbours. 0 if none is known."""
    return flat(_typical(np.abs(errors).reshape(*errors.shape[:2], -1, cycle)))


def without_glitches(errors: np.ndarray) -> np.ndarray:
    """`errors` is (cases, origins, cycles, cycle)."""
    means = np.nan_to_num(known_mean(np.abs(errors), axis=3))
    seen, counts = sorted_known(flat(np.where(means > 0, means, np.nan)))
    most = per_case(_WORST_CYCLE * at_rank(seen, 3 * np.maximum(counts - 1, 0) // 4), means)
    return errors * np.where(means > most, most / np.maximum(means, most), 1)[..., None]


def _with_profiles(typical: np.ndarray, profiles: np.ndarray) -> np.ndarray:
    """(cases, cycle). A few weeks show well how large the errors are, and less well how the steps differ."""
    means = profiles.mean(axis=1, keepdims=True)
    scaled = profiles / np.where(means > 0, means, np.nan) * typical.mean(axis=1, keepdims=True)
    return typical + _PROFILE_WEIGHT * np.nan_to_num(scaled - typical)


def _typical(sizes: np.ndarray) -> np.ndarray:
    """(cases, cycles, cycle) the mean size at each step, pooled with neighbours: more if origins are few."""
    unknown, cycle = np.isnan(sizes), sizes.shape[3]
    sums, counts = np.where(unknown, 0, sizes).sum(axis=1), (~unknown).sum(axis=1)
    side = per_case(np.maximum(cycle // 24, cycle // np.maximum(flat(counts).max(axis=1), 1) // 2), sums)
    seen = pooled_with_neighbours(counts, side, side)
    overall = flat(sums).sum(axis=1) / np.maximum(flat(counts).sum(axis=1), 1)
    return np.where(seen > 0, pooled_with_neighbours(sums, side, side) / np.maximum(seen, 1), per_case(overall, sums))
