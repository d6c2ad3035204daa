"""An evaluation's scores by the day that was forecast, over all series. Where times are whole steps, by cycle."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sparkpsf.cases.facts import Facts
from sparkpsf.cases.plan import Plan
from sparkpsf.results.arrow import from_batches, schema_of, to_batches
from sparkpsf.results.outcome import Forecast, Scoring
from sparkpsf.results.scores import case_sums, score_table
from sparkpsf.timeline.months import DAY

_BATCH_ROWS = 4096


@dataclass(frozen=True)
class _Scored:
    status: str
    facts: Facts
    forecast: Forecast | None
    scoring: Scoring | None


@dataclass(frozen=True)
class _Day:
    key: str  # the time at which it starts on the wall clock
    scoring: Scoring


def day_sums(plan: Plan, outcomes: pa.Table) -> pa.Table:
    """The outcomes' sums, taken apart by day."""
    days = (day for row in from_batches(outcomes.to_batches(), _Scored) for day in _days(row, plan))
    return pa.Table.from_batches(to_batches(days, _Day, _BATCH_ROWS), schema_of(_Day))


def _days(row: _Scored, plan: Plan) -> Iterator[_Day]:
    forecast, scoring = row.forecast, row.scoring
    if forecast is None or scoring is None:
        return
    length = (row.facts.cycle or 1) if plan.clock.kind == "step" else DAY
    starts = plan.clock.wall(forecast.times) // length * length
    scale = np.nan if scoring.scale is None else scoring.scale
    for start in np.unique(starts):
        own = starts == start
        steps = Forecast(None, forecast.times[own], forecast.values[own], [each[own] for each in forecast.bounds])
        sums = case_sums(steps, Scoring(scoring.actual[own], scoring.naive[own], scale, []), row.status != "ok", plan)
        yield _Day(str(start), Scoring(np.empty(0), np.empty(0), scale, sums))


def day_score_table(plan: Plan, sums: pa.Table) -> pa.Table:
    starts = sums["key"].cast(pa.int64())
    days = starts if plan.clock.kind == "step" else starts.cast(pa.timestamp("us")).cast(pa.date32())
    return score_table(None, plan, sums).add_column(0, "day", days)
