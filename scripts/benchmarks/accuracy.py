"""The default model against its own parts, plain PSF, seasonal naive and the peers, on the same origins."""

import argparse
import logging
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing import Pool
from typing import Any

import numpy as np
import pandas as pd

import sparkpsf
from scripts.benchmarks.ablations import WithoutCorrection, WithoutPastDays
from scripts.benchmarks.common import data, machine, print_table
from scripts.benchmarks.peers import lightgbm_forecast, mstl_forecast
from sparkpsf import scores
from sparkpsf.utils.threads import one_thread


@dataclass(frozen=True)
class DataSet:
    """The last `windows` days are forecast. The comparison uses every `every`-th of them, counted from the last."""

    measure: str
    windows: int
    every: int
    cycle: int = 24
    horizon: int = 24
    holidays: str | None = None


SETS = {
    "pjm": DataSet("MAPE", 365, 5, holidays="US"),
    "nyiso": DataSet("MAPE", 365, 5, holidays="US"),
    "m4_hourly": DataSet("OWA", 1, 1, horizon=48),
    "us_demand": DataSet("relative MAE", 365, 73),
    "prices": DataSet("relative MAE", 364, 5),
    "households": DataSet("relative MAE", 180, 30, cycle=48, horizon=48),
}
OURS = ("seasonal-naive", "psf", WithoutCorrection.name, WithoutPastDays.name, "anchored")
PEERS = ("MSTL", "LightGBM")


def series_of(name: str) -> list[pd.DataFrame]:
    files = [f"{name}_train", f"{name}_test"] if name == "m4_hourly" else [name]
    rows = pd.concat(data(f"{file}.parquet") for file in files)
    return [each.sort_values("ds") for _, each in rows.groupby("unique_id")]


def run(job: tuple[str, pd.DataFrame, str, int]) -> pd.DataFrame:
    """One series' backtest, with seasonal naive's forecast and MASE's scale beside it."""
    name, rows, model, every = job
    spec, values = SETS[name], rows.y.to_numpy()
    ends = len(rows) - spec.horizon * (1 + np.arange(0, spec.windows, every))[::-1]
    if model in PEERS:
        peers: dict[str, Callable[[pd.DataFrame], np.ndarray]] = {
            "MSTL": lambda past: mstl_forecast(past, spec.cycle, spec.horizon),
            "LightGBM": lambda past: lightgbm_forecast(past, spec.cycle, spec.horizon, spec.holidays),
        }
        with one_thread():
            forecasts = np.concatenate([peers[model](rows[:end].tail(365 * spec.cycle)) for end in ends])
        found = pd.DataFrame({"forecast": np.maximum(forecasts, 0) if values[: ends[0]].min() >= 0 else forecasts})
    else:
        windows: dict[str, Any] = {
            "windows": len(ends),
            "step": every * spec.horizon,
            "horizon": spec.horizon,
            "cycle": spec.cycle,
        }
        holidays = spec.holidays if model.startswith("anchored") else None
        found = sparkpsf.backtest(rows, model=model, holidays=holidays, quantile=50, **windows).backtest
    return found.assign(
        actual=np.concatenate([values[end : end + spec.horizon] for end in ends]),
        naive=np.concatenate([np.resize(values[end - spec.cycle : end], spec.horizon) for end in ends]),
        scale=scores.naive_scale(values[: ends[0]], spec.cycle),
    )


def measured(measure: str, parts: list[pd.DataFrame]) -> str:
    def mean(score: Callable[[pd.DataFrame], float]) -> float:
        return float(np.mean([score(part) for part in parts]))

    if measure == "MAPE":
        return f"{mean(lambda x: scores.mape(x.actual, x.forecast)):.2f}"
    if measure == "OWA":  # against the scores of the competition's Naive2
        smape = mean(lambda x: scores.smape(x.actual, x.forecast))
        mase = mean(lambda x: scores.mae(x.actual, x.forecast) / x.scale[0])
        return f"{(smape / 18.383 + mase / 2.395) / 2:.3f}"
    return f"{mean(lambda x: scores.mae(x.actual, x.forecast) / scores.mae(x.actual, x.naive)):.3f}"


def as_medians(parts: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """With `q_50` as the forecast. A peer has only its forecast."""
    return [part.assign(forecast=part.get("q_50", part.forecast)) for part in parts]


def coverage(parts: list[pd.DataFrame]) -> list[str]:
    rows = pd.concat(parts)
    return [f"{scores.coverage(rows.actual, rows[f'lo_{level}'], rows[f'hi_{level}']):.1f}" for level in (80, 95)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--only", choices=("every-origin", "comparison"))
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print(machine(), end="\n\n")
    with Pool() as pool:

        def in_full(name: str) -> list[str]:
            measure = SETS[name].measure
            parts = pool.map(run, [(name, rows, "anchored", 1) for rows in series_of(name)], chunksize=1)
            naive = measured(measure, [part.assign(forecast=part.naive) for part in parts])
            return [
                name,
                measure,
                naive,
                measured(measure, parts),
                measured(measure, as_medians(parts)),
                *coverage(parts),
            ]

        def compared(name: str) -> list[str]:
            spec, series = SETS[name], series_of(name)
            jobs = [[(name, rows, model, spec.every) for rows in series] for model in (*OURS, *PEERS)]
            pending = [pool.map_async(run, each, chunksize=1) for each in jobs[::-1]][::-1]  # the slow ones first
            found = [each.get() for each in pending]
            scored = [*map(as_medians, found), found[OURS.index("anchored")]]
            return [name, *(measured(spec.measure, each) for each in scored)]

        if arguments.only != "comparison":
            header = ["data", "measure", "seasonal-naive", "anchored", "its median", "80% interval", "95% interval"]
            print_table(header, map(in_full, arguments.sets))
        if arguments.only != "every-origin":
            print_table(["medians", *OURS, *PEERS, "anchored, its mean"], map(compared, arguments.sets))


if __name__ == "__main__":
    main()
