"""Fleets of hourly series for the timings: US regions' real demand, scaled, with 3% noise."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from scripts.benchmarks.common import data

YEAR = 8760
_END = np.datetime64("2025-01-01T00", "us")
_HOUR = np.timedelta64(1, "h")


@cache
def real_years() -> np.ndarray:
    """(regions, hours) the latest year of each US region's demand, in whole weeks and a day."""
    return np.array([rows.y.to_numpy()[-YEAR:] for _, rows in data("us_demand.parquet").groupby("unique_id")])


def _values(number: int, length: int) -> np.ndarray:
    rng = np.random.default_rng(number)
    year = real_years()[number % len(real_years())]
    values = np.resize(year[::-1][: 52 * 168] if length > YEAR else year[::-1], length)[::-1]
    return values * rng.uniform(0.5, 2) * rng.normal(1, 0.03, length)


def _times(length: int) -> np.ndarray:
    return _END - np.arange(length, 0, -1) * _HOUR


def _names(prefix: str, numbers: np.ndarray) -> pa.Array:
    distinct, codes = np.unique(numbers, return_inverse=True)
    return pa.DictionaryArray.from_arrays(codes.astype(np.int32), [f"{prefix}-{number}" for number in distinct])


def write_fleet(
    folder: Path, lengths: Sequence[int], per_file: int = 250, stations: int = 0, feeders: int = 0, tariffs: int = 0
) -> Path:
    """Sorted by series. Columns name each one's station, feeder and tariff, if there are any. The last two cross."""
    folder.mkdir(parents=True)
    for start in range(0, len(lengths), per_file):
        own = lengths[start : start + per_file]
        numbers = np.repeat(start + np.arange(len(own)), own)
        columns = {
            "unique_id": _names("series", numbers),
            "ds": np.concatenate([_times(length) for length in own]),
            "y": np.concatenate([_values(number, length) for number, length in enumerate(own, start)]),
        }
        columns |= {"station": _names("station", numbers % stations)} if stations else {}
        columns |= {"feeder": _names("feeder", numbers % feeders)} if feeders else {}
        columns |= {"tariff": _names("tariff", numbers // feeders % tariffs)} if tariffs else {}
        pq.write_table(pa.table(columns), folder / f"part-{start:07}.parquet", store_schema=False)
    return folder


def write_days(folder: Path, series: int, days: int) -> Path:
    """The same rows as meters deliver them: a folder per day, in time order."""
    values = np.array([_values(number, 24 * days) for number in range(series)])
    numbers = np.tile(np.arange(series), 24)
    names = {"unique_id": _names("series", numbers)}
    for day, times in enumerate(_times(24 * days).reshape(days, 24)):
        own = folder / f"date={times[0].astype('M8[D]')}"
        own.mkdir(parents=True)
        columns = names | {"ds": np.repeat(times, series), "y": values[:, 24 * day : 24 * day + 24].T.ravel()}
        pq.write_table(pa.table(columns), own / "part-0.parquet", store_schema=False)
    return folder


def write_stations(path: Path, stations: int) -> Path:
    """A year and a day of a covariate that rises with some region's demand, so that it is put to use."""
    rng = np.random.default_rng(0)
    years = real_years()[np.arange(stations) % len(real_years())]
    warmth = np.hstack([years, years[:, -24:]]) / years.mean(axis=1, keepdims=True)
    times = np.append(_times(YEAR), _times(24) + 24 * _HOUR)
    columns = {
        "station": _names("station", np.repeat(np.arange(stations), len(times))),
        "ds": np.tile(times, stations),
        "temperature": 20 * warmth.ravel() + rng.normal(size=warmth.size),
    }
    pq.write_table(pa.table(columns), path, store_schema=False)
    return path


def write_night(folder: Path, series: int, stations: int) -> Path:
    """What `conf/nightly.toml` reads: the folders `load`, with one for each day up to this morning, and `weather`.

    Every third series has gaps or bad readings, in its year and in its last days.
    """
    values = np.array([_spoiled(_values(number, YEAR), number) for number in range(series)])
    numbers = np.tile(np.arange(series), 24)
    names = {"unique_id": _names("series", numbers), "station": _names("station", numbers % stations)}
    for day, times in enumerate(_times(YEAR).reshape(-1, 24)):
        own = folder / "load" / f"date={times[0].astype('M8[D]')}"
        own.mkdir(parents=True)
        rows = pa.table(names | {"ds": np.repeat(times, series), "y": values[:, 24 * day : 24 * day + 24].T.ravel()})
        sent = ~np.isnan(rows["y"].to_numpy()) & (rows["ds"].to_numpy() < _END - 14 * _HOUR)
        pq.write_table(rows.filter(sent), own / "part-0.parquet", store_schema=False)
    (folder / "weather").mkdir()
    pq.write_table(_issued_weather(stations), folder / "weather" / "part-0.parquet", store_schema=False)
    return folder


def _spoiled(values: np.ndarray, number: int) -> np.ndarray:
    if number % 3:
        return values
    rng = np.random.default_rng([number, 1])
    for start in (*rng.integers(YEAR - 24, size=3), YEAR - rng.integers(40, 200)):
        stretch = values[start : start + rng.integers(1, 24)]
        kind = rng.choice(["gap", "gap", "zeros", "stuck", "marker", "spike"])
        if kind == "spike":
            stretch[0] *= 5
        else:
            stretch[:] = {"gap": np.nan, "zeros": 0, "stuck": stretch[0], "marker": -9999}[kind]
    return values


def _issued_weather(stations: int) -> pa.Table:
    """Each station's observations, and the forecasts for two days that were issued on each morning."""
    rng = np.random.default_rng(0)
    years = real_years()[np.arange(stations) % len(real_years())]
    warmth = 20 * np.hstack([years, years[:, -48:]]) / years.mean(axis=1, keepdims=True)
    times = np.append(_times(YEAR), _times(48) + 48 * _HOUR)
    mornings = np.arange(6, YEAR, 24)
    observed = np.arange(YEAR - 14)
    steps = np.append(observed, mornings[:, None] + np.arange(1, 49))
    issues = np.append(observed, np.repeat(mornings, 48))
    noise = rng.normal(size=(stations, len(steps))) * np.where(issues < steps, 1.5, 1)
    columns = {
        "station": _names("station", np.repeat(np.arange(stations), len(steps))),
        "ds": np.tile(times[steps], stations),
        "temperature": (warmth[:, steps] + noise).ravel(),
        "issued": np.tile(times[issues], stations),
    }
    return pa.table(columns)


def write_households(folder: Path, series: int, per_file: int = 100) -> Path:
    """The ten households' last year, again and again, each time at another size."""
    homes = [rows.sort_values("ds").tail(2 * YEAR) for _, rows in data("households.parquet").groupby("unique_id")]
    folder.mkdir(parents=True)
    for start in range(0, series, per_file):
        own = [(number, homes[number % len(homes)]) for number in range(start, min(start + per_file, series))]
        columns = {
            "unique_id": _names("series", np.concatenate([np.full(len(rows), number) for number, rows in own])),
            "ds": np.concatenate([rows.ds.to_numpy("M8[us]") for _, rows in own]),
            "y": np.concatenate([rows.y.to_numpy() * (1 + number / series) for number, rows in own]),
        }
        pq.write_table(pa.table(columns), folder / f"part-{start:07}.parquet", store_schema=False)
    return folder


def write_both_forms(folder: Path, series: int) -> tuple[Path, Path]:
    """A week as CSV with a column per series, and with a row per value."""
    wide = pd.DataFrame({f"series-{x}": _values(x, 168).round(1) for x in range(series)}, _times(168)).rename_axis("ds")
    wide.to_csv(folder / "wide.csv")
    wide.reset_index().melt("ds", var_name="unique_id", value_name="y").to_csv(folder / "long.csv", index=False)
    return folder / "wide.csv", folder / "long.csv"
