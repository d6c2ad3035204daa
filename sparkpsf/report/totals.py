"""What the report shows of the totals: the coarsest first, each with its latest forecast."""

from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sparkpsf.read.layout import ID_SEPARATOR, label_of
from sparkpsf.report.lookup import wall_clock
from sparkpsf.report.peaks import gravest_peaks, peak_details
from sparkpsf.report.to_json import MOST_POINTS, numbers_of, short, times_of
from sparkpsf.store.manifest import Manifest
from sparkpsf.store.tables import Tables

_MOST_TOTALS = 300  # of the coarsest, and as many again of those that are likeliest to pass the limit


def total_details(tables: Tables, manifest: Manifest) -> list[dict[str, Any]]:
    columns = manifest["columns"]
    dated, zone = columns["kind"] != "step", columns["timezone"]
    described = tables.whole("total_details").to_pylist()
    described.sort(key=lambda each: (len(each["groups"]) and 1 + each["groups"].count(ID_SEPARATOR), each["groups"]))
    peaks = {}
    if "total_peaks" in tables.names:
        peaks = peak_details(gravest_peaks(tables.whole("total_peaks"), 2, manifest["settings"]["limit"], manifest))
    gravest = set(islice(peaks, _MOST_TOTALS))
    described = [each for place, each in enumerate(described) if place < _MOST_TOTALS or _label(each) in gravest]
    wanted = pa.array([each["group"] for each in described], pa.string())
    steps = pa.concat_tables(part.filter(pc.is_in(part["group"], wanted)) for part in tables.parts("totals"))
    frame = steps.drop_columns([columns["time"]]).to_pandas().assign(times=wall_clock(steps[columns["time"]]))
    by_group = frame.groupby(["level", "group"])
    shown = _all_steps if manifest["kind"] == "evaluate" else _latest
    found = []
    for each in described:
        if (each["level"], each["group"]) not in by_group.groups:
            continue
        history_times = wall_clock(pa.array(each["history_times"], pa.timestamp("us", zone) if zone else pa.int64()))
        found.append(
            {
                "level": each["level"],
                "name": each["group"],
                "path": label_of(each["groups"]),
                "depth": len(each["groups"]) and 1 + each["groups"].count(ID_SEPARATOR),
                "note": each["reason"],
                "ratio": short(each["validation_error"] / each["naive_error"]) if each["naive_error"] else None,
                "history": [times_of(history_times, dated), numbers_of(np.array(each["history"], dtype=np.float64))],
                "windows": [_window(shown(by_group.get_group((each["level"], each["group"]))), dated)],
                "suspects": [[], [], []],
                "peak": peaks.get(_label(each)),
            }
        )
    return found


def _label(total: dict[str, Any]) -> str:
    return f"{total['level']} / {total['group']}"


def _latest(rows: pd.DataFrame) -> pd.DataFrame:
    return (rows[rows["cutoff"] == rows["cutoff"].max()] if "cutoff" in rows else rows)[:MOST_POINTS]


def _all_steps(rows: pd.DataFrame) -> pd.DataFrame:
    """Each step with its latest forecast."""
    return rows.drop_duplicates("times", keep="last").sort_values("times")[-MOST_POINTS:]


def _window(rows: pd.DataFrame, dated: bool) -> dict[str, Any]:
    levels = [name.removeprefix("lo_") for name in rows.columns if name.startswith("lo_")]
    return {
        "times": times_of(rows["times"], dated),
        "forecast": numbers_of(rows["forecast"]),
        "actual": numbers_of(rows["actual"]) if "actual" in rows else None,
        "bands": {level: [numbers_of(rows[f"{side}_{level}"]) for side in ("lo", "hi")] for level in levels},
    }
