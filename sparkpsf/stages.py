"""Plain PSF as five Spark DataFrames, to look at and to change between the stages.

Each function takes the keywords of `forecast` that concern it, and each table starts with the id columns. Cycles are
numbered from 0, and an origin has the number of the cycle that it forecasts. A table remembers the keywords that it was
made with, so a later stage need not repeat them. The tables are lazy: cache those that you use twice.
"""

import json
from typing import Any

from pyspark.sql import DataFrame

from sparkpsf.api.conversion import readable
from sparkpsf.cases.options import CaseOptions
from sparkpsf.errors import InputError
from sparkpsf.findings import Finding, warn
from sparkpsf.models.options import ModelOptions
from sparkpsf.models.psf import Psf
from sparkpsf.run.execution import Run
from sparkpsf.run.settings import READING, Settings
from sparkpsf.run.sources import is_spark
from sparkpsf.spark.plain.cycles import cycle_table
from sparkpsf.spark.plain.tables import forecast_table, grid_table, label_table, match_table
from sparkpsf.utils.option import NumbersArgument, in_python_terms, python_errors
from sparkpsf.utils.progress import Progress

__all__ = ["cycles", "forecast", "grid", "labels", "matches"]

_FOR_CYCLES = (*READING.split(), "since", "as_of", "history", "holidays", "master")
# An id column with one of these names gets the ending _id.
_COLUMNS = {
    *("cycle", "start", "vector", "filled", "reading", "calendar", "k", "fitted", "label", "usable", "w", "origin"),
    *("validation_error", "forecast"),
}
_METADATA = "sparkpsf"  # the key under which a column's metadata keeps its table's keywords, as JSON


def cycles(df: Any, **settings: Any) -> DataFrame:
    """Read, repair and cut every series. A row is a `cycle`, with its `start` and its `vector` of values.

    `df` is any input of `sparkpsf.forecast`. The keywords are those for reading and repairs, `history`, `holidays` and
    `master`. The input is read once at the call, and what screening found or the model cannot take gets a warning.

    Three more columns carry what the later stages need. `filled` marks the values that stand in for gaps and suspect
    readings. `reading` is where a running register stands after the cycle, whose vector then holds the increments.
    `calendar` names the steps that follow.

    >>> import pandas as pd
    >>> from sparkpsf import stages
    >>> days = stages.cycles(pd.Series([1, 2, 8, 9, 1, 2, 5, 6, 1, 2]), cycle=2)
    >>> [row.vector for row in days.orderBy("cycle").collect()]
    [[1.0, 2.0], [8.0, 9.0], [1.0, 2.0], [5.0, 6.0], [1.0, 2.0]]
    """
    if others := [name for name in settings if name not in _FOR_CYCLES]:
        raise InputError(f"{others[0]} is no keyword of cycles(). Its keywords are {', '.join(_FOR_CYCLES)}.")
    with python_errors(Settings):
        run = Run.open(
            readable(df), Settings.gather(settings | {"model": "psf", "engine": "join"}), "forecast", Progress()
        )
        run.plan.check_early()
        layout = run.layout.apart_from(_COLUMNS)
        table, findings = cycle_table(run.spark_feeds(), layout, run.plan)
    for each in findings:
        warn(Finding(each.code, in_python_terms(each.message, Settings)), stacklevel=2)
    return _remembering(table, "cycle", {"time": layout.time.name})


def labels(
    cycles: DataFrame,
    k: NumbersArgument | None = None,
    *,
    validation: int | None = None,
    seed: int | None = None,
    scaling: str | None = None,
    clusterer: str | None = None,
    linkage: str | None = None,
) -> DataFrame:
    """Cluster each series' cycles. A row is the `label` of one `cycle` in one clustering, named by `k` and `fitted`.

    Each k has two clusterings. One saw the first `fitted` cycles, up to the held-out ones, and the other saw all. A
    cycle that is not `usable` is mostly filled in, and so is never a match.

    >>> import pandas as pd
    >>> from sparkpsf import stages
    >>> days = stages.cycles(pd.Series([1, 2, 8, 9, 1, 2, 5, 6, 1, 2]), cycle=2)
    >>> [row.label for row in stages.labels(days, k=3).where("fitted = 5").orderBy("cycle").collect()]
    [1, 2, 1, 0, 1]
    """
    given = _given(k=k, validation=validation, seed=seed, scaling=scaling, clusterer=clusterer, linkage=linkage)
    model = _model(given)
    return _remembering(label_table(cycles, model), "k", vars(model.options) | {"k": model.ks})


def matches(labels: DataFrame, w: NumbersArgument | None = None) -> DataFrame:
    """Find every match, by the engine's join. In a row, the `w` labels before `cycle` are those before `origin`.

    A clustering serves the origins from its `fitted` on, until one that saw more cycles takes over. Where a window has
    no match at an origin, the rows of the longest shorter window that has one stand in for it.

    >>> import pandas as pd
    >>> from sparkpsf import stages
    >>> days = stages.cycles(pd.Series([1, 2, 8, 9, 1, 2, 5, 6, 1, 2]), cycle=2)
    >>> found = stages.matches(stages.labels(days, k=3), w=1)
    >>> sorted(row.cycle for row in found.where("origin = 5").collect())
    [1, 3]
    """
    windows = _model(_given(w=w)).options.w
    return _remembering(match_table(labels, windows), "k", _remembered(labels, "k") | {"w": windows})


def grid(
    cycles: DataFrame,
    matches: DataFrame,
    *,
    k: NumbersArgument | None = None,
    w: NumbersArgument | None = None,
    validation: int | None = None,
    scaling: str | None = None,
) -> DataFrame:
    """Score the matches on the held-out cycles. A row is the `validation_error` of one `k` and `w`.

    Where a pair has no match, the last cycle is repeated. So after dropping a k from `matches`, pass the others as `k`.

    >>> import pandas as pd
    >>> from sparkpsf import stages
    >>> days = stages.cycles(pd.Series([1, 2, 8, 9, 1, 2, 5, 6, 1, 2]), cycle=2)
    >>> found = stages.matches(stages.labels(days, k=2), w=1)
    >>> [(row.k, row.w, round(row.validation_error, 1)) for row in stages.grid(days, found).collect()]
    [(2, 1, 1.5)]
    """
    given = _remembered(matches, "k") | _given(k=k, w=w, validation=validation, scaling=scaling)
    return grid_table(cycles, matches, _model(given), set(given))


def forecast(
    cycles: DataFrame,
    matches: DataFrame,
    grid: DataFrame,
    *,
    horizon: int | None = None,
    floor: float | None = None,
    cap: float | None = None,
    scaling: str | None = None,
) -> DataFrame:
    """Average the cycles that followed the matches of each series' best row in `grid`. A row is a step's `forecast`.

    A longer horizon feeds each forecast cycle back, and labels it by the clusters that `labels` finds for that k.

    >>> import pandas as pd
    >>> from sparkpsf import stages
    >>> days = stages.cycles(pd.Series([1, 2, 8, 9, 1, 2, 5, 6, 1, 2]), cycle=2)
    >>> found = stages.matches(stages.labels(days, k=3), w=1)
    >>> [round(row.forecast, 1) for row in sorted(stages.forecast(days, found, stages.grid(days, found)).collect())]
    [6.5, 7.5]
    """
    with python_errors(Settings):
        settings = CaseOptions(model="psf", horizon=horizon, floor=floor, cap=cap)
    model = _model(_remembered(matches, "k") | _given(scaling=scaling))
    return forecast_table(cycles, matches, grid, model, settings, _remembered(cycles, "cycle").get("time", "ds"))


def _given(**keywords: Any) -> dict[str, Any]:
    return {name: value for name, value in keywords.items() if value is not None}


def _model(options: dict[str, Any]) -> Psf:
    with python_errors(ModelOptions):
        return Psf(ModelOptions(**options))


def _remembering(table: DataFrame, column: str, keywords: dict[str, Any]) -> DataFrame:
    return table.withMetadata(column, {_METADATA: json.dumps(keywords)})


def _remembered(table: DataFrame, column: str) -> dict[str, Any]:
    """Nothing for a table that the user has made."""
    found = (
        [each.metadata.get(_METADATA, "{}") for each in table.schema if each.name == column] if is_spark(table) else []
    )
    return json.loads(found[0]) if found else {}
