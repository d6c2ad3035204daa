"""What the learned response adds to a task's cycles: taken out of the history, and put back on the forecast."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparkpsf.models.anchored.covariates.fit import Response, covariate_cycles
from sparkpsf.models.anchored.transform import Transform
from sparkpsf.prepare.covariate_gaps import completed, nearness
from sparkpsf.prepare.covariates import Effect
from sparkpsf.prepare.task import Task

_NORMAL_CYCLES = 7  # the last of which are a covariate's recent normal
_WARM_UP = 3  # cycles, over which the running means settle
_MOST_SIGNALS = 3  # covariates whose own curves are compared when matches are chosen
_FULL_GAIN = 0.3  # a covariate that explains less of the changes counts less in that
_CURVE_POINTS = 21


@dataclass(frozen=True)
class Influence:
    """What the covariates add to a task's cycles, in the transform's units."""

    task: Task
    response: Response

    @classmethod
    def of(cls, task: Task, cycles: np.ndarray) -> "Influence | None":
        response = Response.of(task, cycles) if task.covariates else None
        return cls(task, response) if response else None

    @cached_property
    def _by_covariate(self) -> np.ndarray:
        """(used, cycles + ahead, cycle) each covariate's effect.

        Deep in a gap the usual effect counts, and not the effect of the usual value: the mean wind may be a calm.
        """
        task, response = self.task, self.response
        assert task.covariates is not None
        effects = response.effects(response.curves, response.off)
        start = task.end - task.count * task.cycle
        guessed = task.covariates.guessed_between(start, start + effects[0].size)[response.used]
        for effect, missing in zip(effects, guessed, strict=True):
            if missing.any():
                usual = completed(np.where(missing, np.nan, effect.ravel()), False, task.cycle)
                effect.flat = usual + nearness(missing, task.cycle).max(axis=0) * (effect.ravel() - usual)
        return effects

    @cached_property
    def _centre(self) -> float:
        return self._by_covariate[:, : self.task.count].sum(axis=0).mean()

    @cached_property
    def total(self) -> np.ndarray:
        """(cycles + ahead, cycle) the effect of all covariates together. Its mean over the history is 0."""
        return self._by_covariate.sum(axis=0) - self._centre

    @cached_property
    def signals(self) -> np.ndarray:
        """(covariates, cycles + ahead, cycle) the most helpful numbers, standardised and weighted by their gain."""
        response = self.response
        values = covariate_cycles(self.task)
        order = [
            n
            for n in np.argsort(-response.gains, kind="stable")
            if response.gains[n] and response.bases[n].levels is None
        ]
        signals = [
            response.bases[n].standardised(values[response.used[n]]) * np.sqrt(min(response.gains[n] / _FULL_GAIN, 1))
            for n in order[:_MOST_SIGNALS]
        ]
        return np.array(signals).reshape(-1, *values.shape[1:])

    def added(self, origins: np.ndarray, steps: int) -> np.ndarray:
        """(origins, steps) the effect that each origin would have expected over its horizon.

        The last cycle before an origin has the effect that really came. A held-out origin must not profit from having
        been fitted on, nor from knowing the weather that came.
        """
        task = self.task
        ahead = origins[:, None] + np.arange(-(-steps // task.cycle))
        added = self.total[ahead]
        if origins[0] < task.count:
            added = added + self._out_of_sample(origins, ahead) + self._as_expected(origins, ahead)
        return added.reshape(len(origins), -1)[:, :steps]

    def _out_of_sample(self, origins: np.ndarray, ahead: np.ndarray) -> np.ndarray:
        response = self.response
        first = origins[0] - 1
        late = [each[:, first:] for each in response.curves]
        fits = range(len(response.coefficients))
        effects = np.array([response.effects(late, response.off[first:], fit).sum(axis=0) for fit in fits])
        errors = effects[1:] - effects[0]
        folds = response.folds[origins, None]
        return errors[folds, ahead - first] - errors[folds, origins[:, None] - 1 - first]

    def _as_expected(self, origins: np.ndarray, ahead: np.ndarray) -> np.ndarray | float:
        assert self.task.covariates is not None
        archived = self.task.covariates.archived
        if archived is None:
            return 0.0
        before = np.maximum(origins[:, None] - np.arange(_WARM_UP, 0, -1), 0)
        cycles = np.hstack([before, ahead])
        came = covariate_cycles(self.task)[:, cycles]
        expected = came.copy()
        expected[:, :, _WARM_UP:] = archived.transpose(1, 0, 2).reshape(len(came), *ahead.shape, -1)
        off = self.response.off[cycles]
        return (self._effects_of(expected, off) - self._effects_of(came, off)).sum(axis=0)[:, _WARM_UP:]

    def _effects_of(self, values: np.ndarray, off: np.ndarray) -> np.ndarray:
        """(used, rows, cycles, cycle) the effects of other `values`, given as (covariates, rows, cycles, cycle)."""
        response = self.response
        curves = [
            basis.curves(values[index].reshape(len(off), -1)).reshape(-1, off.size, self.task.cycle)
            for index, basis in zip(response.used, response.bases, strict=True)
        ]
        return response.effects(curves, off.ravel()).reshape(-1, *values.shape[1:])

    def effects(self, forecast: np.ndarray, transform: Transform) -> dict[int, Effect]:
        """By the index of each covariate that has a basis, for a `forecast` in the series' units.

        Together they are the forecast less what it would be at the recent normal.
        """
        task, response = self.task, self.response
        assert task.covariates is not None
        recent = slice(max(task.count - _NORMAL_CYCLES, 0), task.count)
        normal = self._by_covariate[:, recent].mean(axis=1)
        beyond = (self._by_covariate[:, task.count :] - normal[:, None]).reshape(len(normal), -1)[:, : len(forecast)]
        scaled = transform.forward(np.maximum(forecast, transform.lowest))
        # Through a logarithm, all share one factor: the slope between the two forecasts.
        together = np.where(np.abs(beyond.sum(axis=0)) > 1e-6, beyond.sum(axis=0), 1e-6)
        added = beyond * (transform.back(scaled) - transform.back(scaled - together)) / together

        past = covariate_cycles(task)[:, : task.count].reshape(len(task.covariates.names), -1)
        points = np.linspace(past.min(axis=1), past.max(axis=1), _CURVE_POINTS).T
        steady = np.broadcast_to(points[:, :, None, None], (*points.shape, 1, task.cycle))
        responses = self._effects_of(steady, np.zeros((_CURVE_POINTS, 1), dtype=bool))[:, :, 0] - normal[:, None]
        level = transform.forward(np.maximum(task.cycles[recent], transform.lowest)).mean(axis=0)
        curves = (transform.back(level + responses) - transform.back(level)).mean(axis=2)
        return {
            index: Effect(task.covariates.names[index], added[n], np.column_stack([points[index], curves[n]]))
            for n, index in enumerate(response.used)
            if response.gains[n]
        }
