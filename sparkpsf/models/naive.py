"""The baseline, and every model's fallback."""

import numpy as np

from sparkpsf.models.base import Model
from sparkpsf.models.options import FOR_FUZZY_TRANSFORMS, FOR_MATCHING
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.uncertainty.delivery import in_input_units


def naive_forecast(task: Task, steps: int) -> np.ndarray:
    """Seasonal naive in the input's units, as the yardstick of scores."""
    repeated = Fit(SeasonalNaive.name, repeat_last_cycle(task, steps), np.empty((0, 0)))
    return in_input_units(task, repeated).forecast


def repeat_last_cycle(task: Task, steps: int) -> np.ndarray:
    """The last cycle again and again. Steps that a history shorter than a cycle has not seen get its last value."""
    unseen = np.full(max(task.cycle - len(task.values), 0), task.values[-1])
    return np.resize(np.concatenate([unseen, task.values[-task.cycle :]]), steps)


class SeasonalNaive(Model):
    name = "seasonal-naive"
    ignores = (*FOR_MATCHING, *FOR_FUZZY_TRANSFORMS)

    def forecast(self, task: Task) -> Fit:
        origins, steps = task.origins(self.options.validation), task.validated_steps
        errors = task.actuals(origins, steps) - np.tile(task.cycles[origins - 1], steps // task.cycle)
        if np.isnan(errors).all():
            # Under two cycles there is no cycle to hold out. What is left is each value against the first.
            observed = task.values[~task.filled]
            errors = np.full((1, steps), np.nan)
            changes = (observed[1:] - observed[0])[-task.cycle :]
            errors[0, : len(changes)] = changes
        return Fit(self.name, repeat_last_cycle(task, task.horizon), errors)
