"""One series' past cycles and coming ones, as the forests see them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparkpsf.models.anchored.forest.features import LOOK_BACK, Situations
from sparkpsf.models.anchored.past_cycles import PastCycles
from sparkpsf.models.blend import Forecasts
from sparkpsf.prepare.task import Task

_BACKS = np.arange(LOOK_BACK + 1)


@dataclass(frozen=True)
class ForestSeries:
    """A `case` of a batch. The default model's `forecasts` and `effects` are the batch's, under the transform."""

    past: PastCycles
    case: int
    forecasts: Forecasts
    effects: Forecasts

    @property
    def task(self) -> Task:
        return self.past.history.batch.tasks[self.case]

    @cached_property
    def _transformed(self) -> np.ndarray:
        transform = self.past.history.transform.take([self.case])
        return transform.forward(transform.raised(self.task.cycles[None]))[0]

    @cached_property
    def unit(self) -> float:
        return float(self._transformed.std()) or 1.0

    @cached_property
    def cycles(self) -> np.ndarray:
        """In the `unit`, since scikit-learn takes tiny differences for none."""
        return self._transformed / self.unit

    @cached_property
    def positions(self) -> np.ndarray:
        """Of the cycles to learn from: the sound ones. If the first origin knows none of those, its filled ones do."""
        positions, sound = self.past.positions[self.case], self.past.sound[self.case]
        early = positions < self.past.origins[0]
        return positions[sound if (sound & early).any() else sound | early]

    @cached_property
    def _expected(self) -> np.ndarray:
        """Each cycle as it was forecast, or else as it came."""
        expected = self.cycles.copy()
        sound = self.past.sound[self.case]
        expected[self.past.positions[self.case, sound]] = self.past.expected[self.case, sound] / self.unit
        return expected

    @cached_property
    def _covariates(self) -> tuple[np.ndarray, np.ndarray]:
        """(cycles + ahead, covariates, cycle) their values, and (covariates, 1) their units."""
        task = self.task
        start, stop = task.end - task.count * task.cycle, task.end + task.ahead * task.cycle
        values = task.covariates.between(start, stop) if task.covariates else np.empty((0, stop - start))
        units = np.sqrt(np.square(values[:, : task.end - start]).mean(axis=1, keepdims=True))
        units[units == 0] = 1
        return (values / units).reshape(len(values), task.count + task.ahead, task.cycle).swapaxes(0, 1), units

    @cached_property
    def examples(self) -> Situations:
        places = np.maximum(self.positions[:, None] - _BACKS, 0)
        return Situations(
            before=self.cycles[places[:, 1:]],
            expected=self._expected[self.positions],
            missed=(self.cycles - self._expected)[self.positions - 1],
            weekdays=self.past.history.days.weekday[self.case, places],
            positions=self.positions,
            covariates=self._covariates[0][places],
            effects=self.past.history.taken_out[self.case, self.positions] / self.unit,
        )

    @cached_property
    def held_out(self) -> list[Situations]:
        """Each cycle ahead of the held-out origins."""
        return [self._coming(True, ahead) for ahead in range(self.task.validated_steps // self.task.cycle)]

    @cached_property
    def real(self) -> list[Situations]:
        return [self._coming(False, ahead) for ahead in range(self.task.ahead)]

    def _coming(self, held_out: bool, ahead: int) -> Situations:
        """For the held-out origins or the real one. The default forecasts stand in for what they do not know."""
        task, (covariates, units) = self.task, self._covariates
        origins = self.past.origins[:-1] if held_out else self.past.origins[-1:]
        forecasts, effects = (
            each[0 if held_out else 1][self.case].reshape(len(origins), -1, task.cycle) / self.unit
            for each in (self.forecasts, self.effects)
        )
        places = np.maximum(origins[:, None] + ahead - _BACKS, 0)
        cycles, covariates = self.cycles.take(places, axis=0, mode="clip"), covariates[places]
        unknown = ahead - _BACKS[: ahead + 1]
        cycles[:, : len(unknown)] = forecasts[:, unknown]
        if held_out and task.covariates and (archived := task.covariates.archived) is not None:
            by_cycle = (archived / units).reshape(*archived.shape[:2], -1, task.cycle)
            covariates[:, : len(unknown)] = by_cycle.swapaxes(1, 2)[:, unknown]
        return Situations(
            before=cycles[:, 1:],
            expected=cycles[:, 0],
            missed=(self.cycles - self._expected)[origins - 1] * (ahead == 0),
            weekdays=self.past.history.days.weekday[self.case, places],
            positions=origins + ahead,
            covariates=covariates,
            effects=effects[:, ahead],
        )
