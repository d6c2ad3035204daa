"""An estimator as another library drives it: chosen by name, moved from origin to origin, and asked for any steps.

No function here changes the estimator that it is given. `history` is the jobs' option: a number of cycles, or "all".
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sparkpsf.errors import InputError
from sparkpsf.estimators import classes
from sparkpsf.estimators.base import Estimator, run_model
from sparkpsf.estimators.outlook import Outlook
from sparkpsf.findings import Code, Finding, warn
from sparkpsf.models.options import ModelOptions, Safeguards
from sparkpsf.prepare.align_covariates import align
from sparkpsf.prepare.task import Task
from sparkpsf.prepare.tracks import Track
from sparkpsf.utils.option import python_errors

KINDS = {kind.model_name: kind for kind in vars(classes).values() if hasattr(kind, "model_name")}
_SETTINGS = sorted({name for kind in KINDS.values() for name in kind().get_params()})


def named(model: str, settings: Mapping[str, Any]) -> Estimator:
    """The estimator of `--model`, with its settings checked. None leaves a setting at its default."""
    if not isinstance(model, str) or model not in KINDS:
        raise InputError(f"model: expected one of {', '.join(sorted(KINDS))}, found {model!r}.")
    if unknown := [name for name in settings if name not in _SETTINGS]:
        raise InputError(f"{unknown[0]} is no setting of a model. Those are {', '.join(_SETTINGS)}.")
    given = {name: value for name, value in settings.items() if value is not None}
    taken = KINDS[model]().get_params()
    for name in (name for name in given if name not in taken):
        warn(Finding(Code.IGNORED_SETTING, f"{name} has no effect on the model {model}."), stacklevel=3)
    estimator = KINDS[model](**{name: value for name, value in given.items() if name in taken})
    with python_errors(ModelOptions, Safeguards):
        estimator._model(), estimator._safeguards()
    return estimator


def uses_covariates(estimator: Estimator) -> bool:
    return estimator._model().uses_covariates


def moved(estimator: Estimator, y: pd.Series, X: pd.DataFrame | None, history: int | str) -> Estimator:
    """A copy that forecasts from the end of `y`, with the choices that the estimator has made, as under `--reuse`.

    One that has made none yet searches as it forecasts, and so with the horizon known, as a job does.
    """
    found = copy(estimator)
    model, series, task = found._prepare(y, X, history)
    if X is not None and (copies := [track.name for track in found._tracks if _is_copy(track, task)]):
        model, series, task = found._prepare(y, X.rename(columns=str).drop(columns=copies), history)
    earlier = estimator._fitted[2] if hasattr(estimator, "_fitted") else task
    choice = earlier.choice if earlier.choice and earlier.cycle == task.cycle else None
    found._fitted = model, series, replace(task, choice=choice)
    return found


def _is_copy(track: Track, task: Task) -> bool:
    """A job stops at a covariate that is a copy of the values. Here it is left out, and a warning says so.

    These libraries give one table to all their models and series, so the caller cannot leave it out for this one.
    """
    try:
        align(replace(task, horizon=0), [track], limit=None, validation=1, screening=False)
    except InputError:
        message = f'forecast without "{track.name}": it is a copy of the values, so it cannot be known ahead'
        warn(Finding(Code.COVARIATE_MISSING, message), stacklevel=2)
        return True
    return False


def fitted(estimator: Estimator, y: pd.Series, X: pd.DataFrame | None, history: int | str) -> Estimator:
    """As `moved`, but any search is made now, and the attributes such as `labels_` are those of `y`."""
    found = moved(estimator, y, X, history)
    return found._search(*found._fitted)


def steps_to(estimator: Estimator, labels: pd.Index) -> np.ndarray:
    """Each label's distance from the first step after the series. The past's are negative."""
    return estimator._fitted[1].steps_to(labels)


def outlook(estimator: Estimator, horizon: int, X: pd.DataFrame | None, paths: bool = False) -> Outlook:
    return estimator._outlook(horizon, X, paths)


def held_out(estimator: Estimator, steps: np.ndarray) -> np.ndarray:
    """At some negative `steps`, what the model forecast for them from the cycles before their own.

    Only the observed steps of the held-out cycles have such a forecast, and all others get NaN.
    """
    model, _, task = estimator._fitted
    task = estimator._with_covariates(task, estimator._tracks, model, known_ahead=False)
    task, fit, *_ = estimator._deliver(task, run_model(model, task))
    forecasts = task.held_out(fit.errors, model.options.validation)
    return pd.Series(forecasts, range(-len(forecasts), 0)).reindex(steps).to_numpy()
