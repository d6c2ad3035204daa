"""Cutting a series into cases: one for a forecast, and one per window for a backtest."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sparkpsf.cases.attributes import attribute_findings, check_in_service, in_service
from sparkpsf.cases.covariates import CovariateRows, aligned_at, issue_limit, tracks_of
from sparkpsf.cases.facts import Facts
from sparkpsf.cases.failures import COUNTED_FAILURES, failure_of
from sparkpsf.cases.observations import NoValues, Observations
from sparkpsf.cases.origins import Origin, horizon_steps, is_silent, origin_at, seen_by
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.previous_run import last_run
from sparkpsf.cases.track_record import TrackRecord
from sparkpsf.errors import Unsuitable
from sparkpsf.findings import Code, Finding
from sparkpsf.patterns.matching import Labeling
from sparkpsf.prepare.screening.findings import Flag, Screened
from sparkpsf.prepare.task import Task
from sparkpsf.prepare.tracks import Track
from sparkpsf.read.attributes import Attributes

_NO_ATTRIBUTES = Attributes()
_LEFT_CYCLES = 7  # after which a silent member of a total has left it


class Series(NamedTuple):
    """One series' rows, in the order of the input.

    previous: its `State` from the last run, as JSON.
    covariates: its rows in each of the plan's tables of covariates, or None where it has no rows.
    """

    key: str
    times: np.ndarray
    values: np.ndarray
    attributes: Attributes = _NO_ATTRIBUTES
    previous: str | None = None
    covariates: tuple[CovariateRows | None, ...] = ()


@dataclass(frozen=True)
class Pool:
    """The cases that share centres and lent cycles: those of one group that have the same origin, step and cycle.

    A long series is a pool of its own blocks. Then `long` is set, and `group` is its key.
    """

    group: str
    long: bool
    cutoff: int
    end: int
    step: str
    cycle: int


@dataclass(frozen=True)
class Case:
    """One series at one origin, as it passes through the stages.

    window: which of a backtest's origins this is. 0 is the latest.
    stamps: the times of the steps to deliver.
    picks: for each of the `stamps`, its index in the model's forecast, which follows the wall clock.
    chosen_at: the position of the origin at which the task's choice was searched.
    halo: how many of its first cycles belong to an older block of a long series.
    seen_to: the position after the cutoff. The task ends earlier if the series is late, and later if closed hours
        follow.
    is_silent: whether it is a member of a total that may have left.
    retires: whether it is retired within the horizon.
    findings: what the user should know about the series' rows.
    failure: why the case did not get its model.
    """

    key: str
    facts: Facts
    window: int = 0
    task: Task | None = None
    cutoff: int | None = None
    stamps: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    picks: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    actual: np.ndarray | None = None
    chosen_at: int | None = None
    pool: Pool | None = None
    halo: int = 0
    seen_to: int = 0
    is_silent: bool = False
    retires: bool = False
    labelings: list[Labeling] = field(default_factory=list)
    findings: tuple[Finding, ...] = ()
    attributes: Attributes = _NO_ATTRIBUTES
    failure: Finding | None = None
    track_record: TrackRecord = field(default_factory=TrackRecord)

    @property
    def name(self) -> str:
        return f"{self.window}:{self.key}"


def cut_cases(series: Series, plan: Plan, history: int | None, windows: range | None = None) -> Iterator[Case]:
    """The series' cases, or only those of some `windows`. Window 0 is never left out, since it reports the status."""
    windows = windows or range(plan.windows)
    facts = Facts(rows=len(series.times), nulls=int(np.isnan(series.values).sum()))
    try:
        if plan.looks_ahead and (reached := _fleet_present(plan)) is not None:
            check_in_service(series.attributes, reached, plan)
        observations = observe(series, plan, facts)
        tracks = tracks_for(series, plan)
    except Exception as error:
        if 0 in windows:
            yield Case(series.key, facts, failure=failure_of(error), attributes=series.attributes)
        return
    for window in windows:
        try:
            origin = origin_at(observations, window)
            if window and origin.cutoff < observations.snapped(0):
                break
            case = _case(series, observations, tracks, origin, history, facts)
        except Exception as error:
            case = Case(series.key, facts, failure=failure_of(error), attributes=series.attributes)
        failed = case.failure is not None and case.failure.code in COUNTED_FAILURES
        if not window or failed or len(case.stamps):
            yield replace(case, window=window)


def _fleet_present(plan: Plan) -> int | None:
    return plan.as_of if plan.as_of is not None or plan.usual_end is None else plan.clock.stamp(plan.usual_end)


def observe(series: Series, plan: Plan, facts: Facts) -> Observations:
    """The series' observations. `facts` is filled in step by step, so that it keeps what was known before an error."""
    observations = Observations.of(series.times, series.values, plan.with_holidays_of(series.attributes.holidays))
    vars(facts).update(vars(observations.repairs))
    if any(table.in_input for table in plan.covariates):
        # Rows after the last value are there for their covariates.
        facts.nulls = int(np.isnan(series.values[series.times <= series.times[np.isfinite(series.values)].max()]).sum())
    facts.conflicts = observations.conflicts
    facts.step = str(observations.axis.step)
    facts.first_time = observations.snapped(0)
    facts.last_time = observations.snapped(-1)
    facts.cycle = observations.cycle
    return observations


def tracks_for(series: Series, plan: Plan) -> list[Track]:
    return tracks_of(series.covariates, series.key, series.attributes, plan) if plan.model.uses_covariates else []


def with_suspects(facts: Facts, screened: Screened, observations: Observations) -> Facts:
    """The facts with the suspect readings counted. A marker such as -9999 also counts as a null."""
    facts = replace(facts, suspect=len(screened.positions), suspect_by_flag=screened.counts())
    markers = screened.positions[screened.flags == Flag.MARKER]
    if len(markers):
        facts.nulls = (facts.nulls or 0) + len(markers)
        facts.last_time = observations.snapped(-1 - int(np.isin(observations.positions[::-1], markers).argmin()))
    return facts


def _gap(observations: Observations, origin: Origin) -> tuple[Finding, ...]:
    """A finding, if steps are missing before the common origin. Raises for a series that has left its totals."""
    plan, length = observations.plan, observations.axis.step.length
    if not plan.settings.first_step or not origin.seen:
        return ()
    last = observations.snapped(origin.seen - 1)
    if plan.settings.has_totals and origin.cutoff - last > _LEFT_CYCLES * observations.cycle * length:
        raise Unsuitable(
            f"left: it has had no value since {plan.clock.show(last)}, so it is in no total", code=Code.LEFT
        )
    if origin.due - last <= length / 2:
        return ()
    message = f"late: the data ends at {plan.clock.show(last)}, and the gap is forecast too"
    return (Finding(Code.GAP_FORECAST, message),)


def _case(
    series: Series, observations: Observations, tracks: list[Track], origin: Origin, history: int | None, facts: Facts
) -> Case:
    plan = observations.plan
    cutoff = origin.cutoff
    if plan.backtest or plan.settings.first_step:
        check_in_service(series.attributes, origin.before + 1, plan)
    findings = observations.findings + _gap(observations, origin)
    task = observations.task(origin.seen, origin.end, history, tracks, issue_limit(tracks, origin, plan))
    if task is None and not plan.backtest and origin.seen:
        raise NoValues("no values: every reading is a marker, such as -9999")
    if task is None:
        raise Unsuitable(
            "too short to backtest: no value comes before the last window"
            if plan.backtest
            else "too short: no value comes before the start",
            code=Code.TOO_SHORT,
        )
    task = task.at_next_opening()
    skipped = task.end - origin.end
    # A backtest's next window will forecast the next open cycle, and a given start stays.
    stamps, picks = horizon_steps(observations, origin, 0 if plan.backtest or plan.settings.first_step else skipped)
    picks = picks - skipped
    is_open = task.is_open(int(picks.min()), int(picks.max()) + 1)[picks - picks.min()]
    if len(stamps):
        check_in_service(series.attributes, int(stamps[0]), plan)
    serving = in_service(series.attributes, stamps)
    stamps, picks = stamps[is_open & serving], picks[is_open & serving]
    lead = int(picks.min()) if plan.settings.first_step and len(picks) else 0
    task = replace(task, horizon=int(picks.max(initial=0)) + 1, lead=lead)
    end = task.end
    facts = with_suspects(replace(facts, filled=observations.filled_steps(task)), task.screened, observations)
    if tracks:
        aligned = aligned_at(task, tracks, origin, plan)
        task = replace(task, covariates=aligned.covariates)
        facts.covariates_filled = aligned.filled
        findings += tuple(aligned.findings)
    facts.closed_steps = 0 if plan.backtest else skipped
    if not plan.backtest and len(stamps):
        facts.first_forecast = int(stamps[0])
        facts.last_forecast = int(stamps[-1])
    chosen_at = end
    state, record, damage = last_run(series.previous, observations)
    if state and plan.settings.reuse and not record.score.worse and state.holds(observations, end):
        task = replace(task, choice=state.choice)
        chosen_at = state.chosen_at
    pool = Pool(series.attributes.pool, False, cutoff, end, str(task.axis.step), task.cycle)
    return Case(
        series.key,
        facts,
        attributes=series.attributes,
        task=task,
        cutoff=cutoff,
        stamps=stamps,
        picks=picks,
        actual=observations.observed(stamps) if plan.backtest else None,
        chosen_at=chosen_at,
        track_record=record.beside(stamps, cutoff, observations),
        findings=(*findings, *damage, *attribute_findings(series.attributes, task, state, plan)),
        seen_to=seen_by(observations, cutoff)[1],
        is_silent=plan.settings.has_totals and is_silent(observations, origin, end),
        retires=not serving.all(),
        pool=pool if plan.settings.pooled else None,
    )
