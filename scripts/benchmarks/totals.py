"""Totals over two crossed groupings: whether they add up, and their errors beside those of other reconciliations."""

import argparse
import logging
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from hierarchicalforecast.methods import MinTrace

import sparkpsf
from scripts.benchmarks.common import data, machine, print_table
from sparkpsf import scores
from sparkpsf.cases.membership import TOTAL, TotalName
from sparkpsf.local import totals as local_totals
from sparkpsf.totals.base_forecasts import Total, forecast_totals
from sparkpsf.utils.threads import one_thread

_TESTED_DAYS = {"isone_zones": 364, "gefcom2012": 364, "households": 180}
_RESIDUAL_DAYS = 56  # before each origin, from which MinTrace estimates its weights
_ENGINE_WINDOWS = 3
_METHODS = ("ols", "wls_struct", "wls_var", "mint_shrink")
_GROUPINGS = ["area", "kind"]
_NEW_ENGLAND = {
    **{"ME": ("north", "coast"), "NH": ("north", "inland"), "VT": ("north", "inland")},
    **{"NEMASSBOST": ("middle", "coast"), "SEMASS": ("middle", "coast"), "WCMASS": ("middle", "inland")},
    **{"CT": ("south", "inland"), "RI": ("south", "coast")},
}


def grouped(name: str, years_back: int) -> pd.DataFrame:
    """Whole days of the members. Those without a geography are grouped by their place among the sorted ids."""
    rows = data("households.parquet" if name == "households" else f"covariates/{name}.parquet")
    rows = rows.query("unique_id != 'total'")[["unique_id", "ds", "y"]].astype({"unique_id": str})
    rows = rows[rows.ds < rows.ds[rows.y.notna()].max().normalize() - pd.Timedelta(days=364 * years_back)]
    ids = sorted(rows.unique_id.unique())
    groups = {x: _NEW_ENGLAND.get(x, (f"area {3 * n // len(ids)}", f"kind {n % 2}")) for n, x in enumerate(ids)}
    return rows.join(pd.DataFrame(groups, index=_GROUPINGS).T, on="unique_id")


def backtest(rows: pd.DataFrame, **settings: Any) -> Any:
    return sparkpsf.backtest(rows, id_col="unique_id", total=True, total_by=_GROUPINGS, **settings)


def summing_matrix(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each total and then for each member, by level and name, and a column for each member."""
    groups = rows.drop_duplicates("unique_id").set_index("unique_id", drop=False).sort_index().assign(total=TOTAL)
    return pd.concat({x: pd.get_dummies(groups[x], dtype=float).T for x in (TOTAL, *_GROUPINGS, "unique_id")})


def side_by_side(result: Any, column: str) -> pd.DataFrame:
    """A column of the totals and of the members, with the rows of the summing matrix and a column for each time."""
    members = result.backtest.rename(columns={"unique_id": "group"}).assign(level="unique_id")
    return pd.concat([result.totals, members]).pivot(index=["level", "group"], columns="ds", values=column)


def incoherence(result: Any, matrix: pd.DataFrame) -> float:
    forecasts = side_by_side(result, "forecast")
    summed = matrix @ forecasts.loc["unique_id"].fillna(0)
    return float((summed / forecasts.loc[matrix.index].to_numpy() - 1).abs().max(axis=None))


def with_base_forecasts(rows: pd.DataFrame, windows: int) -> tuple[Any, pd.DataFrame]:
    """A backtest, and the forecasts that it reconciled. No table has the totals', so they are noted on the way."""
    base: dict[tuple[str, str], list[pd.Series]] = {}

    def noted(*arguments: Any) -> Iterator[Total]:
        for total in forecast_totals(*arguments):
            level, group, _ = TotalName.parse(total.key)
            if total.forecast:
                own = pd.Series(total.forecast.values, total.forecast.times.astype("M8[us]"))
                base.setdefault((level or TOTAL, group or TOTAL), []).append(own)
            yield total

    with patch.object(local_totals, "forecast_totals", noted):
        result = backtest(rows, windows=windows)
    alone = sparkpsf.backtest(rows, id_col="unique_id", start="common", windows=windows).backtest
    members = pd.concat({"unique_id": alone.pivot(index="unique_id", columns="ds", values="forecast")})
    return result, pd.concat([pd.DataFrame({place: pd.concat(own) for place, own in base.items()}).T, members])


def min_trace(method: str, matrix: np.ndarray, base: np.ndarray, actual: np.ndarray, cycle: int) -> np.ndarray:
    """(series, steps) each day after the first `_RESIDUAL_DAYS`, weighted by the errors of that many days before it."""
    days = []
    for start in range(_RESIDUAL_DAYS * cycle, base.shape[1], cycle):
        past = np.arange(start - _RESIDUAL_DAYS * cycle, start)
        past = past[~np.isnan(actual[:, past] + base[:, past]).any(axis=0)]
        day = np.nan_to_num(base[:, start : start + cycle])
        found = MinTrace(method).fit_predict(
            S=matrix, y_hat=day, y_insample=actual[:, past], y_hat_insample=base[:, past]
        )
        days.append(found["mean"])
    return np.hstack(days)


def compare(name: str, years_back: int) -> None:
    rows, cycle = grouped(name, years_back), 48 if name == "households" else 24
    matrix = summing_matrix(rows)
    result, base = with_base_forecasts(rows, _TESTED_DAYS[name] + _RESIDUAL_DAYS)
    ours, low, high = (side_by_side(result, x).loc[matrix.index] for x in ("forecast", "lo_80", "hi_80"))
    summing, base_values = matrix.to_numpy(), base.loc[matrix.index, ours.columns].to_numpy()
    # A step counts only if every member has its value, so that all are scored alike.
    actual = summing @ side_by_side(result, "actual").loc["unique_id"].to_numpy()
    tested = np.s_[:, _RESIDUAL_DAYS * cycle :]
    forecasts = {
        "ours": ours.to_numpy()[tested],
        "members summed": (summing @ base_values[-summing.shape[1] :])[tested],
    }
    with one_thread():
        forecasts |= {f"MinTrace {x}": min_trace(x, summing, base_values, actual, cycle) for x in _METHODS}
    levels = {level: matrix.index.get_level_values(0) == level for level in matrix.index.unique(0)}

    def errors(forecast: np.ndarray) -> list[str]:
        found = [scores.wape(actual[tested][own], forecast[own]) for own in levels.values()]
        return [f"{each:.3f}" for each in (*found, np.mean(found))]

    def held(own: np.ndarray) -> str:
        return f"{scores.coverage(*(np.asarray(x)[tested][own] for x in (actual, low, high))):.1f}"

    lines = [[method, *errors(forecast)] for method, forecast in forecasts.items()]
    print_table(
        [f"{name}, WAPE", *levels, "mean"], [*lines, ["our 80% interval held", *map(held, levels.values()), ""]]
    )
    print(f"Our sums differ by {incoherence(result, matrix):.0e} at most.\n")


def engines(name: str) -> list[str]:
    rows = grouped(name, 0)
    found = (backtest(rows, windows=_ENGINE_WINDOWS, engine=engine) for engine in ("local", "series", "join"))
    return [name, *(f"{incoherence(result, summing_matrix(rows)):.0e}" for result in found)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years-back", type=int, default=0, help="Test an earlier year, to choose a constant on.")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print(machine(), end="\n\n")
    names = [name for name in _TESTED_DAYS if name != "households" or not arguments.years_back]
    for name in names:
        compare(name, arguments.years_back)
    if not arguments.years_back:
        print_table(["sums differ by", "local", "series", "join"], map(engines, names))


if __name__ == "__main__":
    main()
