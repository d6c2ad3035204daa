"""How often a backtest's interval for the difference of two equally good job files holds 0."""

import argparse
import logging
import tempfile
from multiprocessing import Pool
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import sparkpsf
from scripts.benchmarks.common import machine

_TIMES = pd.date_range("2024-01-01", periods=4 * 70, freq="6h", name="ds")
_MEMORY = 0.8  # from step to step, so that the weather and its errors last for days
_SMALL_GRID: dict[str, Any] = {"k": 2, "w": 1, "validation": 7}  # which makes hundreds of trials affordable


def holds_zero(trial: tuple[int, int]) -> bool:
    """Three meters share their weather. Two feeds miss it by errors of the same size, and each job has one feed."""
    windows, seed = trial
    rng = np.random.default_rng([windows, seed])
    truth, own, other = (size * lfilter([1], [1, -_MEMORY], rng.normal(size=len(_TIMES))) for size in (3, 1, 1))
    usual = 100 + 10 * (_TIMES.hour == 12) - 2 * truth
    rows = pd.DataFrame({name: usual + rng.normal(size=len(_TIMES)) for name in "abc"}, index=_TIMES)
    with tempfile.TemporaryDirectory() as folder:
        feed, job = Path(folder, "other.parquet"), Path(folder, "other.toml")
        pd.DataFrame({"ds": _TIMES, "temperature": truth + other}).to_parquet(feed)
        job.write_text("\n".join(f"{name} = {x!r}" for name, x in (_SMALL_GRID | {"covariates": str(feed)}).items()))
        weather = pd.DataFrame({"ds": _TIMES, "temperature": truth + own})
        result = sparkpsf.backtest(rows, covariates=weather, against=job, windows=windows, jobs=1, **_SMALL_GRID)
    rival = next(each for each in result.manifest["ranking"] if "difference" in each)
    return rival["difference_lo_95"] <= 0 <= rival["difference_hi_95"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=300)
    trials = parser.parse_args().trials
    logging.getLogger("sparkpsf").setLevel(logging.ERROR)
    print(machine())
    with Pool() as pool:
        for windows in (7, 28):
            held = pool.map(holds_zero, [(windows, seed) for seed in range(trials)])
            print(f"{windows} windows: the 95% interval held 0 in {np.mean(held):.1%} of {trials} trials")


if __name__ == "__main__":
    main()
