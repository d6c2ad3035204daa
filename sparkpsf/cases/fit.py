"""Running a model on a case, whole or stage by stage. No exception leaves here: it becomes the case's failure."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar, cast

import numpy as np

from sparkpsf.cases.case import Case
from sparkpsf.cases.failures import failure_of
from sparkpsf.models.base import LoanT, Model, Recipe, SearchT
from sparkpsf.patterns.kmeans import nearest
from sparkpsf.patterns.matching import Joined, Labeling, own_depths
from sparkpsf.prepare.task import Fit, Task

T = TypeVar("T")


def attempt(case: Case, work: Callable[[Task], T]) -> tuple[Case, T | None]:
    """Do `work` on the case's task, unless the case has failed already."""
    if case.failure or case.task is None:
        return case, None
    try:
        return case, work(case.task)
    except Exception as error:
        return replace(case, failure=failure_of(error)), None


def fit_whole(case: Case, model: Model) -> tuple[Case, Fit | None]:
    return attempt(case, model.forecast)


def label_case(case: Case, recipe: Recipe, shared: list[np.ndarray] | None = None) -> Case:
    """Label by the case's own clusters, or by `shared` centres."""

    def by_shared(task: Task) -> list[Labeling]:
        recipe.check(task)
        return shared_labelings(task, recipe, shared or [], task.all_origins(recipe.options.validation), case.halo)

    case, labelings = attempt(case, by_shared if shared else recipe.label)
    return replace(case, labelings=labelings or [])


def shared_labelings(
    task: Task, recipe: Recipe, centres: list[np.ndarray], origins: np.ndarray, halo: int = 0
) -> list[Labeling]:
    assert recipe.lending is not None
    shapes, usable = recipe.lending.shapes(task), task.usable & (np.arange(task.count) >= halo)
    window = max(recipe.options.w)
    return [
        Labeling(k, nearest(shapes, x), x, origins, window, usable) for k, x in zip(recipe.ks, centres, strict=True)
    ]


def search_case(
    case: Case, recipe: Recipe[SearchT, LoanT], joined: list[Joined], loan: Callable[[], LoanT | None]
) -> tuple[Case, SearchT | None]:
    """`joined` holds the joined lists of each of the case's labellings."""

    def search(task: Task) -> SearchT:
        depths = list(map(own_depths, case.labelings, joined))
        return recipe.search(task, case.labelings, depths, loan())

    return attempt(case, search)


def combine_case(case: Case, searched: SearchT | None, recipe: Recipe[SearchT, LoanT]) -> tuple[Case, Fit | None]:
    """`searched` is None only for a case that has failed."""
    return attempt(case, lambda task: recipe.combine(task, cast(SearchT, searched)))
