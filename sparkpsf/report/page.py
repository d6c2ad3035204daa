"""The HTML report: one file that needs no server, no network and no input."""

import json
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from jinja2 import Environment, PackageLoader, StrictUndefined

from sparkpsf.errors import InputError
from sparkpsf.report.cleaned import history_detail
from sparkpsf.report.fleet import errors_by, fleet_table, headline, other_alerts
from sparkpsf.report.lookup import histories, views, wall_clock
from sparkpsf.report.peaks import gravest_peaks, peak_details
from sparkpsf.report.series import SeriesView
from sparkpsf.report.summary import summary_lines
from sparkpsf.report.to_json import MOST_POINTS, numbers_of, short, times_of
from sparkpsf.report.totals import total_details
from sparkpsf.store.manifest import Manifest
from sparkpsf.store.tables import Tables

_WORST, _SAMPLE = 150, 100  # the series that get charts: the worst, and an even sample of the others
# Budgets for the charts and for the table of series, so that the file stays small. The table's holds some 50,000 rows.
_DETAIL_BYTES, _TABLE_BYTES = 4_500_000, 4_500_000
_GRAVEST_WITH_CHARTS, _GRAVEST_LISTED = 20, 1000  # of the series that are likeliest to pass their limits
_MOST_COVARIATES = 4
_MOST_HISTORIES = 40  # a cleaned series is fetched whole


def render_report(tables: Tables, manifest: Manifest, named: Sequence[str] = ()) -> str:
    fleet = fleet_table(tables, manifest)
    for label in (label for label in named if label not in fleet.index):
        raise InputError(f"--series: the run has no series {label!r}. Its ids look like {fleet.index[0]!r}.")
    peaks = {}
    if "peaks" in tables.names:
        peaks = peak_details(gravest_peaks(tables.whole("peaks"), tables.ids, fleet["limit"], manifest))
    details = _details(tables, manifest, fleet, [*named, *islice(peaks, _GRAVEST_WITH_CHARTS)])
    rows = _rows(fleet, details, {*named, *islice(peaks, _GRAVEST_LISTED)}, peaks)
    data = {"rows": rows, "details": details, "dated": manifest["columns"]["kind"] != "step"}
    data["hasPeaks"] = bool(peaks)
    data["quantity"] = manifest["columns"]["value"]
    if "totals" in tables.names:
        data["totals"] = total_details(tables, manifest)
    if "day_scores" in tables.names:
        data["days"] = _days(tables.whole("day_scores")[-MOST_POINTS:], manifest["columns"]["kind"] != "step")
    elif manifest["kind"] == "backtest":
        by_step, by_origin = errors_by(tables, fleet)
        data["errors"] = _errors(by_step, by_origin, manifest["columns"]["kind"] != "step")
    templates = Environment(loader=PackageLoader("sparkpsf.report"), autoescape=True, undefined=StrictUndefined)
    return templates.get_template("report.html").render(
        run=manifest,
        lines=summary_lines(manifest),
        headline=headline(fleet, manifest),
        others=other_alerts(tables, fleet),
        listed=len(rows),
        detailed=len(details),
        # With "<" escaped, no text of a user's can end the script element.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )


def _rows(
    fleet: pd.DataFrame, details: list[dict[str, Any]], kept: set[str], peaks: dict[str, list[Any]]
) -> list[list[Any]]:
    """The rows of the table of series: as many as the budget holds, all that have charts, and those to be `kept`.

    Their cells are in the order of FIELDS in report.js.
    """
    positions, rows, size = {each["name"]: index for index, each in enumerate(details)}, [], 0
    for x in fleet.itertuples():
        if size < _TABLE_BYTES or x.Index in positions or x.Index in kept:
            numbers = map(short, (x.k, x.w, x.error, x.ratio, x.previous, x.repairs, x.match_share, x.unusual))
            words = x.Index, x.status, x.alert, x.note, x.model
            further = positions.get(x.Index), peaks.get(x.Index), short(x.neighbour_share)
            rows.append([*words, *numbers, x.groups, x.codes, *further])
            size += len(json.dumps(rows[-1])) + 5 * x.Index.count("<")
    return rows


def _details(tables: Tables, manifest: Manifest, fleet: pd.DataFrame, named: Sequence[str]) -> list[dict[str, Any]]:
    """The named series, then the worst and an even sample of the rest in turn, until the budget is spent."""
    labels = fleet.index[fleet["status"] != "skipped"].tolist()
    sample = labels[_WORST :: max(1, -(-(len(labels) - _WORST) // _SAMPLE))]
    mixed = [label for index in range(_WORST) for label in (*labels[index : index + 1], *sample[index : index + 1])]
    details, size = [], 0
    if manifest["kind"] == "clean":
        wanted = list(dict.fromkeys([*named, *labels[:_MOST_HISTORIES]]))
        found = map(history_detail, histories(tables, manifest, wanted).values())
    else:
        found = map(_detail, views(tables, manifest, list(dict.fromkeys([*named, *mixed]))).values())
    for detail in found:
        if size < _DETAIL_BYTES or detail["name"] in named:
            details.append(detail)
            size += len(json.dumps(details[-1]))
    return details


def _detail(view: SeriesView) -> dict[str, Any]:
    windows, dated = view.windows, view.dated
    shown = [rows for rows in windows if len(view.times) - rows.start <= MOST_POINTS] or windows[-1:]
    detail = {
        "name": view.name,
        "cycle": view.cycle,
        "history": [times_of(view.history_times[-MOST_POINTS:], dated), numbers_of(view.history[-MOST_POINTS:])],
        "windows": [_window(view, slice(rows.start, min(rows.stop, rows.start + MOST_POINTS))) for rows in shown],
        "omitted": len(view.times) - sum(min(rows.stop - rows.start, MOST_POINTS) for rows in shown),
        "matches": list(zip(view.match_names(), numbers_of(view.match_weights), strict=True)),
        "curves": [numbers_of(curve[:MOST_POINTS]) for curve in view.curves],
    }
    times, given, drawn = view.suspect_marks(slice(-MOST_POINTS, None))
    detail["suspects"] = [times_of(times, dated), numbers_of(given), numbers_of(drawn)]
    detail["parts"] = {name: numbers_of(part[:MOST_POINTS]) for name, part in view.summands().items()}
    if previous := view.previous:
        detail["previous"] = {
            "times": times_of(previous["times"], dated),
            **{name: numbers_of(previous[name]) for name in ("forecast", "actual")},
            "bands": {level: list(map(numbers_of, bounds)) for level, bounds in previous["bands"].items()},
        }
    if view.effects:
        detail["effects"] = {name: numbers_of(added[:MOST_POINTS]) for name, added in view.effects.items()}
    detail["covariates"] = [
        {
            "name": each["name"],
            "history": numbers_of(each["history"][-MOST_POINTS:]),
            "horizon": numbers_of(each["horizon"][:MOST_POINTS]),
            "curve": [numbers_of(axis) for axis in each["curve"]],
        }
        for each in view.covariates
        if each["curve"] and each["curve"][0]
    ][:_MOST_COVARIATES]
    if view.actual is not None and view.cutoffs is not None:
        errors = pd.Series(np.abs(view.actual - view.forecast))
        by_origin = errors.groupby(view.cutoffs)
        detail["errors"] = _errors(errors.groupby(by_origin.cumcount() + 1).mean(), by_origin.mean(), dated)
    if view.labels is not None and view.centres is not None and view.grid is not None and view.label_times is not None:
        rows, columns, names = view.calendar()
        detail["centres"] = [numbers_of(centre[:MOST_POINTS]) for centre in view.centres[:50]]
        detail["calendar"] = [
            names,
            rows.tolist(),
            columns.tolist(),
            view.labels.tolist(),
            times_of(view.label_times, dated),
        ]
        detail["grid"] = [[int(k), int(w), short(error)] for k, w, error in view.grid]
    return detail


def _window(view: SeriesView, rows: slice) -> dict[str, Any]:
    return {
        "times": times_of(view.times[rows], view.dated),
        "forecast": numbers_of(view.forecast[rows]),
        "actual": None if view.actual is None else numbers_of(view.actual[rows]),
        "bands": {level: [numbers_of(low[rows]), numbers_of(high[rows])] for level, (low, high) in view.bands.items()},
    }


def _days(scores: pa.Table, dated: bool) -> dict[str, Any]:
    """An evaluation's error over time, beside seasonal naive's, and how often its intervals held."""
    columns = scores.drop_columns(["day"]).to_pandas()
    return {
        "times": times_of(wall_clock(scores["day"]), dated),
        "error": numbers_of(columns["mae"]),
        "naive": numbers_of(columns["mae"] / columns["relative_mae"].where(columns["relative_mae"] > 0)),
        "coverage": {name.rpartition("_")[2]: numbers_of(x) for name, x in columns.filter(like="coverage_").items()},
    }


def _errors(by_step: pd.Series, by_origin: pd.Series, dated: bool) -> dict[str, Any]:
    by_step, by_origin = by_step.iloc[:MOST_POINTS], by_origin.iloc[-MOST_POINTS:]
    return {
        "step": [times_of(by_step.index, False), numbers_of(by_step)],
        "origin": [times_of(by_origin.index, dated), numbers_of(by_origin)],
    }
