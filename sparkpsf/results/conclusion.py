"""What an outcome takes from its final distribution."""

import pickle
from zlib import crc32

import numpy as np

from sparkpsf.cases.plan import Plan
from sparkpsf.results.outcome import Outcome
from sparkpsf.results.peaks import peaks_of
from sparkpsf.results.scores import case_sums
from sparkpsf.uncertainty.distribution import Distribution


def conclude(row: Outcome, distribution: Distribution, plan: Plan) -> None:
    """Give an outcome whose forecast is final its bounds, its peaks and, in a backtest, its scores."""
    forecast = row.forecast
    assert forecast is not None
    row.checksum = crc32(row.key.encode() + forecast.values.astype(np.float32).tobytes())
    forecast.bounds = list(distribution.intervals(plan.levels, forecast.values))
    if plan.quantiles:
        forecast.bounds += list(distribution.quantiles(np.array(plan.quantiles) / 100))
    if forecast.cycle_starts is not None and len(forecast.times):
        row.peaks = peaks_of(row, forecast, forecast.cycle_starts, distribution, plan)
        row.sizes.peaks = len(row.peaks.times)
        row.chance_above = None if np.isnan(chance := row.peaks.chance_above.max()) else float(chance)
    if row.scoring:
        row.scoring.sums = case_sums(forecast, row.scoring, row.status != "ok", plan, row.peaks)
    row.sizes.paths = (plan.settings.paths or 0) * len(forecast.times)
    row.distribution = pickle.dumps(distribution) if row.sizes.paths else None
