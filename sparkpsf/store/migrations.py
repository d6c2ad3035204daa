"""Runs that earlier releases stored, as today's code expects them. Nothing in the store is changed.

Those releases kept their findings as sentences without codes. This is the one place that reads a message, and the
sentences that it looks for are theirs, which can no longer change.
"""

from typing import Any, cast

import pandas as pd

from sparkpsf.findings import Code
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
