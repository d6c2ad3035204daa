"""The report's view of all series together."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sparkpsf.findings import Code
from sparkpsf.patterns.unusual import WARNING_CHANCE
from sparkpsf.report.lookup import wall_clock
from sparkpsf.store.manifest import Manifest
from sparkpsf.store.migrations import released_alerts
from sparkpsf.store.tables import Tables, labels_of

_REPAIRS = ["suspect", "filled", "duplicates", "infinite", "off_grid", "stray"]
# What stands in for the columns that older runs, or runs of another kind, lack.
_LATER_COLUMNS = {"groups": ""} | dict.fromkeys(
    ("unusual_chance", "previous_expected_error", "neighbour_share"), np.nan
)
# What the page calls each alert of a series, the gravest first. report.js knows the figure behind some of these.
_WORDS = {
    Code.SKIPPED: "skipped",
    Code.FALLBACK: "fell back",
    Code.WORSE: "got worse",
    Code.LATE: "late",
    Code.ABSENT: "absent",
    Code.COVARIATE_MISSING: "covariate missing",
    Code.COVARIATE_STALE: "covariate stale",
    Code.REGROUPED: "regrouped",
    Code.CHANGED: "changed",
    Code.SUSPECT: "suspect readings",
    Code.COVARIATE_SUSPECT: "covariate suspect",
    Code.COVARIATE_PATCHED: "covariate patched",
    Code.LIMITED: "limited",
    Code.INPUT: "input",
    Code.BEHIND_NAIVE: "behind naive",
}


def _by_label(table: pa.Table, ids: int) -> pd.DataFrame:
    """Missing text is empty, where pandas 2 would have None and pandas 3 NaN."""
    rest = table.select(range(ids, table.num_columns))
    columns = [cells.fill_null("") if cells.type == pa.string() else cells for cells in rest.columns]
    frame = pa.table(columns, names=rest.column_names).to_pandas()
    return frame.set_axis(labels_of(table, ids).to_pylist())


def fleet_table(tables: Tables, manifest: Manifest) -> pd.DataFrame:
    """The series by label: those with the gravest `alert` first, and then by `ratio`."""
    fleet = _by_label(tables.whole("series").drop_columns(["first_time", "last_time"]), tables.ids)
    fleet = fleet.assign(**{name: default for name, default in _LATER_COLUMNS.items() if name not in fleet})
    if "scores" in tables.names:
        scores = _by_label(tables.whole("scores"), tables.ids).reindex(fleet.index)
        fleet = fleet.assign(error=scores["mae"], ratio=scores["relative_mae"], bias=scores.get("bias"))
    else:
        fleet = fleet.assign(
            error=fleet["validation_error"], ratio=_over(fleet["validation_error"], fleet["naive_error"])
        )
    fleet["previous"] = _over(fleet["previous_error"], fleet["previous_expected_error"])
    fleet["repairs"] = fleet.filter(_REPAIRS).sum(axis=1)
    fleet["note"] = _notes(fleet)
    has = _codes(tables, fleet)
    fleet["codes"] = [" ".join(has.columns[row]) for row in has.to_numpy(dtype=bool)]
    alerts = _by_word(has, fleet)
    fleet["alert"] = np.select(list(alerts.values()), list(alerts), "")
    fleet["urgency"] = np.select([*alerts.values(), fleet["note"] != ""], range(len(alerts) + 1, 0, -1), 0)
    fleet["unusual"] = 0
    if manifest["kind"] == "clean":
        found = pd.Series(labels_of(tables.whole("unusual"), tables.ids).to_pylist()).value_counts()
        fleet["unusual"] = found.reindex(fleet.index, fill_value=0)
        return fleet.sort_values(["urgency", "repairs", "unusual"], ascending=False, kind="stable")
    return fleet.sort_values(["urgency", "ratio"], ascending=False, kind="stable")


def _codes(tables: Tables, fleet: pd.DataFrame) -> pd.DataFrame:
    """Whether each series has each alert, with the gravest code first."""
    if "alerts" not in tables.names:
        return released_alerts(fleet, fleet["ratio"])
    codes = _by_label(tables.whole("alerts"), tables.ids)["code"]
    return pd.DataFrame({code: fleet.index.isin(codes.index[codes == code]) for code in _WORDS}, fleet.index)


def _by_word(has: pd.DataFrame, fleet: pd.DataFrame) -> dict[str, pd.Series]:
    alerts = {}
    for code in has.columns:
        if code == Code.LATE:
            alerts["stopped early"] = has[code] & fleet["stale"]
        alerts[_WORDS[code]] = has[code]
    return alerts


def _notes(fleet: pd.DataFrame) -> list[str]:
    motifs = [
        f"{chance:.0%} chance that the next cycle is unusual" if chance >= WARNING_CHANCE else None
        for chance in fleet["unusual_chance"].astype(float)
    ]
    return ["; ".join(filter(None, each)) for each in zip(fleet["reason"], motifs, strict=True)]


def _over(above: pd.Series, below: pd.Series) -> pd.Series:
    return above.astype(float) / below.astype(float).where(below > 0)


def headline(fleet: pd.DataFrame, manifest: Manifest) -> dict[str, Any]:
    """The figures on the report's first cards. The error is that of all series together, as in the summary."""
    compared = fleet[fleet["ratio"].notna()]
    if overall := manifest["overall"]:
        ratio = overall["relative_mae"]
        coverage = {name: x for name, x in overall.items() if name.startswith("coverage_") and x is not None}
    else:
        ratio = compared["error"].sum() / compared["naive_error"].sum() if len(compared) else None
        coverage = fleet.filter(regex="^previous_coverage_").astype(float).mean().dropna().to_dict()
    return {
        "ratio": ratio,
        "ahead": int((compared["ratio"] < 1).sum()),
        "compared": len(compared),
        "coverage": {name.rpartition("_")[2]: share for name, share in coverage.items()},
        "alerted": int((fleet["alert"] != "").sum()),
        # A run that was stored without alerts shows each series' gravest.
        "alerts": manifest.get("alerts", fleet["alert"][fleet["alert"] != ""].value_counts(sort=False).to_dict()),
    }


def other_alerts(tables: Tables, fleet: pd.DataFrame) -> list[dict[str, Any]]:
    """The alerts that have no row among the series: the whole run's, and then those of absent series."""
    if "alerts" not in tables.names:
        return []
    alerts = _by_label(tables.whole("alerts"), tables.ids).rename_axis("series").reset_index()
    others = alerts[~alerts["series"].isin(fleet.index)].sort_values("series", na_position="first")
    return others.fillna({"series": ""}).to_dict("records")


def errors_by(tables: Tables, fleet: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """A backtest's mean error by step and by origin, each series' in units of its own seasonal naive error."""
    units, steps, origins, seen = fleet["error"] / fleet["ratio"], [], [], pd.Series(dtype=np.int64)
    for part in tables.parts("backtest"):
        rows = part.select(["actual", "forecast"]).to_pandas()
        rows = rows.assign(label=labels_of(part, tables.ids).to_pylist(), cutoff=wall_clock(part["cutoff"]))
        windows = rows.groupby(["label", "cutoff"], sort=False)
        # A window may have begun in the part before.
        earlier = (
            seen.reindex(pd.MultiIndex.from_frame(rows[["label", "cutoff"]])).fillna(0).to_numpy() if len(seen) else 0
        )
        rows["step"] = windows.cumcount() + 1 + earlier
        seen = rows.groupby(["label", "cutoff"], sort=False)["step"].max().tail(1)
        rows["error"] = (rows["actual"] - rows["forecast"]).abs() / rows["label"].map(units)
        steps.append(rows.groupby("step")["error"].agg(["sum", "count"]))
        origins.append(rows.groupby("cutoff")["error"].agg(["sum", "count"]))
    by_step, by_origin = (pd.concat(parts).groupby(level=0).sum() for parts in (steps, origins))
    return by_step["sum"] / by_step["count"], by_origin["sum"] / by_origin["count"]
