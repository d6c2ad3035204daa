"""The best of the other models, per series."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sparkpsf.errors import Unsuitable
from sparkpsf.findings import Code, Finding
from sparkpsf.models.base import MODELS, Model, all_models
from sparkpsf.models.plausibility import objections
from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import Fit, Task


class Auto(Model):
    """Its models forecast the same held-out origins. Of the plausible ones, the least mean absolute error wins."""

    name = "auto"
    in_auto = False
    knows_holidays = True
    takes_covariates = True

    def fill(self, task: Task) -> tuple[np.ndarray, Finding | str | None]:
        return all_models()["anchored"](self.options).fill(task)

    def forecast(self, task: Task) -> Fit:
        self.check(task)
        fits = []
        for name in [task.choice["model"]] if task.choice else all_models():
            if MODELS[name].in_auto:
                with suppress(Unsuitable):
                    earlier = task.choice["choice"] if task.choice else None
                    fits.append(MODELS[name](self.options).forecast(replace(task, choice=earlier)))
        if not fits:
            raise Unsuitable("too short for the model that was chosen earlier", code=Code.TOO_SHORT)

        def merit(fit: Fit) -> tuple[bool, float]:
            error = fit.error_on(task)
            return objections(Batch([task]), [fit])[0] is not None, np.inf if error is None else error

        best = min(fits, key=merit)
        return replace(best, choice={"model": best.model, "choice": best.choice})
