"""Spikes and drops: readings that a series jumps to or from as it otherwise never does, and that stand out."""

import numpy as np

from sparkpsf.prepare.gaps import gap_edges
from sparkpsf.prepare.screening.expected import Readings, median
from sparkpsf.prepare.screening.findings import RECENT_CYCLES
from sparkpsf.prepare.screening.segments import Segment, Shape
from sparkpsf.prepare.screening.yardstick import Yardstick

# A jump is suspect at this many times the habit. The last readings anchor the forecast, so there a wrong one costs
# much and the loss of a right one little.
_SUSPECT = 2.5
_SUSPECT_AT_THE_END = 1.5
_LAST_READINGS = 4
_AFTER_A_FAULT = 0.7  # faults come in bursts, so after a recent one this share of that is enough
_BACK = 0.4  # a series is back once less than this share of the jump is left
_JUMP_BACK = 0.2  # the least share of the jump that it must take back in one step
_AROUND = 2  # cycles on either side of a jump, which show the level that a spike stands out from


def find_spikes(values: np.ndarray, cycle: int, weekly: bool) -> list[list[Segment]]:
    """For each row of (cases, steps) values, its spikes and drops of up to a cycle.

    All the cases have NaN at the same steps. Only those with a large jump get a closer look.
    """
    readings = Readings.of(values, cycle, weekly)
    yardstick = Yardstick.of(values, readings, cycle)
    if yardstick is None:
        return [[] for _ in values]
    last = readings.steps[-_LAST_READINGS:]
    last = last[last >= values.shape[1] - max(cycle // 2, _LAST_READINGS)]  # before a long gap they anchor little
    sizes = np.abs(readings.jumps) / _thresholds(readings, yardstick, last)
    spikes: list[list[Segment]] = [[] for _ in values]
    for case in np.flatnonzero((sizes > 1).any(axis=1)).tolist():
        found = _wrong_readings(readings.of_case(case), sizes[case], cycle)
        # A large spike hides a smaller one beside it. That matters in the recent cycles, which anchor the forecast.
        since = max(values.shape[1] - RECENT_CYCLES * cycle, 0)
        more = found[found >= since]
        while len(more) and 2 * len(found) < len(readings.steps):
            rest = values[case].copy()
            rest[found] = np.nan
            left = Readings.of(rest, cycle, weekly)
            own = np.abs(left.jumps) / _thresholds(left, yardstick.of_case(case), last) * (left.steps[1:] >= since)
            own[-_LAST_READINGS:] /= _AFTER_A_FAULT
            found = np.append(found, more := _wrong_readings(left, own, cycle))
        runs = (readings.steps[first:stop] for first, stop in gap_edges(np.isin(readings.steps, found)))
        spikes[case] = [Segment(Shape.JUMP, int(steps[0]), int(steps[-1]) + 1, steps) for steps in runs]
    return spikes


def _wrong_readings(readings: Readings, sizes: np.ndarray, cycle: int) -> np.ndarray:
    """Their steps. `sizes` are the jumps over their thresholds, and the largest are judged first."""
    found, jumps, large = np.zeros(len(readings.steps), dtype=bool), readings.jumps, np.flatnonzero(sizes > 1)
    for at in large[np.argsort(-sizes[large], kind="stable")]:
        if not found[at : at + 2].any():
            wrong = _wrong_side(readings, jumps, at, cycle)
            # A ramp may come a step early or late, as the evening's does after a clock change.
            found[wrong] |= len(wrong) == 1 or sizes[at] * readings.jump_with_slack(at) / jumps[at] > 1
    return readings.steps[found]


def _thresholds(readings: Readings, yardstick: Yardstick, last_steps: np.ndarray) -> np.ndarray:
    """(..., readings - 1) the largest jump from each reading to the next that is not suspect."""
    # Spikes of many times the level have a heavy tail: the next may be several times as high again.
    factor = np.fmax(_SUSPECT, np.sqrt(yardstick.habit / yardstick.level))
    factors = np.where(readings.steps[1:] < last_steps.min(initial=readings.steps[-1] + 1), factor, _SUSPECT_AT_THE_END)
    if readings.steps[-1] in last_steps[-1:]:
        factors[..., -1:] *= yardstick.last_habit / yardstick.habit
    return factors * yardstick.over(readings)


def _wrong_side(readings: Readings, jumps: np.ndarray, at: int, cycle: int) -> np.ndarray:
    """The readings on one side of the jump from the reading `at` to the next: as few as stand out from the rest.

    There are none if the jump leads to a lasting level, or only back to the usual one.
    """
    first = max(at - _AROUND * cycle, 0)
    residuals = readings.residuals(slice(first, at + _AROUND * cycle))
    residuals -= median(residuals)
    sides = {way: _until_back(readings, jumps, at + (way < 0), way, cycle) for way in (1, -1)}
    heights = {way: way * median(residuals[rows - first]) / jumps[at] for way, rows in sides.items() if len(rows)}
    standing_out = [sides[way] for way, height in heights.items() if height > _BACK]
    lone = [sides[way] for way in heights if len(sides[way]) == 1]
    return min(standing_out or lone, key=len, default=sides[1][:0])


def _until_back(readings: Readings, jumps: np.ndarray, anchor: int, way: int, cycle: int) -> np.ndarray:
    """The readings after `anchor`, or before it if `way` is -1, until the series is back where that one expects it.

    There are none if it only drifts back, or stays away for a cycle of readings.
    """
    rows = anchor + way * np.arange(1, cycle + 1)
    rows = rows[(rows >= 0) & (rows < len(readings.steps))]
    leading = jumps[rows - (way > 0)]  # the jump that leads to each
    back = np.abs(readings.displacements(anchor, rows)) < _BACK * abs(leading[0])
    if not back.any():
        return rows if len(rows) < cycle else rows[:0]
    count = back.argmax()
    jumps_back = (leading[: count + 1] / leading[0]).min() < -_JUMP_BACK
    return rows[: count if jumps_back else 0]
