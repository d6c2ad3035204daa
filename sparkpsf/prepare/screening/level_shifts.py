"""Stretches in which a series' level lies far outside that of the cycles before: outages, new units, shutdowns.

Levels are logarithms of the mean magnitude in a moving window, so a change of unit is a step of the same size anywhere.
"""

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from sparkpsf.prepare.screening.expected import median, recent_cycles
from sparkpsf.prepare.screening.findings import BACK_READINGS, BELIEVED_CYCLES, RECENT_CYCLES
from sparkpsf.prepare.screening.segments import Segment, Shape
from sparkpsf.utils.arrays import at_rank, sorted_known

# A series' habit is the change of level from one cycle to the next that a tenth of its cycles reach. That leaves out
# at least three, which one level shift and its end can touch.
_HABIT_SHARE = 0.1
_TOUCHED_CYCLES = 3
# A level shift leaves the recent cycles' band by this many habits, and by this factor. Weather stays below both.
_HABITS = 4
_LEAST_FACTOR = 1.35
# A series with a habit above this, such as wind or a household, is erratic. Nothing gradual counts there, and
# fewer habits are enough if a whole cycle's change is unmistakable.
_ERRATIC = 0.5
_ERRATIC_HABITS = 2.5
# It takes this before a whole week is known, and where this share of values lies on either side of zero.
_UNMISTAKABLE = math.log(30)
_SIGNED_SHARE = 0.02
_WIDEST_BAND = 3  # the same holds for a dip below a band whose top is more than this many times its bottom
# Faults begin abruptly. Of gradual level shifts only a fall by this factor counts, as when a storm takes a grid down.
_GRADUAL_FALL = 2.5
# A level shift has ended once the level stays this share of the threshold from the old band, or nearer.
_TOLERANCE = 1 / 3
# A window of a whole cycle averages noise away. One of this many to the cycle sees an event of a few hours.
_SHORT_WINDOWS = 8

# A new level begins abruptly: within a short window on either side, the series is this near to the old and new level.
_ABRUPT = 0.35
# Its cycle correlates with a recent one as well as those do among themselves, less this ...
_SHAPE_SLACK = 0.2
# ... and varies as much, within this factor.
_SAME_VARIATION = 1.6
_NO_SHAPE = 0.7  # cycles that correlate less among themselves have no usual shape
_TWINS = 2  # old cycles per new one, which is as many as a weekend has
# A factor is exactly a power of ten if it is as near to one as the recent cycles are to each other, within these.
_UNIT_FACTORS = (1.4, 2)


@dataclass(frozen=True)
class Levels:
    """Some series' levels in windows of `width` steps. For one series, the fields lack their axis of cases.

    levels: (cases, steps) the level of the window that starts at each step. NaN if that is mostly gaps, or all zeros.
    threshold, erratic: (cases,).
    excess: (cases, steps) how far each level lies outside the band of the recent cycles.
    """

    width: int
    levels: np.ndarray
    threshold: np.ndarray
    erratic: np.ndarray
    excess: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, cycle: int, weekly: bool) -> "list[Levels]":
        """In a short window, and in one of a whole cycle."""
        unknown = np.isnan(values)
        sizes = np.fmax(np.abs(values), 0)
        signs = np.minimum(np.count_nonzero(values < 0, axis=1), np.count_nonzero(values > 0, axis=1))
        is_signed = signs > _SIGNED_SHARE * values.shape[1]
        found = []
        for width in dict.fromkeys((_short_window(cycle), cycle)):
            counts = width - _window_sums(unknown.astype(np.int32), width) if unknown.any() else width
            sums = _window_sums(sizes, width)
            levels = np.log(np.where((2 * counts > width) & (sums > 0), sums, np.nan) / np.maximum(counts, 1))
            # Seven digits of a logarithm are plenty, and halve the time of all the passes over it.
            found.append(cls._judged(width, levels.astype(np.float32), is_signed, cycle, weekly))
        return found

    @classmethod
    def _judged(cls, width: int, levels: np.ndarray, is_signed: np.ndarray, cycle: int, weekly: bool) -> "Levels":
        cases, steps = levels.shape
        lead, whole = RECENT_CYCLES * cycle, steps + -steps % cycle
        padded = np.full((cases, lead + whole), np.nan, levels.dtype)
        padded[:, lead : lead + steps] = levels
        now = padded[:, lead:]
        earlier = [padded[:, start : start + whole] for start in range(0, lead, cycle)]

        changes = np.abs(now - earlier[-1])
        if weekly:
            changes = np.minimum(changes, np.fmin(changes, np.abs(now - earlier[0])))
        largest, counts = sorted_known(np.fmax.reduce(changes.reshape(cases, -1, cycle).swapaxes(1, 2).copy(), axis=1))
        below = counts - 1 - np.maximum((_HABIT_SHARE * np.asarray(counts)).astype(np.int64), _TOUCHED_CYCLES)
        habit = np.where(below >= 0, at_rank(largest, np.maximum(below, 0)), _UNMISTAKABLE / _HABITS)
        threshold = np.maximum(_HABITS * habit, np.log(_LEAST_FACTOR))
        if width == cycle:
            threshold = np.minimum(threshold, np.maximum(_UNMISTAKABLE, _ERRATIC_HABITS * habit))
        threshold = np.where(is_signed, np.maximum(threshold, _UNMISTAKABLE), threshold)

        lowest = reduce(np.fmin, earlier)
        highest = reduce(np.fmax, earlier)
        excess = np.fmax(now - highest, lowest - now)
        # The logarithm makes much of a dip towards zero. It counts only if the band itself keeps clear of zero.
        near_zero = (now < lowest) & (highest - lowest > math.log(_WIDEST_BAND))
        unsure = np.isnan(reduce(np.add, earlier)) | near_zero
        excess[unsure & (excess < _UNMISTAKABLE)] = 0
        return cls(width, levels, threshold, habit > _ERRATIC, excess[:, :steps])

    @cached_property
    def any_shift(self) -> np.ndarray:
        """(cases,)."""
        return np.fmax.reduce(self.excess, axis=1) > self.threshold

    def of_case(self, case: int) -> "Levels":
        return Levels(self.width, self.levels[case], self.threshold[case], self.erratic[case], self.excess[case])

    def first_shift(self, since: int, cycle: int) -> int | None:
        """The first step from `since` on that shows a shift. A mild one gives way to a far deeper one after it."""
        found = np.flatnonzero(self.excess[since:] > self.threshold)
        if not len(found):
            return None
        first = since + int(found[0])
        ahead = np.nan_to_num(self.excess[first : first + BELIEVED_CYCLES * cycle])
        return first + int(np.argmax(ahead > ahead.max() / 2))


def _short_window(cycle: int) -> int:
    return max(cycle // _SHORT_WINDOWS, 1)


def _window_sums(values: np.ndarray, width: int) -> np.ndarray:
    """(cases, steps - width + 1). A running total would lose small values after large ones, so windows are doubled."""
    count = values.shape[1] - width + 1
    sums, covered = np.zeros((len(values), count), values.dtype), 0
    for bit in range(width.bit_length()):
        if bit:
            values = values[:, : -(1 << bit - 1)] + values[:, 1 << bit - 1 :]
        if width >> bit & 1:
            sums += values[:, covered : covered + count]
            covered += 1 << bit
    return sums


def next_level_shift(
    values: np.ndarray, scales: list[Levels], cycle: int, since: int
) -> tuple[Segment | None, int] | None:
    """The first level shift that shows at the step `since` or later, and the step from which to look for the next.

    `scales` are the series' `Levels`. There is no segment for what may be a heat wave or a calm, or is a mere spike.
    """
    short = _short_window(cycle)
    seen = [(at, scale) for scale in scales if (at := scale.first_shift(since, cycle)) is not None]
    if not seen:
        return None
    at, scale = min(seen, key=lambda each: each[0] + each[1].width)

    # The band is frozen a little before the level shift shows, since it may have begun gradually.
    frozen = max(at - cycle, min(at, cycle))
    band = recent_cycles(scale.levels, frozen, cycle)
    later = scale.levels[frozen:]
    below = np.resize(np.fmin.reduce(band), len(later)) - later
    above = later - np.resize(np.fmax.reduce(band), len(later))
    sign = 1 if above[at - frozen] > 0 else -1
    excess = (above if sign > 0 else below)[at - frozen :]
    tolerance = _TOLERANCE * float(scale.threshold)
    end = _first_calm(excess, tolerance, max(cycle // 2, 1))
    peak = at + int(np.argmax(np.nan_to_num(excess[: min(end or cycle, cycle)], nan=-np.inf)))

    # Windows blur the edges, so those are found from each single step's distance to its usual size.
    stop = len(values) if end is None else at + end + scale.width - 1
    usual = median(np.abs(recent_cycles(values, frozen, cycle)))
    distances = sign * np.log(np.abs(values[frozen:stop]) / np.resize(usual, stop - frozen))
    distances[~np.isfinite(distances)] = np.nan
    deep = peak - frozen + scale.width
    depth = max(float(np.nan_to_num(median(distances[deep - scale.width : deep]))), tolerance)
    first, last = _edges(distances, deep, depth / 2)
    before = np.nan_to_num(median(distances[max(first - short, 0) : first]))
    abrupt = bool(median(distances[first : first + short]) - before > (1 - _ABRUPT) * depth)
    # A series that is back where it was needs no window to prove it.
    ended = end is not None or bool((np.abs(distances[-BACK_READINGS:]) < min(depth / 4, float(scale.threshold))).all())
    if not abrupt:
        first, last = _edges(distances, deep, min(depth / 2, 2 * tolerance))
    start, stop = frozen + first, frozen + last if ended else stop
    lasts = stop - start >= BELIEVED_CYCLES * cycle
    is_clear = abrupt or (lasts and not ended and depth > _UNMISTAKABLE)
    if ended and start < BELIEVED_CYCLES * cycle:
        return None, at + cycle  # the level that it left had not lasted
    if not (is_clear or (sign < 0 and depth >= np.log(_GRADUAL_FALL) and not scale.erratic)):
        return None, at + cycle
    rescaling = _rescaling(values, start, stop, depth, cycle) if abrupt and (lasts or not ended) else None
    resume = at + cycle if rescaling else max(stop, at + 1)
    if sign > 0 and stop - start < cycle:
        return None, resume
    return Segment(Shape.LEVEL, start, stop, np.arange(start, stop), ended, rescaling), resume


def _edges(distances: np.ndarray, inside: int, least: float) -> tuple[int, int]:
    """The stretch around the step before `inside` in which distances above `least` most outnumber the others."""
    votes = np.nan_to_num(np.clip(distances / least - 1, -1, 1))
    first = inside - 1 - int(np.argmax(votes[:inside][::-1].cumsum()))
    return first, first + 1 + int(np.argmax(votes[first:].cumsum()))


def _first_calm(excess: np.ndarray, tolerance: float, hold: int) -> int | None:
    """Where the excess first stays within the tolerance for `hold` known windows, or to the end."""
    known = np.flatnonzero(~np.isnan(excess))
    outside = np.flatnonzero(excess[known] > tolerance)
    if not len(outside):
        return 1
    calm = np.diff(outside, append=len(known)) - 1
    enough = calm >= hold
    enough[-1] = calm[-1] > 0
    return int(known[outside[enough.argmax()] + 1]) if enough.any() else None


def _rescaling(values: np.ndarray, start: int, stop: int, depth: float, cycle: int) -> tuple[float, float] | None:
    """The factor and the shift that take earlier values to the new level. None unless the usual shape goes on."""
    count = min((stop - start) // cycle, RECENT_CYCLES)
    after = values[start : start + count * cycle].reshape(count, cycle)
    before = recent_cycles(values, start, cycle)
    before, after = (each[2 * np.isnan(each).sum(axis=1) < cycle] for each in (before, after))
    if not (len(before) and len(after)):
        return None

    old_shapes, old_means, old_deviations = _standardised(before)
    new_shapes, new_means, new_deviations = _standardised(after)
    among_old = old_shapes @ old_shapes.T - 2 * np.eye(len(before))
    likeness = new_shapes @ old_shapes.T
    usual_likeness = among_old.max(axis=1)
    needed = usual_likeness.min() - _SHAPE_SLACK
    shapeless = np.median(usual_likeness) < _NO_SHAPE
    # A household's days have hardly a shape in common, so there the size of the change must speak for itself.
    unmistakable = shapeless and depth > _UNMISTAKABLE
    same_shape = np.median(likeness.max(axis=1)) >= needed
    if not ((same_shape or unmistakable) and new_deviations.any() and old_deviations.any()):
        return None

    # Each new cycle is compared with the old ones of the most similar shape, so a Sunday with the weekend.
    twins = np.arange(len(before))[None] if shapeless else likeness.argsort(axis=1)[:, -_TWINS:]
    old_sizes = np.nanmean(np.abs(before), axis=1)
    factor = np.median(np.nanmean(np.abs(after), axis=1)[:, None] / old_sizes[twins])
    growth = np.median(new_deviations[:, None] / old_deviations[twins])
    slack = np.log(_SAME_VARIATION) + np.ptp(np.log(old_deviations[old_deviations > 0])) / 2
    if unmistakable or abs(np.log(growth / factor)) <= min(slack, abs(np.log(growth))):
        power = 10.0 ** np.round(np.log10(factor))
        doubt = np.clip(np.ptp(np.log(old_sizes[old_sizes > 0])), *np.log(_UNIT_FACTORS))
        return float(power if power != 1 and abs(np.log(factor / power)) < doubt else factor), 0.0
    if abs(np.log(growth)) <= slack:
        return 1.0, float(np.median(new_means[:, None] - old_means[twins]))
    return None


def _standardised(cycles: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Shapes whose inner products are correlations, and each cycle's mean and deviation."""
    means = np.nanmean(cycles, axis=1)
    centred = np.nan_to_num(cycles - means[:, None])
    lengths = np.linalg.norm(centred, axis=1)
    return centred / np.where(lengths > 0, lengths, 1)[:, None], means, lengths / np.sqrt(cycles.shape[1])
