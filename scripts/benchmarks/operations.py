"""What operations asks for: tomorrow's forecast issued in the morning, quantiles and means."""

import argparse
import logging
from multiprocessing import Pool
from typing import Any

import numpy as np
import pandas as pd

import sparkpsf
from scripts.benchmarks import covariates
from scripts.benchmarks.accuracy import SETS, series_of
from scripts.benchmarks.common import machine, print_table
from scripts.benchmarks.covariates import Map
from scripts.benchmarks.peers import lightgbm_forecast, mstl_forecast
from sparkpsf import scores
from sparkpsf.utils.threads import one_thread

_ISSUE_HOUR = 10
_PEER_DAYS = 5  # between the origins on which the peers are run
_QUANTILES = range(10, 100, 10)
_EVERY = {"us_demand": 13, "prices": 2, "households": 2}  # days between origins


def issued_error(job: tuple[str, str]) -> float:
    name, contender = job
    weather = name == "isone_total"
    rows = next(iter(covariates.series_of(name).values())) if weather else series_of(name)[0]
    days = np.arange(0, 364, _PEER_DAYS)
    if contender in ("MSTL", "LightGBM"):
        lead = 24 - _ISSUE_HOUR
        starts = len(rows) - 24 * (1 + days)
        pasts = [rows[: start - lead].tail(365 * 24) for start in starts]
        with one_thread():
            peer = mstl_forecast if contender == "MSTL" else lambda *x: lightgbm_forecast(*x, holidays="US")  # type: ignore[misc]
            forecasts = [peer(past, 24, lead + 24)[lead:] for past in pasts]
        return scores.mape([rows.y[start : start + 24] for start in starts], forecasts)
    settings: dict[str, Any] = {"windows": len(days), "step": 24 * _PEER_DAYS, "holidays": "US"}
    settings |= {} if contender == "anchored, at midnight" else {"issued_at": f"{_ISSUE_HOUR}:00"}
    if contender == "with temperature" and not weather:
        return np.nan
    settings |= {"covariate_col": "temperature"} if contender == "with temperature" else {"value_col": "y"}
    model = "seasonal-naive" if contender == "seasonal naive" else "anchored"
    return sparkpsf.backtest(rows, model=model, **settings).overall.mape[0]


def issued(apply: Map) -> None:
    contenders = ("LightGBM", "MSTL", "seasonal naive", "anchored", "with temperature", "anchored, at midnight")
    rows = (
        [name, *(f"{x:.2f}" for x in apply(issued_error, [(name, each) for each in contenders]))]
        for name in ("pjm", "nyiso", "isone_total")
    )
    print_table(["issued at 10:00", *contenders], rows)


def quantile_scores(job: tuple[str, pd.DataFrame]) -> dict[str, float]:
    name, rows = job
    spec = SETS[name]
    settings: dict[str, Any] = {"windows": spec.windows // _EVERY[name], "step": _EVERY[name] * spec.cycle}
    result = sparkpsf.backtest(rows, quantile=_QUANTILES, **settings)
    overall, known = result.overall.iloc[0], result.backtest.dropna(subset="actual")
    return {
        **{f"share {x}": overall[f"share_{x}"] for x in (10, 50, 90)},
        "pinball over naive's": 2 * overall.pinball / (overall.mae / overall.relative_mae),
        "median": known.q_50.sum(),
        "mean": known.forecast.sum(),
        "actual": known.actual.sum(),
    }


def quantiles(apply: Map) -> None:
    rows = []
    for name in _EVERY:
        found = pd.DataFrame(apply(quantile_scores, [(name, each) for each in series_of(name)]))
        energy = found[["median", "mean"]].sum() / found.actual.sum()
        rows.append([name, *(f"{x:.3f}" for x in [*found.iloc[:, :4].mean(), *energy])])
    print_table(["data", *found.columns[:4], "energy of the median", "of the mean"], rows)


PARTS = {each.__name__: each for each in (quantiles, issued)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print(machine(), end="\n\n")
    with Pool() as pool:
        for part in arguments.only:
            PARTS[part](lambda work, jobs: pool.map(work, jobs, chunksize=1))


if __name__ == "__main__":
    main()
