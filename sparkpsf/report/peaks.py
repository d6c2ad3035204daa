"""What the report shows of the peaks: for each series and total, the cycle that matters most in its latest forecast."""

from typing import Any

import pandas as pd
import pyarrow as pa

from sparkpsf.report.lookup import wall_clock
from sparkpsf.report.to_json import short, times_of
from sparkpsf.store.manifest import Manifest
from sparkpsf.store.tables import labels_of


def gravest_peaks(table: pa.Table, ids: int, limits: pd.Series | float | None, manifest: Manifest) -> pd.DataFrame:
    """By label, the cycle with the largest chance of passing the limit, or else with the highest peak.

    The likeliest to pass comes first. `limits` is by label, or one for all.
    """
    level = min(manifest["settings"]["level"], default=None)
    bounds = {f"peak_{side}_{level:g}": side for side in ("lo", "hi")} if level else {}
    names = ["peak", "peak_time_chance", "chance_above", *bounds, *{"actual_peak"} & {*table.column_names}]
    rows = table.select(names).to_pandas().rename(columns=bounds).assign(label=labels_of(table, ids).to_pylist())
    rows["time"] = times_of(
        wall_clock(table["peak_time"].fill_null(table.column(ids))), manifest["columns"]["kind"] != "step"
    )
    if manifest["overall"]:
        cutoffs = pd.Series(wall_clock(table["cutoff"]))
        rows = rows[cutoffs == cutoffs.groupby(rows["label"]).transform("max")]
    rows = rows.dropna(subset="peak").sort_values(["chance_above", "peak"], ascending=False, kind="stable")
    return rows.drop_duplicates("label").set_index("label").assign(limit=limits).astype({"limit": float})


def peak_details(peaks: pd.DataFrame) -> dict[str, list[Any]]:
    """By label, the cells in the order of PEAK_FIELDS in peaks.js."""
    numbers = peaks.reindex(columns=["peak", "lo", "hi", "peak_time_chance", "limit", "chance_above", "actual_peak"])
    rows = zip(peaks.index, peaks["time"].tolist(), numbers.to_numpy().tolist(), strict=True)
    return {label: [time, *map(short, cells)] for label, time, cells in rows}
