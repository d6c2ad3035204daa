"""The kinds of model that engines run. A subclass with a `name` is available as `--model NAME`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sparkpsf.core.matching import Labeling, match_depths
from sparkpsf.core.task import Fit, Task
from sparkpsf.errors import Unsuitable
from sparkpsf.models.options import DEFAULT_K, ModelOptions

MODELS: dict[str, type["Model"]] = {}
LISTED_MATCHES = 10


@dataclass(frozen=True)
class Model(ABC):
    name: ClassVar[str]
    yearly: ClassVar[bool] = False  # whether the default cycle of daily data is a year
    knows_holidays: ClassVar[bool] = False
    fewest_cycles: ClassVar[int] = 3

    options: ModelOptions

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            MODELS[cls.name] = cls

    @abstractmethod
    def forecast(self, task: Task) -> Fit:
        """Search and forecast. Raises `Unsuitable` if the series is too short for the model, or constant."""

    def check(self, task: Task) -> None:
        if task.usable.sum() < self.fewest_cycles:
            raise Unsuitable(
                f"too short: {self.name} needs {self.fewest_cycles} observed cycles of {task.cycle} values, "
                f"and the series has {task.usable.sum()}"
            )
        if task.values.min() == task.values.max():
            raise Unsuitable("constant: every value is the same")


class Recipe(Model):
    """A model that matches label sequences. The `join` engine runs its parts as stages, with the join in between."""

    @abstractmethod
    def label(self, task: Task) -> list[Labeling]:
        """Every labelling that the search or the forecast will need."""

    @abstractmethod
    def search(self, task: Task, labelings: list[Labeling], depths: list[np.ndarray], loan: Any = None) -> Any:
        """Score the grid. `depths` holds each labelling's matches. The result is handed to `combine`."""

    @abstractmethod
    def combine(self, task: Task, searched: Any) -> Fit:
        """Forecast from the matches of the best pairs."""

    def forecast(self, task: Task) -> Fit:
        labelings = self.label(task)
        return self.combine(task, self.search(task, labelings, [match_depths(each) for each in labelings]))

    @property
    def ks(self) -> tuple[int, ...]:
        return self.options.k or DEFAULT_K

    @property
    def lending(self) -> "Lending | None":
        """How the recipe draws on cycles held by other tasks, if it can."""
        return None


class Lending(ABC):
    """What a recipe needs to work on a series that is spread over blocks, with centres that all blocks share."""

    @abstractmethod
    def shapes(self, task: Task) -> np.ndarray:
        """(cycles, cycle) the vectors to cluster, in units that do not depend on the block."""

    @abstractmethod
    def lend(self, block: Task, depths: np.ndarray, back: int, blocks: int) -> Any:
        """One of `blocks` blocks' loan. `depths` is (ks, origins, cycles); the block ends `back` cycles early."""

    @abstractmethod
    def merge(self, loans: list[Any]) -> Any:
        """Several loans as one, of bounded size. The result is handed to `Recipe.search`."""
