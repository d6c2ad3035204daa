"""Totals on this machine, where the outcomes are Python objects."""

import pickle
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from sparkpsf.cases.plan import Plan
from sparkpsf.local.fleet import stored_states
from sparkpsf.local.tables import as_table
from sparkpsf.results.outcome import Outcome
from sparkpsf.totals.base_forecasts import Total, contributions_of, forecast_totals
from sparkpsf.totals.final_totals import conclude_total
from sparkpsf.totals.levels import Level, Levels, with_totals
from sparkpsf.totals.reconcile import reconcile
from sparkpsf.totals.sums import Given, add_up
from sparkpsf.totals.tally import finals_of

# A contribution holds a whole history, so they are kept only up to this many bytes. They are needed again if a series
# is the sum of others, and a larger run then forecasts its series anew.
_KEPT_BYTES = 300_000_000


@dataclass
class LocalLevels(Levels[list[Any]]):
    """`sums` has the window and key of each series that is the sum of others."""

    forecast_series: Callable[[], Iterator[Outcome]]
    plan: Plan
    series: list[Outcome] = field(default_factory=list)
    has_contributions: bool = False
    sums: set[tuple[int, str]] = field(default_factory=set)

    def base_totals(self) -> list[Total]:
        return list(forecast_totals(add_up(self._contributions()), self.plan))

    def _contributions(self) -> Iterator[Given]:
        rows = self.series if self.has_contributions else self.forecast_series()
        self.series, held = [], 0
        for row in rows:
            self.series.append(row)
            if (row.window, row.key) in self.sums:
                row.totals = []
            yield from contributions_of(row.window, row.totals, row.contribution)
            held += len(row.contribution or b"")
            if held > _KEPT_BYTES:
                row.contribution = None
        self.has_contributions = held <= _KEPT_BYTES

    def survey(self, totals: list[Total]) -> list[Level]:
        by_level = defaultdict(list)
        for total in totals:
            by_level[total.level].append(total)
        return [
            Level(
                sums=sum(bool(each.sum_members) for each in own),
                problem=min((x.key, x.problem or "") for x in own) if all(x.problem for x in own) else None,
            )
            for own in by_level.values()
        ]

    def leave_out_sums(self, totals: list[Total]) -> None:
        self.sums |= {(each.window, key) for each in totals for key in each.sum_members or ()}

    def reconciled(self, totals: list[Total]) -> list[Outcome]:
        adjustments = {(each.window, each.key): pickle.loads(each.adjustment) for each in totals if each.adjustment}
        for row in self.series:
            row.contribution = None
            reconcile(row, filter(None, (adjustments.get((row.window, key)) for key in row.totals or ())), self.plan)
        return self.series

    def concluded(self, totals: list[Total], series: list[Outcome]) -> list[Total]:
        summed = {(x.window, x.key): x.content for x in add_up(finals_of((row.window, row.finals) for row in series))}
        states = stored_states(self.plan.last_totals)
        for row in series:
            row.finals = None
        for total in totals:
            conclude_total(total, summed.get((total.window, total.key)), states.get(total.key), self.plan)
        return totals


def reconciled_outcomes(forecast_series: Callable[[], Iterator[Outcome]], plan: Plan) -> tuple[pa.Table, pa.Table]:
    """The series' outcomes, and the totals'."""
    series, totals = with_totals(LocalLevels(forecast_series, plan))
    return as_table(series, Outcome), as_table(totals, Outcome)
