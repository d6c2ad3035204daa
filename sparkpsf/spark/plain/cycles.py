"""The table of cycles: from a series' case to its rows, and back."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import cast

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from sparkpsf.cases.case import Case
from sparkpsf.cases.cutting import with_horizon
from sparkpsf.cases.facts import Facts, Repairs
from sparkpsf.cases.failures import check_clear
from sparkpsf.cases.fit import attempt_batches
from sparkpsf.cases.observations import Observations
from sparkpsf.cases.origins import Origin
from sparkpsf.cases.plan import Plan
from sparkpsf.errors import InputError
from sparkpsf.findings import Finding
from sparkpsf.prepare.closed_hours import Closed
from sparkpsf.prepare.task import Task
from sparkpsf.read.layout import Layout, label_of
from sparkpsf.results.arrow import as_lists, schema_of, to_batches
from sparkpsf.spark.engine import read_fleet
from sparkpsf.spark.fleet import SparkFeeds
from sparkpsf.spark.pipeline import build
from sparkpsf.spark.plain.by_series import first_of_consecutive
from sparkpsf.spark.stage import run_caches
from sparkpsf.timeline.steps import Axis, TimeKind, parse_step
from sparkpsf.timeline.zones import Clock
from sparkpsf.utils.progress import Progress


@dataclass(frozen=True)
class Calendar:
    """What it takes to name the steps that follow a cycle.

    kind, zone: the clock's.
    step, phases: the axis' step, and its other fields.
    end: the position after the cycle.
    cutoff, seen_to: the stamp of the last step that was seen, and the position after it. Closed steps may follow.
    closed, day: the fields of `Closed`.
    head, head_filled: in the first cycle, the values before it. They count in the series' range and level.
    """

    kind: str
    zone: str | None
    step: str
    phases: list[int]
    end: int
    cutoff: int
    seen_to: int
    closed: list[bool] | None
    day: int | None
    head: list[float] | None = None
    head_filled: list[bool] | None = None


def cycle_table(feeds: SparkFeeds, layout: Layout, plan: Plan) -> tuple[DataFrame, list[Finding]]:
    """The table, and what was found in its series, once for each code. Nothing stays cached."""
    with run_caches() as (caches, _):
        pieces, covariates, fleet = read_fleet(feeds, layout, plan, Progress(), caches, caches)
        pipeline = build(pieces, covariates, fleet, fleet.plan, caches, Progress(), joins=False)
        bundles, plan = pipeline.cycles(), pipeline.plan
        counted = bundles.pipe(lambda found: [_counted(chain.from_iterable(_findings(x, plan) for x in found))])
        found = _added(counted.collect())
        check_clear(found, covariates.survey.series)
    findings = [*layout.findings]
    findings += (
        Finding(code, f"{n:,} series, like {label_of(key)!r}: {text}") for code, (n, key, text) in found.items()
    )
    columns = {"cycle": pa.int64(), "start": layout.time.type, "vector": pa.list_(pa.float64())}
    columns |= {"filled": pa.list_(pa.bool_()), "reading": pa.float64(), "calendar": pa.struct(schema_of(Calendar))}
    schema = pa.schema([*layout.ids, *columns.items()])
    return bundles.flat_map(iter).flat_map(partial(_rows, layout, plan, schema)).batches_to_frame(schema), findings


def _findings(cases: list[Case], plan: Plan) -> Iterator[tuple[str, Finding]]:
    """Those of each series' key, among them why plain PSF cannot take it."""
    for case, _ in attempt_batches(cases, lambda _, task: plan.model.check(task), lambda batch, _: batch.tasks):
        task = case.task
        prepared = (
            task.findings(task.end - len(task.values), partial(plan.clock.show_position, task.axis)) if task else []
        )
        yield from ((case.key, each) for each in (*case.findings, *prepared, case.failure) if each)


_Counted = tuple[Counter[str], dict[str, tuple[str, str]]]  # by code: the number of series, and one's key and message


def _counted(found: Iterator[tuple[str, Finding]]) -> _Counted:
    counts, examples = Counter[str](), dict[str, tuple[str, str]]()
    for key, finding in found:
        counts[finding.code] += 1
        examples.setdefault(finding.code, (key, finding.message))
    return counts, examples


def _added(parts: list[_Counted]) -> dict[str, tuple[int, str, str]]:
    """By code: the number of series, and one's key and message."""
    counts = sum((counts for counts, _ in parts), Counter[str]())
    return {code: (n, *min(examples[code] for _, examples in parts if code in examples)) for code, n in counts.items()}


def _rows(layout: Layout, plan: Plan, schema: pa.Schema, case: Case) -> list[pa.RecordBatch]:
    task, clock = case.task, plan.clock
    if task is None or case.cutoff is None or not task.count:
        return []
    axis, closed, edges = task.axis, task.closed, np.arange(task.count + 1) * task.cycle
    ends = task.end - edges[-1] + edges[1:]
    phases = [axis.phase, axis.first_month, axis.roll, axis.second_phase]
    hours = (closed.steps.tolist(), closed.day) if closed else (None, None)
    cutoffs = zip(ends.tolist(), clock.from_wall(axis.times(ends - 1), first=False).tolist(), strict=True)
    calendars = [Calendar(clock.kind, clock.zone, str(axis.step), phases, end, at, end, *hours) for end, at in cutoffs]
    calendars[-1] = replace(calendars[-1], cutoff=case.cutoff, seen_to=case.seen_to)
    head = slice(len(task.values) % task.cycle)
    calendars[0] = replace(calendars[0], head=task.values[head].tolist(), head_filled=task.filled[head].tolist())
    used = task.cut(task.values * task.is_open(-len(task.values), 0)).sum(axis=1).cumsum()
    columns = [
        *layout.id_columns(pa.repeat(case.key, task.count)).values(),
        np.arange(task.count),
        layout.times(pa.array(clock.from_wall(axis.times(ends - task.cycle)))),
        as_lists(edges, task.cycles.ravel()),
        as_lists(edges, task.cut(task.filled).ravel()),
        pa.nulls(task.count) if task.reading is None else task.reading - (used[-1] - used),
        next(to_batches(calendars, Calendar, task.count)).to_struct_array(),
    ]
    return pa.table(columns, names=schema.names).cast(schema).to_batches()


def case_of(series: str, rows: pa.Table) -> tuple[Case, int]:
    """A series' rows as a case that forecasts one cycle, and the number of its first cycle."""
    rows = rows.sort_by("cycle").combine_chunks()
    first = first_of_consecutive(rows["cycle"].to_numpy(), series, "cycles")
    vectors = rows["vector"].chunk(0)
    values, cycle = np.array(vectors.flatten(), dtype=np.float64), len(vectors[0])
    if not cycle or set(vectors.value_lengths().to_pylist()) != {cycle} or not np.isfinite(values).all():
        raise InputError(f"cycles, series {series!r}: the vectors must be equally long, and hold finite numbers only.")
    task = Task.of(values, cycle, cycle)
    if "filled" in rows.column_names:
        task = replace(task, filled=np.array(rows["filled"].chunk(0).flatten(), dtype=bool))
    if "calendar" in rows.column_names:
        start, last = (Calendar(**rows["calendar"][row].as_py()) for row in (0, -1))
        values, filled = np.append(start.head or [], values), np.append(start.head_filled or [], task.filled) > 0
        closed = Closed(np.array(last.closed), last.day) if last.day else None
        axis = Axis(parse_step(last.step), *last.phases)
        task = replace(task, values=values, filled=filled, axis=axis, end=last.end, closed=closed)
    return Case(series, Facts(rows=len(values)), task=task), first


def to_deliver(case: Case, rows: pa.Table, plan_for: Callable[[Clock, int], Plan]) -> tuple[Case, Plan]:
    """The case of `case_of` with the steps of its horizon, and the plan for its clock and cycle."""
    assert case.task is not None
    (row,) = rows.select(["reading", "calendar"]).take([rows["cycle"].to_numpy().argmax()]).to_pylist()
    last, nothing = Calendar(**row["calendar"]), np.empty(0, dtype=np.int64)
    plan = plan_for(Clock(cast(TimeKind, last.kind), last.zone), case.task.cycle)
    task = replace(case.task, reading=row["reading"])
    observations = Observations(plan, task.axis, nothing, nothing, nothing, Repairs())
    origin = Origin(last.cutoff, last.cutoff, 0, last.seen_to, last.cutoff, last.cutoff)
    task, stamps, picks, _ = with_horizon(task, observations, origin, case.attributes)
    return replace(case, task=task, cutoff=last.cutoff, stamps=stamps, picks=picks), plan
