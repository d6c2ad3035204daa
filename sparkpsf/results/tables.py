"""The tables that users get, each a function of some parts of the outcomes.

The local engine calls these functions on all outcomes at once, and Spark on each batch of them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from sparkpsf.cases.facts import REPAIRS
from sparkpsf.cases.plan import Plan
from sparkpsf.findings import joined
from sparkpsf.read.layout import ID_SEPARATOR, Layout
from sparkpsf.results.alerts import alert_table
from sparkpsf.results.arrow import from_batches, schema_of
from sparkpsf.results.lateness import Present, Span
from sparkpsf.results.outcome import FLAG_NAMES, Details, Outcome, Status
from sparkpsf.results.paths import PATHS_AT_ONCE, path_table
from sparkpsf.results.scores import bound_names, level_names, score_table, sum_columns

# The first columns of the table `series`, in their order. Which follow them depends on the run.
SERIES_COLUMNS = (
    *("status", "reason", "model", "k", "w", "validation_error", "naive_error", "match_share"),
    *("step", "cycle", "rows", "filled", *REPAIRS, "first_time", "last_time"),
    *("reused", "previous_error", "previous_naive_error", "worse"),
)
DETAIL_COLUMNS = (*(x.name for x in fields(Details) if x.name != "special_days"), "cycle", "last_time", "special_days")
STATUS_PARTS = [each.name for each in fields(Status)]


@dataclass(frozen=True)
class TableSpec:
    """`needs` are the columns that `make` reads. `rows_at_once` is for a table that is far larger than its source.

    A table that is made from outcomes and starts with their ids has the `layout` that gives those.
    """

    needs: list[str]
    make: Callable[[pa.Table], pa.Table]
    rows_at_once: int | None = None
    layout: Layout | None = None

    def parts(self, batch: pa.RecordBatch) -> Iterator[pa.Table]:
        """What is made of a batch, in parts that a task can hold."""
        rows = pa.Table.from_batches([batch]).select(self.needs)
        size = self.rows_at_once or max(len(rows), 1)
        return (self.make(rows[first : first + size]) for first in range(0, len(rows), size))


def table_specs(plan: Plan, layout: Layout, present: Present) -> dict[str, TableSpec]:
    """The tables that are made from the series' outcomes."""
    series = TableSpec(STATUS_PARTS, partial(_series, layout, plan, present))

    if plan.job == "clean":
        return {"cleaned": _main_spec(plan, layout), "unusual": _listed_spec(layout, "unusual"), "series": series}
    main, further = step_specs(plan, layout)
    specs = {"backtest" if plan.backtest else "forecasts": main, **further}
    specs |= {"fitted": _listed_spec(layout, "held_out")} if plan.settings.fitted else {}
    specs["series"] = series
    if plan.job != "evaluate":
        specs |= {
            "grid": _listed_spec(layout, "grid"),
            "matches": TableSpec(["key", "matches"], partial(_matches, layout)),
        }
    return specs | {"details": TableSpec(["key", "window", "facts", "details"], partial(_details, layout))}


def step_specs(plan: Plan, layout: Layout) -> tuple[TableSpec, dict[str, TableSpec]]:
    """The main table, and the further ones about the forecast steps. Series and totals have them alike."""
    specs = {"effects": _listed_spec(layout, "effects")} if plan.covariates else {}
    if paths := plan.settings.paths:
        make = partial(path_table, layout, plan)
        specs["paths"] = TableSpec(["key", "forecast", "distribution"], make, max(PATHS_AT_ONCE // paths, 1))
    if plan.settings.has_peaks:
        specs["peaks"] = TableSpec(["key", "forecast", "peaks"], partial(_peaks, layout, plan))
    return _main_spec(plan, layout), specs


def alert_spec(plan: Plan, layout: Layout, present: Present) -> TableSpec:
    return TableSpec(STATUS_PARTS, lambda outcomes: alert_table(layout, plan, present, latest_window(outcomes)))


def main_schema(plan: Plan, layout: Layout) -> pa.Schema:
    """The columns that the run's main table will have."""
    spec = _listed_spec(layout, "grid") if plan.job == "search" else _main_spec(plan, layout)
    return spec.make(schema_of(Outcome).empty_table()).schema


def output_names(plan: Plan) -> set[str]:
    """The names that an id or time column of the user's cannot keep, since some table has such a column of its own."""
    scores = score_table(None, plan, pa.table({name: [0.0] for name in sum_columns(plan)}))
    names = {*bound_names(plan), *SERIES_COLUMNS, *DETAIL_COLUMNS, *scores.column_names}
    names |= {"forecast", "actual", "cutoff", "weight", "lender", "series_key"}
    names |= {"stale", "suspect", "late", "unusual_chance", "neighbour_share"}
    names |= {"value", "original", "flag", "score"} if plan.job == "clean" else set()
    names |= {"path", "value"} if plan.settings.paths else set()
    names |= {"limit", *peak_names(plan)} if plan.settings.has_peaks else set()
    names |= {"covariate", "effect"} if plan.covariates else set()
    return names | ({"groups", "estimated"} if plan.settings.has_totals else set())


def fields_of(outcomes: pa.Table, *parts: str) -> dict[str, pa.ChunkedArray]:
    """The fields of some parts, as columns. They are null where an outcome lacks the part."""
    columns: dict[str, pa.ChunkedArray] = {}
    for part in parts:
        columns |= dict(zip((each.name for each in outcomes[part].type), outcomes[part].flatten(), strict=True))
    return columns


def latest_window(outcomes: pa.Table) -> pa.Table:
    is_latest = pc.equal(outcomes["window"], 0)
    return outcomes if pc.all(is_latest).as_py() else outcomes.filter(is_latest)


def owners_of(lists: pa.ChunkedArray) -> pa.Array:
    """For each element of the lists, the row that it is in."""
    return pc.list_parent_indices(lists.combine_chunks())


def _by_element(layout: Layout, keys: pa.ChunkedArray, lists: dict[str, pa.ChunkedArray]) -> pa.Table:
    """A row for each element of some equally long lists, after its series' ids. `times` becomes the time column."""
    columns = layout.repeated_ids(keys, owners_of(next(iter(lists.values()))))
    for name, cells in lists.items():
        elements = pc.list_flatten(cells)
        columns |= {layout.time.name: layout.times(elements)} if name == "times" else {name: elements}
    return pa.table(columns)


def _by_level(lists: pa.ChunkedArray, names: list[str]) -> dict[str, pa.ChunkedArray]:
    return {name: pc.list_element(lists, index) for index, name in enumerate(names)}


def _replaced(table: pa.Table, name: str, cells: pa.ChunkedArray) -> pa.Table:
    return table.set_column(table.column_names.index(name), name, cells)


def _listed(layout: Layout, part: str, outcomes: pa.Table) -> pa.Table:
    """The table of a part whose fields are that table's columns."""
    return _by_element(layout, outcomes["key"], fields_of(outcomes, part))


def _listed_spec(layout: Layout, part: str) -> TableSpec:
    return TableSpec(["key", part], partial(_listed, layout, part))


def _main_spec(plan: Plan, layout: Layout) -> TableSpec:
    if plan.job == "clean":
        return TableSpec(["key", "cleaned"], partial(_cleaned, layout))
    if plan.backtest:
        return TableSpec(["key", "forecast", "scoring"], partial(_backtest, layout, plan))
    return TableSpec(["key", "forecast"], partial(_forecasts, layout, plan))


def _forecasts(layout: Layout, plan: Plan, outcomes: pa.Table) -> pa.Table:
    steps = fields_of(outcomes, "forecast")
    lists = {"times": steps["times"], "forecast": steps["values"]} | _by_level(steps["bounds"], bound_names(plan))
    return _by_element(layout, outcomes["key"], lists)


def _backtest(layout: Layout, plan: Plan, outcomes: pa.Table) -> pa.Table:
    steps = fields_of(outcomes, "forecast", "scoring")
    cutoffs = layout.times(steps["cutoff"].take(owners_of(steps["actual"])))
    after_time = len(layout.ids) + 1
    table = _forecasts(layout, plan, outcomes).add_column(after_time, "cutoff", cutoffs)
    return table.add_column(after_time + 1, "actual", pc.list_flatten(steps["actual"]))


def peak_names(plan: Plan) -> list[str]:
    """The columns of `peaks` after the time."""
    peak, total = (level_names(plan.levels, f"{name}_lo", f"{name}_hi") for name in ("peak", "sum"))
    names = ["peak", *peak, "peak_time", "peak_time_chance", "sum", *total, "chance_above"]
    return ["cutoff", *names, "actual_peak", "actual_peak_time", "actual_sum"] if plan.backtest else names


def _peaks(layout: Layout, plan: Plan, outcomes: pa.Table) -> pa.Table:
    lists = fields_of(outcomes, "peaks")
    lists |= fields_of(pa.table({"actual": lists["actual"]}), "actual")
    for name in ("peak", "sum"):
        lists |= _by_level(lists[f"{name}_bounds"], level_names(plan.levels, f"{name}_lo", f"{name}_hi"))
    table = _by_element(layout, outcomes["key"], {x: lists[x] for x in ("times", *peak_names(plan)) if x in lists})
    if plan.backtest:
        cutoffs = fields_of(outcomes, "forecast")["cutoff"].take(owners_of(lists["times"]))
        table = table.add_column(len(layout.ids) + 1, "cutoff", cutoffs)
    for name in {"cutoff", "peak_time", "actual_peak_time"} & {*peak_names(plan)}:
        table = _replaced(table, name, layout.times(table[name]))
    return table


def _cleaned(layout: Layout, outcomes: pa.Table) -> pa.Table:
    table = _listed(layout, "cleaned", outcomes)
    return _replaced(table, "flag", pa.array(FLAG_NAMES, pa.string()).take(table["flag"]))


def _matches(layout: Layout, outcomes: pa.Table) -> pa.Table:
    table = _listed(layout, "matches", outcomes)
    own = outcomes["key"].take(owners_of(fields_of(outcomes, "matches")["times"]))
    return _replaced(table, "lender", layout.labels(pc.coalesce(table["lender"], own)))


def status_columns(rows: pa.Table, reasons: list[str | None]) -> dict[str, pa.ChunkedArray]:
    columns = {"status": rows["status"], "groups": rows["groups"], "reason": pa.array(reasons, pa.string())}
    return columns | fields_of(rows, "facts", "fitted", "previous")


def _series(layout: Layout, plan: Plan, present: Present, outcomes: pa.Table) -> pa.Table:
    rows = latest_window(outcomes)
    statuses = list(from_batches(rows.to_batches(), Status))
    spans = [Span.of(each) for each in statuses]
    lateness = [present.lateness(span) if span else None for span in spans]
    # Lateness against the fleet is the reason only of a series that has no other.
    reasons = [joined(each.findings or filter(None, [x])) for each, x in zip(statuses, lateness, strict=True)]
    known = status_columns(rows, reasons)

    columns = {name: known[name] for name in SERIES_COLUMNS}
    columns |= {name: layout.times(known[name]) for name in ("first_time", "last_time")}
    columns |= _by_level(known["previous_coverage"], level_names(plan.levels, "previous_coverage"))
    columns["stale"] = pa.array([bool(span and present.is_stale(span)) for span in spans], pa.bool_())
    columns["suspect"] = known["suspect"]
    columns["late"] = pa.array(map(bool, lateness), pa.bool_())
    if plan.settings.total_by:
        columns["groups"] = pc.replace_substring(known["groups"], ID_SEPARATOR, " / ")
    if plan.job != "clean":
        columns |= {name: known[name] for name in ("unusual_chance", "previous_expected_error")}
    if plan.settings.has_peaks:
        columns["limit"] = rows["limit"]
    if plan.job != "clean":
        columns["neighbour_share"] = known["neighbour_share"]
    return pa.table(layout.id_columns(rows["key"]) | columns)


def _details(layout: Layout, outcomes: pa.Table) -> pa.Table:
    rows = latest_window(outcomes)
    known = fields_of(rows, "details", "facts")
    columns = {name: known[name] for name in DETAIL_COLUMNS} | {"last_time": layout.times(known["last_time"])}
    return pa.table(layout.id_columns(rows["key"]) | {"series_key": rows["key"]} | columns)
