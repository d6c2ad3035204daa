"""The HTML report: one file that needs no server, no network and no input."""

import json
from collections import Counter
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import islice
from typing import Any

import pandas as pd
import pyarrow as pa
from jinja2 import Environment, PackageLoader, StrictUndefined

from sparkpsf.errors import InputError
from sparkpsf.report.cleaned import history_detail
from sparkpsf.report.fleet import errors_by, fleet_table, headline, other_alerts
from sparkpsf.report.lookup import histories, views, wall_clock
from sparkpsf.report.peaks import gravest_peaks, peak_details
from sparkpsf.report.series import SeriesView
from sparkpsf.report.summary import level_title, summary_lines
from sparkpsf.report.to_json import MOST_POINTS, course_of, error_lines, errors_of, numbers_of, short, times_of
from sparkpsf.report.totals import TotalPages, total_pages
from sparkpsf.store.manifest import Manifest
from sparkpsf.store.tables import Tables
from sparkpsf.timeline.months import DAY

_WORST, _SAMPLE = 150, 100  # the series that get charts: the worst, and an even sample of the others
# Budgets for the charts and for the table of series, so that the file stays small. The table's holds some 50,000 rows.
_DETAIL_BYTES, _TABLE_BYTES = 4_500_000, 4_500_000
_GRAVEST_WITH_CHARTS, _GRAVEST_LISTED = 20, 1000  # of the series that are likeliest to pass their limits
_MOST_MEMBERS = 450  # of those that the totals' pages list. More would not fit the budget
_MOST_COVARIATES = 4
_RANKED = ("model", "mae", "madmean", "bias", "relative_mae", "difference", "difference_lo_95", "difference_hi_95")
_MOST_HISTORIES = 40  # a cleaned series is fetched whole


def render_report(tables: Tables, manifest: Manifest, named: Sequence[str] = ()) -> str:
    fleet = fleet_table(tables, manifest)
    for label in (label for label in named if label not in fleet.index):
        raise InputError(f"--series: the run has no series {label!r}. Its ids look like {fleet.index[0]!r}.")
    peaks = {}
    if "peaks" in tables.names:
        peaks = peak_details(gravest_peaks(tables.whole("peaks"), tables.ids, fleet["limit"], manifest))
    pages = total_pages(tables, manifest, fleet) if "totals" in tables.names else TotalPages([], {})
    members = pages.telling_members()
    details = _details(tables, manifest, fleet, [*named, *islice(peaks, _GRAVEST_WITH_CHARTS)], members)
    rows = _rows(fleet, details, {*named, *islice(peaks, _GRAVEST_LISTED)}, peaks, pages.places)
    data = {"rows": rows, "details": details, "dated": manifest["columns"]["kind"] != "step"}
    data["hasPeaks"] = bool(peaks)
    data["quantity"] = manifest["columns"]["value"]
    if "totals" in tables.names:
        data["totals"] = pages.totals
    data["period"] = _period(details) if data["dated"] else ""
    data["ranking"] = [{name: each.get(name) for name in _RANKED} for each in manifest["ranking"]]
    if "day_scores" in tables.names:
        data["days"] = _days(tables.whole("day_scores")[-MOST_POINTS:], manifest["columns"]["kind"] != "step")
    elif manifest["kind"] == "backtest":
        by_step, by_origin = errors_by(tables, fleet)
        data["errors"] = error_lines(by_step, by_origin, manifest["columns"]["kind"] != "step")
    templates = Environment(loader=PackageLoader("sparkpsf.report"), autoescape=True, undefined=StrictUndefined)
    return templates.get_template("report.html").render(
        run=manifest,
        lines=summary_lines(manifest),
        headline=headline(fleet, manifest),
        others=other_alerts(tables, fleet),
        period=data["period"],
        level_title=level_title,
        listed=len(rows),
        detailed=len(details),
        # With "<" escaped, no text of a user's can end the script element.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )


def _rows(
    fleet: pd.DataFrame,
    details: list[dict[str, Any]],
    kept: set[str],
    peaks: dict[str, list[Any]],
    places: dict[str, list[int]],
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
            rows.append([*words, *numbers, places.get(x.Index, []), x.codes, *further])
            size += len(json.dumps(rows[-1])) + 5 * x.Index.count("<")
    return rows


def _details(
    tables: Tables, manifest: Manifest, fleet: pd.DataFrame, named: Sequence[str], members: list[str]
) -> list[dict[str, Any]]:
    """The named series, the totals' telling `members`, and then the worst and an even sample of the rest in turn.

    The members have a budget of their own.
    """
    labels = fleet.index[fleet["status"] != "skipped"].tolist()
    sample = labels[_WORST :: max(1, -(-(len(labels) - _WORST) // _SAMPLE))]
    mixed = [label for index in range(_WORST) for label in (*labels[index : index + 1], *sample[index : index + 1])]
    details = []
    if manifest["kind"] == "clean":
        wanted = list(dict.fromkeys([*named, *labels[:_MOST_HISTORIES]]))
        found = map(history_detail, histories(tables, manifest, wanted).values())
    else:
        wanted = list(dict.fromkeys([*named, *members[:_MOST_MEMBERS], *mixed]))
        found = map(_detail, views(tables, manifest, wanted).values())
    spent, is_member = Counter[bool](), set(members[:_MOST_MEMBERS]).__contains__
    for detail in found:
        if spent[is_member(detail["name"])] < _DETAIL_BYTES or detail["name"] in named:
            details.append(detail)
            spent[is_member(detail["name"])] += len(json.dumps(detail))
    return details


def _period(details: list[dict[str, Any]]) -> str:
    """The day or the days that most of the series are forecast for, such as "Mon 1 Dec 2014"."""
    spans = Counter(tuple(time // (DAY // 1000) for time in each["span"]) for each in details if "span" in each)
    return " to ".join(_spelled(day) for span, _ in spans.most_common(1) for day in dict.fromkeys(span))


def _spelled(days_since_1970: int) -> str:
    day = date(1970, 1, 1) + timedelta(days=days_since_1970)
    return f"{day:%a} {day.day} {day:%b %Y}"


def _detail(view: SeriesView) -> dict[str, Any]:
    windows, dated = view.windows, view.dated
    shown = [rows for rows in windows if len(view.times) - rows.start <= MOST_POINTS] or windows[-1:]
    detail = {
        "name": view.name,
        "cycle": view.cycle,
        "span": times_of([view.times.min(), view.times.max()], dated),
        "history": [times_of(view.history_times[-MOST_POINTS:], dated), numbers_of(view.history[-MOST_POINTS:])],
        "windows": [_window(view, slice(rows.start, min(rows.stop, rows.start + MOST_POINTS))) for rows in shown],
        "omitted": len(view.times) - sum(min(rows.stop - rows.start, MOST_POINTS) for rows in shown),
        "matches": list(zip(view.match_names(), numbers_of(view.match_weights), strict=True)),
        "curves": [numbers_of(curve[:MOST_POINTS]) for curve in view.curves],
    }
    times, given, drawn = view.suspect_marks(slice(-MOST_POINTS, None))
    detail["suspects"] = [times_of(times, dated), numbers_of(given), numbers_of(drawn)]
    detail["parts"] = {name: numbers_of(part[:MOST_POINTS]) for name, part in view.summands().items()}
    detail["special"] = [each | {"day": _spelled(each["day"])} for each in view.special_days]
    if previous := view.previous:
        detail["previous"] = course_of(previous, dated)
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
        detail["errors"] = errors_of(view.actual, view.forecast, view.cutoffs, dated)
    if view.labels is not None and view.centres is not None and view.grid is not None and view.label_times is not None:
        rows, columns, names = view.calendar()
        detail["centres"] = [numbers_of(centre[:MOST_POINTS]) for centre in view.centres[:50]]
        places, axis = view.shape_axis()
        detail["axis"] = [numbers_of(places[:MOST_POINTS]), axis]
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
