"""A task's covariates as vectors that can be clustered."""

import numpy as np

from sparkpsf.prepare.task import Task


def covariate_vectors(task: Task) -> list[np.ndarray]:
    """(cycles + ahead, cycle) for each covariate."""
    if task.covariates is None:
        return []
    values = task.covariates.between(task.end - task.count * task.cycle, task.end + task.ahead * task.cycle)
    return [
        (_category_means(each, task) if discrete else each).reshape(-1, task.cycle)
        for each, discrete in zip(values, task.covariates.discrete, strict=True)
    ]


def _category_means(values: np.ndarray, task: Task) -> np.ndarray:
    """A category's code says nothing, so it becomes the series' mean under that category."""
    _, codes = np.unique(values, return_inverse=True)
    past = task.cycles.ravel()
    sums, counts = (np.bincount(codes[: len(past)], weights, codes.max() + 1) for weights in (past, None))
    return np.where(counts > 0, sums / np.maximum(counts, 1), past.mean())[codes]
