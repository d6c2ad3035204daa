# What editors and type checkers see of functions.py. `python -m scripts.python_reference` writes this file.

from collections.abc import Iterable, Mapping
from datetime import date, time
from os import PathLike
from typing import Any, Literal, Never

from sparkpsf.api.result import Result

def forecast(
    df: Any,
    *,
    output: str | PathLike[str] | None = None,
    horizon: int | str | None = None,
    holidays: str | PathLike[str] | Iterable[Any] | None = None,
    level: float | Iterable[float] | None = None,
    model: str | None = None,
    engine: Literal["join", "series", "local"] | None = None,
    id_col: str | Iterable[str] | None = None,
    time_col: str | None = None,
    value_col: str | Iterable[str] | None = None,
    attributes: Any | None = None,
    freq: str | int | None = None,
    cycle: int | None = None,
    timezone: str | None = None,
    start: str | date | int | None = None,
    quantile: float | Iterable[float] | None = None,
    point: Literal["median", "mean"] | None = None,
    paths: int | None = None,
    peaks: bool | None = None,
    limit: float | None = None,
    fitted: bool | None = None,
    total: bool | None = None,
    total_by: str | Iterable[str] | None = None,
    floor: float | None = None,
    cap: float | None = None,
    covariate_col: str | Iterable[str] | None = None,
    covariates: Any | None = None,
    covariates_option: str | Mapping[str, Any] | Iterable[str | Mapping[str, Any]] | None = None,
    issued_col: str | None = None,
    since: str | date | int | None = None,
    as_of: str | date | int | None = None,
    lag: int | str | None = None,
    input_timezone: str | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    time_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    bad_values: Literal["error", "missing"] | None = None,
    missing_value: str | float | Iterable[str | float] | None = None,
    screen: Literal["on", "off"] | bool | None = None,
    cumulative: Literal["auto", "yes", "no"] | bool | None = None,
    missing_rows: Literal["gap", "zero"] | None = None,
    aggregate: Literal["mean", "sum", "count", "last", "last,sum"] | None = None,
    run_id: str | date | None = None,
    stream: str | None = None,
    reuse: bool | None = None,
    keep: int | None = None,
    max_failed: float | None = None,
    fail_on: str | Iterable[str] | None = None,
    summary_file: str | PathLike[str] | None = None,
    output_table: str | None = None,
    master: str | None = None,
    jobs: int | None = None,
    history: int | str | None = None,
    k: int | str | Iterable[int] | None = None,
    w: int | str | Iterable[int] | None = None,
    validation: int | None = None,
    seed: int | None = None,
    pool: bool | None = None,
    pool_by: str | None = None,
    clusterer: str | None = None,
    select: str | None = None,
    scaling: str | None = None,
    linkage: str | None = None,
    seasons: str | int | None = None,
    degree: int | None = None,
    threshold: float | None = None,
    lags: int | str | Iterable[int] | None = None,
    config: str | PathLike[str] | None = None,
    **settings: Never,
) -> Result:
    """Forecast every series in `df`. The result's main table is `forecasts`.

    `df` is a pandas, Polars, Arrow, Spark or pandas-on-Spark table, a path, or a catalog table's name. Spark input
    gives Spark tables, Polars gives Polars, and the rest gives pandas. Columns, step and cycle are detected.

    The keywords are the command's options, and None means the default. `config` names a TOML file of them.

    Here a shop sells less at weekends, and its four weeks of history end on a Thursday:

    >>> import pandas as pd
    >>> import sparkpsf
    >>> days = pd.date_range("2024-03-01", periods=28)
    >>> sales = pd.DataFrame({"shop": "north", "day": days, "sold": [50, 20, 10, 40, 40, 40, 40] * 4})
    >>> result = sparkpsf.forecast(sales, horizon=3)
    >>> print(result.forecasts[["shop", "day", "forecast"]].round({"forecast": 0}).to_string(index=False))
     shop        day  forecast
    north 2024-03-29      50.0
    north 2024-03-30      20.0
    north 2024-03-31      10.0
    """

def backtest(
    df: Any,
    *,
    output: str | PathLike[str] | None = None,
    horizon: int | str | None = None,
    windows: int | None = None,
    step: int | None = None,
    holidays: str | PathLike[str] | Iterable[Any] | None = None,
    level: float | Iterable[float] | None = None,
    model: str | None = None,
    engine: Literal["join", "series", "local"] | None = None,
    id_col: str | Iterable[str] | None = None,
    time_col: str | None = None,
    value_col: str | Iterable[str] | None = None,
    attributes: Any | None = None,
    freq: str | int | None = None,
    cycle: int | None = None,
    timezone: str | None = None,
    start: str | date | int | None = None,
    issued_at: str | time | None = None,
    quantile: float | Iterable[float] | None = None,
    point: Literal["median", "mean"] | None = None,
    paths: int | None = None,
    peaks: bool | None = None,
    limit: float | None = None,
    fitted: bool | None = None,
    total: bool | None = None,
    total_by: str | Iterable[str] | None = None,
    floor: float | None = None,
    cap: float | None = None,
    against: str | PathLike[str] | Iterable[str | PathLike[str]] | None = None,
    covariate_col: str | Iterable[str] | None = None,
    covariates: Any | None = None,
    covariates_option: str | Mapping[str, Any] | Iterable[str | Mapping[str, Any]] | None = None,
    issued_col: str | None = None,
    since: str | date | int | None = None,
    as_of: str | date | int | None = None,
    lag: int | str | None = None,
    input_timezone: str | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    time_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    bad_values: Literal["error", "missing"] | None = None,
    missing_value: str | float | Iterable[str | float] | None = None,
    screen: Literal["on", "off"] | bool | None = None,
    cumulative: Literal["auto", "yes", "no"] | bool | None = None,
    missing_rows: Literal["gap", "zero"] | None = None,
    aggregate: Literal["mean", "sum", "count", "last", "last,sum"] | None = None,
    run_id: str | date | None = None,
    stream: str | None = None,
    keep: int | None = None,
    max_failed: float | None = None,
    fail_on: str | Iterable[str] | None = None,
    summary_file: str | PathLike[str] | None = None,
    output_table: str | None = None,
    master: str | None = None,
    jobs: int | None = None,
    history: int | str | None = None,
    k: int | str | Iterable[int] | None = None,
    w: int | str | Iterable[int] | None = None,
    validation: int | None = None,
    seed: int | None = None,
    pool: bool | None = None,
    pool_by: str | None = None,
    clusterer: str | None = None,
    select: str | None = None,
    scaling: str | None = None,
    linkage: str | None = None,
    seasons: str | int | None = None,
    degree: int | None = None,
    threshold: float | None = None,
    lags: int | str | Iterable[int] | None = None,
    config: str | PathLike[str] | None = None,
    **settings: Never,
) -> Result:
    """Forecast from `windows` past origins, `step` steps apart, and score the forecasts.

    The result's `backtest` has each forecast beside the actual value. `scores` has a row for each series, and
    `overall` one for all series together. `df` and the other keywords are those of `forecast`.

    >>> import sparkpsf
    >>> demand = sparkpsf.datasets.load("elecdemand")
    >>> result = sparkpsf.backtest(demand[:"2014-11-30"], windows=7)
    >>> print(result.overall[["windows", "count", "mape", "relative_mae"]].round(1).to_string(index=False))
     windows  count  mape  relative_mae
           7    336   3.8           0.6
    """

def evaluate(
    df: Any,
    *,
    runs: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    engine: Literal["join", "series", "local"] | None = None,
    id_col: str | Iterable[str] | None = None,
    time_col: str | None = None,
    value_col: str | Iterable[str] | None = None,
    freq: str | int | None = None,
    cycle: int | None = None,
    timezone: str | None = None,
    since: str | date | int | None = None,
    as_of: str | date | int | None = None,
    lag: int | str | None = None,
    input_timezone: str | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    time_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    bad_values: Literal["error", "missing"] | None = None,
    missing_value: str | float | Iterable[str | float] | None = None,
    screen: Literal["on", "off"] | bool | None = None,
    cumulative: Literal["auto", "yes", "no"] | bool | None = None,
    missing_rows: Literal["gap", "zero"] | None = None,
    aggregate: Literal["mean", "sum", "count", "last", "last,sum"] | None = None,
    run_id: str | date | None = None,
    stream: str | None = None,
    keep: int | None = None,
    summary_file: str | PathLike[str] | None = None,
    output_table: str | None = None,
    master: str | None = None,
    jobs: int | None = None,
    config: str | PathLike[str] | None = None,
    **settings: Never,
) -> Result:
    """Score the forecasts in the run store `runs` against the values in `df`, from `since` on.

    The result has a backtest's `backtest`, `scores`, `overall` and `total_scores`, and `day_scores`. `df` is read as
    the store's latest run read its input, unless keywords say otherwise.

    Here a run forecasts 28 November, and is scored once that day's 48 values have come:

    >>> import sparkpsf
    >>> demand = sparkpsf.datasets.load("elecdemand")
    >>> night = sparkpsf.forecast(demand[:"2014-11-27"], output="nightly")
    >>> result = sparkpsf.evaluate(demand[:"2014-11-28"], runs="nightly")
    >>> print(result.day_scores[["day", "count", "mape"]].round({"mape": 1}).to_string(index=False))
           day  count  mape
    2014-11-28     48   2.4
    """

def search(
    df: Any,
    *,
    output: str | PathLike[str] | None = None,
    horizon: int | str | None = None,
    holidays: str | PathLike[str] | Iterable[Any] | None = None,
    level: float | Iterable[float] | None = None,
    model: str | None = None,
    engine: Literal["join", "series", "local"] | None = None,
    id_col: str | Iterable[str] | None = None,
    time_col: str | None = None,
    value_col: str | Iterable[str] | None = None,
    attributes: Any | None = None,
    freq: str | int | None = None,
    cycle: int | None = None,
    timezone: str | None = None,
    start: str | date | int | None = None,
    quantile: float | Iterable[float] | None = None,
    point: Literal["median", "mean"] | None = None,
    paths: int | None = None,
    peaks: bool | None = None,
    limit: float | None = None,
    fitted: bool | None = None,
    total: bool | None = None,
    total_by: str | Iterable[str] | None = None,
    floor: float | None = None,
    cap: float | None = None,
    covariate_col: str | Iterable[str] | None = None,
    covariates: Any | None = None,
    covariates_option: str | Mapping[str, Any] | Iterable[str | Mapping[str, Any]] | None = None,
    issued_col: str | None = None,
    since: str | date | int | None = None,
    as_of: str | date | int | None = None,
    lag: int | str | None = None,
    input_timezone: str | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    time_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    bad_values: Literal["error", "missing"] | None = None,
    missing_value: str | float | Iterable[str | float] | None = None,
    screen: Literal["on", "off"] | bool | None = None,
    cumulative: Literal["auto", "yes", "no"] | bool | None = None,
    missing_rows: Literal["gap", "zero"] | None = None,
    aggregate: Literal["mean", "sum", "count", "last", "last,sum"] | None = None,
    run_id: str | date | None = None,
    stream: str | None = None,
    keep: int | None = None,
    max_failed: float | None = None,
    fail_on: str | Iterable[str] | None = None,
    summary_file: str | PathLike[str] | None = None,
    output_table: str | None = None,
    master: str | None = None,
    jobs: int | None = None,
    history: int | str | None = None,
    k: int | str | Iterable[int] | None = None,
    w: int | str | Iterable[int] | None = None,
    validation: int | None = None,
    seed: int | None = None,
    pool: bool | None = None,
    pool_by: str | None = None,
    clusterer: str | None = None,
    select: str | None = None,
    scaling: str | None = None,
    linkage: str | None = None,
    seasons: str | int | None = None,
    degree: int | None = None,
    threshold: float | None = None,
    lags: int | str | Iterable[int] | None = None,
    config: str | PathLike[str] | None = None,
    **settings: Never,
) -> Result:
    """Try every pair of k and w on each series' held-out cycles. The result's `grid` has their errors.

    `df` and the keywords are those of `forecast`.

    >>> import sparkpsf
    >>> temperature = sparkpsf.datasets.load("nottem")
    >>> result = sparkpsf.search(temperature, model="psf", k=2, w=[1, 2, 3])
    >>> print(result.grid.round(1).to_string(index=False))
    unique_id  k  w  validation_error
       nottem  2  1               1.9
       nottem  2  2               2.1
       nottem  2  3               2.2
    """

def clean(
    df: Any,
    *,
    output: str | PathLike[str] | None = None,
    holidays: str | PathLike[str] | Iterable[Any] | None = None,
    model: str | None = None,
    engine: Literal["join", "series", "local"] | None = None,
    id_col: str | Iterable[str] | None = None,
    time_col: str | None = None,
    value_col: str | Iterable[str] | None = None,
    attributes: Any | None = None,
    freq: str | int | None = None,
    cycle: int | None = None,
    timezone: str | None = None,
    covariate_col: str | Iterable[str] | None = None,
    covariates: Any | None = None,
    covariates_option: str | Mapping[str, Any] | Iterable[str | Mapping[str, Any]] | None = None,
    issued_col: str | None = None,
    since: str | date | int | None = None,
    as_of: str | date | int | None = None,
    lag: int | str | None = None,
    input_timezone: str | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    time_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    bad_values: Literal["error", "missing"] | None = None,
    missing_value: str | float | Iterable[str | float] | None = None,
    screen: Literal["on", "off"] | bool | None = None,
    cumulative: Literal["auto", "yes", "no"] | bool | None = None,
    missing_rows: Literal["gap", "zero"] | None = None,
    aggregate: Literal["mean", "sum", "count", "last", "last,sum"] | None = None,
    run_id: str | date | None = None,
    stream: str | None = None,
    keep: int | None = None,
    max_failed: float | None = None,
    fail_on: str | Iterable[str] | None = None,
    summary_file: str | PathLike[str] | None = None,
    output_table: str | None = None,
    master: str | None = None,
    jobs: int | None = None,
    history: int | str | None = None,
    k: int | str | Iterable[int] | None = None,
    w: int | str | Iterable[int] | None = None,
    validation: int | None = None,
    seed: int | None = None,
    clusterer: str | None = None,
    select: str | None = None,
    scaling: str | None = None,
    linkage: str | None = None,
    config: str | PathLike[str] | None = None,
    **settings: Never,
) -> Result:
    """Put each series' whole history on its regular grid, flag its suspect readings and fill its gaps.

    The result's `cleaned` has the values, and `unusual` lists the cycles that resemble none of their series' others.
    `df` and the keywords are those of `forecast`.

    >>> import sparkpsf
    >>> demand = sparkpsf.datasets.load("elecdemand")
    >>> demand.loc["2014-06-02 12:00"] = -9999
    >>> cleaned = sparkpsf.clean(demand["2014-05":"2014-06"]).cleaned
    >>> print(cleaned.dropna(subset="flag").round({"value": 1}).to_string(index=False))
     unique_id                  ds  value  original   flag
    elecdemand 2014-06-02 12:00:00    5.2   -9999.0 marker
    """

def open_run(
    path: str | PathLike[str],
    run_id: str | None = None,
    *,
    stream: str | None = None,
) -> Result:
    """Open the latest complete run in the store at `path`, or the run named `run_id`, within any `stream`.

    A store on this machine or at `s3://` gives pandas tables and starts no JVM.

    >>> import sparkpsf
    >>> demand = sparkpsf.datasets.load("elecdemand")
    >>> written = sparkpsf.forecast(demand, output="archive", run_id="monday")
    >>> run = sparkpsf.open_run("archive")
    >>> run.manifest["run_id"], len(run.forecasts)
    ('monday', 48)
    """
