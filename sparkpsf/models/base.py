"""The two kinds of model that engines run."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sparkpsf.core.matching import Labeling, match_depths
from sparkpsf.core.task import Fit, Task
from sparkpsf.models.options import ModelOptions


@dataclass(frozen=True)
class Model(ABC):
    name: ClassVar[str]
    yearly: ClassVar[bool] = False  # whether the default cycle of daily data is a year

    options: ModelOptions

    @abstractmethod
    def forecast(self, task: Task) -> Fit:
        """Search and forecast. Raises `Unsuitable` if the series is too short for the model."""

    def held_out_errors(self, task: Task, predict: Callable[[Task, int], np.ndarray]) -> np.ndarray:
        """`Fit.errors` for a model that is cheap to refit: `predict(task, steps)` runs once per held-out origin."""
        origins, steps = task.origins(self.options.validation), task.validated_steps
        forecasts = np.array([predict(task.before(origin), steps) for origin in origins]).reshape(-1, steps)
        return task.actuals(origins, steps) - forecasts


class Recipe(Model):
    """A model that matches label sequences. The `join` engine runs its parts as stages, with the join in between."""

    @abstractmethod
    def label(self, task: Task) -> list[Labeling]:
        """Every labelling that the search or the forecast will need."""

    @abstractmethod
    def search(self, task: Task, labelings: list[Labeling], depths: list[np.ndarray]) -> Any:
        """Score the grid. `depths` holds each labelling's matches. The result is handed to `combine`."""

    @abstractmethod
    def combine(self, task: Task, searched: Any) -> Fit:
        """Forecast from the matches of the best pairs."""

    def forecast(self, task: Task) -> Fit:
        labelings = self.label(task)
        return self.combine(task, self.search(task, labelings, [match_depths(each) for each in labelings]))
