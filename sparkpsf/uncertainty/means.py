"""From a forecast that acts as a median to one that adds up to the right total."""

from dataclasses import replace

import numpy as np

from sparkpsf.prepare.task import Fit, Task
from sparkpsf.uncertainty.intervals import typical_errors

_FEWEST_ORIGINS = 3
_LEAST_SIGNIFICANCE = 1  # standard errors. A smaller bias on the held-out origins is taken for noise
_FEWEST_STEADY_CYCLES = 14  # so that each day of the week has been seen twice


def as_mean(task: Task, fit: Fit) -> Fit:
    """The fit with the mean as its forecast. A step that has never varied, as at night in solar power, stays so."""
    fit = _unbiased(task, fit)
    if task.count < _FEWEST_STEADY_CYCLES:
        return fit
    cycles, steps = task.cycles, len(fit.forecast)
    steady = np.resize(np.ptp(cycles, axis=0) == 0, steps)
    return replace(fit, forecast=np.where(steady, np.resize(cycles[-1], steps), fit.forecast))


def _unbiased(task: Task, fit: Fit) -> Fit:
    """The fit, moved by its bias on the held-out origins. Each step moves in proportion to its typical error.

    The shift is measured on totals in the series' own units. Undoing a logarithm over past errors would overshoot.
    """
    known = ~np.isnan(fit.errors) & task.delivered(fit.errors.shape[1])
    origins = known.any(axis=1)
    if origins.sum() < _FEWEST_ORIGINS:
        return fit
    typical = typical_errors(fit.errors, task.cycle)
    missed = np.where(known, fit.errors, 0).sum(axis=1)[origins]
    expected = (known * typical).sum(axis=1)[origins]
    if not expected.any() or not missed.sum():
        return fit
    bias = missed.sum() / expected.sum()
    variance = ((missed - bias * expected) ** 2).sum() / expected.sum() ** 2
    shift = bias * max(1 - (_LEAST_SIGNIFICANCE**2 * variance / bias**2) ** 2, 0) * typical
    further = np.resize(shift[-task.cycle :], max(task.horizon - len(shift), 0))
    return replace(fit, forecast=fit.forecast + np.append(shift, further)[: task.horizon], errors=fit.errors - shift)
