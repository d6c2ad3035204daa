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
    """
    return call("forecast", df, settings)


@with_keywords
def backtest(df: Any, **settings: Any) -> Result:
    """Forecast from `windows` past origins, `step` steps apart, and score the forecasts.

    The result has `backtest`, `scores` by series and `overall`. Otherwise as `forecast`.
    """
    return call("backtest", df, settings)


@with_keywords
def evaluate(df: Any, **settings: Any) -> Result:
    """Score the forecasts in the run store `runs` against the values in `df`, from `since` on.

    The result has a backtest's `backtest`, `scores`, `overall` and `total_scores`, and `day_scores`. `df` is read as
    the store's latest run read its input, unless keywords say otherwise.
    """
    return call("evaluate", df, settings)


@with_keywords
def search(df: Any, **settings: Any) -> Result:
    """The validation error of every series, k and w, in the result's `grid`. Otherwise as `forecast`."""
    return call("search", df, settings)


@with_keywords
def clean(df: Any, **settings: Any) -> Result:
    """Each series' whole history on its regular grid, with suspect readings flagged and gaps filled, in `cleaned`.

    `unusual` lists the cycles that resemble none of their series' others. Otherwise as `forecast`.
    """
    return call("clean", df, settings)


def open_run(path: PathArgument, run_id: str | None = None) -> Result:
    """A store's latest complete run, or the one named. A local store gives pandas tables and starts no JVM."""
    with python_errors(Settings):
        store = open_store(os.fspath(path))
        manifest = store.run(run_id)
    return Result(stored_tables(store, manifest), manifest)
