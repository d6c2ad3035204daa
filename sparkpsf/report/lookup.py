"""Looking up what is drawn about some series in a run's tables."""

import json
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparkpsf.errors import InputError
from sparkpsf.report.series import HistoryView, SeriesView
from sparkpsf.store.manifest import Manifest
from sparkpsf.store.tables import Tables, labels_of

View = TypeVar("View", SeriesView, HistoryView)


def wall_clock(times: pa.ChunkedArray | pa.Array) -> np.ndarray:
    """A time column as wall-clock microseconds, or as steps."""
    if not pa.types.is_integer(times.type):
        times = (pc.local_timestamp(times) if getattr(times.type, "tz", None) else times).cast(pa.timestamp("us"))
    return np.array(times.cast(pa.int64()))


def on_wall(stamps: list[int] | None, zone: str | None) -> np.ndarray:
    """The same for the stamps that a run's details keep."""
    return wall_clock(pa.array(stamps or [], pa.timestamp("us", zone) if zone else pa.int64()))


def previous_course(details: dict[str, Any], zone: str | None) -> dict[str, Any] | None:
    previous = json.loads(details.get("previous_course") or "null")
    return previous and previous | {"times": on_wall(previous["stamps"], zone)}


def view_of(tables: Tables, manifest: Manifest, series: Any) -> SeriesView:
    return _only(views(tables, manifest, [label := _label(tables, manifest, series)]), label)


def history_of(tables: Tables, manifest: Manifest, series: Any) -> HistoryView:
    return _only(histories(tables, manifest, [label := _label(tables, manifest, series)]), label)


def _label(tables: Tables, manifest: Manifest, series: Any) -> str:
    if series is None:
        series = labels_of(next(tables.parts("series")), tables.ids)[0].as_py()
        if manifest["counts"]["series"] > 1:
            raise InputError(f"The run has {manifest['counts']['series']:,} series. Name one, such as {series!r}.")
    return " / ".join(map(str, series)) if isinstance(series, tuple | list) else str(series)


def _only(found: dict[str, View], label: str) -> View:
    if label not in found:
        raise InputError(f"The run has no forecast for a series {label!r}. The `series` table lists them all.")
    return found[label]


def histories(tables: Tables, manifest: Manifest, labels: list[str]) -> dict[str, HistoryView]:
    """Those of the named series that were cleaned."""
    cleaned, unusual, series = (
        by_series(tables.whole(x, labels), tables.ids) for x in ("cleaned", "unusual", "series")
    )
    time = manifest["columns"]["time"]
    found = {}
    for label in (label for label in labels if label in cleaned):
        rows = cleaned[label]
        odd = unusual[label].sort_by([("score", "descending")]) if label in unusual else None
        found[label] = HistoryView(
            name=label,
            dated=manifest["columns"]["kind"] != "step",
            cycle=series[label]["cycle"][0].as_py(),
            times=wall_clock(rows[time]),
            values=np.array(rows["value"]),
            original=np.array(rows["original"]),
            filled=np.array(rows["flag"].is_valid()),
            unusual=wall_clock(odd[time]) if odd else np.empty(0, dtype=np.int64),
            scores=np.array(odd["score"]) if odd else np.empty(0),
            quantity=manifest["columns"]["value"],
        )
    return found


def views(tables: Tables, manifest: Manifest, labels: list[str]) -> dict[str, SeriesView]:
    """Those of the named series that have a forecast."""
    main = "backtest" if manifest["overall"] else "forecasts"
    held = {
        name: by_series(tables.whole(name, labels), tables.ids)
        for name in (main, "series", "details", "grid", "matches", "effects")
        if name in tables.names
    }
    return {
        label: _view(label, held[main][label], {name: rows.get(label) for name, rows in held.items()}, manifest)
        for label in labels
        if label in held[main]
    }


def by_series(table: pa.Table, ids: int) -> dict[str, pa.Table]:
    runs = pc.run_end_encode(labels_of(table, ids).combine_chunks())
    ends = runs.run_ends.to_pylist()
    return {
        label: table[start:end] for label, start, end in zip(runs.values.to_pylist(), [0, *ends], ends, strict=False)
    }


def effects_in(rows: pa.Table | None) -> dict[str, np.ndarray]:
    if rows is None:
        return {}
    names = pc.unique(rows["covariate"]).to_pylist()
    return {name: np.array(rows["effect"].filter(pc.equal(rows["covariate"], name))) for name in names}


def _view(label: str, steps: pa.Table, own: dict[str, Any], manifest: Manifest) -> SeriesView:
    time, zone = manifest["columns"]["time"], manifest["columns"]["timezone"]
    series, details, matches = own["series"].to_pylist()[0], own["details"].to_pylist()[0], own.get("matches")

    def numbers(table: pa.Table, name: str) -> np.ndarray:
        return np.array(table[name].cast(pa.float64()))

    # Runs of earlier releases lack some of the details.
    parts = details.get("forecast_parts")
    clustered, cycle = details["labels"] is not None, series["cycle"]
    levels = [
        name.removeprefix("lo_")
        for name in steps.column_names[len(manifest["columns"]["ids"]) + 1 :]
        if name.startswith("lo_")
    ]
    return SeriesView(
        name=label,
        dated=manifest["columns"]["kind"] != "step",
        cycle=cycle,
        history_times=on_wall(details["history_times"], zone),
        history=np.array(details["history"] or [], dtype=np.float64),
        suspects=np.array(details["suspects"], dtype=np.float64) if details.get("suspects") else None,
        times=wall_clock(steps[time]),
        forecast=numbers(steps, "forecast"),
        bands={level: (numbers(steps, f"lo_{level}"), numbers(steps, f"hi_{level}")) for level in levels},
        match_times=wall_clock(matches[time]) if matches else np.empty(0, dtype=np.int64),
        match_weights=numbers(matches, "weight") if matches else np.empty(0),
        curves=np.array(details["curves"] or [], dtype=np.float64).reshape(-1, cycle),
        centres=np.reshape(details["centres"], (-1, cycle)) if clustered else None,
        labels=np.array(details["labels"]) if clustered else None,
        label_times=on_wall(details["label_times"], zone) if clustered else None,
        grid=np.column_stack([numbers(own["grid"], x) for x in ("k", "w", "validation_error")]) if clustered else None,
        chosen=(series["k"], series["w"]),
        effects=effects_in(own.get("effects")),
        covariates=json.loads(details.get("covariates") or "[]"),
        parts=np.array(parts, dtype=np.float64).reshape(2, -1) if parts else None,
        special_days=json.loads(details.get("special_days") or "[]"),
        previous=previous_course(details, zone),
        quantity=manifest["columns"]["value"],
        lenders=matches["lender"].to_pylist() if matches else [],
        actual=numbers(steps, "actual") if manifest["overall"] else None,
        cutoffs=wall_clock(steps["cutoff"]) if manifest["overall"] else None,
    )
