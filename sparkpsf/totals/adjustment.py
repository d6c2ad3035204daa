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
from sparkpsf.totals.reconcile import Total, title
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
    """

    members: Member | None
    final: np.ndarray
    others: LeftOut
    above: LeftOut | None

    def of(self, member: Member) -> tuple[np.ndarray, LeftOut | None]:
        """A member's forecast after its move. At each step, all members use the same share of their room."""
        own = member.steps
        if self.members is None or member.kind != self.members.kind:
            return own.forecast, self.others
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
    left_out = None
    if row.member and row.forecast and row.distribution:
        member: Member = pickle.loads(row.member)
        final, left_out = pickle.loads(from_above).of(member) if from_above else (member.steps.forecast, None)
        limits = np.minimum(member.steps.floor, final), np.maximum(member.steps.cap, final)
        distribution = pickle.loads(row.distribution).moved(final - row.forecast.values, *limits)
        row.forecast.values = final
        conclude(row, _reaching(distribution, member.steps) if isinstance(row, Total) else distribution, plan)
        _record(row, row.forecast, left_out, plan)
    if isinstance(row, Total):
        members: Member | None = pickle.loads(row.members)
        cause = row.problem or f"the others are {members and members.kind}. See --freq and --cumulative"
        others = LeftOut(row.depth, f"it is left out of {title(row.key)}: {cause}")
        values = row.forecast.values if row.forecast else np.empty(0)
        row.adjustment = pickle.dumps(Adjustment(members, values, others, left_out))


def _reaching(distribution: Distribution, own: Steps) -> Distribution:
    """A total's distribution also reaches what its members may do instead of their forecasts."""
    reach = np.clip((SHARES[:, None] - 0.5) / (0.5 - _SILENT_SHARE), -1, 1)
    widened = distribution.values + reach * np.where(reach < 0, own.may_fall, own.may_rise)
    # The limits of those that have left are gone too, so the sum may pass them as far as 0.
    return distribution.widened(np.clip(widened, np.minimum(own.floor, 0), np.maximum(own.cap, 0)))


def _record(row: Outcome, forecast: Forecast, left_out: LeftOut | None, plan: Plan) -> None:
    """Bring the rest of an outcome in line with its moved forecast."""
    if left_out:
        row.findings.append(Finding(Code.REGROUPED, left_out.message))
    if row.details:
        row.details.state = replace(
            State.loads(row.details.state),
            forecast=forecast.values.tolist(),
            bounds=stored_bounds(forecast.bounds, plan),
            left_out=left_out.depth if left_out else None,
        ).dumps()
