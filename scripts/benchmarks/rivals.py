"""What load forecasters use when they have weather, each on one series' rows and refitted every four weeks."""

from itertools import product
from typing import Any

import holidays
import numpy as np
import pandas as pd

_REFIT_DAYS = 28
_YEARS = 3
_TRIAL_DAYS = 364  # before the test period, on which LightGBM's settings are chosen
_GRID = {"num_leaves": (15, 63), "objective": ("l1", "l2"), "relative": (False, True)}


def _blocks(rows: int, days: int, cycle: int) -> list[tuple[slice, slice]]:
    """What to train on, and what to forecast."""
    starts = range(rows - days * cycle, rows, _REFIT_DAYS * cycle)
    return [(slice(max(x - _YEARS * 365 * cycle, 0), x), slice(x, x + _REFIT_DAYS * cycle)) for x in starts]


def _holiday(times: pd.Series, country: str | None) -> pd.Series:
    name, _, region = (country or "").partition("-")
    days = holidays.country_holidays(name, subdiv=region or None, years=range(2000, 2030)) if country else []
    return times.dt.normalize().isin(pd.to_datetime(list(days)))


def _features(rows: pd.DataFrame, covariates: list[str], cycle: int, country: str | None) -> pd.DataFrame:
    """All known at midnight: the calendar, earlier days, the last values, and the covariates with their lags."""
    times, y = rows.ds, rows.y
    step = np.arange(len(rows)) % cycle
    last = np.maximum(np.arange(len(rows)) - step - 1, 0)
    holiday = _holiday(times, country)
    found = {"step": step, "weekday": times.dt.day_of_week, "day": times.dt.day_of_year, "holiday": holiday}
    found |= {f"holiday {days}": holiday.shift(days * cycle, fill_value=False) for days in (1, 7)}
    found |= {f"y {days}": y.shift(days * cycle) for days in (1, 2, 3, 7, 14)}
    found |= {"last": y.to_numpy()[last], "last change": y.diff(cycle).to_numpy()[last]}
    found |= {f"mean {days}": y.rolling(days * cycle).mean().to_numpy()[last] for days in (1, 7)}
    found["week change"] = y.shift(7 * cycle) - y.shift(8 * cycle)
    for name in covariates:
        x = rows[name] if rows[name].dtype.kind == "f" else pd.Series(pd.factorize(rows[name])[0], rows.index)
        smooth = {"": x, **{f" {hours} h": x.ewm(halflife=hours * cycle / 24).mean() for hours in (3, 12)}}
        for suffix, values in smooth.items():
            found |= {name + suffix: values, f"{name}{suffix} change": values.diff(cycle)}
        by_day = x.groupby(np.arange(len(rows)) // cycle)
        found |= {f"{name} {how}": by_day.transform(how) for how in ("mean", "min", "max")}
        found |= {f"{name} yesterday": x.shift(cycle), f"{name} last change": x.diff(cycle).to_numpy()[last]}
    return pd.DataFrame(found).astype(float)


def lightgbm(rows: pd.DataFrame, covariates: list[str], days: int, cycle: int, country: str | None) -> np.ndarray:
    """600 trees on three years. Leaves, loss and target (the value, or its change) are chosen on the year before."""
    from lightgbm import LGBMRegressor

    features = _features(rows, covariates, cycle, country).to_numpy()
    yesterday = rows.y.shift(cycle).ffill().to_numpy()

    def forecast(train: slice, test: slice, relative: bool, **settings: Any) -> np.ndarray:
        base = yesterday if relative else np.zeros(len(rows))
        target = (rows.y.to_numpy() - base)[train]
        known = ~np.isnan(target)
        trees = LGBMRegressor(n_estimators=600, learning_rate=0.05, colsample_bytree=0.7, max_bin=127, **settings)
        fitted = trees.set_params(n_jobs=1, verbosity=-1).fit(features[train][known], target[known])
        return fitted.booster_.predict(features[test]) + base[test]

    start = len(rows) - days * cycle
    trial = slice(max(start - _TRIAL_DAYS * cycle, start * 2 // 3), start)
    before = slice(max(trial.start - _YEARS * 365 * cycle, 0), trial.start)
    grid = [dict(zip(_GRID, each, strict=True)) for each in product(*_GRID.values())]
    best = min(grid, key=lambda each: np.nanmean(np.abs(forecast(before, trial, **each) - rows.y[trial])))  # type: ignore[arg-type]
    return np.concatenate([forecast(train, test, **best) for train, test in _blocks(len(rows), days, cycle)])  # type: ignore[arg-type]


def vanilla(rows: pd.DataFrame, days: int, cycle: int) -> np.ndarray:
    """Hong's: least squares on trend, month, weekday by hour, and a cubic in temperature by month and by hour."""
    times = rows.ds.dt
    temperature = ((rows.temperature - 15) / 10).interpolate().to_numpy()
    step = np.arange(len(rows)) % cycle
    months, steps = np.eye(12)[times.month - 1], np.eye(cycle)[step]
    week = np.eye(7 * cycle)[times.day_of_week * cycle + step]
    cubic = [flags * temperature[:, None] ** power for flags in (months, steps) for power in (1, 2, 3)]
    terms = np.column_stack([np.arange(len(rows)) / (365 * cycle), months, week, *cubic])
    forecasts = []
    for train, test in _blocks(len(rows), days, cycle):
        known = rows.y[train].notna().to_numpy()
        past = terms[train][known]
        gram = past.T @ past + 1e-6 * np.eye(past.shape[1])  # the flags are not independent of each other
        forecasts.append(terms[test] @ np.linalg.solve(gram, past.T @ rows.y[train][known]))
    return np.concatenate(forecasts)
