"""What a run keeps of a series' latest forecast, to explain it and to score it on the next night."""

import json
from dataclasses import replace

import numpy as np

from sparkpsf.cases.case import Case
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.previous_run import State
from sparkpsf.cases.reuse import fingerprint
from sparkpsf.cases.track_record import expected_errors
from sparkpsf.patterns.calendar_cycles import CalendarCycles
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.results.outcome import Details, Effects, Forecast, Grid, Matches
from sparkpsf.results.scores import bound_names
from sparkpsf.uncertainty.delivery import Delivery

# What is kept for the report: a week of cycles if that is not too many steps, and always enough to see the pattern.
_SHOWN_CYCLES = 7
_MOST_SHOWN_STEPS = 400
_MOST_RECALLED_STEPS = 2016  # with totals, whose missing members are recalled from this: a week of five minutes
_FEWEST_SHOWN_CYCLES = 2
_FEWEST_SHOWN_STEPS = 48
_SHOWN_MATCHES = 5
_SHOWN_SPECIAL_DAYS = 40  # about a year of them
_SHOWN_LABELS = 53 * 7  # a year's calendar of days


def grid_of(fit: Fit, validation_error: float | None) -> Grid:
    """A model without clusters gets one row, without k and w."""
    if fit.grid is None or fit.labels is None or fit.centres is None:
        return Grid([None], [None], [validation_error])
    ks, ws = fit.grid[:, :2].T.astype(np.int64).tolist()
    return Grid(ks, ws, fit.grid[:, 2].tolist())


def matches_of(delivery: Delivery, plan: Plan) -> Matches:
    matches = delivery.fit.matches
    starts = -np.array([match.back for match in matches], dtype=np.int64)
    weights, lenders, windows = ([getattr(x, name) for x in matches] for name in ("weight", "lender", "w"))
    return Matches(_stamps(delivery.task, starts, plan), weights, lenders, windows)


def effects_of(case: Case, delivery: Delivery) -> Effects | None:
    """None for a case without covariates."""
    if not delivery.task.covariates:
        return None
    effects = delivery.fit.effects
    return Effects(
        times=np.tile(case.stamps, len(effects)),
        covariate=[effect.name for effect in effects for _ in case.stamps],
        effect=np.ravel([case.picks.of(effect.added, start=0) for effect in effects]),
    )


def details_of(case: Case, delivery: Delivery, state: State | None, plan: Plan) -> Details:
    """A member of totals gets its `state` once it is reconciled."""
    task, fit = delivery.task, delivery.fit
    wanted = min(_SHOWN_CYCLES * task.cycle, _MOST_RECALLED_STEPS if case.volume else _MOST_SHOWN_STEPS)
    shown = min(len(task.values), max(wanted, _FEWEST_SHOWN_CYCLES * task.cycle, _FEWEST_SHOWN_STEPS))
    days = fit.special.days if fit.special else ()
    details = Details(
        state=state.dumps() if state else "",
        history_times=_stamps(task, np.arange(-shown, 0), plan),
        history=np.where(task.filled[-shown:] | ~task.is_open(-shown, 0), np.nan, task.values[-shown:]),
        curves=_curves(case, task, fit).ravel(),
        suspects=task.screened.as_given(task.end - shown, task.end) if case.facts.suspect else None,
        covariates=_covariates(case, task, fit, shown),
        forecast_parts=None if fit.parts is None else case.picks.of(fit.parts, np.array([task.values[-1], 0])).ravel(),
        previous_course=case.track_record.course,
        special_days=json.dumps([each._asdict() for each in days[:_SHOWN_SPECIAL_DAYS]]) if days else None,
    )
    calendar = CalendarCycles.of(task)
    if fit.grid is not None and fit.labels is not None and (shapes := calendar.shapes(fit)) is not None:
        details.labels = fit.labels[-_SHOWN_LABELS:].astype(np.int64)
        details.label_times = _stamps(task, calendar.starts(len(details.labels)), plan)
        details.centres = shapes.ravel()
    return details


def _curves(case: Case, task: Task, fit: Fit) -> np.ndarray:
    """(matches, cycle) at the first delivered steps, which skip closed hours and follow clock changes. NaN after."""
    curves = np.reshape([match.curve for match in fit.matches[:_SHOWN_MATCHES]], (-1, task.cycle))
    steps = case.picks.steps[: task.cycle] - task.lead
    steps = steps[steps < task.cycle]
    shown = np.full(curves.shape, np.nan)
    shown[:, : len(steps)] = curves[:, steps]
    return shown


def stored_bounds(bounds: list[np.ndarray], plan: Plan) -> dict[str, list[float]]:
    """A forecast that is yet to be reconciled has none."""
    return {name: x.tolist() for name, x in zip(bound_names(plan), bounds, strict=False) if np.isfinite(x).all()}


def _stamps(task: Task, steps: np.ndarray, plan: Plan) -> np.ndarray:
    """The stamps of some steps, where step 0 is the first to forecast."""
    return plan.clock.from_wall(task.axis.times(task.end + steps))


def state_of(case: Case, delivery: Delivery, forecast: Forecast, plan: Plan) -> State:
    task, fit = delivery.task, delivery.fit
    state = State(
        stamps=case.stamps.tolist(),
        forecast=forecast.values.tolist(),
        bounds=stored_bounds(forecast.bounds, plan),
        end=task.end,
        step=str(task.axis.step),
        error=fit.error_on(task),
        expected=expected_errors(task, fit, case.picks.steps),
        fingerprint=fingerprint(plan, case.attributes, task.axis.step, task.cycle),
        choice=None if case.failure else fit.choice,
        chosen_at=task.end if case.chosen_at is None else case.chosen_at,
        waiting=case.track_record.waiting,
        placement=case.attributes.placement(len(plan.settings.total_by)),
        variable=case.attributes.variable,
        fed_in=case.attributes.fed_in,
        model=case.attributes.model,
    )
    volume = case.volume
    return replace(state, size=volume.size, unit=volume.unit, unit_since=volume.unit_since) if volume else state


def _covariates(case: Case, task: Task, fit: Fit, shown: int) -> str | None:
    """As JSON, each numeric covariate over the last `shown` steps and over the horizon, and its response curve."""
    if not task.covariates:
        return None
    curves = {effect.name: effect.curve.T.tolist() for effect in fit.effects}
    past = task.covariates.between(task.end - shown, task.end)
    ahead = task.covariates.between(task.end, task.end + task.horizon)[:, case.picks.steps]
    described = [
        {"name": name, "history": past[index].tolist(), "horizon": ahead[index].tolist(), "curve": curves.get(name)}
        for index, name in enumerate(task.covariates.names)
        if not task.covariates.discrete[index]
    ]
    return json.dumps(described)
