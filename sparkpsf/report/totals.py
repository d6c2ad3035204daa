"""What the report shows of the totals: the coarsest first, each with its forecasts and the members behind them."""

from collections import Counter
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sparkpsf.report.lookup import by_series, effects_in, on_wall, previous_course, wall_clock
from sparkpsf.report.peaks import gravest_peaks, peak_details
from sparkpsf.report.to_json import MOST_POINTS, course_of, errors_of, numbers_of, short, times_of
from sparkpsf.store.manifest import Manifest
from sparkpsf.store.migrations import released_members
from sparkpsf.store.tables import Tables, labels_of

_MOST_TOTALS = 300  # of the coarsest, and as many again of those with alerts and of the likeliest to pass the limit
_LISTED_MEMBERS = 5  # of those that moved a total most, and of those that missed most
# The forecast steps that are drawn, some 50 bytes each. A total takes at most its share of them, or two years of hours
# if it is of all series. Its errors by step and by origin are always those of all windows.
_STEPS_OF_ALL, _STEPS_OF_ONE = 100_000, 17_600
_SCORES = ("mae", "madmean", "bias", "relative_mae")


class TotalPages(NamedTuple):
    """`places` has, for each series, the indices of its totals among the `totals`."""

    totals: list[dict[str, Any]]
    places: dict[str, list[int]]

    def telling_members(self) -> list[str]:
        """The series that the pages list, beginning with the first of each list."""
        lists = [total[name] for total in self.totals for name in ("missed", "moved")]
        return list(
            dict.fromkeys(row[0] for rank in range(_LISTED_MEMBERS) for x in lists for row in x[rank : rank + 1])
        )


def total_pages(tables: Tables, manifest: Manifest, fleet: pd.DataFrame) -> TotalPages:
    peaks, alerts = {}, _held(tables, "total_alerts")
    if "total_peaks" in tables.names:
        peaks = peak_details(gravest_peaks(tables.whole("total_peaks"), 2, manifest["settings"]["limit"], manifest))
    described = _shown(
        tables.whole("total_details").to_pylist(), {*islice(peaks, _MOST_TOTALS), *islice(alerts, _MOST_TOTALS)}
    )
    labels = list(map(_label, described))
    steps, effects = _held(tables, "totals", labels), _held(tables, "total_effects", labels)
    scores, rivals = _held(tables, "total_scores", labels), _held(tables, "total_comparison", labels)
    described = [each for each in described if _label(each) in steps]
    members = _members(tables, fleet, described, "scores" in tables.names)
    by_total = dict(iter(members.groupby("place")))
    above = _above(members)

    totals = []
    for place, each in enumerate(described):
        label, own = _label(each), by_total.get(place, members[:0])
        most = _STEPS_OF_ONE if each["level"] == "total" else _STEPS_OF_ALL // len(described)
        page = _described(each, manifest) | _forecasts(steps[label], manifest, most) | _telling(own)
        page |= {"above": above.get(place, []), "peak": peaks.get(label)}
        page["alerts"] = alerts[label].select(["code", "message"]).to_pylist() if label in alerts else []
        page["effects"] = {name: numbers_of(x[:MOST_POINTS]) for name, x in effects_in(effects.get(label)).items()}
        page["scores"] = _scores(scores[label])[0] if label in scores else None
        page["ranking"] = sorted(_scores(rivals.get(label)), key=lambda x: (x["mae"] is None, x["mae"]))
        totals.append(page)
    return TotalPages(totals, members.groupby("series")["place"].agg(list).to_dict())


def _label(total: dict[str, Any]) -> str:
    return f"{total['level']} / {total['group']}"


def _held(tables: Tables, name: str, labels: list[str] | None = None) -> dict[str, pa.Table]:
    """A table's rows by total, if the run has it."""
    if name not in tables.names:
        return {}
    wanted = pa.array(labels or [], pa.string())
    parts = (x if labels is None else x.filter(pc.is_in(labels_of(x, 2), wanted)) for x in tables.parts(name))
    return by_series(pa.concat_tables(parts), 2)


def _shown(described: list[dict[str, Any]], gravest: set[str]) -> list[dict[str, Any]]:
    """A level is the coarser, the fewer totals it has."""
    sizes = Counter(each["level"] for each in described)
    described.sort(key=lambda each: (each["level"] != "total", sizes[each["level"]], each["level"], each["group"]))
    return [each for place, each in enumerate(described) if place < _MOST_TOTALS or _label(each) in gravest]


def _members(tables: Tables, fleet: pd.DataFrame, described: list[dict[str, Any]], is_scored: bool) -> pd.DataFrame:
    """A row for each `series` and the `place` of each of its totals. The figures are as they count in that total."""
    if "total_members" in tables.names:
        held = tables.whole("total_members")
        rows = held.select(range(tables.ids, held.num_columns)).to_pandas()
        rows["series"] = labels_of(held, tables.ids).to_pylist()
    else:
        rows = released_members(fleet["groups"], described)
    places = pd.DataFrame(described, columns=["level", "group"]).reset_index(names="place")
    rows = rows.merge(places, on=["level", "group"])
    own = fleet.reindex(index=rows["series"], columns=["error", "bias", "previous_error"]).astype(float)
    own = own.set_axis(rows.index)
    error = own["error" if is_scored else "previous_error"] * rows["factor"].abs()
    return rows.assign(error=error, bias=own["bias"] * rows["factor"] if is_scored else rows["previous_bias"])


def _above(members: pd.DataFrame) -> dict[int, list[int]]:
    """For each total, the coarser ones that hold all its members."""
    placed = members[["series", "place"]]
    pairs = placed.merge(placed, on="series", suffixes=("", "_above")).query("place_above < place")
    shared = pairs.groupby(["place", "place_above"]).size().reset_index(name="members")
    within = shared[shared["members"] == shared["place"].map(placed["place"].value_counts())]
    return within.groupby("place")["place_above"].agg(list).to_dict()


def _telling(members: pd.DataFrame) -> dict[str, Any]:
    """The members that moved a total most from its last cycle, and those that missed most."""

    def listed(by: str, *others: str) -> list[list[Any]]:
        sizes = members[by].astype(float).abs()
        rows = members.loc[sizes[sizes > 0].nlargest(_LISTED_MEMBERS).index, ["series", by, *others]]
        return [[name, *numbers_of(figures)] for name, *figures in rows.itertuples(index=False)]

    change = short(members["change"].astype(float).sum(min_count=1))
    return {"members": len(members), "change": change, "moved": listed("change"), "missed": listed("error", "bias")}


def _described(total: dict[str, Any], manifest: Manifest) -> dict[str, Any]:
    """From a row of `total_details`. Those of earlier releases have no track record."""
    zone, dated = manifest["columns"]["timezone"], manifest["columns"]["kind"] != "step"
    previous = previous_course(total, zone)
    history = np.array(total["history"], dtype=np.float64)
    return {
        "level": total["level"],
        "name": total["group"],
        "note": total["reason"],
        "ratio": _over(total["validation_error"], total["naive_error"]),
        "history": [times_of(on_wall(total["history_times"], zone), dated), numbers_of(history)],
        "course": previous and course_of(previous, dated),
        "previous": _over(total.get("previous_error"), total.get("previous_expected_error")),
        "suspects": [[], [], []],
    }


def _over(above: float | None, below: float | None) -> float | None:
    return short(above / below) if above is not None and below else None


def _scores(rows: pa.Table | None) -> list[dict[str, Any]]:
    listed = rows.to_pylist() if rows else []
    return [{"model": row.get("model")} | {name: short(row.get(name)) for name in _SCORES} for row in listed]


def _forecasts(steps: pa.Table, manifest: Manifest, most: int) -> dict[str, Any]:
    """As many of the latest windows as have at most `most` steps together, and the errors of all."""
    time, dated = manifest["columns"]["time"], manifest["columns"]["kind"] != "step"
    rows = steps.drop_columns([time]).to_pandas().assign(times=wall_clock(steps[time]))
    if "cutoff" not in rows:
        return {"windows": [_window(rows[:MOST_POINTS], dated)], "omitted": max(len(rows) - MOST_POINTS, 0)}
    rows["cutoff"] = wall_clock(steps["cutoff"])
    windows = [own for _, own in rows.groupby("cutoff", dropna=False)]
    fitting = np.cumsum([len(own) for own in reversed(windows)]) <= most
    shown = [own[:most] for own in windows[-max(fitting.sum(), 1) :]]
    return {
        "windows": [_window(own, dated) for own in shown],
        "omitted": len(rows) - sum(map(len, shown)),
        "errors": errors_of(rows["actual"].to_numpy(), rows["forecast"].to_numpy(), rows["cutoff"].to_numpy(), dated),
        "estimated": int((rows["estimated"].abs() > 0).sum()) if "estimated" in rows else 0,
    }


def _window(rows: pd.DataFrame, dated: bool) -> dict[str, Any]:
    levels = [name.removeprefix("lo_") for name in rows.columns if name.startswith("lo_")]
    return {
        "times": times_of(rows["times"], dated),
        "forecast": numbers_of(rows["forecast"]),
        "actual": numbers_of(rows["actual"]) if "actual" in rows else None,
        "bands": {level: [numbers_of(rows[f"{side}_{level}"]) for side in ("lo", "hi")] for level in levels},
    }
