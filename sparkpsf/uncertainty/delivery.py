"""From a model's fit to what the user gets: the input's own units, limits and intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sparkpsf.prepare.screening.findings import Doubt
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.uncertainty.intervals import forecast_bounds, limits_of
from sparkpsf.uncertainty.means import as_mean
from sparkpsf.uncertainty.quantiles import forecast_quantiles


@dataclass(frozen=True)
class Wanted:
    """What the user asked of a forecast's distribution.

    levels, quantiles: in per cent, sorted.
    mean: whether the forecast is to be the mean, rather than the median.
    """

    levels: Sequence[float] = ()
    quantiles: Sequence[float] = ()
    mean: bool = False
    floor: float | None = None
    cap: float | None = None

    @property
    def shares(self) -> np.ndarray:
        """For each row of a delivery's `bounds`, the share of values that is to lie below it."""
        return np.array([*(50 + side * level / 2 for level in self.levels for side in (-1, 1)), *self.quantiles]) / 100


class Delivery(NamedTuple):
    """A forecast with its bounds. Everything here is in the input's units, the task and the fit too.

    forecast: (horizon,).
    bounds: (any, horizon) each level's lower and upper bound, and then the quantiles.
    limits: the floor and the cap.
    """

    task: Task
    fit: Fit
    forecast: np.ndarray
    bounds: np.ndarray
    limits: tuple[float, float]


def deliver(task: Task, fit: Fit, wanted: Wanted) -> Delivery:
    floor, cap = limits_of(task, wanted.floor, wanted.cap)
    reading, doubt = task.reading, task.screened.doubt
    if reading is not None:
        # A sum of medians would fall short, and a register would lag ever further behind.
        fit = in_input_units(task, as_mean(task, fit))
        used = np.cumsum(task.values * task.is_open(-len(task.values), 0))
        task = replace(task, values=reading - (used[-1] - used), reading=None)
        floor = max(floor, doubt.shift if doubt else reading)
    forecast, bounds = forecast_bounds(task, fit, wanted.levels, floor, cap)
    if wanted.mean and reading is None:
        # The intervals stay where the values fall. A skewed series' mean may lie beyond one, which then reaches it.
        fit_of_mean = as_mean(task, fit)
        forecast = np.clip(fit_of_mean.forecast, floor, cap)
        bounds = around(forecast, bounds)
    if wanted.quantiles:
        bounds = np.vstack([bounds, np.clip(forecast_quantiles(task, fit, wanted.quantiles), floor, cap)])
    if doubt:
        bounds = np.clip(_reaching(bounds, wanted.shares, doubt), floor, cap)
    if reading is not None:
        bounds = np.maximum.accumulate(bounds, axis=1)
    elif wanted.mean:
        fit = fit_of_mean
    return Delivery(task, fit, forecast, bounds, (floor, cap))


def _reaching(bounds: np.ndarray, shares: np.ndarray, doubt: Doubt) -> np.ndarray:
    """The bounds, moved out to where the series will be if its latest readings are real.

    `shares` has the share of values that each bound is to have below it. One that leaves out more than the chance of
    that stays where it is.
    """
    shares = shares[:, None]
    if_real = doubt.if_real(bounds)
    reached = np.where(shares < 0.5, np.minimum(bounds, if_real), np.maximum(bounds, if_real))
    return np.where(np.minimum(shares, 1 - shares) < min(doubt.chance, 0.5), reached, bounds)


def around(forecast: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Lower and upper bounds in turn, each moved as far as it takes to hold the forecast."""
    lower = np.arange(len(bounds))[:, None] % 2 == 0
    return np.where(lower, np.minimum(bounds, forecast), np.maximum(bounds, forecast))


def in_input_units(task: Task, fit: Fit) -> Fit:
    """A register's increments added up. Any other fit is in the input's units already."""
    reading = task.reading
    if reading is None:
        return fit

    def counted(increments: np.ndarray) -> np.ndarray:
        return reading + np.cumsum(np.maximum(increments, 0) * task.is_open(0, len(increments)))

    def added(increments: np.ndarray) -> np.ndarray:
        return np.cumsum(increments * task.is_open(0, len(increments)))

    return replace(
        fit,
        parts=None if fit.parts is None else np.array([counted(fit.parts[0]), added(fit.parts[1])]),
        forecast=counted(fit.forecast),
        errors=np.where(np.isnan(fit.errors), np.nan, np.nancumsum(fit.errors, axis=1)),
        matches=tuple(replace(match, curve=counted(match.curve)) for match in fit.matches),
        effects=tuple(x._replace(added=added(x.added)) for x in fit.effects),
    )
