"""A series' response to its covariates, learned from how both change from one cycle to the next.

Changes keep trend and season from passing for weather. The constants were chosen on years before the benchmarks' test
periods.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from sparkpsf.models.anchored.calendar import SATURDAY, WEEK, describe_days
from sparkpsf.models.anchored.covariates.basis import Basis, waves
from sparkpsf.prepare.task import Task
from sparkpsf.utils.ridge import solve_ridge

_CARRIED = 0.8  # of the cycle before is taken off. Less than all of it, since levels tell something too
_PENALTIES = (0.04, 0.3, 2.0)  # for a year of cycles, relative to a curve's mean square. The folds choose
_PENALISED_CYCLES = 365
_VARYING_PENALTY = 2  # times more for what varies over the day or the week
# How hard a cycle is weighed down for a large change, when covariates are judged, and then for a large residual.
_CHANGE_POWER = 0.5
_RESIDUAL_POWER = 1.5
_MOST_SHARE = 1.25  # of a fitted effect is believed, which makes up for the penalty where the effect is clear
_FOLDS = 4
_FEWEST_PAIRS = 6  # of observed cycles that follow each other
_WEEKS_FOR_WEEKDAYS = 6  # with fewer, days are told apart only as working days and days off
# A covariate must explain this share of the changes in the folds that it was not fitted on, and more with few cycles.
_LEAST_GAIN = 0.01
_LEAST_GAIN_CYCLES = 5


class _Terms(NamedTuple):
    """For each coefficient: its curve, its wave and its covariate. The curves on days off follow all others."""

    curve: np.ndarray
    wave: np.ndarray
    owner: np.ndarray


@dataclass(frozen=True)
class Response:
    """The fitted regression from the covariates to a series.

    used: the indices of the task's covariates that help.
    gains: the share of the series' changes that each used covariate explains.
    coefficients: (1 + folds, terms) the fit on all cycles, and then the fits without each fold.
    folds: (cycles,) the fold of each cycle.
    off: (cycles + ahead,) whether each cycle is a day off.
    curves: for each used covariate, its basis' curves as (curves, cycles + ahead, cycle).
    """

    used: list[int]
    bases: list[Basis]
    gains: np.ndarray
    terms: _Terms
    coefficients: np.ndarray
    folds: np.ndarray
    off: np.ndarray
    curves: list[np.ndarray]

    @classmethod
    def of(cls, task: Task, cycles: np.ndarray) -> "Response | None":
        """`cycles` is the history in the units in which effects add. None if no covariate helps."""
        assert task.covariates is not None
        count, cycle = cycles.shape
        values = covariate_cycles(task)
        known = task.covariates.known_between(task.end - count * cycle, task.end).reshape(count, cycle)
        sound = known & ~np.isnan(task.cut(task.observed)) & task.usable[:, None]
        days = describe_days(task, np.arange(count + task.ahead))
        sound &= days.since_sunday[:count, None] == 0
        sound = sound[1:] & sound[:-1]
        pairs = int(sound.any(axis=1).sum())
        if pairs < _FEWEST_PAIRS:
            return None

        found = [
            Basis.of(own[:count].ravel(), own[count:].ravel(), discrete, task, len(values))
            for own, discrete in zip(values, task.covariates.discrete, strict=True)
        ]
        used = [index for index, basis in enumerate(found) if basis]
        bases = [basis for basis in found if basis]
        if not bases:
            return None
        curves = [
            x.curves(values[n].reshape(1, -1)).reshape(-1, *values.shape[1:]) for n, x in zip(used, bases, strict=True)
        ]
        off = days.weekday >= SATURDAY
        kinds = days.weekday[1:count] if count >= _WEEKS_FOR_WEEKDAYS * WEEK else off[1:count] + 2 * off[: count - 1]
        folds = np.arange(count) // min(WEEK, max(count // (2 * _FOLDS), 1)) % _FOLDS
        terms = _terms(bases, cycle, bool(off.any()))
        problem = _Problem(_changes(curves, off[:count], cycles, kinds, sound), terms, folds[1:], pairs)
        coefficients, gains = problem.solve(len(bases))
        if not gains.any():
            return None
        return cls(used, bases, gains, terms, coefficients, folds, off, curves)

    def effects(self, curves: list[np.ndarray], off: np.ndarray, fit: int = 0) -> np.ndarray:
        """(used, cycles, cycle) what each adds, given its (curves, cycles, cycle) and which cycles are days off."""
        cycle = curves[0].shape[2]
        total = sum(map(len, curves))
        table = np.zeros((2 * total, len(waves(cycle))))
        table[self.terms.curve, self.terms.wave] = self.coefficients[fit]
        by_step = table @ waves(cycle)
        effects = []
        for own, first in zip(curves, np.cumsum([0, *map(len, curves)]), strict=False):
            always = np.einsum("cns,cs->ns", own, by_step[first : first + len(own)])
            effects.append(always + off[:, None] * np.tensordot(table[total + first :][: len(own), 0], own, 1))
        return np.array(effects)


def covariate_cycles(task: Task) -> np.ndarray:
    """(covariates, cycles + ahead, cycle) the task's covariates, cut into cycles as its values are."""
    assert task.covariates is not None
    values = task.covariates.between(task.end - task.count * task.cycle, task.end + task.ahead * task.cycle)
    return values.reshape(len(values), -1, task.cycle)


def _terms(bases: list[Basis], cycle: int, has_days_off: bool) -> _Terms:
    most = len(waves(cycle))
    curves = [(owner, harmonics) for owner, basis in enumerate(bases) for harmonics in basis.harmonics]
    found = [
        (n, wave, owner) for n, (owner, harmonics) in enumerate(curves) for wave in range(min(1 + 2 * harmonics, most))
    ]
    if has_days_off:
        found += [(len(curves) + n, 0, owner) for n, (owner, _) in enumerate(curves)]
    return _Terms(*np.array(found).T)


def _changes(
    curves: list[np.ndarray], off: np.ndarray, cycles: np.ndarray, kinds: np.ndarray, sound: np.ndarray
) -> np.ndarray:
    """(cycle, 2 * curves + 1, cycles - 1) the changes of the curves, of those on days off, and last of the series.

    Each is less the mean change into its kind of day, and 0 where it is not `sound`.
    """
    count, cycle = cycles.shape
    total = sum(map(len, curves))
    levels = np.empty((cycle, 2 * total + 1, count))
    np.concatenate([each[:, :count].transpose(2, 0, 1) for each in curves], axis=1, out=levels[:, :total])
    np.multiply(levels[:, :total], off, out=levels[:, total:-1])
    levels[:, -1] = cycles.T
    changes = levels[:, :, 1:] - _CARRIED * levels[:, :, :-1]
    members = (kinds[:, None] == np.unique(kinds)) * sound.T[:, :, None]  # (cycle, cycles - 1, kinds)
    means = changes @ (members / np.maximum(members.sum(axis=1, keepdims=True), 1))
    changes -= means @ members.transpose(0, 2, 1).astype(np.float64)
    changes *= sound.T[:, None]
    return changes


@dataclass(frozen=True)
class _Problem:
    """The ridge regression from the terms to the series' changes from one cycle to the next.

    folds: (cycles - 1,) the fold of each pair of cycles.
    pairs: how many of the pairs are sound.
    """

    changes: np.ndarray
    terms: _Terms
    folds: np.ndarray
    pairs: int

    def solve(self, covariates: int) -> tuple[np.ndarray, np.ndarray]:
        """`Response`'s coefficients, and each covariate's gain. One that does not help has 0 in both."""
        # Weights from a fit would favour the covariates in the very folds that are to judge them.
        weights = self._robust_weights(np.zeros(len(self.terms.owner)), _CHANGE_POWER)
        grams = np.array([self._gram(np.flatnonzero(self.folds == fold), weights) for fold in range(_FOLDS)])
        total = grams.sum(axis=0)
        owns = self.terms.owner == np.arange(covariates)[:, None]
        kept = np.ones(covariates, dtype=bool)
        while kept.any():
            chosen = owns[kept].any(axis=0)
            best = np.inf
            for penalty in _PENALTIES:
                fits = np.array([self._fit(total - gram, penalty, chosen) for gram in grams])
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
                weights = self._robust_weights(fits.mean(axis=0), _RESIDUAL_POWER)
                final = self._fit(self._gram(np.arange(len(weights)), weights), penalty, chosen)
                return np.vstack([final, fits]) * (shrinks @ owns[kept]), gains
            # Covariates may stand in for each other, so only the weaker half of those that fail goes at once.
            failing = np.argsort(unique, kind="stable")[: -(-np.count_nonzero(unique < least) // 2)]
            kept[np.flatnonzero(kept)[failing]] = False
        return np.zeros((1 + _FOLDS, len(self.terms.owner))), np.zeros(covariates)

    def _robust_weights(self, coefficients: np.ndarray, power: float) -> np.ndarray:
        """(cycles - 1,) a weight for each pair of cycles, less where the coefficients miss by more than usual."""
        table = np.zeros((self.changes.shape[1], len(self._waves)))
        table[self.terms.curve, self.terms.wave] = -coefficients
        table[-1, 0] = 1
        residuals = ((table @ self._waves).T[:, None] @ self.changes)[:, 0]
        sizes = np.sqrt((residuals**2).mean(axis=0))
        usual = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
        return (usual / np.maximum(sizes, usual)) ** power

    @cached_property
    def _waves(self) -> np.ndarray:
        return waves(len(self.changes))

    @cached_property
    def _places(self) -> np.ndarray:
        """(terms + 1, terms + 1) where each entry of a Gram matrix lies among all products of waves and of curves."""
        size, count = self.changes.shape[1], len(self._waves)
        curve, wave = np.append(self.terms.curve, size - 1), np.append(self.terms.wave, 0)
        return ((wave[:, None] * count + wave) * size + curve[:, None]) * size + curve

    def _gram(self, cycles: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Of the terms and, last, the series. A wave is the same in every cycle, so it is multiplied in afterwards."""
        changes = self.changes.take(cycles, axis=2) * np.sqrt(weights[cycles])
        by_step = changes @ changes.transpose(0, 2, 1)
        products = (self._waves[:, None] * self._waves).reshape(-1, len(by_step))
        return (products @ by_step.reshape(len(by_step), -1)).take(self._places)

    def _fit(self, gram: np.ndarray, penalty: float, chosen: np.ndarray) -> np.ndarray:
        """(terms,) the coefficients of the `chosen` terms, and 0 for the others."""
        rows = np.flatnonzero(chosen)
        square = gram[rows][:, rows]
        varying = (self.terms.wave > 0) | (self.terms.curve >= self.changes.shape[1] // 2)
        scale = penalty * np.sqrt(_PENALISED_CYCLES / self.pairs) * np.trace(square) / len(rows)
        penalties = scale * np.where(varying[rows], _VARYING_PENALTY, 1) + 1e-12
        coefficients = np.zeros(len(chosen))
        coefficients[rows] = solve_ridge(square, gram[rows, -1], penalties)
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
