"""Running a model on cases, whole or stage by stage. No exception leaves here: it becomes its own case's failure."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np

from sparkpsf.cases.case import Case, Pool
from sparkpsf.cases.failures import each_or_error, failure_of
from sparkpsf.models.base import Model
from sparkpsf.patterns.kmeans import nearest
from sparkpsf.patterns.matching import Labeling, direct_depths
from sparkpsf.prepare.batch import Batch, in_batches, size_of
from sparkpsf.prepare.task import Fit, Task

T = TypeVar("T")
CaseAndFit = tuple[Case, Fit | None]
Centres = Mapping[Pool, list[np.ndarray]]  # those that a pool shares, for each k
Depths = list[list[np.ndarray]]  # by case and labelling


def attempt_batches(
    cases: Sequence[Case], key: Callable[[Case, Task], Hashable], work: Callable[[Batch, list[int]], Sequence[T]]
) -> list[tuple[Case, T | None]]:
    """Do `work` for the cases that have not failed. It gets the tasks with the same `key`, and their indices."""
    found: list[tuple[Case, T | None]] = [(case, None) for case in cases]
    tasks, keys = {}, {}
    for index, case in enumerate(cases):
        if case.task and not case.failure:
            try:
                tasks[index], keys[index] = case.task, key(case, case.task)
            except Exception as error:
                found[index] = replace(case, failure=failure_of(error)), None

    def apart_from_failures(indices: list[int]) -> list[T | Exception]:
        return each_or_error(lambda some: work(Batch([tasks[x] for x in some]), some), indices)

    results = in_batches(list(keys), keys.__getitem__, lambda index: size_of(tasks[index]), apart_from_failures)
    for index, result in zip(keys, results, strict=True):
        if isinstance(result, Exception):
            found[index] = replace(cases[index], failure=failure_of(result)), None
        else:
            found[index] = cases[index], result
    return found


def _on_batches(
    cases: Sequence[Case], model: Model, work: Callable[[Model, Batch, list[int]], Sequence[T]]
) -> list[tuple[Case, T | None]]:
    """`work` gets its cases' own model. A case in a pool is a batch of one, as no other has its examples."""
    models = cache(model.of_a_series)

    def key(case: Case, task: Task) -> Hashable:
        return case.attributes.method, models(*case.attributes.method).batch_of(task), case.pool and case.name

    def with_own_model(batch: Batch, indices: list[int]) -> Sequence[T]:
        return work(models(*cases[indices[0]].attributes.method), batch, indices)

    return attempt_batches(cases, key, with_own_model)


def label_cases(cases: Sequence[Case], model: Model, shared: Centres | None = None) -> list[Case]:
    """Label each case by the centres that its pool has `shared`, or else by clusters of its own."""

    def label(model: Model, batch: Batch, indices: list[int]) -> list[list[Labeling]]:
        case = cases[indices[0]]
        if not (shared and case.pool and case.pool in shared):
            return model.label_tasks(batch)
        model.check(batch.any)
        origins = batch.any.all_origins(model.options.validation)
        return [shared_labelings(batch.any, model, shared[case.pool], origins, case.halo)]

    return [replace(case, labelings=labelings or []) for case, labelings in _on_batches(cases, model, label)]


def shared_labelings(
    task: Task, model: Model, centres: list[np.ndarray], origins: np.ndarray, halo: int = 0
) -> list[Labeling]:
    assert model.lending is not None
    shapes, usable = model.lending.shapes(task), task.usable & (np.arange(task.count) >= halo)
    window = max(model.options.w)
    return [Labeling(k, nearest(shapes, x), x, origins, window, usable) for k, x in zip(model.ks, centres, strict=True)]


def fit_cases(
    cases: Sequence[Case], model: Model, depths: Depths | None = None, loan: Callable[[int], Any] = lambda _: None
) -> list[CaseAndFit]:
    """Search and forecast for labelled cases.

    `depths` has the matches that a join found. Without any, they are found here. `loan` gives what other tasks lend to
    the case with an index.
    """

    def fit(model: Model, batch: Batch, indices: list[int]) -> list[Fit]:
        labelings = [cases[index].labelings for index in indices]
        if depths is None:
            matches = by_case(direct_depths(list(chain(*labelings))), labelings)
        else:
            matches = [depths[index] for index in indices]
        return model.fit_tasks(batch, labelings, matches, loan(indices[0]))

    return _on_batches(cases, model, fit)


def fit_whole(cases: Sequence[Case], model: Model) -> list[CaseAndFit]:
    """All stages, in one process."""
    return fit_cases(label_cases(cases, model), model)


def by_case(found: list[np.ndarray], labelings: Sequence[Sequence[object]]) -> Depths:
    """What was found for each of some cases' labellings in turn, as a list for each case."""
    remaining = iter(found)
    return [list(islice(remaining, len(own))) for own in labelings]
