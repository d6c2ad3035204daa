"""Stage 5: each case's outcome, from its fit."""

from pyspark.sql import DataFrame

from sparkpsf.cases.fit import CaseAndFit
from sparkpsf.cases.plan import Plan
from sparkpsf.results.cleaned import clean_series
from sparkpsf.results.forecast import outcomes
from sparkpsf.results.outcome import Outcome
from sparkpsf.spark.stage import Stage
from sparkpsf.spark.stages.covariates import GroupRow

_FORECASTS_PER_BATCH = 64
_HISTORIES_PER_BATCH = 16  # a few megabytes of hourly years


def deliver(fitted: Stage[list[CaseAndFit]], plan: Plan) -> DataFrame:
    batch_rows = _HISTORIES_PER_BATCH if plan.settings.has_totals else _FORECASTS_PER_BATCH
    return fitted.flat_map(lambda bundle: outcomes(bundle, plan)).to_frame(Outcome, batch_rows)


def clean_whole(groups: DataFrame, plan: Plan) -> DataFrame:
    """`clean` matches nothing across tasks, so both Spark engines take each series whole."""
    cleaned = Stage.of(groups, GroupRow).flat_map(GroupRow.series).map(lambda series: clean_series(series, plan))
    return cleaned.to_frame(Outcome, _HISTORIES_PER_BATCH)
