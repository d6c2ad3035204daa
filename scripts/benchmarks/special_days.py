"""Holidays and the days on either side, forecast a day ahead by this code and by a release."""

import argparse
import logging
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import holidays
import numpy as np
import pandas as pd

import sparkpsf
from scripts.benchmarks.common import CACHE, ROOT, data, machine, print_table, processes
from scripts.benchmarks.horizons import DECILES

# Each set's file, its holidays, and its column of temperatures.
SETS = {
    "pjm": ("pjm", "US", None),
    "nyiso": ("nyiso", "US", None),
    "isone_zones": ("covariates/isone_zones", "US", "system_temperature"),
    "vic_elec": ("covariates/vic_elec", "AU-VIC", "temperature"),
    "cambridge_electricity": ("covariates/cambridge_electricity", "GB-ENG", "temperature"),
    "bike_sharing": ("covariates/bike_sharing", "US-DC", "temperature"),
}
STEPS = {"hourly": "1h", "daily": "1D"}
HISTORIES = {"year": 365, "two months": 61}  # in days
_RELEASE = "57da745"
_DAY = pd.Timedelta(days=1)
_YEAR = pd.Timedelta(days=365)
_SHARES = np.array(DECILES) / 100


class Trial(NamedTuple):
    """One series' `rows`, indexed by time, and the `days` that are forecast from so many days of `history`."""

    rows: pd.DataFrame
    days: pd.DatetimeIndex
    history: int
    holidays: str


def trials(name: str, step: str, history: int, earlier: bool, weather: bool) -> Iterator[Trial]:
    """Those of each series' last year, or of all the years before it."""
    file, code, temperature = SETS[name]
    country, _, region = code.partition("-")
    for _, own in data(f"{file}.parquet").query("unique_id != 'total'").groupby("unique_id"):
        columns = ["y", temperature] if weather and temperature else ["y"]
        rows = own.set_index("ds")[columns].astype(float).resample(step).mean()
        calendar = holidays.country_holidays(
            country, region or None, range(rows.index[0].year, rows.index[-1].year + 2)
        )
        listed = pd.DatetimeIndex(sorted(calendar))
        days = listed.union(listed - _DAY).union(listed + _DAY)
        days = days[(days >= rows.index[0] + min(HISTORIES.values()) * _DAY) & (days <= rows.index[-1])]
        yield Trial(rows, days[(days <= rows.index[-1] - _YEAR) == earlier], history, code)


def scored(trial: Trial) -> pd.DataFrame:
    """For each day, the scaled quantile `loss`, and the share of its values that the 95% interval `held`."""
    logging.disable(logging.WARNING)
    rows, index = trial.rows, trial.rows.index
    steps = _DAY // (index[1] - index[0])
    pasts = {
        str(day): rows[day - trial.history * _DAY : day + _DAY][: steps * trial.history + steps].reset_index()
        for day in trial.days
        if rows.y[day - _DAY : day + _DAY].notna().all()
    }
    table = pd.concat(pasts, names=["unique_id", None]).reset_index(level=0)
    ahead = table.ds - pd.to_datetime(table.unique_id)
    table = table.assign(y=table.y.where(ahead < 0 * _DAY))[ahead < _DAY]
    covariates = list(rows.columns[1:])
    found = sparkpsf.forecast(
        table if covariates else table.dropna(),
        covariate_col=covariates,
        holidays=trial.holidays,
        horizon=steps,
        quantile=DECILES,
        max_failed=1,
        jobs=1,
    ).forecasts
    actual = rows.y[found.ds].to_numpy()
    errors = actual[:, None] - found[[f"q_{x}" for x in DECILES]].to_numpy()
    scale = rows.y.diff(7 * steps).abs().mean()
    found["loss"] = 2 * np.maximum(_SHARES * errors, (_SHARES - 1) * errors).mean(axis=1) / scale
    found["held"] = (found.lo_95 <= actual) & (actual <= found.hi_95)
    return found.groupby("unique_id")[["loss", "held"]].mean()


@CACHE.cache
def _scored_at(commit: str, trial: Trial) -> pd.DataFrame:
    assert not Path(sparkpsf.__file__).is_relative_to(ROOT), f"this process was to import the code of {commit}"
    return scored(trial)


def released(commit: str, trial: Trial) -> pd.DataFrame:
    return _scored_at(commit, trial)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--earlier", action="store_true", help="the years before the last, for choosing constants")
    parser.add_argument("--weather", action="store_true", help="with the true temperature, where a set has it")
    parser.add_argument("--release", default=_RELEASE, help="its commit")
    given = parser.parse_args()
    print(machine(), end="\n\n")
    tasks = {
        (name, f"{step}, {history}"): list(trials(name, STEPS[step], HISTORIES[history], given.earlier, given.weather))
        for name, step, history in product(given.sets, STEPS, HISTORIES)
    }
    means = []
    for commit, score in ((None, scored), (given.release, partial(released, given.release))):
        with processes(commit) as pool:
            pending = {task: pool.map_async(score, some, chunksize=1) for task, some in tasks.items()}
            means.append(pd.DataFrame({task: pd.concat(each.get()).mean() for task, each in pending.items()}).T)
    ours, theirs = means
    columns = list(dict.fromkeys(column for _, column in tasks))
    logs = np.log(ours.loss / theirs.loss).unstack().loc[given.sets, columns]
    logs["all"] = logs.mean(axis=1)
    logs.loc["geometric mean"] = logs.mean()
    table = np.exp(logs).map("{:.3f}".format)
    for title, found in (("95% interval held", ours), ("the release's", theirs)):
        held = 100 * found.held.groupby(level=0).mean()
        table[title] = pd.concat([held, pd.Series({"geometric mean": held.mean()})]).map("{:.1f}".format)
    print_table(["loss over the release's", *table.columns], table.itertuples())


if __name__ == "__main__":
    main()
