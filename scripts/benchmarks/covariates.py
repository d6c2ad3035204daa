"""Day-ahead forecasts with weather and other covariates, against none, the usual rivals and published results."""

import argparse
import logging
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing import Pool
from typing import Any

import numpy as np
import pandas as pd

import sparkpsf
from scripts.benchmarks import rivals
from scripts.benchmarks.ablations import WithoutPastDays
from scripts.benchmarks.common import data, machine, print_table
from sparkpsf import scores
from sparkpsf.utils.threads import one_thread


@dataclass(frozen=True)
class DataSet:
    """The last `days` are forecast: every `every`-th of them, counted from the last."""

    measure: str
    covariates: tuple[str, ...]
    holidays: str | None
    days: int = 364
    every: int = 1
    cycle: int = 24


_TEMPERATURE = ("temperature",)
_EXOGENOUS = ("exogenous_1", "exogenous_2")
SETS = {
    "isone_total": DataSet("MAPE", _TEMPERATURE, "US"),
    "vic_elec": DataSet("MAPE", _TEMPERATURE, "AU-VIC", cycle=48),
    "gefcom2014_l": DataSet("MAE %", _TEMPERATURE, "US"),
    "bike_sharing": DataSet("MAE %", ("temperature", "humidity", "wind_speed", "weather"), "US-DC"),
    "gefcom2014_w": DataSet("MAE %", ("u10", "v10", "u100", "v100"), None, every=13),
    "cambridge_electricity": DataSet("MAE %", ("temperature", "humidity", "radiation"), "GB-ENG", every=13),
}
_RIVAL_SERIES = 2  # of a set, since LightGBM takes minutes for each
_MARKETS = {"NP": "NO", "PJM": "US", "BE": "BE", "FR": "FR", "DE": "DE"}
_PRICE_DAYS = 728
_QUANTILES = range(10, 100, 10)
# By fev-bench's task: horizon, windows, Chronos-2's published loss, and seasonal naive's MASE, which checks a rebuild.
_FEV = {
    "epf_np": (24, 20, 0.658, 1.761304),
    "epf_pjm": (24, 20, 0.382, 0.581168),
    "epf_be": (24, 20, 0.503, 1.027053),
    "epf_fr": (24, 20, 0.362, 0.850119),
    "epf_de": (24, 20, 0.491, 1.708595),
    "proenfo_gfc12": (168, 10, 0.649, 1.428177),
    "proenfo_gfc14": (168, 20, 0.430, 1.198854),
}
Map = Callable[[Callable[[Any], Any], list[Any]], list[Any]]


def series_of(name: str) -> dict[str, pd.DataFrame]:
    rows = data(f"covariates/{name}.parquet")
    return {str(key): each.sort_values("ds").reset_index(drop=True) for key, each in rows.groupby("unique_id")}


def backtest(rows: pd.DataFrame, columns: tuple[str, ...], **settings: Any) -> pd.DataFrame:
    """The series ends with its last whole day that has values."""
    last = rows.ds[rows.y.notna()].max()
    whole = rows[rows.ds < (last + rows.ds.diff().min()).normalize()] if "horizon" not in settings else rows
    whole = whole[["unique_id", "ds", "y", *columns]]
    return sparkpsf.backtest(whole, covariate_col=columns, point="median", **settings).backtest


def day_ahead(job: tuple[DataSet, pd.DataFrame, str]) -> float:
    spec, rows, contender = job
    origins = {"windows": -(-spec.days // spec.every), "step": spec.every * spec.cycle}
    settings = {**origins, "holidays": spec.holidays}
    if contender in ("LightGBM", "Vanilla"):
        with one_thread():
            if contender == "Vanilla":
                forecast = rivals.vanilla(rows, spec.days, spec.cycle)
            else:
                forecast = rivals.lightgbm(rows, list(spec.covariates), spec.days, spec.cycle, spec.holidays)
        days = backtest(rows, (), model="seasonal-naive", **origins).ds
        found = (
            rows.tail(len(forecast))
            .assign(forecast=forecast, actual=rows.y)
            .query("ds in @days", local_dict={"days": days})
        )
    elif contender == "noise":
        noise = np.random.default_rng(0).normal(size=len(rows))
        found = backtest(rows.assign(noise=noise), ("noise",), **settings)
    elif contender == "none":
        found = backtest(rows, (), **settings)
    else:
        found = backtest(rows, spec.covariates, model=contender, **settings)
    return (scores.mape if spec.measure == "MAPE" else scores.madmean)(found.actual, found.forecast)


def load(apply: Map, names: list[str]) -> None:
    contenders = ("none", "noise", "mvpsf", WithoutPastDays.name, "anchored")

    def row(name: str) -> list[str]:
        spec, series = SETS[name], list(series_of(name).values())
        found = apply(day_ahead, [(spec, rows, contender) for contender in contenders for rows in series])
        return [name, spec.measure, *(f"{x:.3f}" for x in np.reshape(found, (len(contenders), -1)).mean(axis=1))]

    print_table(["data", "measure", *contenders], map(row, names))


def against_rivals(apply: Map, names: list[str]) -> None:
    def row(name: str) -> list[str]:
        spec, series = SETS[name], list(series_of(name).values())[:_RIVAL_SERIES]
        contenders = ["LightGBM", "anchored", *["Vanilla"] * ("temperature" in spec.covariates)]
        found = apply(day_ahead, [(spec, rows, contender) for contender in contenders for rows in series])
        return [name, *(f"{x:.3f}" for x in np.reshape(found, (len(contenders), -1)).mean(axis=1))]

    print_table(["data", "LightGBM", "anchored", "Vanilla"], map(row, names))


def with_archive(rows: pd.DataFrame) -> list[float]:
    """The archive does not say when it was issued. It is taken to be noon of the day before."""
    tested = rows.dropna(subset="temperature_forecast")
    issued = tested.ds.dt.normalize() - pd.Timedelta(hours=12)
    expected = pd.DataFrame({"ds": tested.ds, "temperature": tested.temperature_forecast, "issued": issued})
    archive = pd.concat([rows[["ds", "temperature"]], expected])
    settings: dict[str, Any] = {"windows": len(tested) // 24, "holidays": "US"}
    found = [
        backtest(rows, (), **settings),
        backtest(rows, (), covariates=archive, issued_col="issued", **settings),
        backtest(rows, _TEMPERATURE, **settings),
    ]
    errors = [scores.mae(each.actual, each.forecast) for each in found]
    return [
        errors[1] / errors[0],
        errors[2] / errors[0],
        scores.coverage(found[1].actual, found[1].lo_80, found[1].hi_80),
    ]


def archived(apply: Map, _: list[str]) -> None:
    found = np.mean(apply(with_archive, list(series_of("bigdeal2022").values())), axis=0)
    print_table(["bigdeal2022", "archived", "observed", "80% interval held"], [["", *(f"{x:.3f}" for x in found)]])


def price_error(job: tuple[str, pd.DataFrame, tuple[str, ...]]) -> float:
    market, rows, covariates = job
    found = backtest(rows, covariates, windows=_PRICE_DAYS, holidays=_MARKETS[market])
    return scores.mae(found.actual, found.forecast)


def prices(apply: Map, _: list[str]) -> None:
    series = series_of("epf")
    errors = {
        name: apply(price_error, [(market, series[market], covariates) for market in _MARKETS])
        for name, covariates in (("none", ()), ("anchored", _EXOGENOUS))
    }
    for name in ("lear_ensemble", "dnn_ensemble"):
        errors[name] = [scores.mae(series[market].y, series[market][name]) for market in _MARKETS]
    over_lear = {name: np.exp(np.log(np.divide(x, errors["lear_ensemble"])).mean()) for name, x in errors.items()}
    rows = [[name, *(f"{x:.2f}" for x in errors[name]), f"{over_lear[name]:.3f}"] for name in errors]
    print_table(["epf", *_MARKETS, "over LEAR"], rows)


def _fev_series(task: str) -> tuple[list[pd.DataFrame], tuple[str, ...]]:
    if task.startswith("epf"):
        return [series_of("epf")[task.removeprefix("epf_").upper()]], _EXOGENOUS
    if task == "proenfo_gfc14":
        return [rows[rows.ds >= "2013"] for rows in series_of("gefcom2014_e").values()], _TEMPERATURE
    zones, (stations,) = series_of("gefcom2012"), series_of("gefcom2012_stations").values()
    paired = [zones[f"zone{n:02}"].assign(temperature=stations[f"t{n}"]) for n in range(1, 12)]
    return [rows[rows.ds <= "2008-06-30 05:00"] for rows in paired], _TEMPERATURE


def fev_task(task: str) -> list[float]:
    """Seasonal naive's MASE, and the scaled quantile loss without and with the covariates."""
    horizon, windows, *_ = _FEV[task]
    series, covariates = _fev_series(task)
    found = []
    for rows in series:
        ends = len(rows) - horizon * np.arange(windows, 0, -1)
        scale = np.repeat([scores.naive_scale(rows.y[:end], 24) for end in ends], horizon)
        naive = np.concatenate([np.resize(rows.y[end - 24 : end], horizon) for end in ends])
        losses = [np.mean(np.abs(rows.y[ends[0] :] - naive) / scale)]
        for used in ((), covariates):
            tested = backtest(rows, used, horizon=horizon, windows=windows, quantile=_QUANTILES)
            errors = np.array([tested.actual - tested[f"q_{q}"] for q in _QUANTILES])
            shares = np.array(_QUANTILES)[:, None] / 100
            losses.append(2 * np.mean(np.maximum(shares * errors, (shares - 1) * errors) / scale))
        found.append(losses)
    return np.mean(found, axis=0).tolist()


def fev(apply: Map, _: list[str]) -> None:
    found = np.array(apply(fev_task, list(_FEV)[::-1])[::-1])
    chronos, mase = (np.array([each[n] for each in _FEV.values()]) for n in (2, 3))
    columns = np.column_stack([found[:, 0] / mase, found[:, 1:], chronos])
    over = np.exp(np.log(columns[:, 1:] / chronos[:, None]).mean(axis=0))
    rows = [[task, *(f"{x:.3f}" for x in row)] for task, row in zip(_FEV, columns, strict=True)]
    rows.append(["over Chronos-2", "", *(f"{x:.3f}" for x in over)])
    print_table(["task", "naive MASE over the published", "none", "anchored", "Chronos-2"], rows)


PARTS = {each.__name__: each for each in (load, archived, prices, fev, against_rivals)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print(machine(), end="\n\n")
    with Pool() as pool:
        for part in arguments.only:
            PARTS[part](lambda work, jobs: pool.map(work, jobs, chunksize=1), arguments.sets)


if __name__ == "__main__":
    main()
