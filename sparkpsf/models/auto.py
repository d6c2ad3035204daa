"""The best of the other models, per series."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sparkpsf.errors import Unsuitable
from sparkpsf.findings import Code, Finding
from sparkpsf.models.base import Model, Recipe, all_models
from sparkpsf.models.plausibility import objections
from sparkpsf.patterns.matching import Labeling
from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import Fit, Task


class Auto(Recipe[list[Fit], None]):
    """Its models forecast the same held-out origins. Of the plausible ones, the least mean absolute error wins."""

    name = "auto"
    in_auto = False
    point = "mean"
    knows_holidays = True
    takes_covariates = True

    def fill(self, task: Task) -> tuple[np.ndarray, Finding | str | None]:
        return all_models()["anchored"](self.options).fill(task)

    def _members(self, task: Task) -> Iterator[tuple[Model, Batch]]:
        """The models that can take the task, each with it as a batch of one."""
        models = all_models()
        for name in [task.choice["model"]] if task.choice else models:
            if models[name].in_auto:
                model, own = models[name](self.options), replace(task, choice=task.choice and task.choice["choice"])
                try:
                    model.batch_of(own)
                except Unsuitable:
                    continue
                yield model, Batch([own])

    def label(self, task: Task) -> list[Labeling]:
        """All its models' labellings, which go through one join."""
        self.check(task)
        found = []
        for model, batch in self._members(task):
            with suppress(Unsuitable):
                found += [replace(each, model=model.name) for each in model.label_tasks(batch)[0]]
        return found

    def search(self, task: Task, labelings: list[Labeling], depths: list[np.ndarray], loan: None = None) -> list[Fit]:
        fits = []
        for model, batch in self._members(task):
            own = [index for index, each in enumerate(labelings) if each.model == model.name]
            if own or not model.has_labels:
                with suppress(Unsuitable):
                    fits += model.fit_tasks(batch, [[labelings[x] for x in own]], [[depths[x] for x in own]])
        return fits

    def combine(self, task: Task, searched: list[Fit]) -> Fit:
        if not searched:
            raise Unsuitable("too short for the model that was chosen earlier", code=Code.TOO_SHORT)

        def merit(fit: Fit) -> tuple[bool, float]:
            error = fit.error_on(task)
            return objections(Batch([task]), [fit])[0] is not None, np.inf if error is None else error

        best = min(searched, key=merit)
        return replace(best, choice={"model": best.model, "choice": best.choice})
