"""Stage 5: the forecast, from the matches of each case's best pairs."""

from pyspark.sql import DataFrame

from sparkpsf.cases.case import Case
from sparkpsf.cases.fit import combine_case, fit_whole
from sparkpsf.cases.plan import Plan
from sparkpsf.models.base import LoanT, Recipe, SearchT
from sparkpsf.prepare.task import Fit
from sparkpsf.results.cleaned import clean_series
from sparkpsf.results.forecast import outcome
from sparkpsf.results.outcome import Outcome
from sparkpsf.spark.stage import Stage
from sparkpsf.spark.stages.cycles import CASES_PER_BATCH, SeriesRow


def combine(searched: Stage[tuple[Case, SearchT | None]], recipe: Recipe[SearchT, LoanT], plan: Plan) -> DataFrame:
    return _outcomes(searched.map(lambda found: combine_case(*found, recipe)), plan)


def forecast_whole(cases: Stage[Case], plan: Plan) -> DataFrame:
    """The `series` engine: all stages of a case inside one task."""
    return _outcomes(cases.map(lambda case: fit_whole(case, plan.model)), plan)


def clean_whole(series: DataFrame, plan: Plan) -> DataFrame:
    """`clean` matches nothing across tasks, so both Spark engines take each series whole."""
    cleaned = Stage.of(series, SeriesRow).map(lambda row: clean_series(row.series(), plan))
    return cleaned.to_frame(Outcome, CASES_PER_BATCH)


def _outcomes(fitted: Stage[tuple[Case, Fit | None]], plan: Plan) -> DataFrame:
    return fitted.map(lambda found: outcome(*found, plan)).to_frame(Outcome)
