"""The kinds of model that engines run. A subclass with a `name` is available as `--model NAME`.

An engine knows one protocol, which works on batches: it sorts tasks by `batch_of`, calls `label_tasks`, finds the
matches among the labels, and hands them to `fit_tasks`. `Model` and `Recipe` fill it with loops over their hooks for
one task, and `BatchRecipe` with its hooks for whole batches.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from pkgutil import walk_packages
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

import sparkpsf.models
from sparkpsf.errors import Unsuitable
from sparkpsf.findings import Code, Finding
from sparkpsf.models.fill_by_forecast import by_forecasts
from sparkpsf.models.options import DEFAULT_K, ModelOptions
from sparkpsf.patterns.matching import Labeling, direct_depths
from sparkpsf.prepare.batch import Batch, shape_of
from sparkpsf.prepare.task import Fit, Task

MODELS: dict[str, type["Model"]] = {}
LISTED_MATCHES = 10

SearchT = TypeVar("SearchT")  # what a recipe's `search` hands to its `combine`
LoanT = TypeVar("LoanT")  # the matches that lie in other tasks, in the form that a recipe's `search` takes


@dataclass(frozen=True)
class Model(ABC):
    name: ClassVar[str]
    yearly: ClassVar[bool] = False  # whether the default cycle of daily data is a year
    knows_holidays: ClassVar[bool] = False
    takes_covariates: ClassVar[bool] = False
    in_auto: ClassVar[bool] = True  # whether `auto` tries it
    # What is delivered without `--point`. A model's own forecast counts as the median, so that leaves it as it is.
    point: ClassVar[str] = "median"
    fewest_cycles: ClassVar[int] = 3
    ignores: ClassVar[tuple[str, ...]] = ()  # of the options, so that a user who sets one is told

    options: ModelOptions

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls):
            MODELS[cls.name] = cls

    @abstractmethod
    def forecast(self, task: Task) -> Fit:
        """Search and forecast. Raises `Unsuitable` if the series is too short for the model, or constant."""

    def fill(self, task: Task) -> tuple[np.ndarray, Finding | str | None]:
        """For `clean`: the values with better ones where they are only roughly filled, and any finding."""
        return by_forecasts(self, task)

    @property
    def uses_covariates(self) -> bool:
        return self.takes_covariates

    @property
    def extrapolates_as_told(self) -> bool:
        """Whether the user has fixed the trend. An implausible forecast is then reported, but not replaced."""
        return False

    def caveats(self, task: Task) -> list[Finding | str]:
        """What the user might expect of the model on this task, and does not get."""
        found: list[Finding | str] = []
        if task.reaches_other_seasons:
            message = "no yearly pattern: the horizon is months, which needs --model anchored or --cycle 365"
            found.append(Finding(Code.NO_YEARLY_PATTERN, message))
        if task.covariates and not self.uses_covariates:
            found.append(Finding(Code.COVARIATE_UNUSED, f"covariates are not used: {self.name} takes none"))
        return found

    def check(self, task: Task) -> None:
        if task.usable.sum() < self.fewest_cycles:
            raise Unsuitable(
                f"too short: {self.name} needs {self.fewest_cycles} observed cycles of {task.cycle} values, "
                f"and the series has {task.usable.sum()}",
                code=Code.TOO_SHORT,
            )
        if task.values.min() == task.values.max():
            raise Unsuitable("constant: every value is the same", code=Code.CONSTANT)

    def of_a_series(self, name: str, k: str, w: str) -> "Model":
        """The model, k and w that one series has of its own, as the options spell them. Each may be empty."""
        grid: dict[str, Any] = {option: given for option, given in (("k", k), ("w", w)) if given}
        options = replace(self.options, **grid) if grid else self.options
        if name:
            return all_models()[name](options)
        return replace(self, options=options) if grid else self

    # The engines' protocol.

    @property
    def has_labels(self) -> bool:
        """Whether `label_tasks` gives anything to match. If not, the `join` engine runs no join."""
        return False

    @property
    def takes_batches(self) -> bool:
        """Whether many tasks at once take less time than one after the other."""
        return False

    @property
    def ks(self) -> tuple[int, ...]:
        return self.options.k or DEFAULT_K

    @property
    def lending(self) -> "Lending[Any] | None":
        """How the model draws on cycles held by other tasks, if it can."""
        return None

    def batch_of(self, task: Task) -> Hashable:
        """Tasks that agree in this may be in one batch. A loop gains nothing by that, so here each is in its own."""
        return id(task)

    def label_tasks(self, batch: Batch) -> list[list[Labeling]]:
        """For each task, every labelling whose matches the model needs."""
        return [[] for _ in batch.tasks]

    def fit_tasks(
        self, batch: Batch, labelings: list[list[Labeling]], depths: list[list[np.ndarray]], loan: Any = None
    ) -> list[Fit]:
        """`depths` holds each labelling's matches as (origins, cycles). Only a batch of one takes a `loan`."""
        return list(map(self.forecast, batch.tasks))

    def _overrides(self, base: type, *hooks: str) -> bool:
        return any(getattr(type(self), name) is not getattr(base, name) for name in hooks)


class Recipe(Model, Generic[SearchT, LoanT]):
    """A model that matches label sequences. The `join` engine runs its parts as stages, with the join in between."""

    @abstractmethod
    def label(self, task: Task) -> list[Labeling]:
        """Every labelling that the search or the forecast will need."""

    @abstractmethod
    def search(
        self, task: Task, labelings: list[Labeling], depths: list[np.ndarray], loan: LoanT | None = None
    ) -> SearchT:
        """Score the grid. `depths` holds each labelling's matches in the task, and `loan` those in other tasks."""

    @abstractmethod
    def combine(self, task: Task, searched: SearchT) -> Fit:
        """Forecast from the matches of the best pairs."""

    def forecast(self, task: Task) -> Fit:
        labelings = self.label(task)
        return self.combine(task, self.search(task, labelings, direct_depths(labelings)))

    @property
    def uses_covariates(self) -> bool:
        return self.takes_covariates or self.options.clusterer == "ntf"

    @property
    def has_labels(self) -> bool:
        """Not if a subclass replaces `forecast`, which the three parts would pass over."""
        return not self._overrides(Recipe, "forecast")

    def label_tasks(self, batch: Batch) -> list[list[Labeling]]:
        return list(map(self.label, batch.tasks)) if self.has_labels else super().label_tasks(batch)

    def fit_tasks(
        self, batch: Batch, labelings: list[list[Labeling]], depths: list[list[np.ndarray]], loan: LoanT | None = None
    ) -> list[Fit]:
        if not self.has_labels:
            return super().fit_tasks(batch, labelings, depths)
        given = zip(batch.tasks, labelings, depths, strict=True)
        return [self.combine(task, self.search(task, own, matches, loan)) for task, own, matches in given]


class BatchRecipe(Recipe[SearchT, LoanT]):
    """A recipe whose three parts work on whole batches. One task is a batch of one.

    The lists hold an entry for each of the batch's tasks, all of which have passed `check`.
    """

    @property
    def takes_batches(self) -> bool:
        """Not if a subclass replaces a part for one task, which batches would pass over."""
        return not self._overrides(BatchRecipe, "forecast", "label", "search", "combine")

    def batch_key(self, task: Task) -> Hashable:
        """Only tasks that agree in this share a batch."""
        return shape_of(task)

    @abstractmethod
    def label_batch(self, batch: Batch) -> list[list[Labeling]]: ...

    @abstractmethod
    def search_batch(
        self, batch: Batch, labelings: list[list[Labeling]], depths: list[list[np.ndarray]], loan: LoanT | None = None
    ) -> SearchT:
        """Only a batch of one takes a `loan`."""

    @abstractmethod
    def combine_batch(self, batch: Batch, searched: SearchT) -> list[Fit]: ...

    def label(self, task: Task) -> list[Labeling]:
        self.check(task)
        return self.label_batch(Batch([task]))[0]

    def search(
        self, task: Task, labelings: list[Labeling], depths: list[np.ndarray], loan: LoanT | None = None
    ) -> SearchT:
        return self.search_batch(Batch([task]), [labelings], [depths], loan)

    def combine(self, task: Task, searched: SearchT) -> Fit:
        return self.combine_batch(Batch([task]), searched)[0]

    def batch_of(self, task: Task) -> Hashable:
        if not self.takes_batches:
            return super().batch_of(task)
        self.check(task)
        return self.batch_key(task)

    def label_tasks(self, batch: Batch) -> list[list[Labeling]]:
        return self.label_batch(batch) if self.takes_batches else super().label_tasks(batch)

    def fit_tasks(
        self, batch: Batch, labelings: list[list[Labeling]], depths: list[list[np.ndarray]], loan: LoanT | None = None
    ) -> list[Fit]:
        if not self.takes_batches:
            return super().fit_tasks(batch, labelings, depths, loan)
        return self.combine_batch(batch, self.search_batch(batch, labelings, depths, loan))


class Lending(ABC, Generic[LoanT]):
    """What a recipe needs to work on a series that is spread over blocks, with centres that all blocks share."""

    look_back: ClassVar[int] = 28  # the cycles before its first that a block must see

    @abstractmethod
    def shapes(self, task: Task) -> np.ndarray:
        """(cycles, cycle) the vectors to cluster, in units that do not depend on the block."""

    @abstractmethod
    def lend(self, block: Task, depths: np.ndarray, back: int, blocks: int) -> LoanT | None:
        """One of `blocks` blocks' loan. `depths` is (ks, origins, cycles); the block ends `back` cycles early."""

    @abstractmethod
    def merge(self, loans: list[LoanT]) -> LoanT:
        """Several loans as one, of bounded size. The result is handed to `Recipe.search`."""


class Offer(NamedTuple):
    """The cycles at `positions` of the series `key`, whose `task` ends `back` cycles before the pool's origin."""

    key: str
    task: Task
    back: int
    positions: np.ndarray


class Library(ABC, Generic[LoanT]):
    """The cycles that a pool lends."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def loan(self, borrower: str, depths: np.ndarray) -> LoanT:
        """What the series `borrower` gets, given the depths (ks, origins, cycles) of its matches here."""


class PoolLending(Lending[LoanT]):
    """Lending between different series, which takes units in which one can stand in for another."""

    library_size: ClassVar[int]  # the most cycles that a pool lends

    @abstractmethod
    def library(self, offers: list[Offer], order: np.ndarray) -> Library[LoanT]:
        """`order` sorts the offers' cycles, taken one offer after the other, oldest first."""


def all_models() -> dict[str, type[Model]]:
    """Every model, by name. Defining a model anywhere in `models/` is enough to be found."""
    _import_models()
    return dict(sorted(MODELS.items()))


@cache
def _import_models() -> None:
    for module in walk_packages(sparkpsf.models.__path__, "sparkpsf.models."):
        import_module(module.name)
