"""Running a model on cases, whole or stage by stage. No exception leaves here: it becomes its own case's failure."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any, TypeGuard, TypeVar

import numpy as np

from sparkpsf.cases.case import Case
from sparkpsf.cases.failures import each_or_error, failure_of
from sparkpsf.models.base import BatchRecipe, LoanT, Model, Recipe, SearchT
from sparkpsf.patterns.bitmaps import JoinedLabels
from sparkpsf.patterns.kmeans import nearest
from sparkpsf.patterns.matching import Joined, Labeling, direct_depths, own_depths, trailing_depths
from sparkpsf.prepare.batch import Batch, in_batches, size_of
from sparkpsf.prepare.task import Fit, Task

T = TypeVar("T")
CaseAndFit = tuple[Case, Fit | None]
Depths = list[list[np.ndarray]]  # by case and labelling


def attempt(case: Case, work: Callable[[Task], T]) -> tuple[Case, T | None]:
    """Do `work` on the case's task, unless the case has failed already."""
    if case.failure or case.task is None:
        return case, None
    try:
        return case, work(case.task)
    except Exception as error:
        return replace(case, failure=failure_of(error)), None


def attempt_batches(
    cases: Sequence[Case], key: Callable[[Task], Hashable], work: Callable[[Batch, list[int]], Sequence[T]]
) -> list[tuple[Case, T | None]]:
    """`attempt` for many cases. Those with the same `key` are done together, and `work` also gets their indices."""
    found: list[tuple[Case, Any]] = [attempt(case, key) for case in cases]
    keys = {index: own for index, (case, own) in enumerate(found) if case.task and not case.failure}
    tasks = {index: task for index in keys if (task := cases[index].task)}

    def apart_from_failures(indices: list[int]) -> list[T | Exception]:
        return each_or_error(lambda some: work(Batch([tasks[x] for x in some]), some), indices)

    results = in_batches(list(keys), keys.__getitem__, lambda index: size_of(tasks[index]), apart_from_failures)
    for index, result in zip(keys, results, strict=True):
        if isinstance(result, Exception):
            found[index] = replace(cases[index], failure=failure_of(result)), None
        else:
            found[index] = cases[index], result
    return found


def fit_whole(cases: Sequence[Case], model: Model) -> list[CaseAndFit]:
    """All stages, in one process."""
    if not takes_batches(model):
        return [attempt(case, model.forecast) for case in cases]

    def fit(batch: Batch, _: list[int]) -> list[Fit]:
        labelings = model.label_batch(batch)
        depths = _by_case(direct_depths(list(chain(*labelings))), labelings)
        return model.combine_batch(batch, model.search_batch(batch, labelings, depths))

    return attempt_batches(cases, partial(_checked_key, model), fit)


def label_cases(cases: Sequence[Case], recipe: Recipe) -> list[Case]:
    """Label each case by its own clusters."""
    if takes_batches(recipe):
        found = attempt_batches(cases, partial(_checked_key, recipe), lambda batch, _: recipe.label_batch(batch))
    else:
        found = [attempt(case, recipe.label) for case in cases]
    return [replace(case, labelings=labelings or []) for case, labelings in found]


def fit_matched(cases: Sequence[Case], recipe: Recipe, joined: list[list[JoinedLabels]]) -> list[CaseAndFit]:
    """Search and forecast for labelled cases, from the matches that a join found in each one's labellings."""

    def depths(indices: list[int]) -> Depths:
        labelings = [cases[index].labelings for index in indices]
        sides = zip(*(each for index in indices for each in joined[index]), strict=True)
        return _by_case(trailing_depths(list(chain(*labelings)), *sides) if any(labelings) else [], labelings)

    if not takes_batches(recipe):
        fits = (partial(_fit_one, recipe, case, partial(depths, [x]), lambda: None) for x, case in enumerate(cases))
        return list(map(attempt, cases, fits))

    def fit(batch: Batch, indices: list[int]) -> list[Fit]:
        labelings = [cases[index].labelings for index in indices]
        return recipe.combine_batch(batch, recipe.search_batch(batch, labelings, depths(indices)))

    return attempt_batches(cases, recipe.batch_key, fit)


def fit_borrower(
    case: Case, recipe: Recipe[SearchT, LoanT], joined: list[Joined], loan: Callable[[], LoanT | None]
) -> CaseAndFit:
    """Search and forecast for a case whose examples no other has. `joined` holds each labelling's joined lists."""
    return attempt(case, partial(_fit_one, recipe, case, lambda: [list(map(own_depths, case.labelings, joined))], loan))


def _fit_one(
    recipe: Recipe[SearchT, LoanT],
    case: Case,
    depths: Callable[[], Depths],
    loan: Callable[[], LoanT | None],
    task: Task,
) -> Fit:
    return recipe.combine(task, recipe.search(task, case.labelings, depths()[0], loan()))


def takes_batches(model: Model) -> TypeGuard[BatchRecipe]:
    return isinstance(model, BatchRecipe) and model.takes_batches


def _checked_key(recipe: BatchRecipe, task: Task) -> Hashable:
    recipe.check(task)
    return recipe.batch_key(task)


def _by_case(found: list[np.ndarray], labelings: list[list[Labeling]]) -> Depths:
    """What was found for each of some cases' labellings in turn, as a list for each case."""
    remaining = iter(found)
    return [list(islice(remaining, len(own))) for own in labelings]


def label_borrower(case: Case, recipe: Recipe, shared: list[np.ndarray] | None) -> Case:
    """Label by `shared` centres, or without any by the case's own clusters."""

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
