"""A task's history in the units in which the model works."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sparkpsf.models.anchored.calendar import WEEK, HolidayEffect
from sparkpsf.models.anchored.covariates.apply import Influence
from sparkpsf.models.anchored.holidays import HolidayEffects
from sparkpsf.models.anchored.transform import Transform, without_spikes
from sparkpsf.models.plausibility import sure_slope
from sparkpsf.prepare.task import Task
from sparkpsf.timeline.months import DAY

LOOK_BACK = 28  # the cycles that describe a position: four of each weekday

# Where cycles are nearly flat, this share of the whole series' deviation is the unit, so that it is never tiny.
_LEAST_DEVIATION = 0.08


@dataclass(frozen=True)
class History:
    """A task's cycles as the model sees them.

    cycles: (count, cycle) under the transform, and without any effects of holidays and covariates.
    """

    task: Task
    transform: Transform
    holidays: HolidayEffect | None
    cycles: np.ndarray
    influence: Influence | None = None

    @classmethod
    def of(cls, task: Task, logarithm: bool) -> "History":
        values = without_spikes(task.values, task.cycle)
        transform = Transform.of(values, logarithm)
        values = transform.forward(values)
        holidays = HolidayEffect.of(task, values)
        return cls(task, transform, holidays, task.cut(holidays.ordinary if holidays else values))

    def without_covariates(self) -> "History":
        """This history with the effect of the covariates taken out, as far as they help."""
        influence = Influence.of(self.task, self.cycles)
        if influence is None:
            return self
        return replace(self, cycles=self.cycles - influence.total[: self.task.count], influence=influence)

    def without_coming_holidays(self) -> "History | None":
        """This history as if the horizon had only ordinary days. None if it has no holiday anyway."""
        task = self.task
        if task.holidays is None or not task.axis.step.within_a_day:
            return None
        coming = np.isin(task.holidays, task.times(0, task.ahead * task.cycle) // DAY)
        if not coming.any():
            return None
        effect = self.holidays
        if effect:
            effect = replace(effect, marked=effect.marked & (np.arange(len(effect.marked)) < len(task.values)))
        return replace(self, task=replace(task, holidays=task.holidays[~coming]), holidays=effect)

    def expected(self, cycles: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Cycles in the series' own units, with the covariates' effect at `positions`."""
        return self.transform.back(cycles + self.influence.total[positions] if self.influence else cycles)

    @cached_property
    def holiday_effects(self) -> HolidayEffects | None:
        return HolidayEffects.of(self.task, self.cycles)

    @cached_property
    def _ordinary(self) -> np.ndarray:
        return (
            self.holiday_effects.ordinary(self.cycles, np.arange(len(self.cycles)))
            if self.holiday_effects
            else self.cycles
        )

    @cached_property
    def level(self) -> float:
        return self.cycles.mean()

    @cached_property
    def deviation(self) -> float:
        """The standard deviation within a usual cycle."""
        usual = np.median(self.cycles.std(axis=1))
        return max(usual, _LEAST_DEVIATION * self.cycles.std()) or 1.0

    def windows(self, positions: np.ndarray) -> np.ndarray:
        """(positions, LOOK_BACK, cycle) the cycles before each. The first week stands in for those before the start."""
        index = positions[:, None] - LOOK_BACK + np.arange(LOOK_BACK)
        stand_in = index % WEEK if self.task.daily else np.zeros_like(index)
        stand_in = np.where(stand_in < positions[:, None], stand_in, 0)
        windows = self._ordinary[np.where(index >= 0, index, stand_in)]
        if self.holiday_effects:
            windows[:, -1] = self.holiday_effects.ordinary(self.cycles[positions - 1], positions - 1, as_anchor=True)
        return windows

    def advance(self, windows: np.ndarray, forecasts: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The windows a cycle later, given the forecasts of the cycles at `positions`."""
        windows = np.concatenate([windows[:, 1:], forecasts[:, None]], axis=1)
        if self.holiday_effects:
            windows[:, -2] = self.holiday_effects.ordinary(windows[:, -2], positions - 1)
            windows[:, -1] = self.holiday_effects.ordinary(forecasts, positions, as_anchor=True)
        return windows

    @cached_property
    def _slope(self) -> float:
        """The latest cycles' trend in the series' own units, as far as the whole history bears it out."""
        means = self.task.cycles.mean(axis=1)
        return float(np.median([0, 2 * sure_slope(means), sure_slope(means[-LOOK_BACK:])]))

    def carried_on(self, origins: np.ndarray, ahead: int) -> np.ndarray:
        """(origins, cycle) a plain forecast of the cycle `ahead` after the first: the last like it, plus any trend."""
        back = np.where(self.task.daily & (origins >= WEEK), WEEK - ahead % WEEK, 1)
        like = origins - back
        # A straight line in the series' own units. In a logarithm's, it would grow ever faster.
        level = self.transform.back(self._ordinary[like]).mean(axis=1)
        later = np.maximum(level + self._slope * (back + ahead), self.transform.lowest)
        result = self._ordinary[like] + (self.transform.forward(later) - self.transform.forward(level))[:, None]
        return self.holiday_effects.on_holidays(result, origins + ahead) if self.holiday_effects else result

    def restore(self, forecasts: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """(origins, steps) forecasts in the series' own units."""
        if self.holidays:
            starts = len(self.task.values) - (self.task.count - origins) * self.task.cycle
            forecasts = forecasts + self.holidays.added(starts, forecasts.shape[1])
        if self.influence:
            forecasts = forecasts + self.influence.added(origins, forecasts.shape[1])
        return self.transform.back(forecasts)
