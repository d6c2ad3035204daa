"""The tables that users get, each a function of some parts of the outcomes.

The local engine calls these functions on all outcomes at once, and Spark on each batch of them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from sparkpsf.cases.facts import REPAIRS
from sparkpsf.cases.plan import Plan
from sparkpsf.findings import joined
from sparkpsf.read.layout import ID_SEPARATOR, Layout
from sparkpsf.results.alerts import alert_table
from sparkpsf.results.arrow import from_batches
from sparkpsf.results.lateness import Present, Span
from sparkpsf.results.outcome import FLAG_NAMES, Details, Status
from sparkpsf.results.paths import PATHS_AT_ONCE, path_table
from sparkpsf.results.scores import bound_names, level_names, score_table, sum_columns

# The first columns of the table `series`, in their order. Which follow them depends on the run.
SERIES_COLUMNS = (
    *("status", "reason", "model", "k", "w", "validation_error", "naive_error", "match_share"),
    *("step", "cycle", "rows", "filled", *REPAIRS, "first_time", "last_time"),
    *("reused", "previous_error", "previous_naive_error", "worse"),
)
DETAIL_COLUMNS = (*(each.name for each in fields(Details)), "cycle", "last_time")
_TOTAL_DETAIL_COLUMNS = (
    *("groups", "status", "reason", "cycle", "validation_error", "naive_error", "history_times", "history"),
)
STATUS_PARTS = [each.name for each in fields(Status)]


@dataclass(frozen=True)
class TableSpec:
    """`needs` are the columns that `make` reads. `rows_at_once` is for a table that is far larger than its source."""

    needs: list[str]
    make: Callable[[pa.Table], pa.Table]
    rows_at_once: int | None = None

    def parts(self, batch: pa.RecordBatch) -> Iterator[pa.Table]:
        """What is made of a batch, in parts that a task can hold."""
        rows = pa.Table.from_batches([batch]).select(self.needs)
        size = self.rows_at_once or max(len(rows), 1)
        return (self.make(rows[first : first + size]) for first in range(0, len(rows), size))


def table_specs(plan: Plan, layout: Layout, present: Present) -> dict[str, TableSpec]:
    """The tables that are made from the series' outcomes."""
    series = TableSpec(STATUS_PARTS, partial(_series, layout, plan, present))

    def listed(part: str) -> TableSpec:
        return TableSpec(["key", part], partial(_listed, layout, part))

    if plan.job == "clean":
        cleaned = TableSpec(["key", "cleaned"], partial(_cleaned, layout))
        return {"cleaned": cleaned, "unusual": listed("unusual"), "series": series}
    specs = {"backtest" if plan.backtest else "forecasts": _main_spec(plan, layout)}
    if plan.covariates:
        specs["effects"] = listed("effects")
    if paths := plan.settings.paths:
        make = partial(path_table, layout, plan)
        specs["paths"] = TableSpec(["key", "forecast", "distribution"], make, max(PATHS_AT_ONCE // paths, 1))
    if plan.settings.has_peaks:
        specs["peaks"] = _peak_spec(plan, layout)
    specs["series"] = series
    if plan.job != "evaluate":
        specs |= {"grid": listed("grid"), "matches": TableSpec(["key", "matches"], partial(_matches, layout))}
    return specs | {"details": TableSpec(["key", "window", "facts", "details"], partial(_details, layout))}


def alert_spec(plan: Plan, layout: Layout, present: Present) -> TableSpec:
    return TableSpec(STATUS_PARTS, lambda outcomes: alert_table(layout, plan, present, _latest(outcomes)))


def of_totals(layout: Layout) -> Layout:
    """The layout of the totals' tables. Their ids are the level and the group."""
    return replace(layout, ids=(pa.field("level", pa.string()), pa.field("group", pa.string())))


def by_total(layout: Layout, spec: TableSpec) -> TableSpec:
    """A spec for the totals' outcomes, which sees their level and their group as the key."""
    levels = pa.array(["total", *layout.totals])

    def make(totals: pa.Table) -> pa.Table:
        # A group goes by its own name, unless another at its level has the same. Then it needs all its groups'.
        path = pc.replace_substring(totals["groups"], ID_SEPARATOR, " / ")
        names = pc.if_else(totals["has_namesake"], path, totals["name"])
        keys = pc.binary_join_element_wise(levels.take(totals["depth"]), names, ID_SEPARATOR)
        return spec.make(_replaced(totals, "key", keys))

    return TableSpec(list(dict.fromkeys([*spec.needs, "groups", "depth", "name", "has_namesake"])), make)


def total_specs(plan: Plan, layout: Layout) -> dict[str, TableSpec]:
    """The tables that are made from the totals' outcomes."""
    named = of_totals(layout)
    details = TableSpec([*STATUS_PARTS, "details"], partial(_total_details, named))
    specs = {"totals": _main_spec(plan, named), "total_details": details}
    specs |= {"total_peaks": _peak_spec(plan, named)} if plan.settings.has_peaks else {}
    return {name: by_total(layout, spec) for name, spec in specs.items()}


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
    return names | ({"groups"} if plan.settings.has_totals else set())


def _fields(outcomes: pa.Table, *parts: str) -> dict[str, pa.ChunkedArray]:
    """The fields of some parts, as columns. They are null where an outcome lacks the part."""
    columns: dict[str, pa.ChunkedArray] = {}
    for part in parts:
        columns |= dict(zip((each.name for each in outcomes[part].type), outcomes[part].flatten(), strict=True))
    return columns


def _latest(outcomes: pa.Table) -> pa.Table:
    is_latest = pc.equal(outcomes["window"], 0)
    return outcomes if pc.all(is_latest).as_py() else outcomes.filter(is_latest)


def _owners(lists: pa.ChunkedArray) -> pa.Array:
    """For each element of the lists, the row that it is in."""
    return pc.list_parent_indices(lists.combine_chunks())


def _by_element(layout: Layout, keys: pa.ChunkedArray, lists: dict[str, pa.ChunkedArray]) -> pa.Table:
    """A row for each element of some equally long lists, after its series' ids. `times` becomes the time column."""
    columns = layout.id_columns(keys.take(_owners(next(iter(lists.values())))))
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
    return _by_element(layout, outcomes["key"], _fields(outcomes, part))


def _main_spec(plan: Plan, layout: Layout) -> TableSpec:
    if plan.backtest:
        return TableSpec(["key", "forecast", "scoring"], partial(_backtest, layout, plan))
    return TableSpec(["key", "forecast"], partial(_forecasts, layout, plan))


def _forecasts(layout: Layout, plan: Plan, outcomes: pa.Table) -> pa.Table:
    steps = _fields(outcomes, "forecast")
    lists = {"times": steps["times"], "forecast": steps["values"]} | _by_level(steps["bounds"], bound_names(plan))
    return _by_element(layout, outcomes["key"], lists)


def _backtest(layout: Layout, plan: Plan, outcomes: pa.Table) -> pa.Table:
    steps = _fields(outcomes, "forecast", "scoring")
    cutoffs = layout.times(steps["cutoff"].take(_owners(steps["actual"])))
    after_time = len(layout.ids) + 1
    table = _forecasts(layout, plan, outcomes).add_column(after_time, "cutoff", cutoffs)
    return table.add_column(after_time + 1, "actual", pc.list_flatten(steps["actual"]))


def peak_names(plan: Plan) -> list[str]:
    """The columns of `peaks` after the time."""
    peak, total = (level_names(plan.levels, f"{name}_lo", f"{name}_hi") for name in ("peak", "sum"))
    names = ["peak", *peak, "peak_time", "peak_time_chance", "sum", *total, "chance_above"]
    return ["cutoff", *names, "actual_peak", "actual_peak_time", "actual_sum"] if plan.backtest else names


def _peak_spec(plan: Plan, layout: Layout) -> TableSpec:
    return TableSpec(["key", "forecast", "peaks"], partial(_peaks, layout, plan))


def _peaks(layout: Layout, plan: Plan, outcomes: pa.Table) -> pa.Table:
    lists = _fields(outcomes, "peaks")
    lists |= _fields(pa.table({"actual": lists["actual"]}), "actual")
    for name in ("peak", "sum"):
        lists |= _by_level(lists[f"{name}_bounds"], level_names(plan.levels, f"{name}_lo", f"{name}_hi"))
    table = _by_element(layout, outcomes["key"], {x: lists[x] for x in ("times", *peak_names(plan)) if x in lists})
    if plan.backtest:
        cutoffs = _fields(outcomes, "forecast")["cutoff"].take(_owners(lists["times"]))
        table = table.add_column(len(layout.ids) + 1, "cutoff", cutoffs)
    for name in {"cutoff", "peak_time", "actual_peak_time"} & {*peak_names(plan)}:
        table = _replaced(table, name, layout.times(table[name]))
    return table


def _cleaned(layout: Layout, outcomes: pa.Table) -> pa.Table:
    table = _listed(layout, "cleaned", outcomes)
    return _replaced(table, "flag", pa.array(FLAG_NAMES, pa.string()).take(table["flag"]))


def _matches(layout: Layout, outcomes: pa.Table) -> pa.Table:
    table = _listed(layout, "matches", outcomes)
    own = outcomes["key"].take(_owners(_fields(outcomes, "matches")["times"]))
    return _replaced(table, "lender", layout.labels(pc.coalesce(table["lender"], own)))


def _status_columns(rows: pa.Table, reasons: list[str | None]) -> dict[str, pa.ChunkedArray]:
    columns = {"status": rows["status"], "groups": rows["groups"], "reason": pa.array(reasons, pa.string())}
    return columns | _fields(rows, "facts", "fitted", "previous")


def _series(layout: Layout, plan: Plan, present: Present, outcomes: pa.Table) -> pa.Table:
    rows = _latest(outcomes)
    statuses = list(from_batches(rows.to_batches(), Status))
    spans = [Span.of(each) for each in statuses]
    lateness = [present.lateness(span) if span else None for span in spans]
    # Lateness against the fleet is the reason only of a series that has no other.
    reasons = [joined(each.findings or filter(None, [x])) for each, x in zip(statuses, lateness, strict=True)]
    known = _status_columns(rows, reasons)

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
    rows = _latest(outcomes)
    known = _fields(rows, "details", "facts")
    columns = {name: known[name] for name in DETAIL_COLUMNS} | {"last_time": layout.times(known["last_time"])}
    return pa.table(layout.id_columns(rows["key"]) | {"series_key": rows["key"]} | columns)


def _total_details(layout: Layout, totals: pa.Table) -> pa.Table:
    rows = _latest(totals)
    reasons = [joined(each.findings) for each in from_batches(rows.to_batches(), Status)]
    known = _status_columns(rows, reasons) | _fields(rows, "details")
    return pa.table(layout.id_columns(rows["key"]) | {name: known[name] for name in _TOTAL_DETAIL_COLUMNS})
