"""Every PSF variant against the default model and seasonal naive, and how often the motifs' warnings come true."""

import argparse
import logging
import time
from multiprocessing import Pool
from typing import Any

import numpy as np
import pandas as pd

import sparkpsf
from scripts.benchmarks.accuracy import SETS, series_of
from scripts.benchmarks.common import machine, print_table
from sparkpsf.models.clusterers import CLUSTERERS
from sparkpsf.patterns.unusual import WARNING_CHANCE, unusual_scores

_SETS = ("pjm", "nyiso", "prices")
_MODELS = ("ensemble", "psf-nn", "dpsf", "weighted", "mpsf", "recency", "anchored", "seasonal-naive")
FAMILY: dict[str, dict[str, Any]] = {
    **{f"`psf`, {name}": {"model": "psf", "clusterer": name} for name in CLUSTERERS},
    **{f"`{name}`": {"model": name} for name in _MODELS},
}
_YEAR = 365


def member(job: tuple[str, int]) -> list[str]:
    name, every = job
    found, origins = [], 0
    sparkpsf.forecast(series_of("pjm")[0].tail(1200), k=2, **FAMILY[name])  # imports are not to be timed
    start = time.process_time()
    for each in _SETS:
        spec = SETS[each]
        holidays = spec.holidays if FAMILY[name]["model"] == "anchored" else None
        windows: dict[str, Any] = {"windows": -(-spec.windows // every), "step": 24 * every}
        scores = sparkpsf.backtest(
            pd.concat(series_of(each)), holidays=holidays, point="median", jobs=1, **windows, **FAMILY[name]
        ).scores
        found.append(f"{scores.mape.mean():.2f}" if spec.measure == "MAPE" else f"{scores.relative_mae.mean():.3f}")
        origins += scores.windows.sum()
    return [name, *found, f"{1000 * (time.process_time() - start) / origins:.0f}"]


def warnings_of(rows: pd.DataFrame) -> pd.DataFrame:
    """For each of the last year's days: the chance given the evening before, and whether it then was unusual."""
    days = rows.y.to_numpy()[len(rows) % 24 :].reshape(-1, 24)
    found = []
    for day in range(max(len(days) - _YEAR, _YEAR // 2), len(days)):
        past = rows[: len(rows) - 24 * (len(days) - day)].tail(24 * _YEAR)
        chance = sparkpsf.forecast(past).series.unusual_chance[0]
        found.append((chance, not np.isnan(unusual_scores(days[None, : day + 1][:, -_YEAR:])[0, -1])))
    return pd.DataFrame(found, columns=["chance", "unusual"])


def motifs(name: str) -> list[object]:
    days = pd.concat(map(warnings_of, series_of(name)))
    warned = days.unusual[days.chance >= WARNING_CHANCE]
    return [name, len(days), f"{100 * days.unusual.mean():.1f}", len(warned), f"{100 * warned.mean():.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=10, help="days between origins")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print(machine(), end="\n\n")
    with Pool() as pool:
        print_table(["model", *_SETS, "ms per series"], pool.imap(member, [(x, arguments.every) for x in FAMILY]))
        header = ["data", "days", "unusual %", "warnings", "of those, unusual %"]
        print_table(header, pool.map(motifs, _SETS[::-1], chunksize=1)[::-1])


if __name__ == "__main__":
    main()
