"""A series' response to its covariates, learned from how both change from one cycle to the next.

Changes keep trend and season from passing for weather. The constants were chosen on years before the benchmarks' test
periods.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import nnls

from sparkpsf.models.anchored.calendar import Days
from sparkpsf.models.anchored.covariates.design import FOLDS, Design
from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import Task
from sparkpsf.utils.arrays import known_median
from sparkpsf.utils.ridge import solve_ridge

_PENALTIES = (0.04, 0.3, 2.0)  # for a year of cycles, relative to a curve's mean square. The folds choose
_PENALISED_CYCLES = 365
_VARYING_PENALTY = 2  # times more for what varies over the day or the week
# How hard a cycle is weighed down for a large change, when covariates are judged, and then for a large residual.
_CHANGE_POWER = 0.5
_RESIDUAL_POWER = 1.5
_MOST_SHARE = 1.25  # of a fitted effect is believed, which makes up for the penalty where the effect is clear
_FEWEST_PAIRS = 6  # of observed cycles that follow each other
# A covariate must explain this share of the changes in the folds that it was not fitted on, and more with few cycles.
_LEAST_GAIN = 0.01
_LEAST_GAIN_CYCLES = 5


@dataclass(frozen=True)
class Response:
    """The fitted regression from the covariates to a series.

    gains: the share of the series' changes that each of the design's used covariates explains.
    coefficients: (1 + folds, terms) the fit on all cycles, and then the fits without each fold.
    """

    design: Design
    task: Task
    gains: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(cls, design: Design, task: Task, cycles: np.ndarray) -> "Response | None":
        """`cycles` is the history in the units in which effects add. None if no covariate helps."""
        sound = design.telling & ~np.isnan(task.cut(task.observed)) & task.usable[:, None]
        sound = sound[design.pairs] & sound[design.pairs - 1]
        pairs = int(sound.any(axis=1).sum())
        if pairs < _FEWEST_PAIRS or not design.bases:
            return None
        coefficients, gains = _Problem(design, *design.changes(cycles, sound), pairs).solve()
        return cls(design, task, gains, coefficients) if gains.any() else None

    def effects(self, curves: np.ndarray, off: np.ndarray) -> np.ndarray:
        """(used, rows, cycle) what each covariate adds, given some curves and which rows are days off."""
        owned = self.design.terms.owner == np.arange(len(self.gains))[:, None]
        return self.effects_with(self.coefficients[0] * owned, curves, off)

    def effects_with(self, coefficients: np.ndarray, curves: np.ndarray, off: np.ndarray) -> np.ndarray:
        """(fits, rows, cycle) the same for each of (fits, terms) coefficients."""
        by_step = _by_step(self.design, coefficients).astype(curves.dtype)
        both = (by_step.reshape(len(curves), 2 * len(coefficients), -1) @ curves).transpose(1, 2, 0)
        return np.ascontiguousarray(both[::2] + off[:, None] * both[1::2], dtype=np.float64)


def fit_responses(batch: Batch, days: Days, cycles: np.ndarray) -> dict[int, Response]:
    """By case, for those that some covariate helps."""
    designs: dict[Hashable, Design] = {}
    responses = {}
    for case, task in enumerate(batch.tasks):
        if (key := (task.covariates, task.axis, task.end, id(task.holidays), days.weekday[case, 0])) not in designs:
            designs[key] = Design.of(task, days.take(case))
        if response := Response.of(designs[key], task, cycles[case]):
            responses[case] = response
    return responses


def _by_step(design: Design, coefficients: np.ndarray) -> np.ndarray:
    """(cycle, fits, 2 * curves) each curve's coefficient at each step, from (fits, terms) coefficients."""
    table = np.zeros((len(design.waves), len(coefficients), 2 * len(design.owners)))
    table[design.terms.wave, :, design.terms.curve] = coefficients.T
    return (design.waves.T @ table.reshape(len(table), -1)).reshape(-1, *table.shape[1:])


@dataclass(frozen=True)
class _Problem:
    """The ridge regression from the terms to the series' changes from one cycle to the next.

    curves, series: their changes, as `Design.changes` gives them.
    pairs: how many of the pairs are sound.
    """

    design: Design
    curves: np.ndarray
    series: np.ndarray
    pairs: int

    def solve(self) -> tuple[np.ndarray, np.ndarray]:
        """`Response`'s coefficients, and each covariate's gain. One that does not help has 0 in both."""
        design, covariates = self.design, len(self.design.bases)
        # Weights from a fit would favour the covariates in the very folds that are to judge them.
        weighted = self._weighted(self.series, _CHANGE_POWER)
        edges = np.searchsorted(design.folds[design.pairs], np.arange(FOLDS + 1))
        grams = np.array([self._gram(weighted[:, :, start:stop]) for start, stop in pairwise(edges)])
        without_folds = grams.sum(axis=0) - grams
        owns = design.terms.owner == np.arange(covariates)[:, None]
        kept = np.ones(covariates, dtype=bool)
        while kept.any():
            chosen = owns[kept].any(axis=0)
            best = np.inf
            for penalty in _PENALTIES:
                fits = self._fit(without_folds, penalty, chosen)
                tested = _out_of_fold(grams, fits, owns[kept])
                shrinks, error = _shrinks(tested)
                if error >= best:
                    break
                best, found = error, (penalty, fits, tested, shrinks)
            penalty, fits, tested, shrinks = found
            others = [_shrinks(np.delete(np.delete(tested, n, 0), n, 1))[1] for n in range(len(shrinks))]
            unique = (np.array(others) - best) / (tested[-1, -1] + 1e-300)
            least = max(_LEAST_GAIN, _LEAST_GAIN_CYCLES / self.pairs)
            if unique.min() >= least:
                gains = np.zeros(covariates)
                gains[kept] = unique / unique.sum() * (1 - best / tested[-1, -1])
                fitted = _by_step(design, fits.mean(axis=0, keepdims=True)).astype(self.curves.dtype) @ self.curves
                final = self._fit(
                    self._gram(self._weighted(self.series - fitted, _RESIDUAL_POWER))[None], penalty, chosen
                )
                return np.vstack([final, fits]) * (shrinks @ owns[kept]), gains
            # Covariates may stand in for each other, so only the weaker half of those that fail goes at once.
            failing = np.argsort(unique, kind="stable")[: -(-np.count_nonzero(unique < least) // 2)]
            kept[np.flatnonzero(kept)[failing]] = False
        return np.zeros((1 + FOLDS, len(design.terms.owner))), np.zeros(covariates)

    def _weighted(self, residuals: np.ndarray, power: float) -> np.ndarray:
        """The changes of the curves and, last, the series, with less weight where `residuals` are larger than usual."""
        sizes = np.sqrt((residuals[:, 0] ** 2).mean(axis=0))
        usual = known_median(sizes[sizes > 0]) if sizes.any() else 1.0
        roots = (usual / np.maximum(sizes, usual)) ** (power / 2)
        cycle, curves, pairs = self.curves.shape
        weighted = np.empty((cycle, curves + 1, pairs), self.curves.dtype)
        np.multiply(self.curves, roots, out=weighted[:, :-1])
        np.multiply(self.series, roots, out=weighted[:, -1:])
        return weighted

    def _gram(self, weighted: np.ndarray) -> np.ndarray:
        """Of the terms and, last, the series. A wave is the same in every cycle, so it is multiplied in afterwards."""
        by_step = weighted @ weighted.swapaxes(1, 2)
        waves = self.design.waves.astype(by_step.dtype)
        products = (waves[:, None] * waves).reshape(-1, len(by_step)) @ by_step.reshape(len(by_step), -1)
        return products.take(self.design.gram_places).astype(np.float64, copy=False)

    def _fit(self, grams: np.ndarray, penalty: float, chosen: np.ndarray) -> np.ndarray:
        """(grams, terms) the coefficients of the `chosen` terms, and 0 for the others."""
        terms, rows = self.design.terms, np.flatnonzero(chosen)
        squares = grams[:, :-1, :-1] if chosen.all() else grams.take(rows, axis=1).take(rows, axis=2)
        varying = (terms.wave > 0) | (terms.curve >= len(self.design.owners))
        relative = penalty * np.sqrt(_PENALISED_CYCLES / self.pairs) * np.where(varying[rows], _VARYING_PENALTY, 1)
        coefficients = np.zeros((len(grams), len(chosen)))
        for own, square, moments in zip(coefficients, squares, grams[:, rows, -1], strict=True):
            own[rows] = solve_ridge(square, moments, relative * np.trace(square) / len(rows) + 1e-12)
        return coefficients


def _out_of_fold(grams: np.ndarray, fits: np.ndarray, owns: np.ndarray) -> np.ndarray:
    """The Gram matrix of each covariate's effect and, last, the series, over the folds that the fits did not see."""
    parts = np.zeros((len(fits), len(owns) + 1, grams.shape[1]))
    parts[:, :-1, :-1] = fits[:, None] * owns
    parts[:, -1, -1] = 1
    return (parts @ grams @ parts.transpose(0, 2, 1)).sum(axis=0)


def _shrinks(tested: np.ndarray) -> tuple[np.ndarray, float]:
    """The share of each effect that holds out of sample, and the squared error that then remains."""
    square, moments = tested[:-1, :-1], tested[:-1, -1]
    if not len(moments):
        return moments, float(tested[-1, -1])
    factor = np.linalg.cholesky(square + np.eye(len(moments)) * (1e-9 * np.trace(square) + 1e-300))
    shrinks = np.minimum(nnls(factor.T, np.linalg.solve(factor, moments))[0], _MOST_SHARE)
    return shrinks, float(tested[-1, -1] - 2 * shrinks @ moments + shrinks @ square @ shrinks)
