"""The last check on any model's forecast: how far it may lie from the history and from seasonal naive."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparkpsf.errors import Implausible
from sparkpsf.findings import Code, Finding, as_findings
from sparkpsf.models.base import MODELS, Model
from sparkpsf.prepare.task import Fit, Task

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


def check_plausible(model: Model, task: Task, fit: Fit) -> Fit:
    """The fit, with its note and its model's caveats as findings. Raises `Implausible` if it must be replaced."""
    if not np.isfinite(fit.forecast).all():
        raise ArithmeticError(f"{fit.model} gave a forecast that is not finite")
    found = objection(task, fit)
    if found and not model.extrapolates_as_told:
        raise Implausible(found)
    used = model if fit.model == model.name else MODELS.get(fit.model, type(model))(model.options)
    doubted = Finding(Code.IMPLAUSIBLE, found) if found else None
    return replace(fit, note=None, findings=as_findings([*fit.findings, fit.note, doubted, *used.caveats(task)]))


def objection(task: Task, fit: Fit) -> str | None:
    """Why the forecast cannot be believed; None if it can."""
    forecast = fit.forecast
    if not np.isfinite(forecast).all():
        return f"implausible: {fit.model} gave a forecast that is not finite"
    if not task.count:
        return None
    low, high = task.values.min(), task.values.max()
    rounding = 1e-9 * max(abs(low), abs(high))
    if low >= 0:
        forecast = np.maximum(forecast, 0)  # as it will be given out
    drift = Drift.of(task.cycles.mean(axis=1))
    ahead = np.arange(len(forecast)) // task.cycle
    lowest, highest = drift.limits(low, high, _MARGIN, task.ahead)
    beyond = np.maximum(lowest[ahead] - forecast, forecast - highest[ahead])
    if beyond.max() > rounding:
        worst = forecast[beyond.argmax()]
        return f"implausible: {fit.model} forecast {worst:.4g}, and the history lies between {low:.4g} and {high:.4g}"

    last = task.cycles[-1]
    # A part of a cycle is measured as a whole one would be whose other steps agree with the last.
    distances = np.bincount(ahead, np.abs(forecast - np.resize(last, len(forecast)))) / task.cycle
    farthest = np.abs(task.cycles - last).mean(axis=1).max()
    allowed = _FURTHER * farthest + _UNSEEN_SHARE * (high - low) + max(drift) * np.arange(1, task.ahead + 1)
    if (distances > allowed + rounding).any():
        return (
            f"implausible: {fit.model} forecast a cycle {distances.max():.4g} from seasonal naive on average, "
            f"and no past cycle is further than {farthest:.4g}"
        )
    return None


class Drift(NamedTuple):
    """The most that a real trend could add per cycle, downwards and upwards. Neither is negative."""

    down: float
    up: float

    @classmethod
    def of(cls, means: np.ndarray) -> "Drift":
        """From the cycles' means. A slope that noise could explain gives none."""
        slopes = [0.0, *(sure_slope(means[-count:] if count else means) for count in _TREND_CYCLES)]
        return cls(-_ACCELERATION * min(slopes), _ACCELERATION * max(slopes))

    def limits(self, low: float, high: float, margin: float, ahead: int) -> tuple[np.ndarray, np.ndarray]:
        """(ahead,) for each coming cycle: `low` to `high`, widened by a share of that range and by the trend."""
        cycles = np.arange(1, ahead + 1)
        room = margin * (high - low)
        return low - room - self.down * cycles, high + room + self.up * cycles


def sure_slope(values: np.ndarray) -> float:
    """The part of a straight line's slope that noise cannot explain."""
    if len(values) < _FEWEST_FOR_A_TREND:
        return 0.0
    steps = np.arange(len(values)) - (len(values) - 1) / 2
    centred = values - values.mean()
    slope = steps @ centred / (steps @ steps)
    freedom = len(values) - 2
    error = np.sqrt(((centred - slope * steps) ** 2).sum() / freedom / (steps @ steps))
    doubt = (_STANDARD_ERRORS + _FEW_CYCLES_ERRORS / freedom) * error
    return float(np.sign(slope) * max(abs(slope) - doubt, 0))
