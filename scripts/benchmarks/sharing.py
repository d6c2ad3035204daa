"""Clusters that span partitions: what a pool gives new series, and how a pool and one huge series scale."""

import argparse
import multiprocessing
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from sklearn.cluster import KMeans

import sparkpsf
from scripts.benchmarks.common import SPARKPSF, data, machine, measure, print_table
from scripts.benchmarks.fleets import YEAR, real_years, write_fleet
from sparkpsf.cases.case import Pool
from sparkpsf.cases.long_series import BLOCK_VALUES
from sparkpsf.cases.pools import Block
from sparkpsf.local.engine import shared_centres
from sparkpsf.models.anchored import Anchored
from sparkpsf.models.options import ModelOptions
from sparkpsf.patterns.kmeans import squared_distances
from sparkpsf.prepare.task import Task

_ORIGINS, _DAYS_APART, _NEW_DAYS = 24, 15, 14


def errors_at(days_back: int) -> pd.DataFrame:
    """Each region's day-ahead error, where every other region has only its last two weeks."""
    rows = data("us_demand.parquet")
    end, new = rows.ds.max() - pd.Timedelta(days=days_back), rows.unique_id.isin(rows.unique_id.unique()[::2])
    rows = rows[(rows.ds <= end) & (~new | (rows.ds > end - pd.Timedelta(days=_NEW_DAYS + 1)))]
    runs: dict[str, dict[str, Any]] = {"naive": {"model": "seasonal-naive"}, "alone": {}, "pooled": {"pool": True}}
    errors = pd.DataFrame(
        {
            name: sparkpsf.backtest(rows, point="median", **x).scores.set_index("unique_id").mae
            for name, x in runs.items()
        }
    )
    return errors.assign(new=errors.index.isin(rows.unique_id[new]))


def pool_accuracy(_: Path) -> None:
    with multiprocessing.Pool() as pool:
        errors = pd.concat(pool.map(errors_at, range(0, _ORIGINS * _DAYS_APART, _DAYS_APART))).groupby(level=0).mean()
    relative = errors[["alone", "pooled"]].div(errors.naive, axis=0).groupby(errors.new > 0).mean().round(3)
    names = {True: f"{_NEW_DAYS} days", False: "a year"}
    print_table(["history", "alone", "with --pool"], ([names[new], *row] for new, row in relative.iterrows()))


def pool_time(folder: Path) -> None:
    rows = []
    for count in (100, 1000):
        fleet = write_fleet(folder / f"pool-{count}", [YEAR, 24 * _NEW_DAYS] * (count // 2))
        found = measure([*SPARKPSF, "forecast", fleet, "--pool", "--output", folder / f"pool-runs-{count}"])
        rows.append([f"{count:,}", f"{found.seconds:.0f}", f"{found.memory:.1f}"])
    print_table(["series in the pool", "seconds", "GB"], rows)


def _long_values(start: int, length: int) -> np.ndarray:
    """The regions' years one after another, each scaled to a mean of 100, with 3% noise."""
    years = real_years()[:, : 52 * 168]
    pattern = (100 * years / years.mean(axis=1, keepdims=True)).ravel()
    return pattern[np.arange(start, start + length) % len(pattern)] * np.random.default_rng(start).normal(
        1, 0.03, length
    )


def inertia(_: Path) -> None:
    recipe, size = Anchored(ModelOptions()), BLOCK_VALUES // 24 * 24
    pool = Pool("", True, 0, 0, "1", 24)
    blocks = [Block(pool, "", Task.of(_long_values(index * size, size), 24, 24), -index) for index in range(5)]
    shapes = np.vstack([block.shapes(recipe) for block in blocks])
    ratios = [
        squared_distances(shapes, centres).min(axis=1).sum() / KMeans(k, n_init=5, random_state=0).fit(shapes).inertia_
        for k, centres in zip(recipe.ks, shared_centres(blocks, recipe), strict=True)
    ]
    print_table(["k", *map(str, recipe.ks)], [["inertia over scikit-learn's", *(f"{each:.3f}" for each in ratios)]])


def huge(folder: Path) -> None:
    rows, part = [], 2_000_000
    for length, models in ((10_000_000, ("psf", "anchored")), (100_000_000, ("psf", "anchored"))):
        source = folder / f"huge-{length}"
        source.mkdir()
        for start in range(0, length, part):
            table = pa.table({"ds": np.arange(start, start + part), "y": _long_values(start, part)})
            pq.write_table(table, source / f"part-{start:09}.parquet", use_dictionary=False)
        for model in models:
            options = ["--cycle", 24, "--history", "all", "--model", model, "--output", folder / "huge-runs"]
            found = measure([*SPARKPSF, "forecast", source, *options], SPARK_DRIVER_MEMORY="4g")
            status = sparkpsf.open_run(folder / "huge-runs").series.status[0]
            rows.append(
                [
                    f"{length:,}",
                    model,
                    status,
                    f"{found.seconds:.0f}",
                    f"{found.memory:.1f}",
                    f"{found.driver_memory:.2f}",
                ]
            )
    print_table(["values", "model", "status", "seconds", "GB in all", "GB in the Python driver"], rows)


def main() -> None:
    parts = {each.__name__.replace("_", "-"): each for each in (pool_accuracy, pool_time, inertia, huge)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    wanted = parser.parse_args().only
    print(machine(), end="\n\n")
    with tempfile.TemporaryDirectory() as folder:
        for name in wanted:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
