"""The outcomes of cases that are forecast: each fit checked, given its bounds and, in a backtest, scored."""

import math
import pickle
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from sparkpsf.cases.case import Case
from sparkpsf.cases.fit import CaseAndFit, attempt_batches
from sparkpsf.cases.forecast_cycles import cycle_starts, partial_cycles
from sparkpsf.cases.membership import totals_of
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.previous_run import State
from sparkpsf.findings import Code, Finding
from sparkpsf.models.naive import SeasonalNaive, naive_forecast
from sparkpsf.models.plausibility import check_plausible
from sparkpsf.patterns.unusual import unusual_chances
from sparkpsf.prepare.batch import Batch, in_batches, shape_of, size_of
from sparkpsf.prepare.screening.findings import RECENT_CYCLES
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.results.conclusion import conclude
from sparkpsf.results.contribution import Contribution, Contributions, Kind, Member, Steps
from sparkpsf.results.explanation import details_of, effects_of, grid_of, matches_of, state_of
from sparkpsf.results.outcome import Fitted, Forecast, HeldOut, Outcome, Scoring
from sparkpsf.scores import naive_scale
from sparkpsf.timeline.months import DAY
from sparkpsf.uncertainty.delivery import Delivery, deliver_batch, delivery_key, in_input_units

_WEEK = 7  # cycles, where those are days
_LONGEST_NEWS = 90 * DAY  # seven cycles of monthly values would keep an alert for seven years
_CONFIRMED_CYCLES = 3  # screening may take this long to believe a change, which must still be news then
_Ready = tuple[Case, Task, Fit | None]


def outcomes(fitted: Sequence[CaseAndFit], plan: Plan, are_totals: bool = False) -> list[Outcome]:
    """Without a sound fit a case falls back to seasonal naive, or is skipped if it has no values."""
    checked = [(case, None if case.attributes.recalled else fit) for case, fit in _plausible(fitted, plan)]
    ready = [(case, case.task, fit) for case, fit in checked if case.task]
    made = iter(in_batches(ready, _key, lambda each: size_of(each[1]), partial(_of_batch, plan, are_totals)))
    return [next(made) if case.task else _missing(case, plan) for case, _ in checked]


def _plausible(fitted: Sequence[CaseAndFit], plan: Plan) -> list[CaseAndFit]:
    def check(batch: Batch, indices: list[int]) -> list[Fit]:
        model = plan.for_series(fitted[indices[0]][0].attributes).model
        # Only a case that has failed lacks a fit, and those are not attempted.
        return check_plausible(model, batch, [cast(Fit, fitted[index][1]) for index in indices])

    return attempt_batches([case for case, _ in fitted], lambda case, x: (case.attributes.model, shape_of(x)), check)


def _key(ready: _Ready) -> Hashable:
    _, task, fit = ready
    return shape_of(task), None if fit is None or fit.depths is None else len(fit.depths)


def _of_batch(plan: Plan, are_totals: bool, ready: list[_Ready]) -> list[Outcome]:
    cases, tasks, fits = zip(*ready, strict=True)
    batch = Batch(tasks)
    naive = SeasonalNaive(plan.model.options).forecast_batch(batch)
    wanted = [plan.wanted(case.attributes) for case in cases]
    used = [fit or otherwise for fit, otherwise in zip(fits, map(_stand_in, cases, tasks, naive), strict=True)]

    def delivered(indices: list[int]) -> list[Delivery]:
        return deliver_batch(batch.take(indices), [used[x] for x in indices], [wanted[x] for x in indices])

    def key(case: int) -> Hashable:
        return delivery_key(batch.tasks[case], used[case]), wanted[case].mean

    deliveries = in_batches(range(len(batch)), key, lambda _: 1, delivered)
    depths = {x: fit.depths for x, fit in enumerate(fits) if fit and fit.depths is not None and not cases[x].window}
    chances = np.full(len(batch), np.nan)
    if shown := list(depths):
        chances[shown] = unusual_chances(batch.cycles[shown], batch.usable[shown], np.array(list(depths.values())))
    outcome = partial(_outcome, plan, are_totals or plan.settings.has_totals)
    return list(map(outcome, cases, batch.tasks, fits, naive, deliveries, chances.tolist()))


def _stand_in(case: Case, task: Task, naive: Fit) -> Fit:
    """For a case without a fit. A recalled one has a single week, from which no model can learn its weekend."""
    if not (case.attributes.recalled and task.daily and task.count >= _WEEK):
        return naive
    return replace(naive, forecast=np.resize(task.cycles[-_WEEK:], task.horizon))


def _missing(case: Case, plan: Plan) -> Outcome:
    """A skipped case, with what its totals lack. A backtest's actual totals lack it too."""
    row = _skipped(case, plan)
    if plan.settings.has_totals and case.facts.lost and not plan.backtest:
        size = case.facts.volume
        row.contribution = pickle.dumps(Contributions({}, lacking=size or 0, unsized=size is None))
    return row


def _skipped(case: Case, plan: Plan) -> Outcome:
    return Outcome(
        key=case.key,
        window=case.window,
        status="skipped",
        facts=case.facts,
        findings=[case.failure] if case.failure else [],
        failure=case.failure,
        previous=case.track_record.score,
        limit=float(case.attributes.limit) if case.attributes.limit else plan.settings.limit,
        groups=case.attributes.groups(len(plan.settings.total_by)) if plan.settings.has_totals else None,
        totals=totals_of(case.attributes, plan) if plan.settings.has_totals else None,
    )


def _outcome(
    plan: Plan,
    will_move: bool,
    case: Case,
    task: Task,
    fit: Fit | None,
    naive: Fit,
    delivery: Delivery,
    unusual_chance: float,
) -> Outcome:
    """A forecast that `will_move` in reconciliation gets its bounds and its scores there."""
    row = _skipped(case, plan)
    row.status = "ok" if fit else "fallback"
    row.findings = _findings(case, task, fit, plan)
    row.fitted = _fitted(task, fit, naive, delivery, unusual_chance)
    forecast, distribution = delivery.at(case.picks)
    row.forecast = Forecast(case.cutoff, case.stamps, forecast, bounds=[])
    row.sizes.steps = len(case.stamps)
    if plan.settings.has_peaks:
        row.forecast.cycle_starts = cycle_starts(case, task)
        row.findings += partial_cycles(case, task, plan.clock)
    if case.actual is not None:
        repeated = _repeated(case, task)
        row.scoring = Scoring(case.actual, repeated, naive_scale(delivery.task.observed, task.cycle), sums=[])
        row.scoring.reading = case.actual_reading
    if will_move:
        row.distribution = pickle.dumps(distribution)
    else:
        conclude(row, distribution, plan)
    state = None if case.window else state_of(case, delivery, row.forecast, plan)
    if plan.settings.has_totals:
        _join_totals(row, case, task, delivery, state)
    if case.window == 0:
        row.grid = grid_of(delivery.fit, row.fitted.validation_error)
        row.matches = matches_of(delivery, plan)
        row.effects = effects_of(case, delivery)
        row.held_out = _held_out(delivery, plan) if plan.settings.fitted else None
        row.details = details_of(case, delivery, None if row.member else state, plan)
        row.sizes.grid = len(row.grid.k)
        row.sizes.matches = len(row.matches.times)
        row.sizes.effects = len(row.effects.times) if row.effects else 0
        row.sizes.fitted = len(row.held_out.times) if row.held_out else 0
    return row


def _held_out(delivery: Delivery, plan: Plan) -> HeldOut:
    task = delivery.task
    forecasts = task.held_out(delivery.fit.errors, plan.model.options.validation)
    steps = np.flatnonzero(~np.isnan(forecasts)) - len(forecasts)
    return HeldOut(plan.clock.from_wall(task.axis.times(task.end + steps)), task.values[steps], forecasts[steps])


def _repeated(case: Case, task: Task) -> np.ndarray:
    """Seasonal naive's forecast of the delivered steps."""
    return case.picks.of(naive_forecast(task, task.horizon), task.reading)


def _join_totals(row: Outcome, case: Case, task: Task, delivery: Delivery, state: State | None) -> None:
    member = Member(
        kind=Kind.of(case, task, delivery),
        steps=Steps.of(case, task, delivery),
        sign=-1.0 if case.attributes.fed_in else 1.0,
        naive=_repeated(case, task),
        state=state,
        earlier=case.track_record.steps,
        former_totals=case.former_totals,
    )
    row.member = pickle.dumps(member)
    row.contribution = pickle.dumps(Contributions({member.kind: Contribution.of(case, task, delivery, member)}))


def _recent_steps(task: Task) -> int:
    """For how long what screening finds is an alert."""
    steps, step = RECENT_CYCLES * task.cycle, task.axis.step
    return steps if step.unit == "count" else min(steps, math.ceil(_LONGEST_NEWS / step.length))


def _findings(case: Case, task: Task, fit: Fit | None, plan: Plan) -> list[Finding]:
    show = partial(plan.clock.show_position, task.axis)
    since = task.end - _recent_steps(task)
    found = [*case.findings, *task.findings(since, show, changed_since=since - _CONFIRMED_CYCLES * task.cycle)]
    if case.attributes.recalled:
        message = "absent: the last values that the store has kept are repeated, so that its totals are whole"
        return [Finding(Code.ABSENT, message)]
    if not len(case.stamps):
        found.append(Finding(Code.CLOSED_HORIZON, "no forecast: every step of the horizon is closed"))
    if case.failure:
        found.append(case.failure)
    return [*found, *fit.findings] if fit else found


def _fitted(task: Task, fit: Fit | None, naive: Fit, delivery: Delivery, unusual_chance: float) -> Fitted:
    """`fit` is None after a fallback. The errors are in the input's units, as the delivery is."""
    used = delivery.fit
    error, of_median = used.error_on(delivery.task), in_input_units(task, fit or naive).error_on(task)
    return Fitted(
        model=used.model,
        k=used.k,
        w=used.w,
        validation_error=error,
        naive_error=in_input_units(task, naive).error_on(task),
        match_share=used.match_share,
        neighbour_share=used.neighbour_share,
        unusual_chance=None if math.isnan(unusual_chance) else unusual_chance,
        reused=fit is not None and task.choice is not None,
        least_error=min((each for each in (error, of_median) if each is not None), default=None),
    )
