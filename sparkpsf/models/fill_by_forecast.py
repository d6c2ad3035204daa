"""Filling gaps with a forecasting model, after imputePSF (Bokde and others, 2018)."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sparkpsf.errors import Unsuitable
from sparkpsf.findings import Code, Finding
from sparkpsf.prepare.gaps import gap_edges
from sparkpsf.prepare.task import Task

if TYPE_CHECKING:
    from sparkpsf.models.base import Model

_MOST_CYCLES = 365  # on either side of a gap


def by_forecasts(model: "Model", task: Task) -> tuple[np.ndarray, Finding | None]:
    """Each gap, the longest first, is the mean of a forecast from before it and one from the reversed series after it.

    Near an end only one side has enough cycles. Where neither has, the rough fill stays, and a finding says so.
    k and w are searched once for each direction.
    """
    values = task.values.copy()
    choices: dict[int, dict[str, Any]] = {}
    unfit = 0
    edges = gap_edges(task.filled)
    for start, stop in edges[np.argsort(edges[:, 0] - edges[:, 1], kind="stable")].tolist():
        guesses = []
        for way, side in ((1, slice(start)), (-1, slice(stop, None))):
            past, filled = (each[side][::way][-_MOST_CYCLES * task.cycle :] for each in (values, task.filled))
            # The choice serves gaps at every step of the cycle, so it is made on a whole one.
            part = Task(past, filled, task.cycle, max(stop - start, task.cycle), end=len(past), choice=choices.get(way))
            # Once k and w are chosen, held-out errors are of no further use.
            quick = replace(model, options=replace(model.options, validation=1)) if way in choices else model
            try:
                model.check(part)
                fit = quick.forecast(part)
            except Unsuitable:
                continue
            choices[way] = fit.choice
            guesses.append(fit.forecast[: stop - start][::way])
        if guesses:
            values[start:stop] = np.clip(np.mean(guesses, axis=0), task.values.min(), task.values.max())
        else:
            unfit += stop - start
    message = f"too short: {unfit:,} values are filled by a line or the cycle before, not by {model.name}"
    return values, Finding(Code.SIMPLIFIED, message) if unfit else None
