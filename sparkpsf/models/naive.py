"""The baseline, and every model's fallback."""

import numpy as np

from sparkpsf.models.base import Model
from sparkpsf.models.options import FOR_FUZZY_TRANSFORMS, FOR_MATCHING
from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.uncertainty.delivery import in_input_units


def naive_forecast(task: Task, steps: int) -> np.ndarray:
    """Seasonal naive in the input's units, as the yardstick of scores."""
    repeated = Fit(SeasonalNaive.name, repeat_last_cycle(task, steps), np.empty((0, 0)))
    return in_input_units(task, repeated).forecast


def repeat_last_cycle(task: Task, steps: int) -> np.ndarray:
    """The last cycle again and again. Steps that a history shorter than a cycle has not seen get its last value."""
    last = len(task.values) - task.cycle + np.arange(steps) % task.cycle
    return task.values[np.maximum(last, -1)]


class SeasonalNaive(Model):
    name = "seasonal-naive"
    ignores = (*FOR_MATCHING, *FOR_FUZZY_TRANSFORMS)

    def forecast(self, task: Task) -> Fit:
        return self.forecast_batch(Batch([task]))[0]

    def forecast_batch(self, batch: Batch) -> list[Fit]:
        origins, steps = batch.any.origins(self.options.validation), batch.any.validated_steps
        errors = batch.actuals(origins, steps) - np.tile(batch.cycles.take(origins - 1, 1), steps // batch.any.cycle)
        return [
            Fit(self.name, repeat_last_cycle(task, task.horizon), _against_the_first(task) if unknown else own)
            for task, own, unknown in zip(batch.tasks, errors, np.isnan(errors).all(axis=(1, 2)), strict=True)
        ]


def _against_the_first(task: Task) -> np.ndarray:
    """(1, steps). Under two cycles there is no cycle to hold out. What is left is each value against the first."""
    observed = task.values[~task.filled]
    errors = np.full((1, task.validated_steps), np.nan)
    changes = (observed[1:] - observed[0])[-task.cycle :]
    errors[0, : len(changes)] = changes
    return errors
