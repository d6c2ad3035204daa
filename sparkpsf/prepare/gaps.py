"""Filling gaps: roughly by a line or an earlier cycle, and then better by regression on the series' own patterns.

A gap is regressed on the cycle before and after it, and on the same steps of the cycles and weeks around it. The
examples are the series' other stretches that start at the same step of the cycle, the most alike weighing most. So the
regression learns how long an unusual value persists, and which other cycle tells most.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sparkpsf.utils.ridge import solve_ridge

_RECENT_CYCLES = 8  # a gap before these is in none of the lags that count for a forecast
_MOST_RECENT_GAPS = 6
_LONGEST_RECENT_GAP = 2  # cycles. A forecast does not start from the middle of a longer one that has ended
_LONGEST_LAST_GAP = 21  # cycles. Beyond this, the regression did worse than the last week before the gap
_EDGE = 3  # steps beside a gap, which show where the series was heading

# These were chosen on the first year of us_demand and the households.
_PERIODS = 4  # weeks on either side whose mean is the reference, or cycles where there are no weeks
_NEAR_CYCLES = 7  # on either side, whose distance from the reference shows a passing level
_BINS = 3  # the cycle beside a gap is described by this many means
_PENALTY = 4.0  # the ridge's pull towards the plain guess, in examples
# A short gap at the end is carried on from the slope before it: a small difference, which that pull would flatten.
_END_PENALTY = 0.1
_EXAMPLES_FOR_A_SLOPE = 100
_NEAR_QUANTILE = 0.2  # an example counts half at the distance within which this share of them lie
_FLANK = 0.002  # the share of the examples that may lie further out than what is believed beside a gap
_ENOUGH_EXAMPLES = 150  # to know that quantile
_MOST_FILLED = 0.1  # the share of an example's target that may be filled itself
_BEYOND = 0.25  # of the range around a gap, by which a trend may carry a guess past all known values
_CLEAR_OF_ZERO = 0.1  # of the mean. A series that stays above this varies in proportion to its level

# These bound the cost. The middle of a very long gap knows nothing of its edges anyway.
_MOST_EXAMPLES = 730
_SHORT_GAP_EXAMPLES = 120
_MOST_VALUES = 120_000


def fill_gaps(values: np.ndarray, cycle: int, weekly: bool) -> np.ndarray:
    """Replace each NaN. At least one value must be known.

    A gap of up to an eighth of a cycle (or one step) between known values is bridged by a straight line. A longer
    one repeats the latest week if cycles are days, or else the latest cycle.
    """
    missing = np.isnan(values)
    if not missing.any():
        return values
    steps = np.arange(len(values))
    before = np.maximum.accumulate(np.where(missing, -1, steps))
    after = np.minimum.accumulate(np.where(missing, len(values), steps)[::-1])[::-1]
    short = (before >= 0) & (after < len(values)) & (after - before - 1 <= max(1, cycle // 8))
    line = np.interp(steps, steps[~missing], values[~missing])
    result = np.where(short, line, values)
    for period in (7 * cycle, cycle) if weekly else (cycle,):
        result = carry_forward(result, period)
    return np.where(np.isnan(result), line, result)


def carry_forward(values: np.ndarray, period: int) -> np.ndarray:
    """Replace each NaN by the latest known value a whole number of periods before it, if there is one."""
    table = np.append(values, np.full(-len(values) % period, np.nan)).reshape(-1, period)
    latest = np.maximum.accumulate(np.where(np.isnan(table), 0, np.arange(len(table))[:, None]), axis=0)
    return np.take_along_axis(table, latest, axis=0).ravel()[: len(values)]


def gap_edges(missing: np.ndarray) -> np.ndarray:
    """(gaps, 2) where each starts and stops."""
    return np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)


def regress_latest_gaps(values: np.ndarray, missing: np.ndarray, cycle: int, weekly: bool) -> np.ndarray:
    """Only the gaps that a forecast starts from. Short ones keep their straight line, unless they are very recent."""
    edges = gap_edges(missing)
    edges = edges[edges[:, 1] > len(values) - _RECENT_CYCLES * cycle]
    lengths = edges[:, 1] - edges[:, 0]
    wanted = (lengths > max(cycle // 8, 1)) | (edges[:, 1] > len(values) - _EDGE)
    edges = edges[
        wanted & (lengths <= cycle * np.where(edges[:, 1] < len(values), _LONGEST_RECENT_GAP, _LONGEST_LAST_GAP))
    ]
    return regress_gaps(values, missing, cycle, weekly, edges[-_MOST_RECENT_GAPS:])


def regress_gaps(values: np.ndarray, missing: np.ndarray, cycle: int, weekly: bool, edges: np.ndarray) -> np.ndarray:
    """`values` is roughly filled already. The gaps at `edges` are filled again, the shortest first."""
    if not len(edges):
        return values
    low, high = values.min(), values.max()
    logarithm = low > _CLEAR_OF_ZERO * values.mean() > 0
    scaled = np.log(values) if logarithm else values.copy()
    result = values.copy()
    for start, stop in edges[np.argsort(edges[:, 1] - edges[:, 0], kind="stable")].tolist():
        if stretches := _Stretches.around(start, stop, missing, cycle, weekly):
            guess = stretches.guess(scaled)
            margin = _BEYOND * np.ptp(values[max(start - cycle, 0) : stop + cycle])
            lowest = max(low - margin, low / 2 if logarithm else 0 if low >= 0 else -np.inf)
            result[start:stop] = np.clip(np.exp(guess) if logarithm else guess, lowest, high + margin)
            scaled[start:stop] = np.log(result[start:stop]) if logarithm else result[start:stop]
    return result


def _offsets(start: int, stop: int, size: int, period: int, most: int) -> np.ndarray:
    """The nearest multiples of `period` that move the steps from `start` to `stop` clear of themselves.

    They keep within half of the room on either side, which leaves the other half for examples.
    """
    nearest = -(-(stop - start) // period)
    found = []
    for way, room in ((-1, start // period), (1, (size - stop) // period)):
        if room >= nearest:
            found += [way * period * n for n in range(nearest, max(min(nearest + most - 1, room // 2), nearest) + 1)]
    return np.array(found, dtype=np.int64)


@cache
def _context(width: int) -> np.ndarray:
    """(width, features) sums up the steps beside a gap: the nearest one by one, and all in a few means."""
    single = np.eye(width)[:, :_EDGE]
    bins = min(_BINS, width - _EDGE)
    if bins <= 0:
        return single
    members = (np.arange(width) * bins // width)[:, None] == np.arange(bins)
    return np.column_stack([single, members / members.sum(axis=0)])


@dataclass(frozen=True)
class _Stretches:
    """A gap, and the same steps of other cycles, from which its filling is learned.

    index: (1 + examples, steps) the gap with the steps beside it, and then the examples, the nearest first.
    inside: which of those steps are the gap's own.
    usual: the offsets to the cycles that serve as its reference.
    nearby: the offsets to the cycles around it.
    """

    index: np.ndarray
    inside: slice
    usual: np.ndarray
    nearby: np.ndarray

    @classmethod
    def around(cls, start: int, stop: int, missing: np.ndarray, cycle: int, weekly: bool) -> "_Stretches | None":
        """None if no other cycle has the gap's steps."""
        size, length = len(missing), stop - start
        is_short = length <= cycle // 8
        width = _EDGE if is_short or size < 2 * _NEAR_CYCLES * cycle else max(cycle, _EDGE)
        first, last = max(start - width, 0), min(stop + width, size)

        def offsets(period: int, most: int) -> np.ndarray:
            found = _offsets(max(start - 1, 0), min(stop + 1, size), size, period, most)
            return found[(first + found >= 0) & (last + found <= size)]

        nearby = offsets(cycle, _NEAR_CYCLES)
        if not len(nearby):
            return None
        weeks = offsets(7 * cycle, _PERIODS) if weekly else nearby
        usual = weeks if len(weeks) else nearby
        reach = np.concatenate([[0], usual, nearby])
        shifts = cycle * np.arange(-((first + reach.min()) // cycle), (size - last - reach.max()) // cycle + 1)
        most = min(_SHORT_GAP_EXAMPLES if is_short else _MOST_EXAMPLES, _MOST_VALUES // length)
        shifts = shifts[np.argsort(np.abs(shifts), kind="stable")][: most + 1]
        index = np.arange(first, last) + shifts[:, None]
        inside = slice(start - first, stop - first)
        sound = (shifts == 0) | (missing[index[:, inside]].mean(axis=1) <= _MOST_FILLED)
        return cls(index[sound], inside, usual, nearby)

    def guess(self, values: np.ndarray) -> np.ndarray:
        inside = self.inside
        stretches = values[self.index]
        reference = self._mean_at(values, self.usual)
        residuals = stretches - reference
        if len(residuals) > _ENOUGH_EXAMPLES:
            # What lies beside a gap may be the flank of the fault itself, if it is beyond nearly all examples.
            residuals[0] = np.clip(residuals[0], *np.quantile(residuals[1:], [_FLANK, 1 - _FLANK]))
        sides = [x for x in (residuals[:, : inside.start][:, ::-1], residuals[:, inside.stop :]) if x.shape[1]]

        # The plain guess is the reference, moved so that it meets the gap's edges.
        progress = np.linspace(0, 1, inside.stop - inside.start + 2)[1:-1]
        plain = reference[:, inside] + sides[0][:, :1] * (1 - progress) + sides[-1][:, :1] * progress
        if len(self.index) == 1:
            return plain[0]

        adjacent = self.nearby[np.abs(self.nearby) == np.abs(self.nearby).min()]
        rivals = [self._mean_at(values, self.nearby), *(values[self.index + offset] for offset in adjacent)]
        edges = [max(inside.start - 1, 0), min(inside.stop, stretches.shape[1] - 1)]
        contexts = [side @ _context(side.shape[1]) for side in sides]
        shared = np.column_stack([*contexts, *((rival - reference)[:, edges] for rival in rivals)])
        shape = reference[:, inside] - reference[:, inside].mean(axis=1, keepdims=True)
        by_step = np.stack([shape, *((rival - reference)[:, inside] for rival in rivals)]).transpose(2, 1, 0)
        features = np.concatenate([np.broadcast_to(shared, (len(by_step), *shared.shape)), by_step], axis=2)

        beside = np.delete(stretches, inside, axis=1)
        distances = ((beside[1:] - beside[0]) ** 2).mean(axis=1)
        weights = 1 / (1 + distances / (np.quantile(distances, _NEAR_QUANTILE) + 1e-300))
        goes_by_slope = len(sides) == 1 and len(by_step) <= _EDGE and len(weights) >= _EXAMPLES_FOR_A_SLOPE
        penalty = _END_PENALTY if goes_by_slope else _PENALTY
        missed = (stretches[:, inside] - plain)[1:].T
        return plain[0] + _robust_correction(features, missed, weights / weights.mean(), penalty)

    def _mean_at(self, values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return np.sum([values[self.index + offset] for offset in offsets], axis=0) / len(offsets)


def _robust_correction(features: np.ndarray, targets: np.ndarray, weights: np.ndarray, penalty: float) -> np.ndarray:
    """(steps,) what to add to the gap's plain guess, by a ridge for each step that is fitted on the examples.

    `features` is (steps, 1 + examples, any), with the gap's own first. `targets` is (steps, examples).
    """
    features = features / (np.sqrt((features**2).mean(axis=1, keepdims=True)) + 1e-300)
    examples = features[:, 1:]
    targets = targets[:, :, None]

    def fit(weights: np.ndarray) -> np.ndarray:
        weighted = (examples * weights).transpose(0, 2, 1)
        return solve_ridge(weighted @ examples, (weighted @ targets)[:, :, 0], penalty)[:, :, None]

    # A second fit weighs down the examples that the first missed by more than usual, as Huber does.
    errors = np.abs(targets - examples @ fit(weights[:, None]))
    usual = errors.mean(axis=1, keepdims=True) + 1e-300
    return (features[:, :1] @ fit(weights[:, None] * usual / np.maximum(errors, usual)))[:, 0, 0]
