"""The outcome of a case that is forecast: its fit checked, given its bounds and, in a backtest, scored."""

import pickle
from functools import partial

from sparkpsf.cases.case import Case
from sparkpsf.cases.fit import attempt
from sparkpsf.cases.plan import Plan
from sparkpsf.findings import Code, Finding
from sparkpsf.models.naive import SeasonalNaive, naive_forecast
from sparkpsf.models.plausibility import check_plausible
from sparkpsf.patterns.unusual import unusual_chance
from sparkpsf.prepare.screening.findings import RECENT_CYCLES
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.results.contribution import Contribution, Contributions, Kind, Member
from sparkpsf.results.explanation import details_of, effects_of, grid_of, matches_of
from sparkpsf.results.outcome import Fitted, Forecast, Outcome, Scoring
from sparkpsf.results.scores import case_sums
from sparkpsf.scores import naive_scale
from sparkpsf.uncertainty.delivery import Delivery, deliver, in_input_units


def outcome(case: Case, fit: Fit | None, plan: Plan) -> Outcome:
    """Without a sound fit the case falls back to seasonal naive, or is skipped if it has no values."""
    if fit is not None:
        case, fit = attempt(case, partial(check_plausible, plan.model, fit=fit))
    row = Outcome(
        key=case.key,
        window=case.window,
        status="skipped",
        facts=case.facts,
        failure=case.failure,
        previous=case.track_record.score,
        groups=case.attributes.groups(len(plan.settings.total_by)) if plan.settings.has_totals else None,
    )
    task = case.task
    if task is None:
        row.findings = [case.failure] if case.failure else []
        return row

    naive = SeasonalNaive(plan.model.options).forecast(task)
    delivery = deliver(task, fit or naive, plan.wanted(case.attributes))
    row.status = "ok" if fit else "fallback"
    row.findings = _findings(case, task, fit, plan)
    row.fitted = _fitted(case, task, fit, naive, delivery)
    row.forecast = Forecast(
        case.cutoff, case.stamps, delivery.forecast[case.picks], list(delivery.bounds[:, case.picks])
    )
    row.sizes.steps = len(case.stamps)
    if plan.settings.has_totals:
        contribution = Contribution.of(case, task, delivery)
        kind = Kind(task.axis, task.cycle, task.reading is not None)
        row.contribution = pickle.dumps(Contributions({kind: contribution}, series=1))
        row.member = pickle.dumps(Member(kind, contribution.steps))
    if case.actual is not None:
        repeated = naive_forecast(task, task.horizon)[case.picks]
        row.scoring = Scoring(case.actual, repeated, naive_scale(delivery.task.observed, task.cycle), sums=[])
        row.scoring.sums = case_sums(row.forecast, row.scoring, row.status != "ok", plan)
    if case.window == 0:
        row.grid = grid_of(delivery.fit, row.fitted.validation_error)
        row.matches = matches_of(delivery, plan)
        row.effects = effects_of(case, delivery)
        row.details = details_of(case, delivery, row.forecast, plan)
        row.sizes.grid = len(row.grid.k)
        row.sizes.matches = len(row.matches.times)
        row.sizes.effects = len(row.effects.times) if row.effects else 0
    return row


def _findings(case: Case, task: Task, fit: Fit | None, plan: Plan) -> list[Finding]:
    show = partial(plan.clock.show_position, task.axis)
    found = [*case.findings, *task.findings(task.end - RECENT_CYCLES * task.cycle, show)]
    if not len(case.stamps):
        found.append(Finding(Code.CLOSED_HORIZON, "no forecast: every step of the horizon is closed"))
    if case.failure:
        found.append(case.failure)
    return [*found, *fit.findings] if fit else found


def _fitted(case: Case, task: Task, fit: Fit | None, naive: Fit, delivery: Delivery) -> Fitted:
    """`fit` is None after a fallback. The errors are in the input's units, as the delivery is."""
    used = delivery.fit
    depths = fit.depths if fit and case.window == 0 else None
    return Fitted(
        model=used.model,
        k=used.k,
        w=used.w,
        validation_error=used.error_on(delivery.task),
        naive_error=in_input_units(task, naive).error_on(task),
        match_share=used.match_share,
        unusual_chance=None if depths is None else unusual_chance(task.cycles, task.usable, depths),
        reused=fit is not None and task.choice is not None,
    )
