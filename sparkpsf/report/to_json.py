"""Numbers and times as the page's script takes them."""

from typing import Any

import numpy as np
import pandas as pd

MOST_POINTS = 1500  # in a line


def short(value: Any) -> float | None:
    return None if value is None or not np.isfinite(value) else float(f"{value:.6g}")


def numbers_of(values: Any) -> list[float | None]:
    return [short(value) for value in np.ravel(values).tolist()]


def times_of(times: Any, dated: bool) -> list[int]:
    """Milliseconds, which is what JavaScript counts in."""
    return (np.asarray(times, dtype=np.int64) // (1000 if dated else 1)).tolist()


def course_of(previous: dict[str, Any], dated: bool) -> dict[str, Any]:
    """The last run's forecast beside what happened."""
    return {
        "times": times_of(previous["times"], dated),
        **{name: numbers_of(previous[name]) for name in ("forecast", "actual")},
        "bands": {level: list(map(numbers_of, bounds)) for level, bounds in previous["bands"].items()},
    }


def errors_of(actual: np.ndarray, forecast: np.ndarray, cutoffs: np.ndarray, dated: bool) -> dict[str, Any]:
    """The mean absolute error of one series or total, by step and by origin."""
    errors = pd.Series(np.abs(actual - forecast))
    by_origin = errors.groupby(cutoffs)
    return error_lines(errors.groupby(by_origin.cumcount() + 1).mean(), by_origin.mean(), dated)


def error_lines(by_step: pd.Series, by_origin: pd.Series, dated: bool) -> dict[str, Any]:
    by_step, by_origin = by_step.iloc[:MOST_POINTS], by_origin.iloc[-MOST_POINTS:]
    return {
        "step": [times_of(by_step.index, False), numbers_of(by_step)],
        "origin": [times_of(by_origin.index, dated), numbers_of(by_origin)],
    }
