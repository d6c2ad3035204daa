"""From a run's outcomes to its counts and its tables, in the same way on every engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from itertools import chain
from typing import Generic, NamedTuple, TypeVar

import pyarrow as pa

from sparkpsf.cases.plan import Plan
from sparkpsf.cases.roster import ABSENT
from sparkpsf.findings import Code
from sparkpsf.read.layout import Layout
from sparkpsf.results.alerts import absent_table, run_alert_table, score_alert_table
from sparkpsf.results.arrow import from_batches
from sparkpsf.results.counts import RunCounts
from sparkpsf.results.day_scores import day_score_table, day_sums
from sparkpsf.results.outcome import Status
from sparkpsf.results.roll_call import RollCall
from sparkpsf.results.scores import score_table, sum_columns
from sparkpsf.results.tables import STATUS_PARTS, TableSpec, alert_spec, by_total, of_totals, table_specs, total_specs
from sparkpsf.results.whole_run import counted_findings
from sparkpsf.store.manifest import Scores

Frame = TypeVar("Frame")  # rows as an engine holds them: an Arrow table, or a Spark DataFrame
Summary = TypeVar("Summary")


class Frames(ABC, Generic[Frame]):
    """The few operations on rows that each engine does in its own way."""

    @abstractmethod
    def summaries(
        self, frame: Frame, needs: list[str], summarise: Callable[[Iterator[pa.RecordBatch]], Summary]
    ) -> list[Summary]:
        """What `summarise` makes of the columns `needs` in each partition. It must be small, for the driver gets it."""

    @abstractmethod
    def sums_by_series(self, outcomes: Frame, columns: list[str]) -> Frame:
        """A row for each series that was scored, with its `key` and its cases' sums added up as `columns`."""

    @abstractmethod
    def added(self, sums: Frame, columns: list[str]) -> Frame:
        """One row with the sum of each of the `columns`."""

    @abstractmethod
    def mapped(self, frame: Frame, spec: TableSpec) -> Frame:
        """What a spec makes of the rows."""

    @abstractmethod
    def one_row(self) -> Frame:
        """A frame with one row in the column `id`, from which a table can be made that depends on no series."""

    def packed(self, outcomes: Frame, cases: int, steps: int) -> Frame:
        """The same outcomes, in as many partitions as their tables should have files."""
        return outcomes


class Source(NamedTuple, Generic[Frame]):
    """A table is what its sources' specs make of their frames, one after the other."""

    frame: Frame
    spec: TableSpec


def collect(
    frames: Frames[Frame],
    outcomes: Frame,
    totals: Frame | None,
    rivals: Iterable[tuple[str, Frame]],
    plan: Plan,
    layout: Layout,
    roll_call: RollCall[Frame],
) -> tuple[dict[str, list[Source[Frame]]], RunCounts]:
    """Each table's sources, and the run's counts. `rivals` are a backtest's further models with their outcomes."""

    def sources(frame: Frame, counts: RunCounts, specs: dict[str, TableSpec]) -> dict[str, list[Source[Frame]]]:
        packed = frames.packed(
            frame, counts.numbers["series"] * plan.windows, counts.sizes["steps"] + counts.sizes["paths"]
        )
        return {name: [Source(packed, spec)] for name, spec in specs.items()}

    counts = _counted(frames, outcomes, plan)
    present = counts.present(plan)
    tables = sources(
        outcomes, counts, table_specs(plan, layout, present) | {"alerts": alert_spec(plan, layout, present)}
    )
    alerts = {"alerts": tables.pop("alerts")}  # which comes last
    if totals is not None:
        counted = _counted(frames, totals, plan)
        counts.sizes.update(totals=counted.sizes["steps"], total_details=counted.numbers["series"])
        counts.sizes["total_peaks"] = counted.sizes["peaks"]
        counts.total_risks = counted.risks
        tables |= sources(totals, counted, total_specs(plan, layout))
    if plan.backtest:
        by_model = chain([(plan.settings.model, outcomes)], rivals)
        sums = {model: frames.sums_by_series(frame, sum_columns(plan)) for model, frame in by_model}
        tables |= _scores(frames, sums, plan, layout, counts)
        tables |= _further_scores(frames, outcomes, totals, plan, layout, counts)
        make = partial(score_alert_table, layout, plan)
        behind = Source(sums[plan.settings.model], TableSpec(["key", *sum_columns(plan)], make))
        alerts["alerts"].append(behind)
        counts.alerts[Code.BEHIND_NAIVE] = _size(frames, behind)
    if roll_call.absent is not None and roll_call.absent_count:
        counts.alerts[Code.ABSENT], counts.absent = roll_call.absent_count, list(roll_call.absent_keys)
        spec = TableSpec(["key"], partial(absent_table, layout, roll_call.cause))
        alerts["alerts"].append(Source(roll_call.absent, spec))
        if plan.looks_ahead:
            for_later = TableSpec(["key", "missed"], lambda rows: pa.table(rows.columns, schema=ABSENT))
            tables["absent"], counts.sizes["absent"] = [Source(roll_call.absent, for_later)], roll_call.absent_count
    counts.missed = roll_call.missed + roll_call.unnamed
    counts.is_last_run_damaged = bool(roll_call.lost)
    counts.none_placed = roll_call.none_placed(plan)
    counts.findings = [*layout.findings, *roll_call.findings(plan), *counted_findings(counts, plan)]
    if of_run := list(counts.run_alerts(plan).values()):
        alerts["alerts"].append(Source(frames.one_row(), TableSpec(["id"], partial(run_alert_table, layout, of_run))))
    return tables | alerts, counts


def _counted(frames: Frames[Frame], outcomes: Frame, plan: Plan) -> RunCounts:
    def count(batches: Iterator[pa.RecordBatch]) -> RunCounts:
        return RunCounts().add(from_batches(batches, Status), plan)

    return reduce(RunCounts.merge, frames.summaries(outcomes, STATUS_PARTS, count), RunCounts())


def _scores(
    frames: Frames[Frame], sums: dict[str, Frame], plan: Plan, layout: Layout, counts: RunCounts
) -> dict[str, list[Source[Frame]]]:
    """The tables of scores, from each model's sums by series. Their sizes and the ranking are added to `counts`."""
    columns, own = sum_columns(plan), plan.settings.model

    def by_series(model: str, named: bool) -> Source[Frame]:
        make = partial(score_table, layout, plan, model=model if named else None)
        return Source(sums[model], TableSpec(["key", *columns], make))

    def overall(model: str, named: bool) -> Source[Frame]:
        make = partial(score_table, None, plan, model=model if named else None)
        return Source(frames.added(sums[model], columns), TableSpec(columns, make))

    tables = {"scores": [by_series(own, named=False)], "overall": [overall(own, named=False)]}
    scored = {model: _size(frames, by_series(model, named=False)) for model in sums}
    counts.sizes.update(scores=scored[own], overall=1, comparison=sum(scored.values()))
    if len(sums) > 1:
        tables["comparison"] = [by_series(model, named=True) for model in sums]
        counts.ranking = [row for model in sums if scored[model] for row in _rows(frames, overall(model, named=True))]
    return tables


def _further_scores(
    frames: Frames[Frame], outcomes: Frame, totals: Frame | None, plan: Plan, layout: Layout, counts: RunCounts
) -> dict[str, list[Source[Frame]]]:
    """The scores by total, and an evaluation's by day. Their sizes are added to `counts`."""
    columns, tables = sum_columns(plan), {}

    def add(name: str, frame: Frame, keyed: TableSpec, make: Callable[[pa.Table], pa.Table]) -> None:
        source = Source(frames.sums_by_series(frames.mapped(frame, keyed), columns), TableSpec(["key", *columns], make))
        tables[name], counts.sizes[name] = [source], _size(frames, source)

    if totals is not None:
        keyed = by_total(layout, TableSpec(["key", "scoring"], lambda rows: rows.select(["key", "scoring"])))
        add("total_scores", totals, keyed, partial(score_table, of_totals(layout), plan))
    if plan.job == "evaluate":
        by_day = TableSpec(["status", "facts", "forecast", "scoring"], partial(day_sums, plan))
        add("day_scores", outcomes, by_day, partial(day_score_table, plan))
    return tables


def _made(frames: Frames[Frame], source: Source[Frame], read: Callable[[pa.Table], Summary]) -> list[Summary]:
    """What `read` makes of each batch of a source's rows."""
    make = source.spec.make

    def summarise(batches: Iterator[pa.RecordBatch]) -> list[Summary]:
        return [read(make(pa.Table.from_batches([batch]))) for batch in batches]

    return list(chain.from_iterable(frames.summaries(source.frame, source.spec.needs, summarise)))


def _size(frames: Frames[Frame], source: Source[Frame]) -> int:
    return sum(_made(frames, source, len))


def _rows(frames: Frames[Frame], source: Source[Frame]) -> list[Scores]:
    return [row for rows in _made(frames, source, lambda table: table.to_pylist()) for row in rows]
