"""The way down: what a final total differs by from its members' sum is spread over them."""

import pickle
from dataclasses import dataclass, replace

import numpy as np

from sparkpsf.cases.plan import Plan
from sparkpsf.cases.previous_run import State
from sparkpsf.findings import Code, Finding
from sparkpsf.results.conclusion import conclude
from sparkpsf.results.contribution import Member, Steps
from sparkpsf.results.explanation import stored_bounds
from sparkpsf.results.outcome import Forecast, Outcome
from sparkpsf.totals.reconcile import Summed, Total, title
from sparkpsf.uncertainty.distribution import SHARES, Distribution

# The quantiles from this share outwards reach the sum without the silent members. Those nearer the median go part way.
_SILENT_SHARE = 0.1


@dataclass(frozen=True)
class LeftOut:
    """The finest total that a series is missing from, and why."""

    depth: int
    message: str


@dataclass(frozen=True)
class Adjustment:
    """What a total tells its members.

    members: the sum of those that it holds. None if it could not be made.
    final: its forecast, which they are to add up to.
    others: what holds for a member of any other kind.
    above: what holds for its own members, if this total is missing from a coarser one.
    is_converted: whether a coarser total counts this one in its former unit.
    """

    members: Summed | None
    final: np.ndarray
    others: LeftOut
    above: LeftOut | None
    is_converted: bool

    def converts(self, member: Member) -> bool:
        """Whether this total or a coarser one counts the member in its former unit."""
        return self.is_converted or (self.members is not None and member.kind.unit in self.members.converted)

    def of(self, member: Member) -> tuple[np.ndarray, LeftOut | None]:
        """A member's forecast after its move. At each step, all members use the same share of their room."""
        own = member.steps
        if self.members is None or member.kind.in_any_unit != self.members.kind.in_any_unit:
            return own.forecast, self.others
        if member.kind.unit in self.members.converted:
            return own.forecast, self.above
        summed = self.members.steps
        at = np.searchsorted(summed.stamps, own.stamps)
        missing = (self.final - summed.forecast)[at]
        whole_room, own_room = np.where(missing < 0, [summed.down[at], own.down], [summed.up[at], own.up])
        move = np.divide(missing * own_room, whole_room, out=np.zeros(len(at)), where=whole_room > 0)
        return np.clip(own.forecast + move, own.floor, own.cap), self.above


def reconcile(row: Outcome, from_above: bytes | None, plan: Plan) -> None:
    """Give a series or a total its final forecast, by the pickled adjustment of the total above it, if there is one.

    A total then gets the adjustment for its own members.
    """
    left_out, is_converted = None, False
    if row.member and row.forecast and row.distribution:
        member: Member = pickle.loads(row.member)
        above: Adjustment | None = pickle.loads(from_above) if from_above else None
        final, left_out = above.of(member) if above else (member.steps.forecast, None)
        is_converted = member.kind.unit != 1 and above is not None and above.converts(member)
        limits = np.minimum(member.steps.floor, final), np.maximum(member.steps.cap, final)
        distribution = pickle.loads(row.distribution).moved(final - row.forecast.values, *limits)
        row.forecast.values = final
        conclude(row, _reaching(distribution, member.steps) if isinstance(row, Total) else distribution, plan)
        _record(row, row.forecast, left_out, is_converted, plan)
    if isinstance(row, Total):
        members: Summed | None = pickle.loads(row.members)
        cause = row.problem or f"the others are {members and members.kind}. See --freq and --cumulative"
        others = LeftOut(row.depth, f"it is left out of {title(row.key)}: {cause}")
        values = row.forecast.values if row.forecast else np.empty(0)
        row.adjustment = pickle.dumps(Adjustment(members, values, others, left_out, is_converted))


def _reaching(distribution: Distribution, own: Steps) -> Distribution:
    """A total's distribution also reaches what its members may do instead of their forecasts."""
    reach = np.clip((SHARES[:, None] - 0.5) / (0.5 - _SILENT_SHARE), -1, 1)
    widened = distribution.values + reach * np.where(reach < 0, own.may_fall, own.may_rise)
    # The limits of those that have left are gone too, so the sum may pass them as far as 0.
    return distribution.widened(np.clip(widened, np.minimum(own.floor, 0), np.maximum(own.cap, 0)))


def _record(row: Outcome, forecast: Forecast, left_out: LeftOut | None, is_converted: bool, plan: Plan) -> None:
    """Bring the rest of an outcome in line with its moved forecast."""
    if left_out:
        row.findings.append(Finding(Code.REGROUPED, left_out.message))
        row.facts.lost = row.facts.lost or Code.REGROUPED
    if is_converted:
        row.findings.append(
            Finding(Code.CONVERTED, "its unit has jumped, so the totals above it count it in the former one")
        )
    if row.details:
        state = State.loads(row.details.state)
        row.details.state = replace(
            state if is_converted else replace(state, unit=1.0, unit_since=None),
            forecast=forecast.values.tolist(),
            bounds=stored_bounds(forecast.bounds, plan),
            left_out=left_out.depth if left_out else None,
        ).dumps()
