"""The public functions. Their keywords are spelled out for editors, and a test holds them to the flags.

Any other keyword lands in `settings`, so that it gets a helpful error or a warning.
"""

import os
from collections.abc import Iterable
from datetime import date, time
from typing import Any, Literal, Never

from sparkpsf.api.calling import call, documented
from sparkpsf.api.result import Result
from sparkpsf.run.outputs import open_store, stored_tables
from sparkpsf.run.settings import Settings
from sparkpsf.utils.option import python_errors

Path = str | os.PathLike[str]
Names = str | Iterable[str]
Numbers = int | str | Iterable[int]
Moment = str | date | int


@documented
def forecast(
    df: Any,
    *,
    output: Path | None = None,
    horizon: int | None = None,
    holidays: Path | Iterable[Any] | None = None,
    level: float | Iterable[float] | None = None,
    model: str | None = None,
    engine: Literal["join", "series", "local"] | None = None,
    id_col: Names | None = None,
    time_col: str | None = None,
    value_col: Names | None = None,
    freq: str | int | None = None,
    cycle: int | None = None,
    timezone: str | None = None,
    start: Moment | None = None,
    quantile: float | Iterable[float] | None = None,
    point: Literal["median", "mean"] | None = None,
    total: bool | None = None,
    total_by: Names | None = None,
    floor: float | None = None,
    cap: float | None = None,
    covariate_col: Names | None = None,
    covariates: Any = None,
    issued_col: str | None = None,
    since: Moment | None = None,
    as_of: Moment | None = None,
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
    aggregate: Literal["mean", "sum"] | None = None,
    run_id: str | date | None = None,
    reuse: bool | None = None,
    keep: int | None = None,
    max_failed: float | None = None,
    output_table: str | None = None,
    master: str | None = None,
    jobs: int | None = None,
    history: str | int | None = None,
    k: Numbers | None = None,
    w: Numbers | None = None,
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
    lags: Numbers | None = None,
    config: Path | None = None,
    **settings: Never,
) -> Result:
    """Forecast every series in `df`. The result's main table is `forecasts`.

    `df` is a pandas, Polars, Arrow, Spark or pandas-on-Spark table, a path, or a catalog table's name. Spark input
    gives Spark tables, Polars gives Polars, and the rest gives pandas. Columns, step and cycle are detected.

    The keywords are the command's options, and None means the default. `config` names a TOML file of them.
    """
    return call("forecast", locals())


@documented
def backtest(
    df: Any,
    *,
    output: Path | None = None,
    horizon: int | None = None,
    windows: int | None = None,
    step: int | None = None,
    holidays: Path | Iterable[Any] | None = None,
    level: float | Iterable[float] | None = None,
    model: str | None = None,
    engine: Literal["join", "series", "local"] | None = None,
    id_col: Names | None = None,
    time_col: str | None = None,
    value_col: Names | None = None,
    freq: str | int | None = None,
    cycle: int | None = None,
    timezone: str | None = None,
    start: Moment | None = None,
    issued_at: str | time | None = None,
    quantile: float | Iterable[float] | None = None,
    point: Literal["median", "mean"] | None = None,
    total: bool | None = None,
    total_by: Names | None = None,
    floor: float | None = None,
    cap: float | None = None,
    against: Names | None = None,
    covariate_col: Names | None = None,
    covariates: Any = None,
    issued_col: str | None = None,
    since: Moment | None = None,
    as_of: Moment | None = None,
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
    aggregate: Literal["mean", "sum"] | None = None,
    run_id: str | date | None = None,
    keep: int | None = None,
    max_failed: float | None = None,
    output_table: str | None = None,
    master: str | None = None,
    jobs: int | None = None,
    history: str | int | None = None,
    k: Numbers | None = None,
    w: Numbers | None = None,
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
    lags: Numbers | None = None,
    config: Path | None = None,
    **settings: Never,
) -> Result:
    """Forecast from `windows` past origins, `step` steps apart, and score the forecasts.

    The result has `backtest`, `scores` by series and `overall`. Otherwise as `forecast`.
    """
    return call("backtest", locals())


@documented
def search(
    df: Any,
    *,
    output: Path | None = None,
    horizon: int | None = None,
    holidays: Path | Iterable[Any] | None = None,
    level: float | Iterable[float] | None = None,
    model: str | None = None,
    engine: Literal["join", "series", "local"] | None = None,
    id_col: Names | None = None,
    time_col: str | None = None,
    value_col: Names | None = None,
    freq: str | int | None = None,
    cycle: int | None = None,
    timezone: str | None = None,
    start: Moment | None = None,
    quantile: float | Iterable[float] | None = None,
    point: Literal["median", "mean"] | None = None,
    total: bool | None = None,
    total_by: Names | None = None,
    floor: float | None = None,
    cap: float | None = None,
    covariate_col: Names | None = None,
    covariates: Any = None,
    issued_col: str | None = None,
    since: Moment | None = None,
    as_of: Moment | None = None,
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
    aggregate: Literal["mean", "sum"] | None = None,
    run_id: str | date | None = None,
    keep: int | None = None,
    max_failed: float | None = None,
    output_table: str | None = None,
    master: str | None = None,
    jobs: int | None = None,
    history: str | int | None = None,
    k: Numbers | None = None,
    w: Numbers | None = None,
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
    lags: Numbers | None = None,
    config: Path | None = None,
    **settings: Never,
) -> Result:
    """The validation error of every series, k and w, in the result's `grid`. Otherwise as `forecast`."""
    return call("search", locals())


@documented
def clean(
    df: Any,
    *,
    output: Path | None = None,
    holidays: Path | Iterable[Any] | None = None,
    model: str | None = None,
    engine: Literal["join", "series", "local"] | None = None,
    id_col: Names | None = None,
    time_col: str | None = None,
    value_col: Names | None = None,
    freq: str | int | None = None,
    cycle: int | None = None,
    timezone: str | None = None,
    covariate_col: Names | None = None,
    covariates: Any = None,
    issued_col: str | None = None,
    since: Moment | None = None,
    as_of: Moment | None = None,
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
    aggregate: Literal["mean", "sum"] | None = None,
    run_id: str | date | None = None,
    keep: int | None = None,
    max_failed: float | None = None,
    output_table: str | None = None,
    master: str | None = None,
    jobs: int | None = None,
    history: str | int | None = None,
    k: Numbers | None = None,
    w: Numbers | None = None,
    validation: int | None = None,
    seed: int | None = None,
    clusterer: str | None = None,
    select: str | None = None,
    scaling: str | None = None,
    linkage: str | None = None,
    config: Path | None = None,
    **settings: Never,
) -> Result:
    """Each series' whole history on its regular grid, with suspect readings flagged and gaps filled, in `cleaned`.

    `unusual` lists the cycles that resemble none of their series' others. Otherwise as `forecast`.
    """
    return call("clean", locals())


def open_run(path: Path, run_id: str | None = None) -> Result:
    """A store's latest complete run, or the one named. A local store gives pandas tables and starts no JVM."""
    with python_errors(Settings):
        store = open_store(os.fspath(path))
        manifest = store.run(run_id)
    return Result(stored_tables(store, manifest), manifest)
