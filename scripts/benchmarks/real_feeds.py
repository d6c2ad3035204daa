"""The robustness benchmark's part on us_raw: day-ahead forecasts at and just after the anomalies of real feeds."""

from collections.abc import Callable, Iterable
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd

import sparkpsf
from scripts.benchmarks.common import data, print_table

PERIODS = {"2021-2022": ("2021-03-01", "2022-12-31"), "2023-2024": ("2023-01-01", "2024-12-31")}
_DAY = 24
_HISTORY = 365 * _DAY
_ORIGINS = 40  # of each kind for a series, at most
# One failure of weeks can still outweigh all others, so a second table keeps this many origins of each kind from each.
_ORIGINS_PER_FAILURE = 3
# A forecast is spoiled if its error is more than this many times that from the cleaned history, plus these points.
_SPOILED_FACTOR = 2
_SPOILED_POINTS = 5


def origins_of(rows: pd.DataFrame, period: str) -> pd.DataFrame:
    """The row number of each origin's `last` reading, its `kind`, and the number of its `failure`.

    Anomalies that are less than a day apart are one failure.
    """
    anomalous = rows.y.notna() & (rows.category != "OKAY")
    sound = rows.y.notna() & ~anomalous
    troubled = anomalous.rolling(_DAY).sum() > 0
    kinds = {
        "anomalous": anomalous,
        "sound, after an anomaly in the last day": sound & troubled,
        "sound for a week": sound.rolling(7 * _DAY).sum() == 7 * _DAY,
    }
    random = np.random.default_rng(crc32(str(rows.unique_id.iloc[0]).encode()))
    inside = rows.ds.between(*PERIODS[period], inclusive="left")
    origins = pd.concat(
        pd.DataFrame({"kind": kind, "last": random.permutation(np.flatnonzero(inside & chosen))[:_ORIGINS]})
        for kind, chosen in kinds.items()
    ).reset_index(drop=True)
    return origins.assign(failure=(~troubled).cumsum().to_numpy()[origins["last"]])


def measured(job: tuple[pd.DataFrame, str, str]) -> pd.DataFrame:
    """One series' origins, with the figures from the history as reported, and as `..._cleaned` from the cleaned one."""
    rows, period, screen = job
    origins = origins_of(rows, period)
    pasts = [rows[max(last + 1 - _HISTORY, 0) : last + 1].assign(unique_id=n) for n, last in enumerate(origins["last"])]
    actual = rows.cleaned.to_numpy()[origins["last"].to_numpy()[:, None] + 1 + np.arange(_DAY)].ravel()
    for column, suffix in (("y", ""), ("cleaned", "_cleaned")):
        histories = pd.concat(pasts)[["unique_id", "ds", column]]
        found = sparkpsf.forecast(histories, screen=screen == "on", point="median", max_failed=1, jobs=1).forecasts
        by_step = {
            "error": (found.forecast - actual).abs() / actual,
            "width": (found.hi_95 - found.lo_95) / actual,
            "held": (found.lo_95 <= actual) & (actual <= found.hi_95),
        }
        origins = origins.join(100 * pd.DataFrame(by_step).groupby(found.unique_id).mean().add_suffix(suffix))
    spoiled = origins.error > _SPOILED_FACTOR * origins.error_cleaned + _SPOILED_POINTS
    return origins.assign(unique_id=rows.unique_id.iloc[0], spoiled=spoiled)


def real_feeds(apply: Callable[[Any, Any], Iterable[pd.DataFrame]], period: str, screen: str) -> pd.DataFrame:
    """Print the tables, and return the figures of every origin."""
    series = [rows.sort_values("ds").reset_index(drop=True) for _, rows in data("us_raw.parquet").groupby("unique_id")]
    found = pd.concat(apply(measured, [(rows, period, screen) for rows in series]))
    _print(f"us_raw, {period}: the last reading is", found)
    _print(
        "with few origins from each failure", found.groupby(["unique_id", "failure", "kind"]).head(_ORIGINS_PER_FAILURE)
    )
    return found


def _print(title: str, found: pd.DataFrame) -> None:
    header = ["origins", "spoiled", "median error", "from the cleaned history", "95% interval held", "median width"]
    print_table(
        [title, *header],
        (
            [
                *(kind, len(own), own.spoiled.sum(), f"{own.error.median():.2f}", f"{own.error_cleaned.median():.2f}"),
                *(f"{own.held.mean():.1f}", f"{own.width.median() / own.width_cleaned.median():.2f}"),
            ]
            for kind, own in found.groupby("kind")
        ),
    )
