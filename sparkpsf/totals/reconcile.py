"""Totals: each forecast from its own summed history, and then reconciled with its members so that all add up.

On the way up, a group's estimate is the mean of its own forecast and of its members' estimates together.
adjustment.py has the way down. Both are sums and joins, with no matrix over series.
"""

import pickle
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sparkpsf.cases.case import Case
from sparkpsf.cases.facts import Facts
from sparkpsf.cases.fit import fit_whole
from sparkpsf.cases.plan import Plan
from sparkpsf.findings import Code, Finding
from sparkpsf.prepare.picks import Picks
from sparkpsf.prepare.task import Task
from sparkpsf.read.layout import ID_SEPARATOR, label_of
from sparkpsf.results.contribution import Contribution, Contributions, Kind, Member
from sparkpsf.results.forecast import outcomes
from sparkpsf.results.outcome import Outcome
from sparkpsf.totals.units import in_one_unit

TOTAL = "total"  # the name of all series together
_OWN_WEIGHT = 0.5  # of a total's own forecast, against its members' sum. Neither is reliably the better
# A few series with another step, or registers that cannot be told yet, are left out. With more, the sum would mislead.
_FEWEST_OF_A_KIND = 2 / 3


@dataclass(frozen=True)
class ContributionRow:
    """`groups` names the total that pickled `Contributions` go into."""

    window: int
    groups: str
    contribution: bytes


def above(groups: str, depth: int) -> str:
    return ID_SEPARATOR.join(groups.split(ID_SEPARATOR)[:depth])


def own_name(groups: str) -> str:
    return groups.rsplit(ID_SEPARATOR, 1)[-1] or TOTAL


def title(groups: str) -> str:
    return f"the total {label_of(groups)!r}" if groups else "the total"


def add_contributions(rows: Iterable[ContributionRow], depth: int) -> Iterator[ContributionRow]:
    """The contributions added up, as one row for each window and each group at `depth`."""
    sums: dict[tuple[int, str], Contributions] = {}
    for row in rows:
        place, contribution = (row.window, above(row.groups, depth)), pickle.loads(row.contribution)
        sums[place] = sums[place].plus(contribution) if place in sums else contribution
    return (ContributionRow(*place, pickle.dumps(contribution)) for place, contribution in sums.items())


@dataclass(frozen=True)
class Summed(Member):
    """A total's members as one. Those whose unit is among the `converted` are in it in their former unit."""

    converted: frozenset[float]


@dataclass(kw_only=True)
class Total(Outcome):
    """The outcome of a total. Its `key` is its `groups`."""

    depth: int  # how many groups name it. The total of all series has none
    name: str  # that of its own group alone
    members: bytes  # the `Summed` members, or None if it could not be made. Either is pickled
    adjustment: bytes | None = None  # once it is reconciled: the pickled `Adjustment` for its members
    problem: str | None = None  # why its members cannot be added up


def forecast_total(row: ContributionRow, depth: int, plan: Plan) -> Total:
    """The total of some contributions, forecast from their summed history.

    What it contributes to the level above is its estimate: the mean of that forecast and its members' sum.
    """
    given: Contributions = pickle.loads(row.contribution)
    alike = Counter[Kind]()
    for each, contribution in given.by_kind.items():
        alike[each.in_any_unit] += contribution.series
    if not alike or max(alike.values()) < _FEWEST_OF_A_KIND * given.series:
        return _not_made(row, depth, given)
    kind, summed, converted = in_one_unit(given.by_kind, alike.most_common(1)[0][0])
    others = sum(x.usual for each, x in given.by_kind.items() if each.in_any_unit != kind.in_any_unit)
    # A member of unknown size is taken to be like the average one.
    lacking = given.unsized / summed.series + (given.lacking + others) / (summed.past.size or np.inf)
    # Floor and cap are a member's, and its readings have been screened.
    settings = replace(plan.settings, floor=None, cap=None, screen="off", cumulative="no", total=False, total_by=())
    own_plan = replace(plan.with_holidays_of(summed.holidays), settings=replace(settings, point="mean"))
    (own,) = outcomes(fit_whole([_case(row, kind, summed, own_plan)], plan.model), own_plan, are_totals=True)
    assert own.forecast is not None
    members = summed.steps
    steps = members.moved_towards(
        _OWN_WEIGHT * (own.forecast.values + members.retiring) + (1 - _OWN_WEIGHT) * members.forecast
    ).lacking(lacking)
    total = Total(
        **vars(own), depth=depth, name=own_name(row.groups), members=pickle.dumps(Summed(kind, members, converted))
    )
    total.groups = row.groups
    total.findings += _findings(summed, given, converted)
    total.contribution = pickle.dumps(Contributions({kind: replace(summed, steps=steps)}, given.series))
    total.member = pickle.dumps(Member(kind, steps))
    return total


def _findings(summed: Contribution, given: Contributions, converted: frozenset[float]) -> Iterator[Finding]:
    if summed.series < given.series:
        yield Finding(Code.REGROUPED, f"{given.series - summed.series:,} of its {given.series:,} series are left out")
    elif given.lacking or given.unsized:
        yield Finding(Code.SKIPPED, "its intervals allow for series that have no forecast in it")
    if summed.silent:
        yield Finding(Code.LATE, f"its intervals allow for {summed.silent:,} silent series having left")
    if converted:
        yield Finding(Code.CHANGED, "series whose unit has jumped count in the unit of the others")


def _not_made(row: ContributionRow, depth: int, given: Contributions) -> Total:
    kinds = given.by_kind
    steps = " and ".join(sorted({str(kind.axis.step) for kind in kinds}))
    if len({(kind.axis, kind.cycle) for kind in kinds}) > 1:
        problem = f"its members have different steps or stamps ({steps}). Pass --freq"
        problem += ", with a longer step if their stamps are a minute or more apart."
    elif len({kind.is_register for kind in kinds}) > 1:
        problem = "only some of its members are running registers. Pass --cumulative."
    elif given.series:
        problem = "too many of its members are missing from their own totals."
    else:
        problem = "none of its members has a forecast."
    lacking = given.lacking + sum(each.usual for each in kinds.values())
    failure = Finding(Code.BAD_INPUT, problem)
    return Total(
        key=row.groups,
        window=row.window,
        groups=row.groups,
        status="skipped",
        facts=Facts(rows=0),
        findings=[failure],
        failure=failure,
        contribution=pickle.dumps(Contributions({}, given.series, lacking, given.unsized)),
        depth=depth,
        name=own_name(row.groups),
        members=pickle.dumps(None),
        problem=problem if given.series else None,
    )


def _case(row: ContributionRow, kind: Kind, summed: Contribution, plan: Plan) -> Case:
    past, stamps = summed.past, summed.steps.stamps
    values, end = past.whole()
    task = plan.preparation(kind.axis).task(values, end)
    assert task is not None
    steps = np.maximum(kind.axis.positions(plan.clock.wall(stamps)) - end, 0)
    lead = int(steps.min()) if len(steps) else 0
    reading = summed.reading - float(past.values[end - past.start :].sum()) if kind.is_register else None
    task = replace(task, horizon=int(steps.max(initial=0)) + 1, lead=lead, reading=reading)
    picks = Picks.at(steps, stamps, task, plan.clock, summed.cutoff)
    actual = summed.steps.actual if plan.backtest else None
    facts = Facts(rows=len(values), cycle=kind.cycle)
    task = _with_covariates(task, summed)
    return Case(row.groups, facts, row.window, task, summed.cutoff, stamps, picks, actual, summed.actual_reading)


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
