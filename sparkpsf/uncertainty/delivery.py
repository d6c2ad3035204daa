"""From a model's fit to what the user gets: a forecast and its distribution, in the input's units and limits."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sparkpsf.prepare.batch import Batch, shape_of
from sparkpsf.prepare.picks import Picks
from sparkpsf.prepare.task import Fit, Special, Task
from sparkpsf.uncertainty.allowances import reaching, reaching_back
from sparkpsf.uncertainty.counts import count_quantiles, is_a_count
from sparkpsf.uncertainty.distribution import Dependence, Distribution
from sparkpsf.uncertainty.estimate import estimate
from sparkpsf.uncertainty.means import as_means


@dataclass(frozen=True)
class Wanted:
    """What the user asked of a forecast.

    mean: whether it is to be the mean, rather than the median.
    paths: whether paths will be drawn from its distribution.
    """

    mean: bool = False
    floor: float | None = None
    cap: float | None = None
    paths: bool = False


class Delivery(NamedTuple):
    """A forecast with its distribution. Everything here is in the input's units, the task and the fit too.

    forecast: (horizon,).
    limits: the floor and the cap.
    """

    task: Task
    fit: Fit
    forecast: np.ndarray
    distribution: Distribution
    limits: tuple[float, float]

    def at(self, picks: Picks) -> tuple[np.ndarray, Distribution]:
        """The forecast and the distribution of the delivered steps."""
        forecast = np.clip(picks.of(self.forecast, self.task.values[-1]), *self.limits)
        return forecast, self.distribution.at(picks, *self.limits)


def deliver(task: Task, fit: Fit, wanted: Wanted) -> Delivery:
    return deliver_batch(Batch([task]), [fit], [wanted])[0]


def delivery_key(task: Task, fit: Fit) -> Hashable:
    """Fits that agree in this can be delivered together."""
    return shape_of(task), fit.forecast.shape, fit.errors.shape, task.reading is None


def deliver_batch(batch: Batch, fits: Sequence[Fit], each_wanted: Sequence[Wanted]) -> list[Delivery]:
    """What is wanted of the cases may differ in their floors and caps."""
    limits = list(map(_limits, batch.tasks, batch.lowest, each_wanted))
    wanted = each_wanted[0]
    if batch.any.reading is not None:
        return _deliver_registers(batch, fits, limits, wanted)
    floors, caps = np.array(limits, dtype=np.float64).T
    found = estimate(batch, fits, (batch.lowest >= 0) & (floors >= 0))
    counts = list(map(is_a_count, batch.tasks, limits))
    means = as_means(batch, fits, found.plain, floors, caps) if wanted.mean or any(counts) else fits

    def distribution(case: int, task: Task) -> Distribution:
        # A forecast that is held at a limit keeps its spread on the other side.
        median = np.clip(fits[case].forecast, *limits[case])
        values = median + found.widened[case]
        if counts[case] and case not in found.bursts:
            values = count_quantiles(task, means[case], median, found.plain[case], found.widened[case])
        dependence = found.dependence(case, task) if wanted.paths else None
        return _distribution(task, values, limits[case], dependence, counts[case])

    distributions = [distribution(*each) for each in enumerate(batch.tasks)]
    fits = means if wanted.mean else fits
    forecasts = (np.clip(fit.forecast, *own) for fit, own in zip(fits, limits, strict=True))
    return list(map(Delivery, batch.tasks, fits, forecasts, distributions, limits))


def _deliver_registers(
    batch: Batch, fits: Sequence[Fit], limits: list[tuple[float, float]], wanted: Wanted
) -> list[Delivery]:
    """The increments' means are added up. A sum of medians would fall short, and lag ever further behind."""
    increments = estimate(batch, fits, np.ones(len(batch), dtype=bool))
    medians = [np.maximum(fit.forecast, 0) for fit in fits]
    fits = as_means(batch, fits, increments.plain, np.zeros(len(batch)), np.full(len(batch), np.inf))
    fits = list(map(in_input_units, batch.tasks, fits))
    readings = Batch(list(map(_as_readings, batch.tasks)))
    situation = increments.situations.cumsum(axis=2) / np.arange(1, increments.situations.shape[2] + 1)
    found = estimate(readings, fits, np.zeros(len(batch), dtype=bool), situation)

    def delivery(case: int) -> Delivery:
        task, fit, own = readings.tasks[case], fits[case], limits[case]
        dependence = None
        if wanted.paths:
            values = np.maximum(medians[case] + increments.widened[case], 0) * task.is_open(0, task.horizon)
            dependence = replace(increments.dependence(case, task), increments=values)
        use, values = batch.tasks[case], np.clip(fit.forecast, *own) + found.widened[case]
        distribution = _distribution(use, values, own, dependence, is_a_count(use, own))
        rising = np.maximum.accumulate(distribution.values, axis=1)
        start = np.minimum(task.values[-1], rising[:, 0])
        return Delivery(task, fit, np.clip(fit.forecast, *own), replace(distribution, values=rising, start=start), own)

    return list(map(delivery, range(len(batch))))


def _distribution(
    task: Task, values: np.ndarray, limits: tuple[float, float], dependence: Dependence | None, whole: bool
) -> Distribution:
    """From the quantiles, with the doubts that screening has left. A register's `task` has its increments."""
    values = np.clip(values, *limits)
    found = Distribution(values, np.arange(task.horizon), dependence=dependence, whole=whole)
    doubt = task.screened.doubt
    wider = reaching_back(reaching(values, doubt) if doubt else values, task)
    return found if wider is values else found.widened(np.clip(wider, *limits))


def _limits(task: Task, lowest: float, wanted: Wanted) -> tuple[float, float]:
    """The floor and the cap. Without a floor, a series that was never negative gets nothing negative."""
    cap = np.inf if wanted.cap is None else wanted.cap
    floor = (0 if lowest >= 0 and cap > 0 else -np.inf) if wanted.floor is None else wanted.floor
    if task.reading is not None:
        floor = max(floor, task.screened.doubt.shift if task.screened.doubt else task.reading)
    return floor, cap


def _as_readings(task: Task) -> Task:
    """A register's task with its readings in place of their increments."""
    used = np.cumsum(task.values * task.is_open(-len(task.values), 0))
    return replace(task, values=task.reading - (used[-1] - used), reading=None)


def in_input_units(task: Task, fit: Fit) -> Fit:
    """A register's increments added up. Any other fit is in the input's units already."""
    reading = task.reading
    if reading is None:
        return fit

    def counted(increments: np.ndarray) -> np.ndarray:
        return reading + np.cumsum(np.maximum(increments, 0) * task.is_open(0, len(increments)))

    def added(increments: np.ndarray) -> np.ndarray:
        return np.cumsum(increments * task.is_open(0, len(increments)))

    def after_the_lead(curve: np.ndarray) -> np.ndarray:
        return counted(np.append(fit.forecast[: task.lead], curve))[task.lead :]

    return replace(
        fit,
        parts=None if fit.parts is None else np.array([counted(fit.parts[0]), added(fit.parts[1])]),
        forecast=counted(fit.forecast),
        error_profile=None,
        scatter=None,
        special=fit.special and _special_added_up(fit.special, added),
        errors=np.where(np.isnan(fit.errors), np.nan, np.nancumsum(fit.errors, axis=1)),
        matches=tuple(replace(match, curve=after_the_lead(match.curve)) for match in fit.matches),
        effects=tuple(x._replace(added=added(x.added)) for x in fit.effects),
    )


def _special_added_up(special: Special, added: Callable[[np.ndarray], np.ndarray]) -> Special:
    """What is in doubt about a special day holds for all its steps, so that adds up as the effect does."""
    return special._replace(
        added=added(special.added),
        scales=np.ones(len(special.scales)),
        doubts=np.array(list(map(added, special.doubts))),
        surprises=np.nancumsum(special.surprises, axis=1),
    )
