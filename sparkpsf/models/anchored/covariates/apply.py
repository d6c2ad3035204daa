"""What the learned responses add to a batch's cycles: taken out of the history, and put back on the forecast."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparkpsf.models.anchored.covariates.fit import Response
from sparkpsf.models.anchored.transform import Transform
from sparkpsf.prepare.covariate_gaps import completed, nearness
from sparkpsf.prepare.covariates import Effect
from sparkpsf.utils.arrays import flat, per_case

_NORMAL_CYCLES = 7  # the last of which are a covariate's recent normal
_MOST_SIGNALS = 3  # covariates whose own curves are compared when matches are chosen
_FULL_GAIN = 0.3  # a covariate that explains less of the changes counts less in that


@dataclass(frozen=True)
class Influences:
    """What the covariates add to a batch's cycles, in the transform's units. Each case has a response."""

    responses: list[Response]

    @cached_property
    def _by_covariate(self) -> list[np.ndarray]:
        return list(map(_effects, self.responses))

    @cached_property
    def total(self) -> np.ndarray:
        """(cases, cycles + ahead, cycle) the effect of all covariates together. Its mean over the history is 0."""
        total = np.array([effects.sum(axis=0) for effects in self._by_covariate])
        return total - per_case(flat(total[:, : self.responses[0].task.count]).mean(axis=1), total)

    @cached_property
    def signals(self) -> np.ndarray:
        """(signals, cases, cycles + ahead, cycle) the most helpful numbers, standardised and weighted by their gain.

        A case with fewer has zeros.
        """
        shared = self.responses[0].design
        signals = np.zeros((min(len(shared.values), _MOST_SIGNALS), *self.total.shape), shared.curves.dtype)
        for case, response in enumerate(self.responses):
            design, gains = response.design, response.gains
            order = [n for n in np.argsort(-gains, kind="stable") if gains[n] and design.bases[n].levels is None]
            for signal, n in zip(signals[:, case], order, strict=False):
                values = design.bases[n].standardised(design.values[design.used[n]])
                signal[:] = values * np.sqrt(min(gains[n] / _FULL_GAIN, 1))
        return signals

    def added(self, origins: np.ndarray, steps: int) -> np.ndarray:
        """(cases, origins, steps) the effect that each origin would have expected over its horizon.

        The last cycle before an origin has the effect that really came. A held-out origin must not profit from having
        been fitted on, nor from knowing the weather that came.
        """
        task = self.responses[0].task
        ahead = origins[:, None] + np.arange(-(-steps // task.cycle))
        added = self.total.take(ahead, axis=1)
        for case, response in enumerate(self.responses) if origins[0] < task.count else ():
            added[case] += _out_of_sample(response, ahead) + _as_expected(response, ahead)
        return added.reshape(len(added), len(origins), -1)[:, :, :steps]

    def effects(self, case: int, forecast: np.ndarray, transform: Transform) -> dict[int, Effect]:
        """By the index of each covariate that helps a case, for its own `forecast` and `transform`.

        Together they are the forecast less what it would be at the recent normal.
        """
        response, effects = self.responses[case], self._by_covariate[case]
        task = response.task
        recent = slice(max(task.count - _NORMAL_CYCLES, 0), task.count)
        normal = effects[:, recent].mean(axis=1, keepdims=True)
        beyond = (effects[:, task.count :] - normal).reshape(len(normal), -1)[:, : len(forecast)]
        scaled = transform.forward(transform.raised(forecast[None]))
        # Through a logarithm, all share one factor: the slope between the two forecasts.
        together = np.where(np.abs(beyond.sum(axis=0)) > 1e-6, beyond.sum(axis=0), 1e-6)
        added = beyond * (transform.back(scaled) - transform.back(scaled - together)) / together

        design = response.design
        responses = response.effects(design.steady, np.zeros(design.points.shape[1], dtype=bool)) - normal
        level = transform.forward(transform.raised(task.cycles[None, recent])).mean(axis=1, keepdims=True)
        curves = (transform.back(level + responses) - transform.back(level)).mean(axis=2)
        return {
            index: Effect(design.covariates.names[index], added[n], np.column_stack([design.points[index], curves[n]]))
            for n, index in enumerate(design.used)
            if response.gains[n]
        }


def _effects(response: Response) -> np.ndarray:
    """(used, cycles + ahead, cycle) each covariate's effect.

    Deep in a gap the usual effect counts, and not the effect of the usual value: the mean wind may be a calm.
    """
    design, cycle = response.design, response.design.task.cycle
    effects = response.effects(design.curves, design.off)
    for effect, missing in zip(effects, design.guessed, strict=True):
        if missing.any():
            usual = completed(np.where(missing, np.nan, effect.ravel()), False, cycle)
            effect.flat = usual + nearness(missing, cycle).max(axis=0) * (effect.ravel() - usual)
    return effects


def _out_of_sample(response: Response, ahead: np.ndarray) -> np.ndarray:
    """(origins, cycles, cycle) what the fit without each origin's fold adds. `ahead` has the cycles after each."""
    design, first = response.design, ahead[0, 0] - 1
    differences = response.coefficients[1:] - response.coefficients[0]
    errors = response.effects_with(differences, design.curves[:, :, first:], design.off[first:])
    folds = design.folds[ahead[:, :1]]
    return errors[folds, ahead - first] - errors[folds, ahead[:, :1] - 1 - first]


def _as_expected(response: Response, ahead: np.ndarray) -> np.ndarray | float:
    """The same for the covariates that were expected at each origin, against those that came."""
    design = response.design
    if design.surprises is None:
        return 0.0
    effects = response.effects_with(response.coefficients[:1], design.surprises, design.off[ahead.ravel()])
    return effects.reshape(*ahead.shape, -1)
