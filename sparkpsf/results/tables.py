"""The tables that users get, each a function of some columns of the outcomes.

The local engine calls these functions on all outcomes, and Spark on each batch.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from sparkpsf.cases.facts import REPAIRS
from sparkpsf.cases.plan import Plan
from sparkpsf.findings import Finding, joined
from sparkpsf.read.layout import ID_SEPARATOR, Layout
from sparkpsf.results.lateness import Present, Span
from sparkpsf.results.outcome import FLAG_NAMES
from sparkpsf.results.scores import bound_names, level_names, score_table, sum_names

# The fields of an outcome that these two tables show, in their order.
SERIES_COLUMNS = (
    *("status", "reason", "model", "k", "w", "validation_error", "naive_error", "match_share"),
    *("step", "cycle", "rows", "filled", *REPAIRS, "first_time", "last_time"),
    *("reused", "previous_error", "previous_naive_error", "worse"),
)
DETAIL_COLUMNS = (
    *("state", "history_times", "label_times", "labels", "history", "centres", "curves", "suspects", "covariates"),
    *("forecast_parts", "previous_course", "cycle", "last_time"),
)
_LATER_SERIES_COLUMNS = ("previous_coverage", "suspect", "groups", "unusual_chance", "previous_expected_error")


@dataclass(frozen=True)
class TableSpec:
    """`needs` are the columns that `make` reads."""

    needs: list[str]
    make: Callable[[pa.Table], pa.Table]


def table_specs(plan: Plan, layout: Layout, present: Present) -> dict[str, TableSpec]:
    by_series = ["key", "window", "first_forecast", "last_forecast", *SERIES_COLUMNS, *_LATER_SERIES_COLUMNS]
    by_series[by_series.index("reason")] = "findings"
    series = TableSpec(by_series, partial(_series, layout, plan, present))
    if plan.job == "clean":
        return {
            "cleaned": TableSpec(["key", "times", "forecast", "actual", "flags"], partial(_cleaned, layout)),
            "unusual": TableSpec(["key", "unusual_times", "unusual_scores"], partial(_unusual, layout)),
            "series": series,
        }
    by_step = ["key", "times", "forecast", "bounds"]
    if plan.backtest:
        main = {"backtest": TableSpec([*by_step, "cutoff", "actual"], partial(_backtest, layout, plan))}
    else:
        main = {"forecasts": TableSpec(by_step, partial(_forecasts, layout, plan))}
    if plan.covariates:
        main["effects"] = TableSpec(["key", "effect_times", "effect_names", "effects"], partial(_effects, layout))
    return main | {
        "series": series,
        "grid": TableSpec(["key", "grid_k", "grid_w", "grid_error"], partial(_grid, layout)),
        "matches": TableSpec(["key", "match_time", "match_weight", "match_lender"], partial(_matches, layout)),
        "details": TableSpec(["key", "window", *DETAIL_COLUMNS], partial(_details, layout)),
    }


def output_names(plan: Plan) -> set[str]:
    """The names of the columns that stand beside ids and times in some table."""
    scores = score_table(None, plan, pa.table({f"sum_{index}": [0.0] for index in range(len(sum_names(plan)))}))
    fixed = (
        "forecast",
        "actual",
        "cutoff",
        "stale",
        "suspect",
        "late",
        "weight",
        "lender",
        "series_key",
        "unusual_chance",
    )
    of_job: tuple[str, ...] = ("value", "original", "flag", "score") if plan.job == "clean" else ()
    of_job += ("covariate", "effect") if plan.covariates else ()
    of_job += ("groups",) if plan.settings.has_totals else ()
    return {*fixed, *bound_names(plan), *of_job, *SERIES_COLUMNS, *DETAIL_COLUMNS, *scores.column_names}


def _with_ids(layout: Layout, keys: pa.ChunkedArray, columns: dict[str, pa.Array]) -> pa.Table:
    return pa.table(layout.id_columns(keys) | columns)


def _spread(outcomes: pa.Table, lists: list[str]) -> pa.Table:
    """One row per element of the `lists` columns, which are equally long in each row."""
    parents = pc.list_parent_indices(outcomes[lists[0]].combine_chunks())
    names = outcomes.column_names
    return pa.table({x: pc.list_flatten(outcomes[x]) if x in lists else outcomes[x].take(parents) for x in names})


def _by_level(lists: pa.ChunkedArray, names: list[str]) -> dict[str, pa.ChunkedArray]:
    return {name: pc.list_element(lists, index) for index, name in enumerate(names)}


def _forecasts(layout: Layout, plan: Plan, outcomes: pa.Table) -> pa.Table:
    columns = {"forecast": outcomes["forecast"]} | _by_level(outcomes["bounds"], bound_names(plan))
    rows = _spread(pa.table({"key": outcomes["key"], "times": outcomes["times"], **columns}), ["times", *columns])
    times = {layout.time.name: layout.times(rows["times"])}
    return _with_ids(layout, rows["key"], times | {name: rows[name] for name in columns})


def _backtest(layout: Layout, plan: Plan, outcomes: pa.Table) -> pa.Table:
    rows = _spread(outcomes.select(["cutoff", "actual"]), ["actual"])
    after_time = len(layout.ids) + 1
    table = _forecasts(layout, plan, outcomes).add_column(after_time, "cutoff", layout.times(rows["cutoff"]))
    return table.add_column(after_time + 1, "actual", rows["actual"])


def _cleaned(layout: Layout, outcomes: pa.Table) -> pa.Table:
    rows = _spread(outcomes, ["times", "forecast", "actual", "flags"])
    flags = pa.array(FLAG_NAMES, pa.string()).take(rows["flags"])
    columns = {"value": rows["forecast"], "original": rows["actual"], "flag": flags}
    return _with_ids(layout, rows["key"], {layout.time.name: layout.times(rows["times"]), **columns})


def _effects(layout: Layout, outcomes: pa.Table) -> pa.Table:
    rows = _spread(outcomes, ["effect_times", "effect_names", "effects"])
    columns = {"covariate": rows["effect_names"], "effect": rows["effects"]}
    return _with_ids(layout, rows["key"], {layout.time.name: layout.times(rows["effect_times"]), **columns})


def _unusual(layout: Layout, outcomes: pa.Table) -> pa.Table:
    rows = _spread(outcomes, ["unusual_times", "unusual_scores"])
    columns = {layout.time.name: layout.times(rows["unusual_times"]), "score": rows["unusual_scores"]}
    return _with_ids(layout, rows["key"], columns)


def _with_reason(rows: pa.Table) -> pa.Table:
    reasons = [joined(Finding(**each) for each in found) for found in rows["findings"].to_pylist()]
    return rows.append_column("reason", pa.array(reasons, pa.string()))


def _series(layout: Layout, plan: Plan, present: Present, outcomes: pa.Table) -> pa.Table:
    rows = _with_reason(outcomes.filter(pc.equal(outcomes["window"], 0)))
    columns = {name: rows[name] for name in SERIES_COLUMNS}
    columns |= {name: layout.times(rows[name]) for name in ("first_time", "last_time")}
    columns |= _by_level(rows["previous_coverage"], level_names(plan.levels, "previous_coverage"))
    spans = [Span(**row) if row["step"] else None for row in rows.select(Span._fields).to_pylist()]
    columns["stale"] = pa.array([bool(span and present.is_stale(span)) for span in spans], pa.bool_())
    columns["suspect"] = rows["suspect"]
    lateness = pa.array([x and x.message for x in (span and present.lateness(span) for span in spans)], pa.string())
    columns["late"] = lateness.is_valid()
    if plan.settings.total_by:
        columns["groups"] = pc.replace_substring(rows["groups"], ID_SEPARATOR, " / ")
    if plan.job != "clean":
        columns |= {name: rows[name] for name in ("unusual_chance", "previous_expected_error")}
    columns["reason"] = pc.coalesce(rows["reason"], lateness)
    return _with_ids(layout, rows["key"], columns)


def _grid(layout: Layout, outcomes: pa.Table) -> pa.Table:
    rows = _spread(outcomes, ["grid_k", "grid_w", "grid_error"])
    return _with_ids(
        layout, rows["key"], {"k": rows["grid_k"], "w": rows["grid_w"], "validation_error": rows["grid_error"]}
    )


def _matches(layout: Layout, outcomes: pa.Table) -> pa.Table:
    rows = _spread(outcomes, ["match_time", "match_weight", "match_lender"])
    lenders = layout.labels(pc.coalesce(rows["match_lender"], rows["key"]))
    columns = {layout.time.name: layout.times(rows["match_time"]), "weight": rows["match_weight"], "lender": lenders}
    return _with_ids(layout, rows["key"], columns)


def _details(layout: Layout, outcomes: pa.Table) -> pa.Table:
    rows = outcomes.filter(pc.equal(outcomes["window"], 0))
    columns = {name: rows[name] for name in DETAIL_COLUMNS} | {"last_time": layout.times(rows["last_time"])}
    return _with_ids(layout, rows["key"], {"series_key": rows["key"], **columns})


def total_specs(plan: Plan, layout: Layout) -> dict[str, TableSpec]:
    """The tables of the totals, whose `name` is their group's own text, or all its texts where that is ambiguous."""
    by_step = ["depth", "name", "times", "forecast", "bounds", *(["cutoff", "actual"] if plan.backtest else [])]
    shown = ["groups", "status", "reason", "cycle", "validation_error", "naive_error", "history_times", "history"]
    levels = pa.array(["total", *layout.totals])
    named = replace(layout, ids=(pa.field("level", pa.string()), pa.field("group", pa.string())))

    def keyed(totals: pa.Table) -> pa.Table:
        keys = pc.binary_join_element_wise(levels.take(totals["depth"]), totals["name"], ID_SEPARATOR)
        return totals.append_column("key", keys)

    def details(totals: pa.Table) -> pa.Table:
        rows = _with_reason(keyed(totals.filter(pc.equal(totals["window"], 0))))
        return _with_ids(named, rows["key"], {name: rows[name] for name in shown})

    main = _backtest if plan.backtest else _forecasts
    return {
        "totals": TableSpec(by_step, lambda totals: main(named, plan, keyed(totals))),
        "total_details": TableSpec(
            ["depth", "name", "window", "findings", *(x for x in shown if x != "reason")], details
        ),
    }
