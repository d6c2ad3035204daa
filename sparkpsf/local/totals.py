"""Totals on this machine, where each level's outcomes are Python objects."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, cast

import pyarrow as pa

from sparkpsf.cases.plan import Plan
from sparkpsf.local.tables import as_table
from sparkpsf.results.outcome import Outcome
from sparkpsf.totals.adjustment import reconcile
from sparkpsf.totals.levels import Levels, with_totals
from sparkpsf.totals.reconcile import ContributionRow, Total, above, add_contributions, forecast_total


@dataclass(frozen=True)
class LocalLevels(Levels[Iterable[Any]]):
    plan: Plan

    def add_up(self, members: Iterable[Outcome], depth: int) -> tuple[list[Outcome], list[Total]]:
        kept: list[Outcome] = []

        def contributions() -> Iterator[ContributionRow]:
            for member in members:
                kept.append(member)
                if member.contribution:
                    yield ContributionRow(member.window, member.groups or "", member.contribution)
                member.contribution = None  # it holds a whole history, which a large backtest cannot keep for each case

        return kept, [forecast_total(row, depth, self.plan) for row in add_contributions(contributions(), depth)]

    def problem_of_all(self, totals: Iterable[Total]) -> tuple[str, str] | None:
        problems = [(total.key, total.problem or "") for total in totals]
        return min(problems, default=None) if all(problem for _, problem in problems) else None

    def reconciled(self, rows: Iterable[Outcome], parents: Iterable[Total] | None, depth: int) -> Iterable[Outcome]:
        adjustments = {(total.window, total.key): total.adjustment for total in parents or ()}
        for row in rows:
            row.contribution = None
            reconcile(row, adjustments.get((row.window, above(row.groups or "", depth))), self.plan)
        return rows


def reconciled_outcomes(outcomes: Iterable[Outcome], plan: Plan) -> tuple[pa.Table, pa.Table]:
    """The series' outcomes, and the `Total`s of all levels. `has_namesake` marks those that share their name."""
    series, levels = with_totals(LocalLevels(plan), outcomes, plan)
    totals = [total for level in levels for total in cast(list[Total], level)]
    bearers = Counter((depth, name) for depth, name, _ in {(x.depth, x.name, x.groups) for x in totals})
    has_namesake = pa.array([bearers[total.depth, total.name] > 1 for total in totals], pa.bool_())
    return as_table(series, Outcome), as_table(totals, Total).append_column("has_namesake", has_namesake)
