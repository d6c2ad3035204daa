"""The last check on any model's forecast: how far it may lie from the history and from seasonal naive."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sparkpsf.errors import Implausible
from sparkpsf.findings import Code, Finding, as_findings
from sparkpsf.models.base import MODELS, Model
from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.utils.arrays import at_rank, repeated
from sparkpsf.utils.numbers import for_people

# A forecast may leave the history's range by this share of it, and further only as a real trend would.
_MARGIN = 0.5
# A forecast cycle may be this many times as far from the last cycle as any past one is. A share of the range is added
# for what a short history has not shown yet, such as its first weekend.
_FURTHER = 1.5
_UNSEEN_SHARE = 0.25

# A trend is looked for in the whole history, the last four weeks and the last week, where cycles are days.
_TREND_CYCLES = (None, 28, 8)
_FEWEST_FOR_A_TREND = 3
# Only the part of a slope that lies beyond two standard errors counts. Few cycles add to that, about as Student's t.
_STANDARD_ERRORS = 2
_FEW_CYCLES_ERRORS = 10
_ACCELERATION = 2  # growth may go on at this many times its pace, and peaks grow faster than means


def check_plausible(model: Model, batch: Batch, fits: Sequence[Fit]) -> list[Fit]:
    """The fits, with their notes and the model's caveats as findings. Raises `Implausible` if one must be replaced."""
    return list(map(partial(_accepted, model), batch.tasks, fits, objections(batch, fits)))


def _accepted(model: Model, task: Task, fit: Fit, objection: str | None) -> Fit:
    if not np.isfinite(fit.forecast).all():
        raise ArithmeticError(f"{fit.model} gave a forecast that is not finite")
    if objection and not model.extrapolates_as_told:
        raise Implausible(objection)
    used = model if fit.model == model.name else MODELS.get(fit.model, type(model))(model.options)
    doubted = Finding(Code.IMPLAUSIBLE, objection) if objection else None
    findings = as_findings([*fit.findings, fit.note, doubted, *used.caveats(task)])
    return replace(fit, note=None, findings=findings) if findings else fit


def objections(batch: Batch, fits: Sequence[Fit]) -> list[str | None]:
    """For each task, why its forecast cannot be believed, or None if it can."""
    task, low, high = batch.any, batch.lowest, batch.highest
    forecasts = np.array([fit.forecast for fit in fits])
    found: dict[int, str] = {}
    if task.count:
        rounding = 1e-9 * np.maximum(np.abs(low), np.abs(high))
        given_out = np.where(low[:, None] >= 0, np.maximum(forecasts, 0), forecasts)
        drift = Drift.of(batch.cycle_means)
        found = _far_from_naive(batch, given_out, drift, rounding) | _out_of_range(batch, given_out, drift, rounding)
    found |= dict.fromkeys(np.flatnonzero(~np.isfinite(forecasts).all(axis=1)), "gave a forecast that is not finite")
    return [f"implausible: {fit.model} {found[case]}" if case in found else None for case, fit in enumerate(fits)]


def _out_of_range(batch: Batch, forecasts: np.ndarray, drift: "Drift", rounding: np.ndarray) -> dict[int, str]:
    low, high = batch.lowest, batch.highest
    ahead = np.arange(forecasts.shape[1]) // batch.any.cycle
    lowest, highest = drift.limits(low, high, _MARGIN, batch.any.ahead)
    beyond = np.maximum(lowest[:, ahead] - forecasts, forecasts - highest[:, ahead])
    worst = at_rank(forecasts, beyond.argmax(axis=1))
    return {
        case: f"forecast {for_people(worst[case])}, "
        f"and the history lies between {for_people(low[case])} and {for_people(high[case])}"
        for case in np.flatnonzero(beyond.max(axis=1) > rounding).tolist()
    }


def _far_from_naive(batch: Batch, forecasts: np.ndarray, drift: "Drift", rounding: np.ndarray) -> dict[int, str]:
    cycle, steps = batch.any.cycle, forecasts.shape[1]
    last = batch.cycles[:, -1]
    # A part of a cycle is measured as a whole one would be whose other steps agree with the last.
    distances = np.add.reduceat(np.abs(forecasts - repeated(last, steps)), np.arange(0, steps, cycle), axis=1) / cycle
    farthest = np.abs(batch.cycles - last[:, None]).mean(axis=2).max(axis=1)
    allowed = _FURTHER * farthest + _UNSEEN_SHARE * (batch.highest - batch.lowest) + rounding
    allowed = allowed[:, None] + np.maximum(*drift)[:, None] * np.arange(1, batch.any.ahead + 1)
    return {
        case: f"forecast a cycle {for_people(distances[case].max())} from seasonal naive on average, "
        f"and no past cycle is further than {for_people(farthest[case])}"
        for case in np.flatnonzero((distances > allowed).any(axis=1)).tolist()
    }


class Drift(NamedTuple):
    """(cases,) the most that a real trend could add per cycle, downwards and upwards. Neither is negative."""

    down: np.ndarray
    up: np.ndarray

    @classmethod
    def of(cls, means: np.ndarray) -> "Drift":
        """From the (cases, cycles) means of the cycles. A slope that noise could explain gives none."""
        slopes = np.array([sure_slopes(means[:, -count:] if count else means) for count in _TREND_CYCLES])
        return cls(-_ACCELERATION * slopes.min(axis=0, initial=0), _ACCELERATION * slopes.max(axis=0, initial=0))

    def limits(self, low: np.ndarray, high: np.ndarray, margin: float, ahead: int) -> tuple[np.ndarray, np.ndarray]:
        """(cases, ahead) for each coming cycle: `low` to `high`, widened by a share of that range and by the trend."""
        cycles = np.arange(1, ahead + 1)
        room = margin * (high - low)
        return (low - room)[:, None] - self.down[:, None] * cycles, (high + room)[:, None] + self.up[:, None] * cycles


def sure_slopes(values: np.ndarray) -> np.ndarray:
    """(cases,) the part of a straight line's slope through each row that noise cannot explain."""
    count = values.shape[1]
    if count < _FEWEST_FOR_A_TREND:
        return np.zeros(len(values))
    steps = np.arange(count) - (count - 1) / 2
    centred = values - values.mean(axis=1, keepdims=True)
    slopes = (centred * steps).sum(axis=1) / (steps @ steps)
    freedom = count - 2
    errors = np.sqrt(((centred - slopes[:, None] * steps) ** 2).sum(axis=1) / freedom / (steps @ steps))
    doubts = (_STANDARD_ERRORS + _FEW_CYCLES_ERRORS / freedom) * errors
    return np.sign(slopes) * np.maximum(np.abs(slopes) - doubts, 0)
