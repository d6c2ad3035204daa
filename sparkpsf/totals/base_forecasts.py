"""Each total's own forecast, from the sum of its members' histories."""

import pickle
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sparkpsf.cases.case import Case
from sparkpsf.cases.facts import Facts
from sparkpsf.cases.fit import fit_whole
from sparkpsf.cases.membership import TotalName
from sparkpsf.cases.plan import Plan
from sparkpsf.findings import Code, Finding
from sparkpsf.prepare.batch import bundles
from sparkpsf.prepare.picks import Picks
from sparkpsf.prepare.task import Task
from sparkpsf.results.contribution import Contribution, Contributions, Kind
from sparkpsf.results.forecast import outcomes
from sparkpsf.results.outcome import Outcome
from sparkpsf.totals.reconcile import Adjustment
from sparkpsf.totals.sum_of_others import sums_of_others
from sparkpsf.totals.sums import Given, PartialSum
from sparkpsf.totals.units import InOneUnit, in_one_unit

# A few series with another step, or registers that cannot be told yet, are left out. With more, the sum would mislead.
_FEWEST_OF_A_KIND = 2 / 3


@dataclass(kw_only=True)
class Total(Outcome):
    """The outcome of a total. Its `key` is that of a `TotalName`, and its `member` its members' pickled `Steps`."""

    level: str
    adjustment: bytes | None = None  # the pickled `Adjustment` for its members
    problem: str | None = None  # why its members cannot be added up
    sum_members: list[str] | None = None  # the keys of members that are sums of others. Then it has no forecast yet


class _Ready(NamedTuple):
    """A total that can be forecast."""

    case: Case
    given: Contributions
    members: InOneUnit


def contributions_of(window: int, totals: list[str] | None, contribution: bytes | None) -> list[Given]:
    """What a series gives to each of its `totals`."""
    own = pickle.loads(contribution) if contribution and totals else None
    return [(window, key, own) for key in totals or () if own]


def forecast_totals(sums: Iterable[PartialSum], plan: Plan) -> Iterator[Total]:
    """From the sums of all their members' contributions."""
    # Floor and cap are a member's, and its readings have been screened.
    settings = replace(plan.settings, floor=None, cap=None, screen="off", cumulative="no", total=False, total_by=())
    own_plan = replace(plan, settings=replace(settings, point="mean"))
    for bundle in bundles(sums, lambda row: len(row.content) // 8):
        prepared = [_prepared(row, plan, own_plan) for row in bundle]
        yield from (each for each in prepared if isinstance(each, Total))
        ready = [each for each in prepared if isinstance(each, _Ready)]
        fitted = fit_whole([each.case for each in ready], plan.model)
        yield from map(_total, ready, outcomes(fitted, own_plan, are_totals=True))


def _prepared(row: PartialSum, plan: Plan, own_plan: Plan) -> _Ready | Total | None:
    """A `Total` is one that gets no forecast, and None one that is not wanted."""
    given: Contributions = pickle.loads(row.content)
    is_wanted = TotalName.parse(row.key).is_wanted(plan)
    alike = Counter[Kind]()
    for each, contribution in given.by_kind.items():
        alike[each.in_any_unit] += contribution.series
    if not alike or max(alike.values()) < _FEWEST_OF_A_KIND * alike.total():
        return _not_made(row, given) if is_wanted else None
    members = in_one_unit(given.by_kind, alike.most_common(1)[0][0])
    if keys := sums_of_others(members.summed, members.kind.cycle):
        return replace(_without_forecast(row), sum_members=keys)
    if not is_wanted:
        return None
    case = _case(row, members.kind, members.summed, own_plan.with_holidays_of(members.summed.holidays))
    return _Ready(case, given, members)


def _total(ready: _Ready, own: Outcome) -> Total:
    _, given, (kind, summed, converted) = ready
    assert own.forecast is not None
    members = summed.steps
    missing = own.forecast.values + members.retiring - members.forecast
    room = np.where(missing < 0, members.down, members.up)
    pull = np.divide(missing, room, out=np.zeros(len(room)), where=room > 0)
    cause = f"the others are {kind}. See --freq and --cumulative"
    adjustment = Adjustment(own.key, kind.in_any_unit, cause, converted, members.stamps, pull)

    others = sum(x.usual for each, x in given.by_kind.items() if each.in_any_unit != kind.in_any_unit)
    # A member of unknown size is taken to be like the average one.
    lacking = given.unsized / summed.series + (given.lacking + others) / (summed.past.size or np.inf)
    own.groups = TotalName.parse(own.key).group
    own.member = pickle.dumps(members.lacking(lacking))
    own.findings += _findings(summed, given, converted)
    return Total(**vars(own), level=TotalName.parse(own.key).level, adjustment=pickle.dumps(adjustment))


def _findings(summed: Contribution, given: Contributions, converted: frozenset[float]) -> Iterator[Finding]:
    series = sum(each.series for each in given.by_kind.values())
    if summed.series < series:
        yield Finding(Code.REGROUPED, f"{series - summed.series:,} of its {series:,} series are left out")
    elif given.lacking or given.unsized:
        yield Finding(Code.SKIPPED, "its intervals allow for series that have no forecast in it")
    if summed.silent:
        yield Finding(Code.LATE, f"its intervals allow for {summed.silent:,} silent series having left")
    if converted:
        yield Finding(Code.CHANGED, "series whose unit has jumped count in the unit of the others")


def _without_forecast(row: PartialSum) -> Total:
    name = TotalName.parse(row.key)
    facts = Facts(rows=0, variable=name.variable)
    return Total(key=row.key, window=row.window, status="skipped", facts=facts, groups=name.group, level=name.level)


def _not_made(row: PartialSum, given: Contributions) -> Total:
    kinds = given.by_kind
    steps = " and ".join(sorted({str(kind.axis.step) for kind in kinds}))
    if len({(kind.axis, kind.cycle) for kind in kinds}) > 1:
        problem = f"its members have different steps or stamps ({steps}). Pass --freq"
        problem += ", with a longer step if their stamps are a minute or more apart."
    elif kinds:
        problem = "only some of its members are running registers. Pass --cumulative."
    else:
        problem = "none of its members has a forecast."
    failure = Finding(Code.BAD_INPUT, problem)
    return replace(
        _without_forecast(row),
        findings=[failure],
        failure=failure,
        adjustment=pickle.dumps(Adjustment(row.key, None, problem)),
        problem=problem if kinds else None,
    )


def _case(row: PartialSum, kind: Kind, summed: Contribution, plan: Plan) -> Case:
    past, stamps = summed.past, summed.steps.stamps
    values, end = past.whole()
    task = plan.preparation(kind.axis).task(values, end)
    assert task is not None
    steps = np.maximum(kind.axis.positions(plan.clock.wall(stamps)) - end, 0)
    lead = int(steps.min()) if len(steps) else 0
    reading = summed.reading - float(past.values[end - past.start :].sum()) if kind.is_register else None
    task = replace(task, horizon=int(steps.max(initial=0)) + 1, lead=lead, reading=reading)
    picks = Picks.at(steps, stamps, task, plan.clock, summed.cutoff)
    actual = np.full(len(stamps), np.nan) if plan.backtest else None  # the reconciled members will tell
    facts = Facts(rows=len(values), cycle=kind.cycle, variable=TotalName.parse(row.key).variable)
    task = _with_covariates(task, summed)
    return Case(row.key, facts, row.window, task, summed.cutoff, stamps, picks, actual, summed.actual_reading)


def _with_covariates(task: Task, contribution: Contribution) -> Task:
    """The largest member's, if they reach as far. Before they begin, nothing is learned."""
    found = contribution.covariates
    if found is None:
        return task
    before = max(found.start - (task.end - len(task.values)), 0)
    after = max(task.end + task.ahead * task.cycle - (found.start + len(found.known)), 0)
    if after >= task.cycle:
        return task
    values = np.pad(found.values, ((0, 0), (before, after)), mode="edge")
    guessed = np.pad(found.guessed, ((0, 0), (before, after)), constant_values=((0, 0), (True, False)))
    aligned = found.archived is not None and found.archived.shape[::2] == (
        len(task.origins(len(found.archived))),
        task.validated_steps,
    )
    archived = found.archived if aligned and not after else None
    return replace(
        task, covariates=replace(found, values=values, guessed=guessed, start=found.start - before, archived=archived)
    )
