"""Paths: whole courses of the horizon, whose steps move together as the held-out errors did.

Each path gets a random blend of the held-out origins' errors. At every step, evenly spaced quantiles are then dealt out
to the paths in the order of their blends, as in the Schaake shuffle. So the paths of a step are its distribution. All
series blend the same origins alike, so their paths also move together as their errors did.
"""

from functools import partial
from typing import NamedTuple
from zlib import crc32

import numpy as np

from sparkpsf.uncertainty.distribution import Dependence, Distribution, even_shares

# Fewer paths are the first of this many, or they would never leave the middle of the distribution.
FEWEST_DRAWN = 100
# Noise of a series' own counts as much as this many origins, and alone where there is none. Its correlation is down to
# 1/e after a cycle. Both were chosen on the benchmarks' earlier years.
_NOISE_ORIGINS = 2
_NOISE_MEMORY_CYCLES = 1


class Paths(NamedTuple):
    """Each is (paths, steps), and NaN where the distribution is unknown. They differ only for a register.

    values: the readings.
    increments: from each reading to the next.
    use: the increments as they were drawn, before their sums were fitted to the readings' distribution. That fitting
        evens out spikes, so peaks are taken from these.
    """

    values: np.ndarray
    increments: np.ndarray
    use: np.ndarray


def draw_paths(distribution: Distribution, count: int, seed: int, key: str) -> Paths:
    """For the series `key`."""
    dependence, steps = distribution.dependence, distribution.steps
    assert dependence is not None
    dealt = partial(_dealt, whole=distribution.whole)
    order = _blends(dependence, max(count, FEWEST_DRAWN), seed, key)
    if dependence.increments is None or distribution.start is None:
        values = dealt(distribution.values, order[steps].argsort(axis=1)).T[:count]
        return Paths(values, values, values)
    # A register's readings, and the one before them, are in the order of its summed use.
    use = dealt(dependence.increments, order.argsort(axis=1))
    from_start = np.append(max(steps[0] - 1, 0), steps)
    ranked = np.lexsort((order[from_start], use.cumsum(axis=0)[from_start]), axis=1)
    readings = dealt(np.column_stack([distribution.start, distribution.values]), ranked).T[:count]
    readings = np.maximum.accumulate(readings, axis=1)
    return Paths(readings[:, 1:], np.diff(readings), use[steps].T[:count])


def _dealt(values: np.ndarray, ranked: np.ndarray, whole: bool) -> np.ndarray:
    """(steps, paths) from the quantiles `values`. `ranked` lists each step's paths from the lowest to the highest."""
    paths = np.empty(ranked.shape)
    quantiles = Distribution(values, whole=whole).quantiles(even_shares(ranked.shape[1]))
    np.put_along_axis(paths, ranked, quantiles.T, axis=1)
    return paths


def _blends(dependence: Dependence, count: int, seed: int, key: str) -> np.ndarray:
    """(horizon, count) numbers that rank the paths, correlated between the steps as the errors were."""
    own = np.random.default_rng([seed, crc32(key.encode(errors="replace"))])
    errors, origins = _blended_errors(dependence, count, seed)
    noise_share = (_NOISE_ORIGINS / (_NOISE_ORIGINS + origins))[:, None]
    blends = np.sqrt(1 - noise_share) * errors + np.sqrt(noise_share) * _noise(dependence, count, own)
    blends = np.sqrt(1 - dependence.lasting) * blends + np.sqrt(dependence.lasting) * own.standard_normal(count)
    if dependence.bursts is None:
        return blends
    # Each path bursts as the series did from some past cycle on, so it ranks above the others at just those steps.
    starts = own.permutation(count) * len(dependence.bursts) // count * dependence.cycle
    bursting = dependence.bursts.take(starts + np.arange(dependence.horizon)[:, None], mode="wrap") > 0
    return blends + bursting * np.ptp(blends)


def _blended_errors(dependence: Dependence, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """(horizon, count) blends with a variance of 1, and (horizon,) the number of origins behind each step's.

    Beyond the errors' last cycle, that cycle is blended anew, as far as a random walk would have moved on.
    """
    cycle, horizon = dependence.cycle, dependence.horizon
    known = np.count_nonzero(np.nan_to_num(dependence.errors), axis=0)
    if not known.any():
        return np.zeros((horizon, count)), np.zeros(horizon)
    reach = np.flatnonzero(known)[-1] // cycle + 1
    errors = np.nan_to_num(dependence.errors[::-1, : reach * cycle]).T
    errors /= np.maximum(np.linalg.norm(errors, axis=1, keepdims=True), 1e-300)

    def drawn(ahead: int) -> np.ndarray:
        """The latest origin comes first, so that series with more or fewer origins agree on those that they share."""
        return np.random.default_rng([seed, ahead, 0]).standard_normal((errors.shape[1], count))

    weights = drawn(0)
    blends, origins = [errors @ weights], [known[: reach * cycle]]
    for ahead in range(reach, -(-horizon // cycle)):
        weights = (np.sqrt(ahead) * weights + drawn(ahead)) / np.sqrt(ahead + 1)
        blends.append(errors[-cycle:] @ weights)
        origins.append(origins[0][-cycle:])
    return np.concatenate(blends)[:horizon], np.concatenate(origins)[:horizon]


def _noise(dependence: Dependence, count: int, random: np.random.Generator) -> np.ndarray:
    """(horizon, count) standard normal numbers, each of which keeps most of the one before it."""
    kept = np.exp(-1 / (_NOISE_MEMORY_CYCLES * dependence.cycle))
    noise = random.standard_normal((dependence.horizon, count))
    noise[1:] *= np.sqrt(1 - kept**2)
    for step in range(1, len(noise)):
        noise[step] += kept * noise[step - 1]
    return noise
