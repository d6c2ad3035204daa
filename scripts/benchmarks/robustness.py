"""Day-ahead forecasts from histories that were spoiled as live feeds are, against those from the unspoiled ones."""

import argparse
import logging
from collections.abc import Callable
from multiprocessing import Pool
from zlib import crc32

import numpy as np
import pandas as pd

import sparkpsf
from scripts.benchmarks.accuracy import SETS, series_of
from scripts.benchmarks.common import machine, print_table
from scripts.benchmarks.real_feeds import PERIODS, real_feeds

ORIGINS = {"us_demand": 8, "households": 10, "prices": 40}  # per series
_HISTORY = 365

# A spoiler changes the history in place. It returns the factor by which the day to forecast has really changed.
Spoiler = Callable[[np.ndarray, int, np.random.Generator], float]


def _bad_value(within: Callable[[int], int]) -> Spoiler:
    def spoil(values: np.ndarray, day: int, rng: np.random.Generator) -> float:
        at = -1 - rng.integers(within(day))
        wrong = [0, values[at] * rng.uniform(0.2, 0.6), values[at] * rng.uniform(2, 10), -9999, 2**32 - 1]
        values[at] = rng.choice(wrong)
        return 1

    return spoil


def _incomplete(values: np.ndarray, day: int, rng: np.random.Generator) -> float:
    values[-1] *= rng.uniform(0.1, 0.8)
    return 1


def _eight_hours_of(value: float) -> Spoiler:
    def spoil(values: np.ndarray, day: int, rng: np.random.Generator) -> float:
        start = len(values) - day + rng.integers(day - day // 3 + 1)
        values[start : start + day // 3] = value
        return 1

    return spoil


def _old_outage(values: np.ndarray, day: int, rng: np.random.Generator) -> float:
    stop = len(values) - rng.integers(day, 28 * day)
    values[stop - rng.integers(day, 3 * day) : stop] = 0
    return 1


def _stuck(values: np.ndarray, day: int, rng: np.random.Generator) -> float:
    values[-(day // 3) :] = values[-(day // 3)]
    return 1


def _new_level(factors: tuple[float, ...]) -> Spoiler:
    def spoil(values: np.ndarray, day: int, rng: np.random.Generator) -> float:
        factor = rng.choice(factors)
        values[-rng.integers(day, 14 * day) :] *= factor
        return factor

    return spoil


def _shut(values: np.ndarray, day: int, rng: np.random.Generator) -> float:
    values[-rng.integers(2 * day, 14 * day) :] = 0
    return 0


SPOILERS: dict[str, Spoiler] = {
    "nothing": lambda *_: 1,
    "one bad value, the last": _bad_value(lambda day: 1),
    "one bad value in the last day": _bad_value(lambda day: day),
    "one bad value in the last four weeks": _bad_value(lambda day: 28 * day),
    "the last step not complete": _incomplete,
    "eight hours of zeros in the last day": _eight_hours_of(0),
    "eight hours of -9999 in the last day": _eight_hours_of(-9999),
    "one to three days of zeros in the last four weeks": _old_outage,
    "the last eight hours stuck": _stuck,
    "another unit, for 1 to 14 days": _new_level((0.001, 0.01, 100, 1000)),
    "half or twice the level, for 1 to 14 days": _new_level((0.5, 2)),
    "shut, for 2 to 14 days": _shut,
}


def run(job: tuple[str, pd.DataFrame, str, str]) -> dict[str, float]:
    """One series' mean error, interval width and coverage over its origins, in its unspoiled units."""
    name, rows, spoiler, screen = job
    day = SETS[name].cycle
    values = rows.y.to_numpy(np.float64)
    seed = crc32(str(rows.unique_id.iloc[0]).encode())
    days_back = np.random.default_rng(seed).choice(SETS[name].windows, ORIGINS[name], replace=False) + 1
    rng = np.random.default_rng([seed, crc32(spoiler.encode())])
    histories, actuals, units = [], [], []
    for number, end in enumerate(len(values) - day * days_back):
        past = slice(max(end - _HISTORY * day, 0), end)
        history = values[past].copy()
        factor = SPOILERS[spoiler](history, day, rng)
        histories.append(pd.DataFrame({"unique_id": number, "ds": rows.ds.to_numpy()[past], "y": history}))
        actuals.append(values[end : end + day] * factor)
        units.append(np.full(day, factor or 1))
    result = sparkpsf.forecast(pd.concat(histories), screen=screen == "on", point="median")
    found = result.forecasts.assign(actual=np.concatenate(actuals), unit=np.concatenate(units))
    return {
        "error": ((found.forecast - found.actual).abs() / found.unit).mean(),
        "width": ((found.hi_95 - found.lo_95) / found.unit).mean(),
        "held": 100 * found.actual.between(found.lo_95, found.hi_95).mean(),
        "screened": 100 * result.series.suspect.sum() / result.series.rows.sum(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=[*ORIGINS, "us_raw"], default=[*ORIGINS, "us_raw"])
    parser.add_argument("--period", choices=PERIODS, default="2023-2024", help="of us_raw")
    parser.add_argument("--screen", choices=("on", "off"), default="on")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print(machine(), end="\n\n")
    with Pool() as pool:
        for name in arguments.sets:
            if name == "us_raw":
                real_feeds(pool.imap, arguments.period, arguments.screen)
                continue
            series = series_of(name)
            measured = {
                spoiler: pd.DataFrame(pool.map(run, [(name, rows, spoiler, arguments.screen) for rows in series]))
                for spoiler in SPOILERS
            }
            clean = measured["nothing"]
            rows = [
                [
                    spoiler,
                    *(f"{(found[x] / clean[x]).mean():.2f}" for x in ("error", "width")),
                    f"{found.held.mean():.0f}",
                ]
                for spoiler, found in measured.items()
            ]
            print_table([name, "error", "width", "95% interval held"], rows)
            print(f"Screened in the unspoiled histories: {clean.screened.mean():.3f}%", end="\n\n")


if __name__ == "__main__":
    main()
