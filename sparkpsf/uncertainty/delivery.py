"""From a model's fit to what the user gets: the input's own units, limits and intervals."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sparkpsf.prepare.batch import Batch, shape_of
from sparkpsf.prepare.screening.findings import Doubt
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.uncertainty.intervals import interval_widths
from sparkpsf.uncertainty.means import as_means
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
    return deliver_batch(Batch([task]), [fit], [wanted])[0]


def delivery_key(task: Task, fit: Fit) -> Hashable:
    """Fits that agree in this can be delivered together."""
    return shape_of(task), fit.forecast.shape, fit.errors.shape, task.reading is None


def deliver_batch(batch: Batch, fits: Sequence[Fit], each_wanted: Sequence[Wanted]) -> list[Delivery]:
    """What is wanted of the cases may differ in their floors and caps."""
    wanted, are_registers = each_wanted[0], batch.any.reading is not None
    limits = list(map(_limits, batch.tasks, batch.lowest, each_wanted))
    floors, caps = np.array(limits, dtype=np.float64).T[:, :, None, None]
    if are_registers:
        # A sum of medians would fall short, and a register would lag ever further behind.
        fits = list(map(in_input_units, batch.tasks, _as_means(batch, fits)))
        batch = Batch(list(map(_as_readings, batch.tasks)))
    medians, errors = _stacked(fits)
    forecasts = np.clip(medians[:, None], floors, caps)
    widths = interval_widths(batch, errors, wanted.levels)
    bounds = np.stack([forecasts - widths, forecasts + widths], axis=2).reshape(len(batch), -1, batch.any.horizon)
    bounds = np.clip(bounds, floors, caps)
    if wanted.mean and not are_registers:
        # The intervals stay where the values fall. A skewed series' mean may lie beyond one, which then reaches it.
        fits = _as_means(batch, fits)
        forecasts = np.clip(_stacked(fits)[0][:, None], floors, caps)
        bounds = around(forecasts, bounds)
    if wanted.quantiles:
        quantiles = forecast_quantiles(batch, medians, errors, wanted.quantiles)
        bounds = np.concatenate([bounds, np.clip(quantiles, floors, caps)], axis=1)
    for own, task, (floor, cap) in zip(bounds, batch.tasks, limits, strict=True):
        if task.screened.doubt:
            own[:] = np.clip(_reaching(own, wanted.shares, task.screened.doubt), floor, cap)
    if are_registers:
        bounds = np.maximum.accumulate(bounds, axis=2)
    return list(map(Delivery, batch.tasks, fits, forecasts[:, 0], bounds, limits))


def _limits(task: Task, lowest: float, wanted: Wanted) -> tuple[float, float]:
    """The floor and the cap. Without a floor, a series that was never negative gets nothing negative."""
    cap = np.inf if wanted.cap is None else wanted.cap
    floor = (0 if lowest >= 0 and cap > 0 else -np.inf) if wanted.floor is None else wanted.floor
    if task.reading is not None:
        floor = max(floor, task.screened.doubt.shift if task.screened.doubt else task.reading)
    return floor, cap


def _stacked(fits: Sequence[Fit]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([fit.forecast for fit in fits]), np.array([fit.errors for fit in fits])


def _as_means(batch: Batch, fits: Sequence[Fit]) -> list[Fit]:
    found = zip(fits, *as_means(batch, *_stacked(fits)), strict=True)
    return [replace(fit, forecast=forecast, errors=errors) for fit, forecast, errors in found]


def _as_readings(task: Task) -> Task:
    """A register's task with its readings in place of their increments."""
    used = np.cumsum(task.values * task.is_open(-len(task.values), 0))
    return replace(task, values=task.reading - (used[-1] - used), reading=None)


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
    lower = np.arange(bounds.shape[-2])[:, None] % 2 == 0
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
