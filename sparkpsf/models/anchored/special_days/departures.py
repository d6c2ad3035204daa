"""How far special days lay from an ordinary day at their time, and how far ordinary days do.

The constants here were chosen on the earlier years of the special days' benchmark.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_array, diags

from sparkpsf.models.anchored.calendar import WEEK, Weekend
from sparkpsf.utils.arrays import TINY, flat, per_case

_PATTERN_WEEKS = 12  # away, a week counts 1/e towards the weekly pattern
_WHOLE_HISTORY_WEEKS = 3  # the whole history's pattern counts as much as so many weeks close by
_LEVEL_DAYS = 14  # on either side give a day's level, each by the inverse of its distance to this power
_LEVEL_POWER = 1.5
_REMOTE_POWER = 0.75  # of the weight that a day's neighbours lack, by which its level's variance grows
_BINS = 12  # a day's steps are pooled into at most so many, whose covariance a few weeks can show
_INDEPENDENT_NOISE = 0.4  # the share of the mean variance that is added to each of those
_LEAST_VARIANCE = 1e-8  # in the transform's units, in which a series' range is about 1
_FEW_WEEKS = 3  # a pattern fits so few nearly exactly, so the differences between its working days show the noise
_STANDARD_ERRORS = 2  # by which the day off must differ from another weekday before that counts at all


@dataclass(frozen=True)
class Departures:
    """Of the special days, in the units in which effects add. The arrays are (cases, special, steps of a day).

    sizes: what each day had, less what an ordinary day would have. It is 0 where it is not `seen`.
    day_off: what the series' day off has, less what that day's weekday has. A departure of this size has depth 1.
    spills: (2, ...) what a day gets from a day off just before it, as a Monday does, and from one just after it.
    remoteness: (cases, special) the variance of a day's level over that of an ordinary day, whose neighbours are known.
    variances: (2, cases, 1) of an ordinary day's mean departure, and of a step's distance from that.
    covariance: (cases, bins, bins) of an ordinary day's departures.
    """

    sizes: np.ndarray
    seen: np.ndarray
    day_off: np.ndarray
    spills: np.ndarray
    remoteness: np.ndarray
    variances: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(
        cls, values: np.ndarray, weights: np.ndarray, days: np.ndarray, usual: np.ndarray, weekend: Weekend
    ) -> "Departures":
        """From day tables' `values`, with NaN where unknown, and the `weights` with which they count as ordinary.

        `usual` is the depth that each of the special `days` starts from.
        """
        seen = ~np.isnan(values)
        shared = seen[:1] if (seen == seen[0]).all() else seen  # without gaps, one case's weights serve for all
        is_ordinary = (weights == 1).all(axis=1) & shared.any(axis=2)
        values, weights = np.where(seen, values, 0), weights * shared
        pattern, weeks = _weekly_pattern(values, weights)
        rest = values - pattern.reshape(values.shape)
        near = np.maximum(_from_neighbours(weights), _LEVEL_DAYS**-_LEVEL_POWER)
        sizes = (rest - _from_neighbours(rest * weights) / near) * seen
        remoteness = (flat(near).max(axis=1, keepdims=True) / near[:, days].max(axis=2)) ** _REMOTE_POWER
        remoteness = np.broadcast_to(remoteness, (len(values), len(days)))
        variances, covariance = _noise(sizes, is_ordinary)

        errors = np.maximum(variances / weeks, (weeks <= _FEW_WEEKS) * _scatter(pattern[:, 0, ~weekend.off]))
        templates, spills = _days_off(_steadied(pattern[:, days // WEEK], weekend.off, errors), days, weekend)
        sure = 1 - _STANDARD_ERRORS**2 * errors.sum(axis=0) / (np.square(templates).mean(axis=2) + TINY)
        templates *= np.sqrt(np.maximum(sure, 0))[..., None]
        found = cls(sizes[:, days], seen[:, days], templates, spills, remoteness, variances, covariance)
        return replace(found, sizes=(found.sizes - found.spilled(usual[:, None] * templates)) * found.seen)

    def spilled(self, effects: np.ndarray) -> np.ndarray:
        """What the days' `effects` do to the days beside them, as far as they are days off."""
        depths = (effects * self.day_off).sum(axis=2) / (np.square(self.day_off).sum(axis=2) + TINY)
        depths = np.clip(depths, 0, 1)[..., None]
        return self.spills[0] * np.roll(depths, 1, axis=1) + self.spills[1] * np.roll(depths, -1, axis=1)

    @cached_property
    def gauges(self) -> tuple[np.ndarray, np.ndarray]:
        """Weights whose inner product with a departure is its depth, and (cases, special) the precision of that depth.

        This is generalised least squares. Weather lifts a whole day, so a missing morning peak says more than a level.
        """
        members = _bins(self.sizes.shape[2])
        counts = self.seen @ members
        templates = (self.day_off * self.seen) @ members / np.maximum(counts, 1)
        solved = templates @ np.linalg.inv(self.covariance)
        cases, days = np.nonzero((counts == 0).any(axis=2) & counts.any(axis=2))  # seen in part
        known = counts[cases, days] > 0
        both = known[:, :, None] & known[:, None] | np.eye(known.shape[1], dtype=bool)
        solved[cases, days] = np.linalg.solve(self.covariance[cases] * both, templates[cases, days, :, None])[:, :, 0]
        precisions = (solved * templates).sum(axis=2)
        weights = (solved / np.maximum(counts, 1)) @ members.T * self.seen / np.maximum(precisions, TINY)[..., None]
        return weights, precisions / self.remoteness


def _bins(steps: int) -> np.ndarray:
    """(steps, bins) with a 1 for each step's bin."""
    bins = min(steps, _BINS)
    return np.eye(bins)[np.arange(steps) * bins // steps]


def _noise(sizes: np.ndarray, is_ordinary: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`Departures.variances` and `Departures.covariance`."""
    freedom = np.maximum(is_ordinary.sum(axis=1, keepdims=True) - WEEK, 1)  # the weekly pattern has used up a week
    sizes = sizes * (is_ordinary / np.sqrt(freedom))[..., None]
    level, whole = np.square(sizes.mean(axis=2)).sum(axis=1), flat(np.square(sizes)).sum(axis=1) / sizes.shape[2]
    members = _bins(sizes.shape[2])
    pooled, bins = sizes @ (members / members.sum(axis=0)), members.shape[1]
    covariance = pooled.swapaxes(1, 2) @ pooled
    own = _INDEPENDENT_NOISE * (bins > 1) * covariance.trace(axis1=1, axis2=2) / bins + _LEAST_VARIANCE
    variances = np.array([level, np.maximum(whole - level, 0)])[..., None] + _LEAST_VARIANCE
    return variances, covariance + np.eye(bins) * per_case(own, covariance)


def _scatter(days: np.ndarray) -> np.ndarray:
    """As `Departures.variances`, among (cases, days, steps of a day) values."""
    levels = days.mean(axis=2, keepdims=True)
    squares = [each.var(axis=1).mean(axis=1, keepdims=True) for each in (levels, days - levels)]
    return np.array(squares) * days.shape[1] / max(days.shape[1] - 1, 1)


def _weekly_pattern(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(cases, weeks, 7, steps) what each weekday has in the weeks around, but for their level.

    Also (cases, 1) how many weeks that rests on.
    """
    values, weights = (each.reshape(len(each), -1, WEEK, each.shape[2]) for each in (values, weights))
    usual = (values * weights).sum(axis=1, keepdims=True) / np.maximum(weights.sum(axis=1, keepdims=True), TINY)
    rest, of_weeks = (values - usual) * weights, weights.sum(axis=2, keepdims=True)
    rest -= weights * (rest.sum(axis=2, keepdims=True) / np.maximum(of_weeks, TINY))
    known = of_weeks.any(axis=3)[:, :, 0]
    past = np.arange(np.flatnonzero(known.any(axis=0)).max(initial=0) + 1)
    nearness = np.exp(-np.abs(np.arange(values.shape[1])[:, None] - past) / _PATTERN_WEEKS)
    sums, counts = (nearness @ each[:, : len(past)].reshape(len(each), len(past), -1) for each in (rest, weights))
    pattern = usual + (sums / (counts + _WHOLE_HISTORY_WEEKS)).reshape(values.shape)
    return pattern, np.clip(known.sum(axis=1, keepdims=True), 1, 2 * _PATTERN_WEEKS)


def _steadied(weeks: np.ndarray, off: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """(cases, special, 7, steps) patterns, with the working days made alike as far as they differ only by noise."""
    steadied = weeks[:, :, ~off].mean(axis=2, keepdims=True)
    rest = weeks - steadied
    level = rest.mean(axis=3, keepdims=True)
    for part, variance in zip((level, rest - level), errors, strict=True):
        size = np.square(part).mean(axis=3, keepdims=True)
        steadied = steadied + part * np.where(off[:, None], 1, size / (size + variance[..., None, None]))
    return steadied


def _days_off(weeks: np.ndarray, days: np.ndarray, weekend: Weekend) -> tuple[np.ndarray, np.ndarray]:
    """`Departures.day_off` and `Departures.spills`, from each special day's weekly pattern.

    A Sunday's early hours are those after a day off, and a holiday's in midweek are not. So the weekend's edges are
    measured by themselves, against the middle of the working week.
    """
    day_off, off = weekend
    weekdays, after, before = days % WEEK, np.roll(off, 1), np.roll(off, -1)
    templates = weeks[:, :, day_off] - weeks[:, np.arange(len(days)), weekdays]
    spills, follows = np.zeros((2, *templates.shape)), np.diff(days) == 1
    if (middle := ~(off | after | before)).any():
        for spill, beside, adjoins in zip(spills, (after, before), ([0, *follows], [*follows, 0]), strict=True):
            edge = weeks[:, :, beside & ~off].mean(axis=2) - weeks[:, :, middle].mean(axis=2)
            templates += edge * (beside[weekdays].astype(int) - beside[day_off])[:, None]
            spill[:] = edge * (~beside[weekdays] * adjoins)[:, None]
    return templates, spills


def _from_neighbours(values: np.ndarray) -> np.ndarray:
    """(cases, days, steps) for each day, the weighted sum of the days around it."""
    neighbours = _neighbours(values.shape[1])
    return np.array([neighbours @ each for each in values])


@lru_cache(maxsize=16)
def _neighbours(count: int) -> csr_array:
    """(count, count) the weight of each other day in a day's level."""
    reach = min(_LEVEL_DAYS, count - 1)
    offsets = [each for each in range(-reach, reach + 1) if each]
    return csr_array(diags(np.abs(offsets) ** -_LEVEL_POWER, offsets=offsets, shape=(count, count)))
