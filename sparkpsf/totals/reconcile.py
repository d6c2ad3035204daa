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
from sparkpsf.results.outcome import Outcome, outcome, scored, stored_bounds
from sparkpsf.uncertainty.delivery import around

TOTAL = "total"  # the name of all series together
_OWN_WEIGHT = 0.5  # of a total's own forecast, against its members' sum. Neither is reliably the better


@dataclass(frozen=True)
class ContributionRow:
    """`groups` names the total that a pickled `Contribution` goes into."""

    window: int
    groups: str
    share: bytes


def depths(plan: Plan) -> list[int]:
    """For each level from the finest up, how many columns name its groups. The total of all has none."""
    return list(range(len(plan.settings.total_by), -1 if plan.settings.total else 0, -1))


def above(groups: str, depth: int) -> str:
    return ID_SEPARATOR.join(groups.split(ID_SEPARATOR)[:depth])


def own_name(groups: str) -> str:
    return groups.rsplit(ID_SEPARATOR, 1)[-1] or TOTAL


def add_contributions(rows: Iterable[ContributionRow], depth: int) -> Iterator[ContributionRow]:
    """One row for each window and group at `depth`."""
    sums: dict[tuple[int, str], Contribution] = {}
    for row in rows:
        place, share = (row.window, above(row.groups, depth)), pickle.loads(row.share)
        sums[place] = sums[place].plus(share) if place in sums else share
    return (ContributionRow(*place, pickle.dumps(share)) for place, share in sums.items())


@dataclass(kw_only=True)
class Total(Outcome):
    """Its `key` is its `groups`. members: their pickled `Steps` together."""

    depth: int
    members: bytes
    problem: str | None = None  # why the members cannot be added up


def forecast_total(row: ContributionRow, depth: int, plan: Plan) -> Total:
    """With its estimate as its forecast, and the share that it passes up."""
    share: Contribution = pickle.loads(row.share)
    members = share.steps
    if share.odd:
        name = f"The total {label_of(row.groups)!r}" if depth else "The total"
        return Total(
            key=row.groups,
            window=row.window,
            rows=0,
            status="skipped",
            problem=f"{name} cannot be made: {share.odd}",
            depth=depth,
            members=b"",
        )
    # Floor and cap are a member's, and its readings have been screened.
    settings = replace(plan.settings, floor=None, cap=None, screen="off", cumulative="no", total=False, total_by=())
    own_plan = replace(plan, settings=replace(settings, point="mean"))
    own = outcome(*fit_whole(_case(row, share, own_plan), plan.model), own_plan)
    assert own.forecast is not None
    movable = members.doubt > 0
    moved = np.clip(_OWN_WEIGHT * (own.forecast - members.forecast), -members.down, members.up) * movable
    steps = replace(members, forecast=members.forecast + moved, down=members.down + moved, up=members.up - moved)
    total = Total(**vars(own), depth=depth, members=pickle.dumps(members))
    total.groups = row.groups
    total.share = pickle.dumps(replace(share, steps=steps))
    total.own_steps = pickle.dumps(steps)
    return total


def _case(row: ContributionRow, share: Contribution, plan: Plan) -> Case:
    values, end = share.past.whole()
    task = plan.preparation(share.axis).task(values, end)
    assert task is not None
    stamps = share.steps.stamps
    picks = np.maximum(share.axis.positions(plan.clock.wall(stamps)) - end, 0)
    lead = int(picks.min()) if len(picks) else 0
    task = replace(task, horizon=int(picks.max(initial=0)) + 1, lead=lead, reading=share.reading)
    actual = share.steps.actual if plan.backtest else None
    facts = Facts(rows=len(values), cycle=share.cycle)
    return Case(row.groups, facts, row.window, _with_covariates(task, share), share.cutoff, stamps, picks, actual)


def _with_covariates(task: Task, share: Contribution) -> Task:
    """The largest member's, if they reach as far. Before they begin, nothing is learned."""
    found = share.covariates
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
    """By step: the share of their room downwards, of their room upwards, and of their doubt, by which members move."""

    stamps: np.ndarray
    of_down: np.ndarray
    of_up: np.ndarray
    of_doubt: np.ndarray

    @classmethod
    def of(cls, final: np.ndarray, members: Steps) -> "Adjustment":
        """Members with a limit move in proportion to their room, so that none passes it. Others go by their doubt."""
        missing = final - members.forecast
        room = np.where(missing < 0, members.down, members.up)
        limited = np.isfinite(room)
        weights = np.where(limited, room, members.doubt)
        shares = np.divide(missing, weights, out=np.zeros(len(missing)), where=weights > 0)
        return cls(
            members.stamps, shares * (limited & (missing < 0)), shares * (limited & (missing > 0)), shares * ~limited
        )

    def final(self, own: Steps) -> np.ndarray:
        at = np.searchsorted(self.stamps, own.stamps)
        down, up = (np.where(np.isfinite(room), room, 0) for room in (own.down, own.up))
        return own.forecast + self.of_down[at] * down + self.of_up[at] * up + self.of_doubt[at] * own.doubt


def reconcile(row: Outcome, adjustment: Adjustment | None, plan: Plan) -> None:
    """Give an outcome its final forecast. Its bounds move along, as far as its limits allow."""
    if row.own_steps is None or row.forecast is None or row.bounds is None:
        return
    own: Steps = pickle.loads(row.own_steps)
    final = adjustment.final(own) if adjustment else own.forecast
    limits = np.minimum(own.forecast - own.down, final), np.maximum(own.forecast + own.up, final)
    moved = (
        np.reshape(row.bounds, (-1, len(final))) + (final - row.forecast)
        if len(final)
        else np.empty((len(row.bounds), 0))
    )
    moved = np.where(own.doubt > 0, np.clip(moved, *limits), moved)
    pairs = 2 * len(plan.levels)
    row.bounds = [*around(final, moved[:pairs]), *moved[pairs:]]
    row.forecast = final
    row.sums = scored(row, plan)
    if row.state:
        row.state = replace(
            State.loads(row.state), forecast=final.tolist(), bounds=stored_bounds(row.bounds, plan)
        ).dumps()


def finish_total(total: Total, adjustment: Adjustment | None, plan: Plan) -> Adjustment:
    """Give a total its final forecast, and say how its members must move to add up to it."""
    reconcile(total, adjustment, plan)
    assert total.forecast is not None
    return Adjustment.of(total.forecast, pickle.loads(total.members))
