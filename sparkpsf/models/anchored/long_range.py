"""Handing the forecast over to a steadier one, the further ahead it reaches.

Feeding forecasts back carries the last cycles' noise on for weeks, and knows nothing of the seasons. The constants were
chosen on the benchmarks' earlier years.
"""

import numpy as np

from sparkpsf.models.anchored.history import History
from sparkpsf.models.anchored.levels import expected_levels
from sparkpsf.models.blend import Forecasts, shares_by_loss, summed_errors
from sparkpsf.prepare.task import Task
from sparkpsf.timeline.months import DAY, DAYS_IN_A_YEAR
from sparkpsf.utils.arrays import flat, known_median, per_case

_LONGEST_CYCLE = 31  # days. A longer one has the seasons in its own shape
_FEWEST_CYCLES = 8
_MOST_CYCLES = 730  # the levels cost the cube of this
_DAYS_LEFT_ALONE = 2  # where a cycle is a day, the regressions know these better
_DAYS_TO_EVEN_ODDS = 1.5  # after those. The odds of the steady forecast grow with the root of the days
_LOSS_POWER = 3  # low, since the held-out origins' horizons overlap and so say little
_ODD_STEP = 2  # times the mean distance of a step from what its cycle and the usual shape give
_SHAPE_HALF_LIFE = 26  # cycles
_LEFT_AFTER_A_DAY = 0.65  # of the last value's distance from the steady forecast


def shows_a_year(task: Task) -> bool:
    return len(task.values) * task.axis.step.length >= int(DAYS_IN_A_YEAR) * DAY


def steadied(
    history: History, origins: np.ndarray, forecasts: Forecasts, effects: Forecasts
) -> tuple[Forecasts, np.ndarray]:
    """The `forecasts` handed over, and (cases, cycles ahead) the share of each cycle that is left to them.

    They are in the transform's units, and without the `effects` of covariates.
    """
    task = history.batch.any
    days = task.days_in_a_cycle
    steps = np.arange(task.ahead * task.cycle)
    reach = steps // task.cycle + 1 - _DAYS_LEFT_ALONE if task.daily else (steps + 1) * days / task.cycle
    if not 1 <= days <= _LONGEST_CYCLE or task.count < _FEWEST_CYCLES or reach[-1] <= 0:
        return forecasts, np.ones((len(history.batch), task.ahead))

    count = min(task.count, _MOST_CYCLES)
    cycles, known = history.cycles[:, -count:], origins - (task.count - count)
    telling = history.batch.usable[:, -count:]
    cycles = cycles if task.daily else _without_odd_steps(cycles)
    levels = expected_levels(cycles.mean(axis=2), telling, days, known, task.ahead + 1)
    if task.daily:
        wanted = Forecasts.split(levels[..., :-1], task.validated_steps // task.cycle)
        steady = Forecasts(*map(_at_levels, forecasts, wanted))
    else:
        steady = Forecasts.split(_with_usual_shape(cycles, known, levels, days), task.validated_steps)

    actuals = history.batch.actuals(origins[:-1], task.validated_steps)
    actuals[:, :, reach[: task.validated_steps] <= 0] = np.nan
    errors = (actuals - history.transform.back(each.held_out + effects.held_out) for each in (forecasts, steady))
    own, other = (np.repeat(summed_errors(each, task), task.cycle, axis=1) for each in errors)
    odds = np.sqrt(np.maximum(reach, 0) / _DAYS_TO_EVEN_ODDS)
    shares = shares_by_loss(odds, own, other, _LOSS_POWER)
    return forecasts.towards(steady, shares), 1 - shares.reshape(len(shares), -1, task.cycle).mean(axis=2)


def _without_odd_steps(cycles: np.ndarray) -> np.ndarray:
    """With steps pulled in that stand out from their cycle, so that a storm or an outage does not set its level."""
    shapes = cycles.mean(axis=1, keepdims=True)
    middles = shapes + known_median(cycles - shapes)[..., None]
    most = _ODD_STEP * per_case(flat(np.abs(cycles - middles)).mean(axis=1), cycles)
    return np.clip(cycles, middles - most, middles + most)


def _at_levels(forecasts: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """(cases, origins, steps) each day with its own shape, at its level."""
    days = forecasts.reshape(*levels.shape, -1)
    return (days + (levels - days.mean(axis=3))[..., None]).reshape(forecasts.shape)


def _with_usual_shape(cycles: np.ndarray, origins: np.ndarray, levels: np.ndarray, days: float) -> np.ndarray:
    """(cases, origins, steps) a line through the middles of all but the last of the `levels`, plus the usual shape."""
    count, cycle = cycles.shape[1:]
    ages = origins[:, None] - np.arange(count)
    weights = (ages > 0) * 0.5 ** (np.abs(ages) / _SHAPE_HALF_LIFE)
    shapes = (weights / weights.sum(axis=1, keepdims=True)) @ (cycles - cycles.mean(axis=2, keepdims=True))

    steps = np.arange((levels.shape[2] - 1) * cycle)
    before, towards = np.divmod(np.maximum((steps + 0.5) / cycle - 0.5, 0), 1)
    low, high = (levels.take(before.astype(np.int64) + later, axis=2) for later in (0, 1))
    excess = cycles[:, origins - 1, -1:] - shapes[:, :, -1:] - levels[:, :, :1]
    fading = _LEFT_AFTER_A_DAY ** ((steps + 1) * days / cycle)
    return low + towards * (high - low) + shapes.take(steps % cycle, axis=2) + excess * fading
