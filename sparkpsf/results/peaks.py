"""An outcome's peaks, and in a backtest those that came."""

import numpy as np

from sparkpsf.cases.plan import Plan
from sparkpsf.results.outcome import ActualPeaks, Forecast, Outcome, Peaks, Scoring
from sparkpsf.uncertainty.distribution import TAILS, Distribution, interval_shares
from sparkpsf.uncertainty.peaks import CyclePaths


def peaks_of(row: Outcome, forecast: Forecast, starts: np.ndarray, distribution: Distribution, plan: Plan) -> Peaks:
    """The peak is a median. So is the sum, unless the forecast is a mean: then it is the forecast's own."""
    found = CyclePaths.drawn(distribution, starts, plan.model.options.seed, row.key)
    shares = np.append(0.5, interval_shares(plan.levels))
    quantiles = np.quantile([found.peaks, found.sums], shares, axis=1).swapaxes(0, 1)
    peaks, sums = quantiles.round() if distribution.whole else quantiles
    if distribution.start is not None:
        sums[0] = np.add.reduceat(np.diff(forecast.values, prepend=distribution.start[len(TAILS)]), starts)
    elif plan.is_mean:
        sums[0] = np.add.reduceat(forecast.values, starts)
    use = None if row.scoring is None else _actual_use(row.scoring, distribution)
    likeliest = found.likeliest_steps(starts)
    return Peaks(
        times=forecast.times[starts],
        peak=peaks[0],
        peak_bounds=list(peaks[1:]),
        peak_time=_times(forecast, found, likeliest),
        peak_time_chance=found.time_chances[likeliest],
        sum=sums[0],
        sum_bounds=list(distribution.around(sums[0], sums[1:])),
        chance_above=np.full(len(starts), np.nan) if row.limit is None else found.chances_above(row.limit),
        actual=None if use is None else _actual_peaks(use, forecast, starts, found, row.limit),
    )


def _actual_use(scoring: Scoring, distribution: Distribution) -> np.ndarray:
    """The values that came, or a register's increments."""
    if distribution.start is None:
        return scoring.actual
    return np.diff(scoring.actual, prepend=np.nan if scoring.reading is None else scoring.reading)


def _actual_peaks(
    values: np.ndarray, forecast: Forecast, starts: np.ndarray, found: CyclePaths, limit: float | None
) -> ActualPeaks:
    came = CyclePaths.of(values[None], starts)
    return ActualPeaks(
        actual_peak=came.peaks[0],
        actual_peak_time=_times(forecast, came, came.likeliest_steps(starts)),
        actual_sum=came.sums[0],
        time_brier=np.add.reduceat((found.time_chances - came.time_chances) ** 2, starts),
        passed=np.full(len(starts), np.nan) if limit is None else came.chances_above(limit),
    )


def _times(forecast: Forecast, cycles: CyclePaths, steps: np.ndarray) -> list[int | None]:
    return [None if np.isnan(cycles.time_chances[step]) else int(forecast.times[step]) for step in steps]
