"""A case and its fit as one row, from which every table is taken."""

import json
import pickle
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from sparkpsf.cases.case import Case
from sparkpsf.cases.facts import Facts
from sparkpsf.cases.fit import attempt
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.previous_run import State
from sparkpsf.findings import Code, Finding
from sparkpsf.models.naive import SeasonalNaive, naive_forecast
from sparkpsf.models.plausibility import check_plausible
from sparkpsf.patterns.unusual import unusual_chance
from sparkpsf.prepare.screening.findings import RECENT_CYCLES, Flag
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.results.arrow import Floats, Integers
from sparkpsf.results.contribution import Contribution
from sparkpsf.results.scores import bound_names, case_sums
from sparkpsf.scores import naive_scale
from sparkpsf.uncertainty.delivery import deliver, in_input_units

# What is kept for the report: a week of cycles if that is not too many steps, and always enough to see the pattern.
_SHOWN_CYCLES = 7
_MOST_SHOWN_STEPS = 400
_FEWEST_SHOWN_CYCLES = 2
_FEWEST_SHOWN_STEPS = 48
_SHOWN_MATCHES = 5
_SHOWN_LABELS = 53 * 7  # a year's calendar of days

# The `cleaned` table's flags by their numbers: none, a suspect reading's, or a gap.
FLAG_NAMES = (None, *(flag.name.lower() for flag in Flag), "missing")
MISSING = FLAG_NAMES.index("missing")


@dataclass(kw_only=True)
class Status(Facts):
    """How a case went, which is all that a run's counts need. `failure` is why it did not get its model.

    step_rows, grid_rows, match_rows, unusual_rows, effect_rows: what it adds to those tables.
    """

    key: str
    window: int
    status: str
    findings: list[Finding] = field(default_factory=list)
    failure: Finding | None = None
    reused: bool | None = None
    step_rows: int = 0
    grid_rows: int = 0
    match_rows: int = 0
    unusual_rows: int = 0
    effect_rows: int = 0


@dataclass(kw_only=True)
class Outcome(Status):
    """A skipped case has its status only."""

    cutoff: int | None = None
    model: str | None = None
    k: int | None = None
    w: int | None = None
    validation_error: float | None = None
    naive_error: float | None = None
    match_share: float | None = None
    unusual_chance: float | None = None

    # By step. The bounds are each level's lower and upper one in turn, and then the quantiles.
    times: Integers | None = None
    forecast: Floats | None = None
    bounds: list[Floats] | None = None

    # In a backtest. The sums are those of `sum_names`, and `scale` is MASE's.
    actual: Floats | None = None
    naive: Floats | None = None
    scale: float | None = None
    sums: list[float] | None = None

    # With totals: the texts of its groups, coarsest first, and pickled, its `Contribution` and that one's steps alone.
    groups: str | None = None
    share: bytes | None = None
    own_steps: bytes | None = None

    # For `clean`, whose steps are the past ones, with the cleaned values as `forecast` and the given as `actual`.
    flags: Integers | None = None
    unusual_times: Integers | None = None
    unusual_scores: Floats | None = None

    # For the latest window: the grid, the matches, and what the report and the next run need once the input is gone.
    grid_k: list[int | None] | None = None
    grid_w: list[int | None] | None = None
    grid_error: list[float | None] | None = None
    match_time: Integers | None = None
    match_weight: list[float] | None = None
    match_lender: list[str | None] | None = None
    state: str | None = None
    history_times: Integers | None = None
    label_times: Integers | None = None
    labels: Integers | None = None
    history: Floats | None = None
    suspects: Floats | None = None
    centres: Floats | None = None
    curves: Floats | None = None
    forecast_parts: Floats | None = None
    previous_course: str | None = None

    # For the latest window too: the covariates' effects by step, and as JSON what the report draws of them.
    effect_times: Integers | None = None
    effect_names: list[str] | None = None
    effects: Floats | None = None
    covariates: str | None = None


def outcome(case: Case, fit: Fit | None, plan: Plan) -> Outcome:
    """Without a sound fit the case falls back to seasonal naive, or is skipped if it has no values."""
    if fit is not None:
        case, fit = attempt(case, partial(check_plausible, plan.model, fit=fit))
    row = Outcome(key=case.key, window=case.window, cutoff=case.cutoff, status="skipped", **vars(case.facts))
    row.groups = case.attributes.totals if plan.settings.has_totals else None
    row.failure = case.failure
    task = case.task
    if task is None:
        row.findings = [case.failure] if case.failure else []
        return row

    naive = SeasonalNaive(plan.model.options).forecast(task)
    row.status = "ok" if fit else "fallback"
    row.findings = _findings(case, task, fit, plan)
    row.reused = fit is not None and task.choice is not None
    row.naive_error = in_input_units(task, naive).error_on(task)
    delivery = deliver(task, fit or naive, plan.wanted)
    if plan.settings.has_totals:
        share = Contribution.of(case, task, delivery)
        row.share, row.own_steps = pickle.dumps(share), pickle.dumps(share.steps)
    if case.actual is not None:
        row.naive = naive_forecast(task, task.horizon)[case.picks]
        row.scale = naive_scale(delivery.task.observed, task.cycle)
    if case.window == 0 and fit and fit.depths is not None:
        row.unusual_chance = unusual_chance(task.cycles, task.usable, fit.depths)
    task, fit, forecast, bounds, _ = delivery
    row.model = fit.model
    row.k = fit.k
    row.w = fit.w
    row.validation_error = fit.error_on(task)
    row.match_share = fit.match_share

    row.times = case.stamps
    row.step_rows = len(case.stamps)
    row.forecast = forecast[case.picks]
    row.bounds = list(bounds[:, case.picks])
    row.actual = case.actual
    row.sums = scored(row, plan)
    if case.window == 0:
        row.state = _state(case, task, fit, row.forecast, row.bounds, plan).dumps()
        _explain(row, task, fit, plan)
        _explain_covariates(row, case, task, fit)
        row.forecast_parts = None if fit.parts is None else fit.parts[:, case.picks].ravel()
        row.previous_course = case.previous_course
        row.grid_rows = len(row.grid_error or ())
        row.match_rows = len(fit.matches)
    return row


def scored(row: Outcome, plan: Plan) -> list[float] | None:
    if row.actual is None or row.forecast is None or row.bounds is None or row.naive is None:
        return None
    scale = np.nan if row.scale is None else row.scale
    return case_sums(row.actual, row.forecast, row.bounds, row.naive, scale, row.status != "ok", plan)


def _findings(case: Case, task: Task, fit: Fit | None, plan: Plan) -> list[Finding]:
    show = partial(plan.clock.show_position, task.axis)
    found = [*case.findings, *task.findings(task.end - RECENT_CYCLES * task.cycle, show)]
    if not len(case.stamps):
        found.append(Finding(Code.CLOSED_HORIZON, "no forecast: every step of the horizon is closed"))
    if case.failure:
        found.append(case.failure)
    return [*found, *fit.findings] if fit else found


def stored_bounds(bounds: list[np.ndarray], plan: Plan) -> dict[str, list[float]]:
    return {name: x.tolist() for name, x in zip(bound_names(plan), bounds, strict=True) if np.isfinite(x).all()}


def _state(case: Case, task: Task, fit: Fit, forecast: np.ndarray, bounds: list[np.ndarray], plan: Plan) -> State:
    return State(
        stamps=case.stamps.tolist(),
        forecast=forecast.tolist(),
        bounds=stored_bounds(bounds, plan),
        end=task.end,
        step=str(task.axis.step),
        error=fit.error_on(task),
        fingerprint=plan.fingerprint(task.axis.step, task.cycle),
        choice=None if case.failure else fit.choice,
        chosen_at=task.end if case.chosen_at is None else case.chosen_at,
    )


def _explain(row: Outcome, task: Task, fit: Fit, plan: Plan) -> None:
    def stamps(steps: np.ndarray) -> np.ndarray:
        return plan.clock.from_wall(task.axis.times(task.end + steps))

    wanted = min(_SHOWN_CYCLES * task.cycle, _MOST_SHOWN_STEPS)
    shown = min(len(task.values), max(wanted, _FEWEST_SHOWN_CYCLES * task.cycle, _FEWEST_SHOWN_STEPS))
    row.history = task.observed[-shown:]
    row.suspects = task.screened.as_given(task.end - shown, task.end) if row.suspect else None
    row.history_times = stamps(np.arange(-shown, 0))
    row.match_time = stamps(-np.array([match.back for match in fit.matches], dtype=np.int64))
    row.match_weight = [match.weight for match in fit.matches]
    row.match_lender = [match.lender for match in fit.matches]
    # The curves are drawn from the first delivered step on.
    row.curves = np.ravel([np.roll(match.curve, -task.lead) for match in fit.matches[:_SHOWN_MATCHES]])
    if fit.grid is None or fit.labels is None or fit.centres is None:
        row.grid_k = [None]
        row.grid_w = [None]
        row.grid_error = [row.validation_error]
        return
    row.grid_k = fit.grid[:, 0].astype(np.int64).tolist()
    row.grid_w = fit.grid[:, 1].astype(np.int64).tolist()
    row.grid_error = fit.grid[:, 2].tolist()
    row.labels = fit.labels[-_SHOWN_LABELS:].astype(np.int64)
    row.label_times = stamps(np.arange(-len(row.labels), 0) * task.cycle)
    row.centres = fit.centres.ravel()


def _explain_covariates(row: Outcome, case: Case, task: Task, fit: Fit) -> None:
    if not task.covariates or row.history is None:
        return
    row.effect_times = np.tile(case.stamps, len(fit.effects))
    row.effect_names = [effect.name for effect in fit.effects for _ in case.stamps]
    row.effects = np.ravel([effect.added[case.picks] for effect in fit.effects])
    row.effect_rows = len(row.effect_times)
    curves = {effect.name: effect.curve.T.tolist() for effect in fit.effects}
    past = task.covariates.between(task.end - len(row.history), task.end)
    ahead = task.covariates.between(task.end, task.end + task.horizon)[:, case.picks]
    described = [
        {"name": name, "history": past[index].tolist(), "horizon": ahead[index].tolist(), "curve": curves.get(name)}
        for index, name in enumerate(task.covariates.names)
        if not task.covariates.discrete[index]
    ]
    row.covariates = json.dumps(described)
