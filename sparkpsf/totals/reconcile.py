"""Totals: each forecast from its own summed history, and then reconciled with its members so that all add up.

On the way up, a group's estimate is the mean of its own forecast and of its members' estimates together. On the way
down, what the final total differs by is spread over the members. Both are sums and joins, with no matrix over series.
"""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sparkpsf.cases.case import Case
from sparkpsf.cases.facts import Facts
from sparkpsf.cases.fit import fit_whole
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.previous_run import State
from sparkpsf.prepare.task import Task
from sparkpsf.read.layout import ID_SEPARATOR, label_of
from sparkpsf.results.contribution import Contribution, Steps
from sparkpsf.results.explanation import stored_bounds
from sparkpsf.results.forecast import outcome
from sparkpsf.results.outcome import Outcome
from sparkpsf.results.scores import case_sums
from sparkpsf.uncertainty.delivery import around

TOTAL = "total"  # the name of all series together
_OWN_WEIGHT = 0.5  # of a total's own forecast, against its members' sum. Neither is reliably the better


@dataclass(frozen=True)
class ContributionRow:
    """`groups` names the total that a pickled `Contribution` goes into."""

    window: int
    groups: str
    contribution: bytes


def above(groups: str, depth: int) -> str:
    return ID_SEPARATOR.join(groups.split(ID_SEPARATOR)[:depth])


def own_name(groups: str) -> str:
    return groups.rsplit(ID_SEPARATOR, 1)[-1] or TOTAL


def add_contributions(rows: Iterable[ContributionRow], depth: int) -> Iterator[ContributionRow]:
    """The contributions added up, as one row for each window and each group at `depth`."""
    sums: dict[tuple[int, str], Contribution] = {}
    for row in rows:
        place, contribution = (row.window, above(row.groups, depth)), pickle.loads(row.contribution)
        sums[place] = sums[place].plus(contribution) if place in sums else contribution
    return (ContributionRow(*place, pickle.dumps(contribution)) for place, contribution in sums.items())


@dataclass(kw_only=True)
class Total(Outcome):
    """The outcome of a total. Its `key` is its `groups`."""

    depth: int  # how many groups name it. The total of all series has none
    name: str  # that of its own group alone
    members: bytes  # its members' `Steps`, added up and pickled
    adjustment: bytes | None = None  # once it is reconciled: the pickled `Adjustment` for its members
    problem: str | None = None  # why its members cannot be added up


def forecast_total(row: ContributionRow, depth: int, plan: Plan) -> Total:
    """The total of some contributions, forecast from their summed history.

    What it contributes to the level above is its estimate: the mean of that forecast and its members' sum.
    """
    contribution: Contribution = pickle.loads(row.contribution)
    members = contribution.steps
    if contribution.problem:
        name = f"The total {label_of(row.groups)!r}" if depth else "The total"
        return Total(
            key=row.groups,
            window=row.window,
            facts=Facts(rows=0),
            status="skipped",
            problem=f"{name} cannot be made: {contribution.problem}",
            depth=depth,
            name=own_name(row.groups),
            members=b"",
        )
    # Floor and cap are a member's, and its readings have been screened.
    settings = replace(plan.settings, floor=None, cap=None, screen="off", cumulative="no", total=False, total_by=())
    own_plan = replace(plan, settings=replace(settings, point="mean"))
    own = outcome(*fit_whole(_case(row, contribution, own_plan), plan.model), own_plan)
    assert own.forecast is not None
    movable = members.mae > 0
    moved = np.clip(_OWN_WEIGHT * (own.forecast.values - members.forecast), -members.down, members.up) * movable
    steps = replace(members, forecast=members.forecast + moved, down=members.down + moved, up=members.up - moved)
    total = Total(**vars(own), depth=depth, name=own_name(row.groups), members=pickle.dumps(members))
    total.groups = row.groups
    total.contribution = pickle.dumps(replace(contribution, steps=steps))
    total.own_steps = pickle.dumps(steps)
    return total


def _case(row: ContributionRow, contribution: Contribution, plan: Plan) -> Case:
    values, end = contribution.past.whole()
    task = plan.preparation(contribution.axis).task(values, end)
    assert task is not None
    stamps = contribution.steps.stamps
    picks = np.maximum(contribution.axis.positions(plan.clock.wall(stamps)) - end, 0)
    lead = int(picks.min()) if len(picks) else 0
    task = replace(task, horizon=int(picks.max(initial=0)) + 1, lead=lead, reading=contribution.reading)
    actual = contribution.steps.actual if plan.backtest else None
    facts = Facts(rows=len(values), cycle=contribution.cycle)
    return Case(
        row.groups, facts, row.window, _with_covariates(task, contribution), contribution.cutoff, stamps, picks, actual
    )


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
    known = np.pad(found.known, (before, after))
    aligned = found.archived is not None and found.archived.shape[::2] == (
        len(task.origins(len(found.archived))),
        task.validated_steps,
    )
    archived = found.archived if aligned and not after else None
    return replace(
        task, covariates=replace(found, values=values, known=known, start=found.start - before, archived=archived)
    )


class Adjustment(NamedTuple):
    """How the difference between a total and its members' sum is shared out at each step.

    Where the members have a floor or cap, each moves in proportion to its distance from that, so that none passes it.
    Elsewhere each moves in proportion to its held-out MAE.
    """

    stamps: np.ndarray
    of_down: np.ndarray  # the factor on a member's distance from its floor
    of_up: np.ndarray  # on its distance from its cap
    of_mae: np.ndarray  # on its MAE

    @classmethod
    def of(cls, final: np.ndarray, members: Steps) -> "Adjustment":
        """The adjustment that makes `members` add up to the total's `final` forecast."""
        missing = final - members.forecast
        room = np.where(missing < 0, members.down, members.up)
        limited = np.isfinite(room)
        weights = np.where(limited, room, members.mae)
        shares = np.divide(missing, weights, out=np.zeros(len(missing)), where=weights > 0)
        return cls(
            members.stamps, shares * (limited & (missing < 0)), shares * (limited & (missing > 0)), shares * ~limited
        )

    def final(self, own: Steps) -> np.ndarray:
        """One member's forecast after its move."""
        at = np.searchsorted(self.stamps, own.stamps)
        down, up = (np.where(np.isfinite(room), room, 0) for room in (own.down, own.up))
        return own.forecast + self.of_down[at] * down + self.of_up[at] * up + self.of_mae[at] * own.mae


def reconcile(row: Outcome, from_above: bytes | None, plan: Plan) -> None:
    """Give a series or a total its final forecast, by the pickled adjustment of the total above it, if there is one.

    Its bounds move along, as far as its limits allow. A total then gets the adjustment for its own members.
    """
    forecast = row.forecast
    if row.own_steps is None or forecast is None:
        return
    own: Steps = pickle.loads(row.own_steps)
    final = pickle.loads(from_above).final(own) if from_above else own.forecast
    limits = np.minimum(own.forecast - own.down, final), np.maximum(own.forecast + own.up, final)
    moved = np.reshape(forecast.bounds, (len(forecast.bounds), len(final))) + (final - forecast.values)
    moved = np.where(own.mae > 0, np.clip(moved, *limits), moved)
    pairs = 2 * len(plan.levels)
    forecast.bounds = [*around(final, moved[:pairs]), *moved[pairs:]]
    forecast.values = final
    if row.scoring:
        row.scoring.sums = case_sums(forecast, row.scoring, row.status != "ok", plan)
    if row.details:
        state = State.loads(row.details.state)
        row.details.state = replace(state, forecast=final.tolist(), bounds=stored_bounds(forecast.bounds, plan)).dumps()
    if isinstance(row, Total):
        row.adjustment = pickle.dumps(Adjustment.of(final, pickle.loads(row.members)))
