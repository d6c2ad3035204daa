"""The public functions.

Their keywords come from the settings' declarations: through `with_keywords` when they run, and for editors through
functions.pyi, which `python -m scripts.python_reference` writes.
"""

import os
from typing import Any

from sparkpsf.api.calling import call
from sparkpsf.api.keywords import with_keywords
from sparkpsf.api.result import Result
from sparkpsf.run.outputs import open_store, stored_tables
from sparkpsf.run.settings import Settings
from sparkpsf.utils.option import PathArgument, python_errors


@with_keywords
def forecast(df: Any, **settings: Any) -> Result:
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
    return call("forecast", df, settings)


@with_keywords
def backtest(df: Any, **settings: Any) -> Result:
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
    return call("backtest", df, settings)


@with_keywords
def evaluate(df: Any, **settings: Any) -> Result:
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
    return call("evaluate", df, settings)


@with_keywords
def search(df: Any, **settings: Any) -> Result:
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
    return call("search", df, settings)


@with_keywords
def clean(df: Any, **settings: Any) -> Result:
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
    return call("clean", df, settings)


def open_run(path: PathArgument, run_id: str | None = None, *, stream: str | None = None) -> Result:
    """Open the latest complete run in the store at `path`, or the run named `run_id`, within any `stream`.

    A store on this machine or at `s3://` gives pandas tables and starts no JVM.

    >>> import sparkpsf
    >>> demand = sparkpsf.datasets.load("elecdemand")
    >>> written = sparkpsf.forecast(demand, output="archive", run_id="monday")
    >>> run = sparkpsf.open_run("archive")
    >>> run.manifest["run_id"], len(run.forecasts)
    ('monday', 48)
    """
    with python_errors(Settings):
        store = open_store(os.fspath(path), stream)
        manifest = store.run(run_id)
    return Result(stored_tables(store, manifest), manifest)
