"""The day's peak and sum: how often their intervals hold, the chances of passing a limit, and the peak's time."""

import argparse
import logging
from multiprocessing import Pool
from typing import Any, NamedTuple

import pandas as pd

import sparkpsf
from scripts.benchmarks.common import data, machine, print_table


class DataSet(NamedTuple):
    """Every `every`-th of the last `days` is forecast."""

    days: int
    every: int
    cycle: int = 24


SETS = {
    "us_demand": DataSet(365, 4),
    "prices": DataSet(364, 1),
    "isone_zones": DataSet(364, 1),
    "households": DataSet(180, 1, cycle=48),
}
_LIMIT_SHARES = (0.15, 0.35, 0.5, 0.65, 0.85)  # the limits are these quantiles of the daily peaks before the test
_CHANCES = {10: (0.05, 0.15), 50: (0.4, 0.6), 90: (0.85, 0.95)}  # what counts as near each
_FREQUENCY_DAYS = 28


def inputs_of(name: str, earlier: bool) -> list[pd.DataFrame]:
    """Each series by itself, or all the zones together. With `earlier`, the test period is cut off."""
    if name == "isone_zones":
        parts = [data("covariates/isone_zones.parquet").query("unique_id != 'total'")[["unique_id", "ds", "y"]]]
    else:
        parts = [rows for _, rows in data(f"{name}.parquet").groupby("unique_id")]
    dropped = pd.Timedelta(days=SETS[name].days * earlier)
    ends = [(rows.ds.max() + pd.Timedelta(days=1) / SETS[name].cycle).normalize() - dropped for rows in parts]
    return [rows[rows.ds < end] for rows, end in zip(parts, ends, strict=True)]


def tested(job: tuple[str, pd.DataFrame, float]) -> pd.DataFrame:
    """A backtest's peaks, with the Brier scores of three ways to tell their time."""
    name, rows, limit_share = job
    spec, is_total = SETS[name], rows.unique_id.nunique() > 1
    values = rows.groupby("ds").y.sum()
    days = values.groupby(values.index.normalize())
    before = days.max()[: -spec.days].tail(spec.days)
    settings: dict[str, Any] = {"windows": spec.days // spec.every, "step": spec.every * spec.cycle, "jobs": 1}
    # One household has hardly any days before the test. A limit is no input of the forecast.
    limit = (before if len(before) >= _FREQUENCY_DAYS else days.max()).quantile(limit_share)
    result = sparkpsf.backtest(rows, limit=limit, total=is_total, point=None if is_total else "median", **settings)
    peaks, steps, scores = (
        (result.total_peaks, result.totals, result.total_scores)
        if is_total
        else (result.peaks, result.backtest, result.scores)
    )
    peaks = peaks.dropna(subset="actual_peak").set_index("ds")
    pointed = steps.set_index("ds").forecast.groupby(lambda time: time.normalize()).idxmax()
    past_times = pd.get_dummies(days.idxmax().dt.time, dtype=float)
    frequencies = past_times.rolling(_FREQUENCY_DAYS, min_periods=1).mean().shift().loc[peaks.index]
    came = pd.get_dummies(peaks.actual_peak_time.dt.time, dtype=float)
    return peaks.assign(
        passed=peaks.actual_peak > limit,
        ours=scores.peak_time_brier[0],
        point=2.0 * (pointed[peaks.index].to_numpy() != peaks.actual_peak_time),
        frequencies=(frequencies.sub(came, fill_value=0) ** 2).sum(axis=1),
    )


def _held(found: pd.DataFrame) -> list[str]:
    inside = (
        found[f"actual_{name}"].between(found[f"{name}_lo_{level}"], found[f"{name}_hi_{level}"])
        for name in ("peak", "sum")
        for level in (80, 95)
    )
    briers = found[["ours", "point", "frequencies"]].mean()
    return [*(f"{100 * each.mean():.1f}" for each in inside), *(f"{x:.3f}" for x in briers)]


def _passed(found: pd.DataFrame) -> list[str]:
    near = [found.passed[found.chance_above.between(*ends)] for ends in _CHANCES.values()]
    return [f"{100 * each.mean():.1f} ({len(each):,})" for each in near]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--earlier", action="store_true", help="the period before the test, for choosing constants")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print(machine(), end="\n\n")
    with Pool() as pool:
        found = {}
        for name in arguments.sets:
            jobs = [(name, rows, share) for rows in inputs_of(name, arguments.earlier) for share in _LIMIT_SHARES]
            found[name] = pd.concat(pool.map(tested, jobs, chunksize=1))
    header = ["data", "peak, 80%", "peak, 95%", "sum, 80%", "sum, 95%", "Brier: ours", "point forecast", "frequencies"]
    print_table(header, ([name, *_held(each)] for name, each in found.items()))
    header = ["data", *(f"passed at a chance near {chance}% (cases)" for chance in _CHANCES)]
    print_table(header, ([name, *_passed(each)] for name, each in found.items()))


if __name__ == "__main__":
    main()
