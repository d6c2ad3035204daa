"""Di Martino and Sessa's models: a trend plus seasons, and the plain fuzzy transform."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from sparkpsf.errors import Unsuitable
from sparkpsf.findings import Code
from sparkpsf.models.base import Model
from sparkpsf.models.fuzzy.partition import FuzzyTransform, grow
from sparkpsf.models.fuzzy.seasons import fit_trend, seasons_of
from sparkpsf.models.grid import mean_absolute
from sparkpsf.models.options import FOR_MATCHING
from sparkpsf.prepare.task import Fit, Task

_DEGREES = (0, 1, 2, 3)  # higher ones explode beyond the data
_THRESHOLDS = (1000.0, 20.0, 5.0, 0.0)  # from the coarsest partition, which any fit satisfies, to the finest
_CLEARLY_BETTER = 0.995  # a less simple setting must bring the error below this share


class Tuned(Model):
    """A model whose few settings are chosen one after the other on the held-out origins."""

    yearly = True
    fewest_cycles = 2
    candidates: ClassVar[dict[str, tuple[Any, ...]]]  # for each setting, the simplest first

    @abstractmethod
    def predict(self, task: Task, steps: int, **choice: Any) -> np.ndarray: ...

    def _errors(self, task: Task, choice: dict[str, Any]) -> np.ndarray:
        origins, steps = task.origins(self.options.validation), task.validated_steps
        return task.actuals(origins, steps) - [self.predict(task.before(each), steps, **choice) for each in origins]

    def forecast(self, task: Task) -> Fit:
        self.check(task)
        given = task.choice or {name: getattr(self.options, name) for name in self.candidates}
        choice = {name: values[0] if given[name] is None else given[name] for name, values in self.candidates.items()}
        errors = self._errors(task, choice)
        scored = task.scored(len(errors)).steps
        for name in (name for name in self.candidates if given[name] is None):
            for value in self.candidates[name][1:]:
                tried = self._errors(task, {**choice, name: value})
                if mean_absolute(tried[:, scored]) < _CLEARLY_BETTER * mean_absolute(errors[:, scored]):
                    choice[name], errors = value, tried
        return Fit(self.name, self.predict(task, task.horizon, **choice), errors, choice=choice)


class AvgSv(Tuned):
    """The trend plus each season's mean deviation from it."""

    name = "avgsv"
    ignores: ClassVar[tuple[str, ...]] = (*FOR_MATCHING, "threshold", "lags")
    candidates: ClassVar[dict[str, tuple[Any, ...]]] = {"degree": _DEGREES}

    @property
    def extrapolates_as_told(self) -> bool:
        return self.options.degree is not None

    def season_curve(self, places: np.ndarray, deviations: np.ndarray, size: float, **choice: Any) -> FuzzyTransform:
        return FuzzyTransform(places[:1], places[:1], deviations.mean(keepdims=True))

    def predict(self, task: Task, steps: int, **choice: Any) -> np.ndarray:
        return self.curve(task, 0, steps, over_time=False, **choice)

    def curve(self, task: Task, start: int, stop: int, over_time: bool, **choice: Any) -> np.ndarray:
        """The model's values from step `start` to before `stop`.

        `over_time` lays each season's partition over the whole history, as the paper does. That fits the past more
        closely and says nothing about the future, so forecasts lay it over the place within the season.
        """
        known = len(task.values)
        steps = np.arange(-known, stop)
        seasons, places = seasons_of(task, -known, stop, self.options.seasons)
        places = steps.astype(np.float64) if over_time else places
        result = fit_trend(task, choice["degree"])(steps)
        deviations = task.values - result[:known]
        for season in np.unique(seasons[known + start :]):
            seen = (seasons[:known] == season) & ~task.filled
            wanted = (seasons == season) & (steps >= start)
            if seen.any():
                size = np.abs(task.values[seen]).sum()
                curve = self.season_curve(places[:known][seen], deviations[seen], size, **choice)
                result[wanted] += curve(places[wanted])
        return result[known + start :]


class Tssf(AvgSv):
    """The trend plus a fuzzy transform of each season's deviations."""

    name = "tssf"
    ignores = (*FOR_MATCHING, "lags")
    candidates: ClassVar[dict[str, tuple[Any, ...]]] = {"degree": _DEGREES, "threshold": _THRESHOLDS}

    def season_curve(self, places: np.ndarray, deviations: np.ndarray, size: float, **choice: Any) -> FuzzyTransform:
        return grow(places, deviations, size, choice["threshold"])


class FTransform(Tuned):
    """One fuzzy transform of the values over their place in the cycle, and over earlier values if `lags` says so."""

    name = "ftransform"
    ignores = (*FOR_MATCHING, "degree", "seasons")
    candidates: ClassVar[dict[str, tuple[Any, ...]]] = {"threshold": (1000.0, 40.0, 30.0, 20.0, 10.0, 5.0, 2.0, 0.0)}

    def predict(self, task: Task, steps: int, **choice: Any) -> np.ndarray:
        lags, known = np.array(self.options.lags or (), dtype=np.int64), len(task.values)
        _, places = seasons_of(task, -known, steps, 1)
        rows = np.flatnonzero(~task.filled)
        rows = rows[rows >= lags.max(initial=0)]
        if not len(rows):
            raise Unsuitable(
                "too short: no observed value has all its lags before a held-out origin", code=Code.TOO_SHORT
            )
        points, targets = np.column_stack([places[rows], task.values[rows[:, None] - lags]]), task.values[rows]
        transform = grow(points, targets, np.abs(targets).sum(), choice["threshold"])
        if not len(lags):
            return transform(places[known:])
        values = np.append(task.values, np.empty(steps))
        for step in range(known, known + steps):
            values[step] = transform(np.append(places[step], values[step - lags]))[0]
        return values[known:]
