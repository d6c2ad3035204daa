"""Guessing a covariate where it is missing, in the history or over the horizon."""

import numpy as np

from sparkpsf.prepare.gaps import fill_gaps

# Both were chosen on temperatures of years before the benchmarks' test periods.
NORMAL_CYCLES = 14  # the latest known ones, whose mean is a step's normal
_FADING_CYCLES = 1.5  # a distance from the normal is down to 1/e after so many


def completed(values: np.ndarray, discrete: bool, cycle: int) -> np.ndarray:
    """Replace each NaN. At least one value must be known.

    A category holds. A number gets its normal, plus the distances from it at the gap's edges, which fade.
    """
    missing = np.isnan(values)
    if not missing.any():
        return values
    before, after = _edges(missing)
    if discrete:
        return np.where(missing, values[before], values)
    normal = _normal(values, cycle)
    distances = values - normal
    # The mean of a first-order autoregression, given both edges.
    left, right = nearness(missing, cycle)
    faded = left * (1 - right**2) * distances[before] + right * (1 - left**2) * distances[after]
    guesses = np.clip(normal + faded / (1 - (left * right) ** 2), np.nanmin(values), np.nanmax(values))
    return np.where(missing, guesses, values)


def nearness(missing: np.ndarray, cycle: int) -> np.ndarray:
    """(2, steps) how much the known values before and after a missing one still tell of it, from 0 to 1."""
    away = (_edges(missing) - np.arange(len(missing))) * [[-1], [1]]
    return np.exp(-np.abs(away) / (_FADING_CYCLES * cycle)) * (away > 0) * missing


def _edges(missing: np.ndarray) -> np.ndarray:
    """(2, steps) the known steps before and after each missing one. Where one side has none, the other's stands in."""
    known = np.flatnonzero(~missing)
    following = np.searchsorted(known, np.arange(len(missing)))
    return known.take(np.array([following - 1, following]), mode="clip")


def _normal(values: np.ndarray, cycle: int) -> np.ndarray:
    """The mean at each step of the cycle over the latest cycles. Where those have none, an earlier mean holds."""
    cycles = np.append(np.full(NORMAL_CYCLES * cycle + -len(values) % cycle, np.nan), values).reshape(-1, cycle)
    running = np.array([np.nan_to_num(cycles), ~np.isnan(cycles)]).cumsum(axis=1)
    sums, counts = (running[:, NORMAL_CYCLES:] - running[:, :-NORMAL_CYCLES]).reshape(2, -1)[:, -len(values) :]
    return fill_gaps(sums / np.where(counts > 0, counts, np.nan), cycle, weekly=False)
