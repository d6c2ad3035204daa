"""The six forecasts that are blended, and the loop that feeds each forecast cycle back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparkpsf.models.anchored.predictors import Predictors, lag_change, predictors_at
from sparkpsf.models.anchored.regressions.kernel_ridge import KernelRidge
from sparkpsf.models.anchored.regressions.lags import lag_coefficients
from sparkpsf.models.anchored.training import TrainingSet
from sparkpsf.models.anchored.weights import rounded_weights
from sparkpsf.models.blend import Forecasts
from sparkpsf.utils.arrays import per_case

# Each part's weight before validation has its say. Chosen on the benchmarks' first years.
PRIOR = {"matches": 0.03, "shifted matches": 0.12, "ridge": 0.5, "nudged ridge": 0.25, "lags": 0.1, "naive": 0.0}
PARTS = tuple(PRIOR)
MATCH_PARTS = ("matches", "shifted matches")

# All examples share this much of a vote, so that likeness alone decides where nothing matches.
_TRACE_OF_A_VOTE = 0.05
# The share of the ridge's residual on the matches that is expected again. The rest is taken for noise.
_NUDGE = 0.5
# What a few cycles teach does not hold for weeks. From the third cycle on, the feedback is pulled towards the latest
# cycles carried on: half way once it is the square of the known cycles over this ahead, so in 3 days for 10 known.
_DOUBT = 30


class DrawnOn(NamedTuple):
    """How the real origin's forecast of a cycle draws on past cycles. Each field but the first is (cases,).

    shares: (cases, examples) their weights, as matches and as neighbours together.
    weight: what they count for in the blend.
    by_labels: how much of the `shares` is due to the votes for label matches.
    anchor, scale: the value before the cycle, and the unit of its changes, to which they are moved.
    """

    shares: np.ndarray
    weight: np.ndarray
    by_labels: np.ndarray
    anchor: np.ndarray
    scale: np.ndarray


class Rolled(NamedTuple):
    """The blend's forecasts, in the transform's units.

    by_matches: (cases, 1, steps) the real origin's by its matches alone.
    drawn_on: its fields have a second axis, for the cycles of the explained steps.
    """

    forecasts: Forecasts
    by_matches: np.ndarray
    drawn_on: DrawnOn


class Forecaster:
    """The fitted parts of the blend: the matches, the lag regression and the kernel ridge.

    votes: (cases, origins, examples) how much the chosen k and w vote for each example as a match.
    """

    def __init__(self, training: TrainingSet, votes: np.ndarray) -> None:
        self.training = training
        self.votes = votes
        self.coefficients = lag_coefficients(training.examples, training.weights, training.known)
        self.ridge = KernelRidge.fit(training.examples, training.space, training.weights, training.known[0])

    def shares(self, likeness: np.ndarray, ahead: int) -> np.ndarray:
        """(cases, origins, examples) the matches' weights. Further ahead, a vote passes to a later cycle."""
        votes = self.training.examples.passed_on(self.votes[:, -likeness.shape[1] :], ahead)
        shares = likeness * (votes + self._trace)
        return shares / np.maximum(shares.sum(axis=2, keepdims=True), 1e-300)

    def _drawn_on(self, predictors: Predictors, shares: np.ndarray, weights: np.ndarray, ahead: int) -> DrawnOn:
        """The arguments' last rows are the real origin's."""
        votes = self.training.examples.passed_on(self.votes[:, -1:], ahead)[:, 0]
        return DrawnOn(
            shares=shares[:, -1],
            weight=(weights[:, -1] * [name in MATCH_PARTS for name in PARTS]).sum(axis=1),
            by_labels=(shares[:, -1] * votes / (votes + self._trace[:, 0])).sum(axis=1),
            anchor=predictors.base[:, -1, -1],
            scale=predictors.scale[:, -1, 0],
        )

    @property
    def _trace(self) -> np.ndarray:
        return _TRACE_OF_A_VOTE / per_case(self.training.examples.sound.sum(axis=1), self.votes)

    def parts(self, predictors: Predictors, shares: np.ndarray, ahead: int) -> np.ndarray:
        """(cases, origins, parts, cycle) each part's anchored change, in the order of PARTS."""
        examples = self.training.examples
        rows = len(predictors)
        coefficients = self.coefficients[:, -rows:]
        rounded = rounded_weights(shares, examples.change.dtype)
        lags = predictors.by_lags(coefficients)
        matched_lags = (rounded[:, None] @ examples.lags.swapaxes(1, 2)).swapaxes(1, 2)
        matched_change = rounded @ self.ridge.change
        ridge = self._by_ridge(predictors, ahead)
        parts = {
            "matches": matched_change + shares @ examples.last - predictors.last * shares.sum(axis=2, keepdims=True),
            "shifted matches": matched_change
            + lags
            - lag_change(rounded @ examples.offsets, matched_lags, coefficients),
            "ridge": ridge,
            "nudged ridge": ridge + _NUDGE * (rounded @ self.ridge.residuals),
            "lags": lags,
            "naive": np.zeros_like(lags),
        }
        return np.stack([parts[name] for name in PARTS], axis=2)

    def _by_ridge(self, predictors: Predictors, ahead: int) -> np.ndarray:
        """In their first cycle the held-out origins are examples, whose forecasts the fit has made already."""
        known = self.training.known[-len(predictors) :]
        if ahead:
            return self.ridge.predict(predictors, known)
        held_out = np.flatnonzero(self.training.examples.own[0])[1 - len(known) :]
        real = self.ridge.predict(predictors.take(slice(-1, None)), known[-1:])
        return np.concatenate([self.ridge.predict_examples(held_out, known[:-1]), real], axis=1)

    def roll(
        self,
        predictors: Predictors,
        shares: np.ndarray,
        parts: np.ndarray,
        weights: np.ndarray,
        limits: np.ndarray,
        blend: Callable[[Predictors, np.ndarray, int], np.ndarray],
    ) -> Rolled:
        """Forecast cycle after cycle, from the first one's `predictors`, `shares` and `parts`.

        `weights` is the blend, (cases, origins, parts). It serves all cycles, unless only later steps are delivered:
        then `blend` fits it again for each cycle with some. The (2, cases, cycles ahead) `limits` keep the feedback
        from running away.
        """
        history = self.training.history
        task = history.batch.any
        validated, explained = task.validated_steps // task.cycle, task.explained.cycles
        windows = None
        cycles: list[np.ndarray] = []
        by_matches, drawn_on = [], []
        for ahead in range(task.ahead):
            rows = slice(None) if ahead < validated else slice(-1, None)
            origins = self.training.origins[rows]
            if ahead:
                windows = (windows or history.windows(origins[None])).take(rows)
                windows = history.advance(windows, cycles[-1][:, rows])
                predictors = predictors_at(history, origins[None] + ahead, windows)
                shares = self.shares(self.training.likeness(predictors), ahead)
                parts = self.parts(predictors, shares, ahead)
                if 0 < task.lead < (ahead + 1) * task.cycle and ahead < validated:
                    weights = blend(predictors, parts, ahead)
            if ahead in explained:
                drawn_on.append(self._drawn_on(predictors, shares, weights, ahead))
            by_matches.append(predictors.decode(parts[:, :, PARTS.index("matches")])[:, -1:])
            blended = predictors.decode((weights[:, rows, None] @ parts)[:, :, 0])
            if ahead > 1:
                doubt = (ahead - 1) / (ahead - 1 + origins[:, None] ** 2 / _DOUBT)
                blended += doubt * (history.carried_on(origins, ahead) - blended)
            cycles.append(np.ascontiguousarray(np.clip(blended, *limits[:, :, ahead, None, None])))
        stacked = DrawnOn(*(np.stack(each, axis=1) for each in zip(*drawn_on, strict=True)))
        return Rolled(Forecasts.joined(cycles, validated), np.concatenate(by_matches, axis=2), stacked)
