"""A backtest's scores: the sums that each case adds, and the table that their totals give."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from sparkpsf.cases.plan import Plan
from sparkpsf.read.layout import Layout
from sparkpsf.results.outcome import Forecast, Peaks, Scoring
from sparkpsf.scores import covered, error_sums, from_sums, ratio


def level_names(levels: Sequence[float], *prefixes: str) -> list[str]:
    return [f"{prefix}_{level:g}" for level in levels for prefix in prefixes]


def bound_names(plan: Plan) -> list[str]:
    """The columns of an outcome's bounds."""
    return [*level_names(plan.levels, "lo", "hi"), *level_names(plan.quantiles, "q")]


def sum_names(plan: Plan) -> list[str]:
    extra = ("windows", "fallbacks", "naive_absolute", "bounded", "pinball")
    names = [*error_sums([], []), *extra, *level_names(plan.levels, "covered"), *level_names(plan.quantiles, "below")]
    return [*names, *_peak_sums(None, plan)] if plan.settings.has_peaks else names


def sum_columns(plan: Plan) -> list[str]:
    """The names of the sums as columns. Their own may hold a dot, which Spark would read as a path."""
    return [f"sum_{index}" for index in range(len(sum_names(plan)))]


def case_sums(
    forecast: Forecast, scoring: Scoring, fell_back: bool, plan: Plan, peaks: Peaks | None = None
) -> list[float]:
    """What one case adds to the scores, in the order of `sum_names`."""
    actual, bounds = scoring.actual, forecast.bounds
    pairs = 2 * len(plan.levels)
    inside = [covered(actual, low, high) for low, high in zip(bounds[:pairs:2], bounds[1:pairs:2], strict=True)]
    errors = actual - np.reshape(bounds[pairs:], (len(plan.quantiles), len(actual)))
    shares = np.array(plan.quantiles)[:, None] / 100
    estimated = 0 if scoring.estimated is None else scoring.estimated
    sums = error_sums(actual - estimated, forecast.values - estimated, scoring.scale) | {
        "windows": 1,
        "fallbacks": fell_back,
        "naive_absolute": np.nansum(np.abs(actual - scoring.naive)),
        "bounded": np.count_nonzero(~np.isnan(actual + bounds[0])) if bounds else 0,
        "pinball": np.nansum(np.maximum(shares * errors, (shares - 1) * errors)) / max(len(shares), 1),
    }
    sums |= dict(zip(level_names(plan.levels, "covered"), (each.sum() for each in inside), strict=True))
    # A value that equals its quantile, as zeros do, lies half below it.
    below = (errors < 0).sum(axis=1) + (errors == 0).sum(axis=1) / 2
    sums |= dict(zip(level_names(plan.quantiles, "below"), below, strict=True))
    sums |= _peak_sums(peaks, plan) if plan.settings.has_peaks else {}
    return [float(sums[name]) for name in sum_names(plan)]


def _peak_sums(peaks: Peaks | None, plan: Plan) -> dict[str, float]:
    """Over the cycles that have all their values. The sums are 0 without `peaks`."""
    names = ["cycles", "time_brier", "limited", "chance_brier", "peak_absolute", "sum_absolute"]
    sums = dict.fromkeys([*names, *level_names(plan.levels, "peak_covered", "sum_covered")], 0.0)
    if peaks is None or peaks.actual is None:
        return sums
    came = peaks.actual
    scored, missed = ~np.isnan(came.time_brier), (peaks.chance_above - came.passed) ** 2
    sums |= {"cycles": scored.sum(), "time_brier": np.nansum(came.time_brier)}
    sums |= {"limited": (~np.isnan(missed)).sum(), "chance_brier": np.nansum(missed)}
    both = {
        "peak": (came.actual_peak, peaks.peak, peaks.peak_bounds),
        "sum": (came.actual_sum, peaks.sum, peaks.sum_bounds),
    }
    for name, (actual, expected, bounds) in both.items():
        sums[f"{name}_absolute"] = np.abs(actual - expected)[scored].sum()
        for level, low, high in zip(plan.levels, bounds[::2], bounds[1::2], strict=True):
            sums[f"{name}_covered_{level:g}"] = covered(actual, low, high).sum()
    return sums


def _peak_scores(sums: dict[str, np.ndarray], plan: Plan) -> dict[str, np.ndarray]:
    scores = {}
    for name in ("peak", "sum"):
        scores[f"{name}_mae"] = ratio(sums[f"{name}_absolute"], sums["cycles"])
        for level in plan.levels:
            scores[f"{name}_coverage_{level:g}"] = 100 * ratio(sums[f"{name}_covered_{level:g}"], sums["cycles"])
    scores["peak_time_brier"] = ratio(sums["time_brier"], sums["cycles"])
    return scores | {"chance_above_brier": ratio(sums["chance_brier"], sums["limited"])}


def score_table(layout: Layout | None, plan: Plan, added: pa.Table, model: str | None = None) -> pa.Table:
    """A row of scores for each row of `added`, which has the `sum_columns` of some cases, added up.

    With a `layout`, each row is a series, and its `key` becomes its ids. A `model` is named in a column after those.
    """
    sums = {name: added[column].to_numpy() for name, column in zip(sum_names(plan), sum_columns(plan), strict=True)}
    scores = from_sums(sums) | {"relative_mae": ratio(sums["absolute"], sums["naive_absolute"])}
    for level in plan.levels:
        scores[f"coverage_{level:g}"] = 100 * ratio(sums[f"covered_{level:g}"], sums["bounded"])
    if plan.quantiles:
        scores["pinball"] = ratio(sums["pinball"], sums["bounded"])
    for quantile in plan.quantiles:
        scores[f"share_{quantile:g}"] = 100 * ratio(sums[f"below_{quantile:g}"], sums["bounded"])
    scores |= _peak_scores(sums, plan) if plan.settings.has_peaks else {}
    scores |= {name: scores.pop(name) for name in ("wape", "bias")}  # which puts them last
    counts = {name: np.nan_to_num(sums[name]).astype(np.int64) for name in ("windows", "fallbacks", "count")}
    ids = layout.id_columns(added["key"]) if layout else {}
    named = {"model": pa.repeat(model, len(added))} if model else {}
    return pa.table(ids | named | {name: pa.array(x, from_pandas=True) for name, x in (counts | scores).items()})
