"""The last check on any model's forecast: whether it keeps within the envelope of its history."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sparkpsf.errors import Implausible
from sparkpsf.findings import Code, Finding, as_findings
from sparkpsf.models.base import MODELS, Model
from sparkpsf.models.envelope import Envelope
from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.utils.numbers import for_people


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
    """For each task, why its forecast cannot be believed, or None if it can. Special days have a room of their own."""
    low, high = batch.lowest, batch.highest
    forecasts = np.array([fit.ordinary_forecast for fit in fits])
    found: dict[int, str] = {}
    if batch.any.count:
        given_out = np.where(low[:, None] >= 0, np.maximum(forecasts, 0), forecasts)
        excess = Envelope.of(batch).excess(given_out, batch.any.cycle)
        for case in np.flatnonzero(excess.any(axis=1)).tolist():
            worst, means = given_out[case, excess[case].argmax()], batch.cycle_means[case]
            found[case] = (
                f"forecast {for_people(worst)}, and the history lies between {for_people(low[case])} and "
                f"{for_people(high[case])}, with its cycles' means between {for_people(means.min())} and "
                f"{for_people(means.max())}"
            )
    found |= dict.fromkeys(np.flatnonzero(~np.isfinite(forecasts).all(axis=1)), "gave a forecast that is not finite")
    return [f"implausible: {fit.model} {found[case]}" if case in found else None for case, fit in enumerate(fits)]
