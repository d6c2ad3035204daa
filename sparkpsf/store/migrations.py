"""Runs that earlier releases stored, as today's code expects them. Nothing in the store is changed.

Those releases kept their findings as sentences without codes. This is the one place that reads a message, and the
sentences that it looks for are theirs, which can no longer change.
"""

from typing import Any, cast

import pandas as pd

from sparkpsf.findings import Code
from sparkpsf.read.layout import label_of
from sparkpsf.scores import is_behind
from sparkpsf.store.manifest import Manifest


def upgraded(stored: dict[str, Any]) -> Manifest:
    """A manifest of format 1, with a stand-in for each key that its release did not write."""
    source = stored["input"]
    source.setdefault("findings", [{"code": Code.NOTE.value, "message": note} for note in source["notes"]])
    stored["columns"].setdefault("value", "")
    for reason in stored["reasons"]:
        reason.setdefault("codes", [])
    if late := stored.setdefault("late", None):
        late.setdefault("cause", late["reason"].removeprefix("late: "))
    stored.setdefault("origin", source["last_time"])
    stored.setdefault("last_step", None)
    stored.setdefault("serial", stored["sequence"])
    for name in ("absent", "derived", "most_suspect", "ranking", "removed"):
        stored.setdefault(name, [])
    return cast(Manifest, stored)


def released_alerts(series: pd.DataFrame, ratio: pd.Series) -> pd.DataFrame:
    """For a run without the table `alerts`: whether each of its `series` has each code.

    `ratio` is each one's error over seasonal naive's.
    """
    reason = series["reason"].fillna("").astype(str)
    found = {
        Code.SKIPPED: series["status"] == "skipped",
        Code.FALLBACK: series["status"] == "fallback",
        Code.WORSE: series["worse"].eq(True),
        Code.LATE: series["stale"] | series.get("late", False) | reason.str.contains(r"(?:^|; )late:"),
        Code.CHANGED: reason.str.contains("new level from|lasting change at"),
        Code.SUSPECT: reason.str.contains("recent suspect readings (", regex=False),
        Code.BEHIND_NAIVE: is_behind(ratio),
    }
    return pd.DataFrame(found)


def released_members(groups: pd.Series, totals: list[dict[str, Any]]) -> pd.DataFrame:
    """For a run without the table `total_members`, from each series' `groups` and the rows of `total_details`.

    Its groups nested, so a series is in each total whose own begin its `groups`.
    """
    rows = []
    for total in totals:
        path = label_of(total["groups"])
        members = groups.index[(groups + " / ").str.startswith(f"{path} / " if path else "")]
        rows += [(series, total["level"], total["group"]) for series in members]
    return pd.DataFrame(rows, columns=["series", "level", "group"]).assign(factor=1, change=None, previous_bias=None)
