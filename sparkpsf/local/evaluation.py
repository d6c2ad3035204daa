"""`evaluate` on this machine."""

import pickle
from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import chain

import pyarrow as pa

from sparkpsf.cases.case import Series
from sparkpsf.cases.plan import Plan
from sparkpsf.evaluation.series import evaluate_series
from sparkpsf.evaluation.stored import Evaluated, StoredForecast, from_groups, from_states
from sparkpsf.evaluation.totals import TotalPart, evaluate_total, forecast_parts
from sparkpsf.local.processes import in_order, process_count
from sparkpsf.local.tables import ArrowFrames, as_table, lazy_tables
from sparkpsf.read.layout import Layout
from sparkpsf.read.rows import Rows
from sparkpsf.results.collect import collect
from sparkpsf.results.counts import RunCounts
from sparkpsf.results.outcome import Outcome
from sparkpsf.results.roll_call import RollCall
from sparkpsf.store.tables import ArrowTables
from sparkpsf.timeline.strays import fleet_ends
from sparkpsf.utils.progress import Progress

_WINDOWS_PER_CASE = 20  # that are scored in the time of one forecast


def evaluate_local(
    rows: Rows, evaluated: Evaluated, layout: Layout, plan: Plan, progress: Progress, jobs: int | None
) -> tuple[ArrowTables, RunCounts]:
    fleet = {
        x.key: Series(x.key, x.times, x.values, own)
        for x, own in rows.between(plan.since, plan.until).with_provenance()
    }
    plan.check_rows(len(fleet))
    ends = fleet_ends([(series.times, series.values) for series in fleet.values()])
    plan = replace(plan, fleet_end=max((end for end in ends if end is not None), default=None))
    with progress.stage("forecast", f"Scoring {len(evaluated.runs):,} runs"):
        states = evaluated.states.read()
        stored: dict[str, list[StoredForecast]] = defaultdict(list)
        groups = map(partial(from_groups, layout), evaluated.groups.read().to_batches())
        for each in chain(*map(from_states, states.to_batches()), *groups):
            stored[each.key].append(each)
        work = [(key, fleet.get(key), own) for key, own in stored.items()]
        processes = process_count(jobs, len(states) // _WINDOWS_PER_CASE)
        outcomes = list(chain.from_iterable(in_order(partial(_series, evaluated, plan), work, processes)))
        totals = as_table(_totals(outcomes, evaluated, layout, plan), Outcome) if plan.settings.has_totals else None
        roll_call = RollCall[pa.Table](lost=evaluated.states.series - len(states))
        sources, counts = collect(ArrowFrames(), as_table(outcomes, Outcome), totals, [], plan, layout, roll_call)
    counts.numbers["skipped_rows"] = rows.skipped
    return lazy_tables(sources, layout), counts


def _series(evaluated: Evaluated, plan: Plan, work: tuple[str, Series | None, list[StoredForecast]]) -> list[Outcome]:
    return evaluate_series(*work, evaluated, plan)


def _totals(outcomes: list[Outcome], evaluated: Evaluated, layout: Layout, plan: Plan) -> list[Outcome]:
    members = (pickle.loads(row.contribution) for row in outcomes if row.contribution)
    forecasts = map(partial(forecast_parts, layout, plan), evaluated.totals.read().to_batches())
    parts: dict[tuple[str, str], list[TotalPart]] = defaultdict(list)
    for part in chain(*members, *forecasts):
        parts[part.level, part.name].append(part)
    return [row for own in parts.values() for row in evaluate_total(own, evaluated, plan)]
