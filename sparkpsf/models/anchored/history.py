"""A batch's histories in the units in which the model works."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sparkpsf.models.anchored.calendar import WEEK, Days
from sparkpsf.models.anchored.covariates.apply import Influences
from sparkpsf.models.anchored.covariates.fit import fit_responses
from sparkpsf.models.anchored.precision import precision_for
from sparkpsf.models.anchored.special_days.apply import SpecialDays
from sparkpsf.models.anchored.special_days.learning import learn_special_days
from sparkpsf.models.anchored.transform import Transform, without_spikes
from sparkpsf.models.envelope import sure_slopes
from sparkpsf.patterns.kmeans import squared_lengths
from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import Task
from sparkpsf.utils.arrays import flat, known_median, per_case, rows_at

LOOK_BACK = 28  # the cycles that describe a position: four of each weekday

# Where cycles are nearly flat, this share of the whole series' deviation is the unit, so that it is never tiny.
_LEAST_DEVIATION = 0.08


class Windows(NamedTuple):
    """The cycles before some positions. Neighbouring windows share nearly all of them, so each is held once.

    standard: (cases, any, cycle) cycles less the history's level and over its deviation.
    members: (cases or 1, LOOK_BACK, positions) the rows of `standard` that lie before each position, oldest first.
    last: (cases, positions, cycle) the last of them in the transform's units, and always in double precision.
    """

    standard: np.ndarray
    members: np.ndarray
    last: np.ndarray

    def take(self, positions: slice) -> "Windows":
        return Windows(self.standard, self.members[:, :, positions], self.last[:, positions])

    def latest(self, count: int) -> np.ndarray:
        """(cases, count, positions, cycle) the last cycles of each window."""
        return rows_at(self.standard, self.members[:, -count:])

    def means(self, backs: Sequence[Sequence[int]]) -> np.ndarray:
        """(cases, len(backs), positions, cycle) for each list in `backs`, the mean of the cycles that far back."""
        cases, count, cycle = self.standard.shape
        positions = self.members.shape[2]
        own = [flat(self.members[:, np.negative(each)].swapaxes(1, 2)) for each in backs]
        columns = np.concatenate(own, axis=1, dtype=np.int32) + count * np.arange(cases, dtype=np.int32)[:, None]
        sizes = np.tile(np.repeat([len(each) for each in backs], positions), cases)
        shares = np.repeat((1 / sizes).astype(self.standard.dtype), sizes)
        starts = np.append(0, sizes.cumsum()).astype(np.int32)
        averaging = csr_array((shares, columns.ravel(), starts), shape=(len(sizes), cases * count))
        return (averaging @ self.standard.reshape(-1, cycle)).reshape(cases, len(backs), positions, cycle)


@dataclass(frozen=True)
class History:
    """A batch's cycles as the model sees them. `positions` are (cases, any), or (1, any) where all cases have the same.

    cycles: (cases, count, cycle) under the transform, and without any effects of special days and covariates.
    special: by case, the special days of those that have any. The `batch` then has the values of ordinary days,
        and `given` those with the special days still in.
    """

    batch: Batch
    days: Days
    transform: Transform
    cycles: np.ndarray
    influences: Influences | None = None
    special: dict[int, SpecialDays] = field(default_factory=dict)
    given: Batch | None = None

    @classmethod
    def each_of(cls, batch: Batch) -> Callable[[np.ndarray | bool], "History"]:
        """Gives the history with or without the logarithm, for all cases or case by case."""
        values, days = without_spikes(batch.values, batch.any.cycle), Days.of(batch)

        def under(logarithm: np.ndarray | bool) -> History:
            transform = Transform.of(values, np.broadcast_to(logarithm, len(batch)))
            return cls(batch, days, transform, batch.cut(transform.forward(values)))

        return under

    @classmethod
    def of(cls, batch: Batch, logarithm: np.ndarray | bool) -> "History":
        return cls.each_of(batch)(logarithm)

    @classmethod
    def of_one(cls, task: Task) -> "History":
        """Under the logarithm, and without its covariates and special days."""
        ((_, history),) = cls.of(Batch([task]), logarithm=True).without_covariates()
        return history.without_special_days(task.count)

    def take(self, cases: list[int]) -> "History":
        """Some of the cases, before their covariates are taken out."""
        if len(cases) == len(self.batch):
            return self
        return History(self.batch.take(cases), self.days.take(cases), self.transform.take(cases), self.cycles[cases])

    def without_covariates(self) -> Iterator[tuple[list[int], "History"]]:
        """The cases that no covariate helps, as they are, and the others with the covariates' effect taken out."""
        responses = fit_responses(self.batch, self.days, self.cycles) if self.batch.any.covariates else {}
        if others := [case for case in range(len(self.batch)) if case not in responses]:
            yield others, self.take(others)
        if responses:
            helped, influences = self.take(list(responses)), Influences(list(responses.values()))
            cycles = helped.cycles - influences.total[:, : self.batch.any.count]
            yield list(responses), replace(helped, cycles=cycles, influences=influences)

    def without_special_days(self, first_origin: int) -> "History":
        """With their effects taken out. Those are plainest once the covariates' are."""
        batch, units = self.batch, self.transform if self.influences else None
        special = learn_special_days(batch, self.cycles, units, self.taken_out, first_origin)
        if not special:
            return self
        tasks, cycles = list(batch.tasks), self.cycles.copy()
        for case, days in special.items():
            task, model, effects = tasks[case], self.transform.take([case]), days.past
            steps = np.flatnonzero((effects != 0) & ~np.isnan(task.observed[-len(effects) :]))
            values, places = task.values.copy(), steps - len(effects)
            ordinary = days.with_effects(values[places], -effects[steps])
            values[places] = np.clip(ordinary, batch.lowest[case], batch.highest[case])
            rest = model.forward(model.raised(values[None, places]))[0]
            cycles[case].put(steps, rest - self.taken_out[case].take(steps))
            tasks[case] = replace(task, values=values)
        return replace(self, batch=Batch(tasks), cycles=cycles, special=special, given=batch)

    @cached_property
    def taken_out(self) -> np.ndarray:
        """(cases, count, cycle) what covariates added to the cycles."""
        return self.influences.total[:, : self.batch.any.count] if self.influences else np.zeros(self.cycles.shape)

    @cached_property
    def precision(self) -> type[np.floating]:
        return precision_for(self.batch.any)

    @cached_property
    def means(self) -> np.ndarray:
        """(cases, count) each cycle's mean."""
        return self.cycles.mean(axis=2)

    @cached_property
    def shapes(self) -> np.ndarray:
        """(cases, count, cycle) each cycle less its mean."""
        return self.cycles - self.means[:, :, None]

    @cached_property
    def level(self) -> np.ndarray:
        """(cases, 1, 1)."""
        return per_case(self.means.mean(axis=1), self.cycles)

    @cached_property
    def deviation(self) -> np.ndarray:
        """(cases, 1, 1) the standard deviation within a usual cycle."""
        variances = squared_lengths(self.shapes) / self.cycles.shape[2]
        overall = np.sqrt(variances.mean(axis=1) + self.means.var(axis=1))
        deviation = np.maximum(known_median(np.sqrt(variances)), _LEAST_DEVIATION * overall)
        return per_case(np.where(deviation > 0, deviation, 1), self.cycles)

    def _standard(self, cycles: np.ndarray) -> np.ndarray:
        """Near 0 and of a size near 1, where single precision keeps what matters, however large the values are."""
        return ((cycles - self.level) / self.deviation).astype(self.precision)

    def windows(self, positions: np.ndarray) -> Windows:
        """The first week stands in for the cycles before the start."""
        index = positions[:, None] - np.arange(LOOK_BACK, 0, -1)[:, None]
        stand_in = index % WEEK if self.batch.any.daily else np.zeros_like(index)
        index = np.where(index >= 0, index, np.where(stand_in < positions[:, None], stand_in, 0))
        first = index.min()
        return Windows(self._standard(self.cycles[:, first:]), index - first, rows_at(self.cycles, positions - 1))

    def advance(self, windows: Windows, forecasts: np.ndarray) -> Windows:
        """The windows a cycle later, given the (cases, positions, cycle) forecasts of that cycle."""
        rows = windows.standard.shape[1] + np.arange(forecasts.shape[1])
        kept = windows.members[:, 1:]
        members = np.concatenate([kept, np.broadcast_to(rows, (len(kept), 1, len(rows)))], axis=1)
        return Windows(np.concatenate([windows.standard, self._standard(forecasts)], axis=1), members, forecasts)

    @cached_property
    def _slopes(self) -> np.ndarray:
        """(cases, 1) the latest cycles' trend in the series' own units, as far as the whole history bears it out."""
        means = self.batch.cycle_means
        slopes = [np.zeros(len(means)), 2 * sure_slopes(means), sure_slopes(means[:, -LOOK_BACK:])]
        return np.median(slopes, axis=0)[:, None]

    def carried_on(self, origins: np.ndarray, ahead: int) -> np.ndarray:
        """(cases, origins, cycle) for the cycle `ahead` after the first, the last one like it plus any trend."""
        back = np.where(self.batch.any.daily & (origins >= WEEK), WEEK - ahead % WEEK, 1)
        like = self.cycles.take(origins - back, axis=1)
        # A straight line in the series' own units. In a logarithm's, it would grow ever faster.
        level = self.transform.back(like).mean(axis=2)
        later = self.transform.raised(level + self._slopes * (back + ahead))
        return like + (self.transform.forward(later) - self.transform.forward(level))[:, :, None]

    def effects(self, origins: np.ndarray, steps: int) -> np.ndarray:
        """(cases, origins, steps) what covariates add to forecasts, in the transform's units."""
        if self.influences:
            return self.influences.added(origins, steps)
        return np.zeros((len(self.batch), len(origins), steps))
