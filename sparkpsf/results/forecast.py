"""The outcomes of cases that are forecast: each fit checked, given its bounds and, in a backtest, scored."""

import math
import pickle
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sparkpsf.cases.case import Case
from sparkpsf.cases.failures import each_or_error, failure_of
from sparkpsf.cases.fit import CaseAndFit, attempt
from sparkpsf.cases.plan import Plan
from sparkpsf.findings import Code, Finding
from sparkpsf.models.naive import SeasonalNaive, naive_forecast
from sparkpsf.models.plausibility import accepted, objections
from sparkpsf.patterns.unusual import unusual_chances
from sparkpsf.prepare.batch import Batch, in_batches, shape_of, size_of
from sparkpsf.prepare.screening.findings import RECENT_CYCLES
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.results.contribution import Contribution, Contributions, Kind, Member
from sparkpsf.results.explanation import details_of, effects_of, grid_of, matches_of
from sparkpsf.results.outcome import Fitted, Forecast, Outcome, Scoring
from sparkpsf.results.scores import case_sums
from sparkpsf.scores import naive_scale
from sparkpsf.uncertainty.delivery import Delivery, deliver_batch, delivery_key, in_input_units

_Ready = tuple[Case, Task, Fit | None]


def outcomes(fitted: Sequence[CaseAndFit], plan: Plan) -> list[Outcome]:
    """Without a sound fit a case falls back to seasonal naive, or is skipped if it has no values."""
    ready = {index: (case, case.task, fit) for index, (case, fit) in enumerate(fitted) if case.task}
    found = in_batches(list(ready.values()), _key, lambda each: size_of(each[1]), partial(_of_batch, plan))
    rows = dict(zip(ready, found, strict=True))
    return [rows.get(index) or _skipped(case, plan) for index, (case, _) in enumerate(fitted)]


def _key(ready: _Ready) -> Hashable:
    _, task, fit = ready
    return shape_of(task), fit and (np.shape(fit.forecast), fit.depths is None or len(fit.depths))


def _of_batch(plan: Plan, ready: list[_Ready]) -> list[Outcome]:
    batch = Batch([task for _, task, _ in ready])
    cases, fits = zip(*_checked(batch, [(case, fit) for case, _, fit in ready], plan), strict=True)
    naive = SeasonalNaive(plan.model.options).forecast_batch(batch)
    used = [fit or otherwise for fit, otherwise in zip(fits, naive, strict=True)]

    def delivered(indices: list[int]) -> list[Delivery]:
        wanted = [plan.wanted(cases[x].attributes) for x in indices]
        return deliver_batch(batch.take(indices), [used[x] for x in indices], wanted)

    deliveries = in_batches(range(len(batch)), lambda x: delivery_key(batch.tasks[x], used[x]), lambda _: 1, delivered)
    depths = {x: fit.depths for x, fit in enumerate(fits) if fit and fit.depths is not None and not cases[x].window}
    chances = np.full(len(batch), np.nan)
    if shown := list(depths):
        chances[shown] = unusual_chances(batch.cycles[shown], batch.usable[shown], np.array(list(depths.values())))
    return list(map(partial(_outcome, plan), cases, batch.tasks, fits, naive, deliveries, chances.tolist()))


def _checked(batch: Batch, fitted: list[CaseAndFit], plan: Plan) -> list[CaseAndFit]:
    """All the cases have a fit, or none has."""
    fits = [fit for _, fit in fitted if fit]

    def plausible(indices: list[int]) -> list[CaseAndFit]:
        found = objections(batch.take(indices), [fits[x] for x in indices])
        checks = (
            partial(accepted, plan.model, fit=fits[x], objection=own) for x, own in zip(indices, found, strict=True)
        )
        return [attempt(fitted[x][0], check) for x, check in zip(indices, checks, strict=True)]

    found = zip(fitted, each_or_error(plausible, list(range(len(fits)))), strict=False)
    checked = [
        (replace(case, failure=failure_of(x)), None) if isinstance(x, Exception) else x for (case, _), x in found
    ]
    return checked or fitted


def _skipped(case: Case, plan: Plan) -> Outcome:
    return Outcome(
        key=case.key,
        window=case.window,
        status="skipped",
        facts=case.facts,
        findings=[case.failure] if case.failure else [],
        failure=case.failure,
        previous=case.track_record.score,
        groups=case.attributes.groups(len(plan.settings.total_by)) if plan.settings.has_totals else None,
    )


def _outcome(
    plan: Plan, case: Case, task: Task, fit: Fit | None, naive: Fit, delivery: Delivery, unusual_chance: float
) -> Outcome:
    row = _skipped(case, plan)
    row.status = "ok" if fit else "fallback"
    row.findings = _findings(case, task, fit, plan)
    row.fitted = _fitted(task, fit, naive, delivery, unusual_chance)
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


def _fitted(task: Task, fit: Fit | None, naive: Fit, delivery: Delivery, unusual_chance: float) -> Fitted:
    """`fit` is None after a fallback. The errors are in the input's units, as the delivery is."""
    used = delivery.fit
    return Fitted(
        model=used.model,
        k=used.k,
        w=used.w,
        validation_error=used.error_on(delivery.task),
        naive_error=in_input_units(task, naive).error_on(task),
        match_share=used.match_share,
        unusual_chance=None if math.isnan(unusual_chance) else unusual_chance,
        reused=fit is not None and task.choice is not None,
    )
