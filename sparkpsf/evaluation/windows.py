"""A stored forecast as a backtest's window, whether it is a series' or a total's."""

import numpy as np

from sparkpsf.cases.plan import Plan
from sparkpsf.results.outcome import Details, Forecast, Scoring
from sparkpsf.results.scores import case_sums


def scored_steps(forecast: Forecast, scoring: Scoring, fell_back: bool, plan: Plan) -> tuple[Forecast, Scoring] | None:
    """The steps whose values have come, with their sums. None if there are none."""
    known = ~np.isnan(scoring.actual)
    if not known.any():
        return None
    bounds = [each[known] for each in forecast.bounds]
    forecast = Forecast(forecast.cutoff, forecast.times[known], forecast.values[known], bounds)
    estimated = None if scoring.estimated is None else scoring.estimated[known]
    scoring = Scoring(scoring.actual[known], scoring.naive[known], scoring.scale, [], estimated=estimated)
    scoring.sums = case_sums(forecast, scoring, fell_back, plan)
    return forecast, scoring


def without_history() -> Details:
    """For the report, which shows the windows alone."""
    return Details(
        state="",
        history_times=np.empty(0, dtype=np.int64),
        history=np.empty(0),
        curves=np.empty(0),
        suspects=None,
        covariates=None,
        forecast_parts=None,
        previous_course=None,
    )
