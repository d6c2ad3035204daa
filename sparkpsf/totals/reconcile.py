"""Moving each series towards its totals' own forecasts. The totals then become the sums of the moved series.

The method is combined conditional coherent reconciliation (Hollyman, Petropoulos and Tipping, 2021; Di Fonzo and
Girolimetto, 2024). Each level gives one coherent forecast: its totals are taken as right, and what their members lack
is shared out among them by their errors. The result is the mean of these and of the members' own forecasts. A series
needs only its own totals for that, so there is no matrix over series or groups, and groups may nest or cross.
"""

import pickle
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sparkpsf.cases.membership import TotalName
from sparkpsf.cases.plan import Plan
from sparkpsf.findings import Code, Finding
from sparkpsf.results.conclusion import conclude
from sparkpsf.results.contribution import Kind, Member
from sparkpsf.results.explanation import stored_bounds
from sparkpsf.results.outcome import Forecast, Membership, Outcome
from sparkpsf.totals.tally import Finals, StepSums, Tally

_SUM_OF_OTHERS = Finding(Code.SUM_OF_OTHERS, "it is the sum of other series, so it is in no total")
_CONVERTED = Finding(Code.CONVERTED, "its unit has jumped, so the totals above it count it in the former one")


@dataclass(frozen=True)
class Adjustment:
    """What the total `key` tells its members.

    kind: that of the members that it holds, in any unit. None if it could not be made.
    cause: why it holds no others.
    converted: the units of the members that it counts in their former one. It does not move those.
    pull: at each of the `stamps`, the share of their room by which the members would reach its own forecast.
    """

    key: str
    kind: Kind | None
    cause: str
    converted: frozenset[float] = frozenset()
    stamps: np.ndarray | None = None
    pull: np.ndarray | None = None


def reconcile(row: Outcome, adjustments: Iterable[Adjustment], plan: Plan) -> None:
    """Give a series its final forecast, by the adjustments of its totals, and note what it adds to each of them."""
    if not (row.member and row.forecast and row.distribution):
        return
    member: Member = pickle.loads(row.member)
    own, forecast = member.steps, row.forecast
    factors, pulls, lacking = {}, [], []
    for each in sorted(adjustments, key=lambda each: each.key):
        if each.kind != member.kind.in_any_unit or each.stamps is None or each.pull is None:
            lacking.append(each)
        elif member.kind.unit in each.converted:
            factors[each.key] = member.sign / member.kind.unit
        else:
            factors[each.key] = member.sign
            pulls.append(member.sign * each.pull[np.searchsorted(each.stamps, own.stamps)])
    share = np.clip(sum(pulls) / (len(pulls) + 1), -1, 1)
    final = np.clip(own.forecast + share * np.where(share < 0, own.down, own.up), own.floor, own.cap)
    distribution = pickle.loads(row.distribution).moved(final - forecast.values, own.floor, own.cap)
    forecast.values = final
    conclude(row, distribution, plan)

    is_converted = any(abs(factor) != 1 for factor in factors.values())
    _note(row, lacking, is_converted)
    row.member, row.finals = None, pickle.dumps(_finals(row, forecast, member, factors))
    if row.details and member.state:
        change = float((final - member.naive).mean()) if len(final) else np.nan
        row.membership = Membership(list(factors), np.array(list(factors.values())), change)
        row.sizes.members = len(factors)
        state = member.state if is_converted else replace(member.state, unit=1.0, unit_since=None)
        bounds = stored_bounds(forecast.bounds, plan)
        row.details.state = replace(state, forecast=final.tolist(), bounds=bounds, totals=factors).dumps()


def _note(row: Outcome, lacking: list[Adjustment], is_converted: bool) -> None:
    """Say why a series is not in its totals as it stands."""
    if not row.totals:
        row.findings.append(_SUM_OF_OTHERS)
        row.facts.volume = 0
    if lacking:
        titles = " and ".join(TotalName.parse(each.key).title for each in reversed(lacking))
        row.findings.append(Finding(Code.REGROUPED, f"it is left out of {titles}: {lacking[-1].cause}"))
        row.facts.lost = row.facts.lost or Code.REGROUPED
    if is_converted:
        row.findings.append(_CONVERTED)


def _finals(row: Outcome, forecast: Forecast, member: Member, factors: dict[str, float]) -> dict[str, Finals]:
    """By total. Earlier forecasts go to the totals that the series was in then, unless its unit has changed since."""
    stamps = forecast.times
    actual = row.scoring.actual if row.scoring else np.full(len(stamps), np.nan)
    names = list(dict.fromkeys(row.effects.covariate)) if row.effects else []
    effects = (
        dict(zip(names, row.effects.effect.reshape(len(names), 1, -1), strict=True)) if row.effects and names else {}
    )
    found = {
        key: Finals(
            now=[Tally.of(stamps, forecast.values, actual, member.naive, factor)],
            earlier=[],
            effects={name: StepSums(stamps, factor * effect) for name, effect in effects.items()},
        )
        for key, factor in factors.items()
    }
    for key, factor in member.former_totals.items():
        if member.earlier and factors.get(key, factor) == factor:
            found.setdefault(key, Finals([], [], {})).earlier.append(Tally.of(*member.earlier, factor))
    return found
