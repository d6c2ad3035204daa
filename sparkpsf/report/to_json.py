"""Numbers and times as the page's script takes them."""

from typing import Any

import numpy as np

MOST_POINTS = 1500  # in a line


def short(value: Any) -> float | None:
    return None if value is None or not np.isfinite(value) else float(f"{value:.6g}")


def numbers_of(values: Any) -> list[float | None]:
    return [short(value) for value in np.ravel(values).tolist()]


def times_of(times: Any, dated: bool) -> list[int]:
    """Milliseconds, which is what JavaScript counts in."""
    return (np.asarray(times, dtype=np.int64) // (1000 if dated else 1)).tolist()
