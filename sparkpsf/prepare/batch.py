"""Tasks of one shape, as arrays with a leading axis of cases. One task is a batch of one."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from sparkpsf.prepare.task import Task

Item = TypeVar("Item")
Result = TypeVar("Result")

# A batch's calls cost as much as one year of hours, and in a far larger one the arrays wait for memory. This is 25
# such years, or 64 series of a few weeks.
_BATCH_VALUES = 220_000
_BATCH_CASES = 64
# A bundle is the cases that are held, or sent, together. It is several batches, so that unlike cases find their like.
_BUNDLE_VALUES = 1_000_000
_BUNDLE_CASES = 256


def shape_of(task: Task) -> Hashable:
    """Tasks that agree in this can be in one batch. They may differ in their origins, gaps and calendars."""
    covariates = len(task.covariates.names) if task.covariates else 0
    return len(task.values), task.cycle, task.horizon, task.lead, task.axis.step, task.holidays is None, covariates


@dataclass(frozen=True, eq=False)
class Batch:
    """Each array is what `Task` has under that name, with a row for each of the tasks."""

    tasks: Sequence[Task]

    def __len__(self) -> int:
        return len(self.tasks)

    @property
    def any(self) -> Task:
        """One of the tasks, for what they all have in common: their lengths, cycle and step."""
        return self.tasks[0]

    def take(self, cases: list[int]) -> "Batch":
        """Some of the cases, in order."""
        return self if len(cases) == len(self) else Batch([self.tasks[case] for case in cases])

    @cached_property
    def values(self) -> np.ndarray:
        return np.array([task.values for task in self.tasks])

    @cached_property
    def filled(self) -> np.ndarray:
        return np.array([task.filled for task in self.tasks])

    @cached_property
    def lowest(self) -> np.ndarray:
        return self.values.min(axis=1)

    @cached_property
    def highest(self) -> np.ndarray:
        return self.values.max(axis=1)

    @cached_property
    def cycles(self) -> np.ndarray:
        return self.cut(self.values)

    @cached_property
    def cycle_means(self) -> np.ndarray:
        return self.cycles.mean(axis=2)

    @cached_property
    def usable(self) -> np.ndarray:
        return np.array([task.usable for task in self.tasks])

    def cut(self, steps: np.ndarray) -> np.ndarray:
        """(cases, count, cycle) from (cases, steps)."""
        count, cycle = self.any.count, self.any.cycle
        return np.ascontiguousarray(steps[:, steps.shape[1] - count * cycle :]).reshape(len(steps), count, cycle)

    def actuals(self, origins: np.ndarray, steps: int) -> np.ndarray:
        """(cases, origins, steps) the values after each origin; NaN where filled, closed or not yet known."""
        cycle = self.any.cycle
        first = int(origins.min(initial=self.any.count))
        past = (self.any.count - first) * cycle
        recent = slice(self.values.shape[1] - past, None)
        observed = np.full((len(self), past + steps), np.nan)
        observed[:, :past] = np.where(self.filled[:, recent], np.nan, self.values[:, recent])
        for own, task in zip(observed, self.tasks, strict=True):
            if task.closed:
                own[:past][~task.is_open(-past, 0)] = np.nan
        return observed.take((origins[:, None] - first) * cycle + np.arange(steps), axis=1)


def bundles(items: Iterable[Item], size: Callable[[Item], int]) -> Iterator[list[Item]]:
    """The items in their order, as many at a time as suit their `size` in values."""
    held: list[Item] = []
    values = 0
    for item in items:
        held.append(item)
        values += size(item)
        if values >= _BUNDLE_VALUES or len(held) >= _BUNDLE_CASES:
            yield held
            held, values = [], 0
    if held:
        yield held


def batches(items: Sequence[Item], key: Callable[[Item], Hashable], size: Callable[[Item], int]) -> Iterator[list[int]]:
    """The indices of items that have the same `key`, as many at a time as suit their `size` in values."""
    alike: dict[Hashable, list[int]] = {}
    for index, item in enumerate(items):
        alike.setdefault(key(item), []).append(index)
    for indices in alike.values():
        most = min(max(_BATCH_VALUES // max(size(items[indices[0]]), 1), 1), _BATCH_CASES)
        even = -(-len(indices) // -(-len(indices) // most))
        yield from (indices[start : start + even] for start in range(0, len(indices), even))


def in_batches(
    items: Sequence[Item],
    key: Callable[[Item], Hashable],
    size: Callable[[Item], int],
    work: Callable[[list[Item]], Sequence[Result]],
) -> list[Result]:
    """What `work` gives for each item, in the items' order, when it is done on whole `batches`."""
    found: dict[int, Result] = {}
    for indices in batches(items, key, size):
        found.update(zip(indices, work([items[index] for index in indices]), strict=True))
    return [found[index] for index in range(len(items))]


def size_of(task: Task) -> int:
    return len(task.values) + task.horizon
