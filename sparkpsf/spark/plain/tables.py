"""The tables of labels, matches, the grid and the forecast, each made by the engine's function for its stage."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparkpsf.cases.case import Case
from sparkpsf.cases.failures import COUNTED_FAILURES
from sparkpsf.cases.fit import CaseAndFit, attempt_batches, fit_cases, label_cases
from sparkpsf.cases.options import CaseOptions
from sparkpsf.cases.plan import Plan
from sparkpsf.errors import InputError
from sparkpsf.models.grid import ranked
from sparkpsf.models.psf import Psf
from sparkpsf.patterns.matching import Labeling
from sparkpsf.prepare.task import Task
from sparkpsf.read.layout import Layout
from sparkpsf.results.arrow import as_lists
from sparkpsf.results.forecast import outcomes
from sparkpsf.spark.plain.by_series import Given, Rows, first_of_consecutive
from sparkpsf.spark.plain.cycles import case_of, to_deliver
from sparkpsf.spark.stage import empty_table
from sparkpsf.spark.stages.matches import histories_in, histories_of, join_matches, origins_in, origins_of
from sparkpsf.timeline.zones import Clock

Columns = list[np.ndarray | pa.Array] | None
_WHOLE = pa.int64()


def label_table(cycles: DataFrame, model: Psf) -> DataFrame:
    def label(series: str, rows: Rows) -> Columns:
        case, first = case_of(series, rows["own"])
        each_one = [
            (x.k, first + x.origins[0], first + np.arange(len(x.labels)), x.labels, x.usable)
            for x in _sound(label_cases([case], model)[0]).labelings
        ]
        return [np.concatenate(parts) for parts in zip(*(np.broadcast_arrays(*x) for x in each_one), strict=True)]

    given = Given.of(cycles, "cycles", "cycle vector", "filled calendar")
    schema = pa.schema(dict.fromkeys(("k", "fitted", "cycle", "label"), _WHOLE) | {"usable": pa.bool_()})
    return given.with_ids(given.each_series(label, schema), *schema.names)


def _sound(case: Case) -> Case:
    """A series that is too short or constant gets no rows. Any other failure would be lost, so it is raised."""
    if case.failure and case.failure.code in COUNTED_FAILURES:
        raise InputError(f"Series {case.key!r}: {case.failure.message}")
    return case


def match_table(labels: DataFrame, windows: tuple[int, ...]) -> DataFrame:
    def sides(series: str, rows: Rows) -> Columns:
        labelings, fitted, first = _labelings(series, rows["own"], max(windows))
        lists = [
            pa.array([x.k for x in labelings]),
            pa.array(fitted),
            origins_of([labelings]),
            histories_of([labelings]),
        ]
        return [pa.array([series]), pa.array([first]), *(as_lists(np.array([0, len(x)]), x) for x in lists)]

    given = Given.of(labels, "labels", "k fitted cycle label", "usable")
    columns = {"bundle": pa.string(), "first": _WHOLE, "ks": pa.list_(_WHOLE), "fitted": pa.list_(_WHOLE)}
    columns |= {"origins": pa.list_(origins_of([]).type), "histories": pa.list_(histories_of([]).type)}
    both = given.each_series(sides, pa.schema(columns))
    joined = join_matches(origins_in(both, "ids", "first", "ks", "fitted"), histories_in(both))

    # A row for each origin, then for each of its windows, then for each match. A window without a match shrinks.
    k, fitted = (F.col(name)[F.col("labeling")] for name in ("ks", "fitted"))
    kept = ["ids", "first", "k", "fitted", "cycles"]
    by_origin = joined.withColumns({"k": k, "fitted": fitted}).select(
        *kept, F.inline(F.arrays_zip("origins", "depths"))
    )
    shrunk = F.array_distinct(F.array(*(F.least(F.lit(w), F.array_max("depths")) for w in windows)))
    by_window = by_origin.where(F.size("depths") > 0).withColumn("w", F.explode(shrunk))
    matched = F.explode(F.expr("filter(slice(cycles, 1, size(depths)), (cycle, j) -> depths[j] >= w)"))
    found = by_window.select("ids", "first", "k", "fitted", "w", "origins", matched.alias("cycle"))
    numbers = (F.col("first") + F.col("origins")).alias("origin"), (F.col("first") + F.col("cycle")).alias("cycle")
    return given.with_ids(found, "k", "fitted", F.col("w").cast("long"), *numbers)


def _labelings(series: str, rows: pa.Table, window: int) -> tuple[list[Labeling], list[int], int]:
    """A series' labellings, each one's `fitted`, and the number of its first cycle, from which they count.

    A clustering serves the origins from its `fitted` on, until one that saw more cycles takes over.
    """
    if any(rows[name].null_count for name in rows.column_names):
        raise InputError(
            f"labels, series {series!r}: a cell is null. Give a cycle that is to match nothing the label -1."
        )
    rows = rows.sort_by([(name, "ascending") for name in ("k", "fitted", "cycle")])
    ks, fitted, numbers, labels = (rows[name].to_numpy() for name in ("k", "fitted", "cycle", "label"))
    usable = rows["usable"].to_numpy() if "usable" in rows.column_names else np.ones(len(rows), dtype=bool)
    edges = [*np.flatnonzero(np.diff(ks, prepend=-1) | np.diff(fitted, prepend=-1)).tolist(), len(rows)]
    first, labelings = int(numbers.min()), []
    for start, stop in pairwise(edges):
        before = first_of_consecutive(numbers[start:stop], series, "labels") - first
        own = np.pad(labels[start:stop], (before, 0), constant_values=-1), np.pad(usable[start:stop], (before, 0))
        taken_over = fitted[stop] - first if stop < len(rows) and ks[stop] == ks[start] else np.inf
        origins = np.arange(max(fitted[start] - first, 1), min(taken_over, len(own[0]) + 1), dtype=np.int64)
        labelings.append(Labeling(int(ks[start]), own[0], np.empty((0, 0)), origins, window, own[1]))
    return labelings, fitted[edges[:-1]].tolist(), first


def grid_table(cycles: DataFrame, matches: DataFrame, model: Psf, inherited: set[str]) -> DataFrame:
    """Where `k` or `w` is not among the `inherited` options, each series' are those that its matches have."""

    def grid(series: str, rows: Rows) -> Columns:
        (case, first), found = case_of(series, rows["own"]), rows["matches"]
        listed = {"k": found["k"], "w": pc.list_flatten(found["w"])}
        own = {name: pc.unique(cells).to_pylist() for name, cells in listed.items() if name not in inherited}
        psf = _as_validated(model, case, first, found, **{name: values for name, values in own.items() if values})
        case, labelings = attempt_batches([case], lambda *_: 0, lambda batch, _: [_unlabelled(batch.any, psf)])[0]
        _, fit = _fitted(replace(case, labelings=labelings or []), first, found, psf)
        return None if fit is None or fit.grid is None else list(fit.grid.T)

    given = Given.of(cycles, "cycles", "cycle vector", "filled calendar")
    schema = pa.schema({"k": _WHOLE, "w": _WHOLE, "validation_error": pa.float64()})
    return given.with_ids(given.each_series(grid, schema, matches=_by_origin(given, matches)), *schema.names)


def _unlabelled(task: Task, model: Psf) -> list[Labeling]:
    """Labellings that only say where the matches go. Errors one cycle ahead need no labels."""
    model.check(task)
    origins, labels = task.all_origins(model.options.validation), np.zeros(task.count, dtype=np.int64)
    return [
        Labeling(k, labels, np.empty((0, 0)), origins, max(model.options.w), task.usable) for k in model.ks_for(task)
    ]


def forecast_table(
    cycles: DataFrame, matches: DataFrame, grid: DataFrame, model: Psf, settings: CaseOptions, time: str
) -> DataFrame:
    """`time` is the name for the column of times."""
    given = Given.of(cycles, "cycles", "cycle start vector filled reading calendar")
    times = empty_table(given.rows.schema).field("start")

    def plan_for(clock: Clock, cycle: int) -> Plan:
        return Plan(replace(settings, cycle=cycle), model, clock, "forecast", yearly=False, until=None)

    def forecast(series: str, rows: Rows) -> Columns:
        case, first = case_of(series, rows["own"])
        case, plan = to_deliver(case, rows["own"], plan_for)
        pairs = np.column_stack([each.to_numpy().astype(np.float64) for each in rows["grid"].columns])
        k, w = ranked(pairs)[0, :2].astype(int).tolist() if len(pairs) else (model.ks[0], model.options.w[0])
        psf = _as_validated(model, case, first, rows["matches"], k=k, w=w)
        # The labels and centres serve the cycles that are fed back. The first cycle's matches are those of the table.
        (case,) = label_cases([case], psf)
        if not len(pairs) and case.labelings:
            return None  # the user has taken the series out of the grid
        (outcome,) = outcomes([_fitted(case, first, rows["matches"], psf)], plan)
        assert outcome.forecast is not None
        return [Layout((), times, plan.clock.kind).times(pa.array(case.stamps)), outcome.forecast.values]

    pairs = given.beside(grid, "grid", "k w validation_error")
    schema = pa.schema([times, ("forecast", pa.float64())])
    found = given.each_series(forecast, schema, matches=_by_origin(given, matches), grid=pairs)
    return given.with_ids(found, F.col("start").alias(time), "forecast")


def _by_origin(cycles: Given, matches: DataFrame) -> DataFrame:
    """A row for each series, k and origin, with lists of its matches' `cycle` and `w`. They travel far faster so."""
    rows = cycles.beside(matches, "matches", "k fitted w origin cycle")
    listed = rows.groupBy("key", "k", "fitted", "origin").agg(F.collect_list(F.struct("cycle", "w")).alias("found"))
    return listed.select("key", "k", "fitted", "origin", "found.cycle", "found.w")


def _as_validated(model: Psf, case: Case, first: int, matches: pa.Table, **options: Any) -> Psf:
    """The model with other `options`, and with the held-out cycles that the matches were found for."""
    assert case.task is not None
    held_out = first + case.task.count - matches["fitted"].to_numpy().min(initial=first + case.task.count)
    return replace(model, options=replace(model.options, validation=held_out or model.options.validation, **options))


def _fitted(case: Case, first: int, matches: pa.Table, model: Psf) -> CaseAndFit:
    """The fit from a series' rows of `_by_origin`. A match is as deep as the longest window that lists it."""
    counts = pc.list_value_length(matches["cycle"]).to_numpy()
    ks, origins = (np.repeat(matches[name].to_numpy(), counts) for name in ("k", "origin"))
    cycles, windows = (pc.list_flatten(matches[name]).to_numpy() for name in ("cycle", "w"))
    origins, cycles, depths = origins - first, cycles - first, []
    for each in case.labelings:
        own = (ks == each.k) & np.isin(origins, each.origins) & (cycles >= 0) & (cycles < origins)
        depths.append(np.zeros((len(each.origins), len(each.labels)), dtype=np.uint8))
        places = np.searchsorted(each.origins, origins[own]), cycles[own]
        np.maximum.at(depths[-1], places, np.minimum(windows[own], each.window).astype(np.uint8))
    ((case, fit),) = fit_cases([case], model, [depths])
    return _sound(case), fit
