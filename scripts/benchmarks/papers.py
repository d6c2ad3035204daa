"""The papers' figures beside ours."""

import logging
from multiprocessing import Pool
from typing import Any

import numpy as np

import sparkpsf
from scripts.benchmarks.common import data, machine, print_table
from sparkpsf import datasets, scores

_BOKDE = [
    38.97692,
    38.71538,
    42.49231,
    46.32308,
    52.91538,
    57.97692,
    61.87692,
    60.19231,
    57.03846,
    49.42308,
    43.23846,
    40.21538,
]
_PAIR = {"k": 4, "w": 5, "windows": 365, "validation": 1}

# The paper, its figure, the data, the score, and our settings.
CASES: list[tuple[str, object, str, str, dict[str, Any]]] = [
    ("Bokde", 2.08, "nottem", "rmse", {"model": "psf", "select": "silhouette", "validation": 1}),
    ("Bokde", 2.08, "nottem", "rmse", {"model": "psf", "k": 2, "w": 1}),
    ("Shende, the R package", 2.24, "nottem", "rmse", {"model": "psf", "k": 2, "w": 2}),
    ("Bokde", 22.11, "sunspots", "rmse", {"model": "psf", "k": 2, "w": 5}),
    ("Bokde", 22.11, "sunspots", "rmse", {"model": "psf", "k": 2, "w": 1}),
    ("Shende", 1.84, "nottem", "rmse", {"model": "psf", "cycle": 1, "k": 2, "w": 12}),
    ("Shende", 5.27, "nottem", "rmse", {"model": "dpsf", "cycle": 1, "k": 2, "w": 12}),
    ("Shende", 0.41, "co2", "rmse", {"model": "dpsf", "cycle": 1, "k": 2, "w": 12}),
    ("Shende", 0.41, "co2", "rmse", {"model": "dpsf", "cycle": 1, "k": 2, "w": 18}),
    ("Shende, the R package", 5.93, "co2", "rmse", {"model": "psf", "k": 2, "w": 10}),
    ("Annamareddi", 1.81, "nottem", "rmse", {"model": "weighted"}),
    ("Annamareddi", 1.21, "co2", "rmse", {"model": "weighted"}),
    ("Annamareddi", "2.20", "pjm", "mape", {"model": "weighted", **_PAIR}),
    ("Annamareddi", 2.43, "nyiso", "mape", {"model": "weighted", **_PAIR}),
    ("Annamareddi, the R package", 7.43, "nyiso", "mape", {"model": "psf", **_PAIR}),
    *(("Di Martino", "other data", "daily_temperature", "rmse", {"model": x}) for x in ("tssf", "avgsv", "ftransform")),
    ("Di Martino", "other data", "daily_temperature", "rmse", {"model": "tssf", "degree": 9, "threshold": 5}),
]


def row(case: tuple[str, object, str, str, dict[str, Any]]) -> list[object]:
    paper, figure, name, score, settings = case
    if name in datasets.names():
        result = sparkpsf.backtest(datasets.load(name), horizon=12, history="all", **settings)
    else:
        result = sparkpsf.backtest(data(f"{name}.parquet"), **settings)
    shown = ", ".join(f"{key}={value}" for key, value in settings.items() if key not in ("model", "windows"))
    return [
        paper,
        name,
        f"`{settings['model']}` {shown}".strip(),
        score.upper(),
        figure,
        f"{result.scores[score].mean():.3f}",
    ]


def main() -> None:
    logging.disable(logging.WARNING)
    print(machine(), end="\n\n")
    listing = scores.mae(_BOKDE, np.asarray(sparkpsf.PSF(k=2, w=1).fit(datasets.load("nottem")).predict()))
    first = ["Bokde", "nottem", "`psf` k=2, w=1", "MAE from the listing", 0, f"{listing:.0e}"]
    with Pool() as pool:
        print_table(
            ["paper", "data", "our settings", "score", "theirs", "ours"], [first, *pool.map(row, CASES, chunksize=1)]
        )


if __name__ == "__main__":
    main()
