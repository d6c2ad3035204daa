"""What `clean` does with one series."""

from dataclasses import replace
from functools import partial

import numpy as np

from sparkpsf.cases.case import Series, observe, tracks_for, with_suspects
from sparkpsf.cases.facts import Facts
from sparkpsf.cases.failures import failure_of
from sparkpsf.cases.observations import NoValues, Observations
from sparkpsf.cases.plan import Plan
from sparkpsf.findings import Finding, as_findings
from sparkpsf.patterns.unusual import unusual_scores
from sparkpsf.prepare.align_covariates import align
from sparkpsf.prepare.clean import CleanHistory, clean_history
from sparkpsf.prepare.screening.findings import RECENT_CYCLES, Flag
from sparkpsf.prepare.task import MAX_FILLED_SHARE, Task
from sparkpsf.results.outcome import MISSING, Cleaned, Fitted, Outcome, Sizes, Unusual
from sparkpsf.timeline.steps import FIRST_MONDAY, WEEK, Axis


def clean_series(series: Series, plan: Plan) -> Outcome:
    facts = Facts(rows=len(series.times), nulls=int(np.isnan(series.values).sum()))
    try:
        return _cleaned(series, observe(series, plan, facts), facts)
    except Exception as error:
        failure = failure_of(error)
        return Outcome(key=series.key, window=0, status="skipped", failure=failure, findings=[failure], facts=facts)


def _cleaned(series: Series, observations: Observations, facts: Facts) -> Outcome:
    plan = observations.plan
    given, end = _with_empty_ends(series, observations)
    tracks = tracks_for(series, plan)
    of_filling: list[Finding] = []

    def fill(part: Task) -> np.ndarray:
        # Nothing lies ahead here, so the covariates need not cover a horizon.
        part = replace(part, horizon=0)
        aligned = align(part, tracks if part.filled.any() else [], None, 0, plan.settings.screen == "on", "filled")
        values, finding = plan.model.fill(replace(part, covariates=aligned.covariates))
        of_filling.extend(as_findings([*aligned.findings, finding]))
        return values

    history = clean_history(observations.preparation(len(observations.values), tracks=tracks), given, end, fill)
    if history is None:
        raise NoValues("no values: every reading is a marker, such as -9999")
    task = history.task
    start = end - len(given)

    stamps, steps = _real_steps(observations, start, end)
    original = observations.observed(stamps)
    flags = np.zeros(len(given), dtype=np.int64)
    flags[task.screened.positions - start] = task.screened.flags
    flags = np.where(np.isnan(original), MISSING, flags[steps])
    shown = task.is_open(-len(given), 0)[steps] | ~np.isnan(original)

    cleaned = Cleaned(
        stamps[shown], np.where(flags > 0, task.values[steps], original)[shown], original[shown], flags[shown]
    )
    starts, scores = _unusual(history, given)
    facts = with_suspects(facts, task.screened, observations)
    of_history = task.findings(end, partial(plan.clock.show_position, task.axis))
    return Outcome(
        key=series.key,
        window=0,
        status="ok",
        facts=replace(facts, filled=int(np.count_nonzero(cleaned.flag == MISSING))),
        findings=[
            *as_findings([series.attributes.repaired]),
            *observations.findings,
            *of_history,
            *dict.fromkeys(of_filling),
        ],
        fitted=Fitted(model=plan.model.name),
        sizes=Sizes(steps=len(cleaned.times), unusual=len(starts)),
        cleaned=cleaned,
        unusual=Unusual(plan.clock.from_wall(task.axis.times(starts)), scores),
    )


def _with_empty_ends(series: Series, observations: Observations) -> tuple[np.ndarray, int]:
    """The values on every step, and the position after them.

    Empty rows at either end are a gap too. If they last longer than a week of cycles, the series was not running.
    """
    plan, axis = observations.plan, observations.axis
    end = int(observations.positions.max()) + 1
    given = observations.dense(len(observations.values), end, plan.history)
    if plan.step:
        return given, end
    first, last = axis.positions(plan.clock.wall(plan.clock.stamps(np.array([series.times.min(), series.times.max()]))))
    lacking = [int(observations.positions.min()) - first, last + 1 - end]
    before, after = (int(each) if 0 < each <= RECENT_CYCLES * observations.cycle else 0 for each in lacking)
    before = 0 if plan.history else before
    return np.pad(given, (before, after), constant_values=np.nan), end + after


def _real_steps(observations: Observations, start: int, end: int) -> tuple[np.ndarray, np.ndarray]:
    """The stamps from the position `start` to before `end`, and each one's index there. A clock change repeats some."""
    clock, axis = observations.plan.clock, observations.axis
    wall = axis.times(np.arange(start, end))
    if not observations.real_steps:
        return clock.from_wall(wall), np.arange(end - start)
    shown = wall[clock.shows(wall)]
    stamps = np.union1d(clock.from_wall(shown), clock.from_wall(shown, first=False))
    return stamps, axis.positions(clock.wall(stamps)) - start


def _unusual(history: CleanHistory, given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions at which unusual cycles start, and their scores. Cycles are the calendar's, such as whole days."""
    task = history.task
    start = task.end - len(given)
    skipped = (_first_position(task.axis, task.cycle) - start) % task.cycle
    count = (len(given) - skipped) // task.cycle

    def cut(steps: np.ndarray) -> np.ndarray:
        return steps[skipped:][: max(count, 0) * task.cycle].reshape(-1, task.cycle)

    doubted = np.zeros(len(given), dtype=bool)
    doubted[task.screened.positions[task.screened.flags != Flag.MARKER] - start] = task.reading is None
    # A cycle that is largely suspect is judged as it was given: it may have been real.
    as_given = cut(doubted) & (cut(doubted).mean(axis=1, keepdims=True) > MAX_FILLED_SHARE)
    is_open = cut(task.is_open(-len(given), 0))
    cycles = np.where(as_given, cut(given), cut(history.use)) * is_open
    open_steps = is_open.sum(axis=1)
    judged = np.flatnonzero(
        ((cut(task.filled) & ~as_given).sum(axis=1) <= MAX_FILLED_SHARE * open_steps) & (open_steps > 0)
    )
    (scores,) = unusual_scores(cycles[judged][None])
    found = ~np.isnan(scores)
    return start + skipped + task.cycle * judged[found], scores[found]


def _first_position(axis: Axis, cycle: int) -> int:
    """Where some cycle starts. A week of days does so on a Monday, and anything else at position 0."""
    return axis.position(FIRST_MONDAY) if axis.step.within_a_day and axis.step.length * cycle == WEEK else 0
