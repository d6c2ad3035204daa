"""One series given as a list, an array or a pandas Series."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sparkpsf.core.gaps import fill_gaps
from sparkpsf.core.steps import DAY, Axis, Step, detect_step
from sparkpsf.core.task import Task
from sparkpsf.errors import InputError

_MOST_STEPS = 20_000_000


@dataclass(frozen=True)
class Indexed:
    """values: on every step from the first to the last, NaN in gaps. like_index: an empty index of the input's kind."""

    values: np.ndarray
    axis: Axis
    end: int
    name: Any = None
    like_index: pd.Index | None = None

    @classmethod
    def of(cls, y: Any) -> "Indexed":
        values = _numbers(y)
        if not isinstance(y, pd.Series):
            return cls(values, Axis(Step("count", 1)), len(values))
        dated = isinstance(y.index, pd.DatetimeIndex | pd.PeriodIndex)
        if dated and (y.index.hasnans or y.index.has_duplicates):
            raise InputError("The index has missing or repeated times. sparkpsf.forecast repairs those.")
        # An index of integers that does not count evenly is only what filtering left behind.
        counting = (
            pd.api.types.is_integer_dtype(y.index) and len(set(np.diff(y.index))) == 1 and y.index[1] > y.index[0]
        )
        times = _times(y.index) if dated else y.index.to_numpy(np.int64) if counting else np.arange(len(y))
        step = detect_step(np.unique(times), not dated) or Step("time" if dated else "count", DAY if dated else 1)
        axis = Axis.through(step, times)
        positions = axis.positions(times)
        start, end = int(positions.min()), int(positions.max()) + 1
        if end - start > _MOST_STEPS:
            raise InputError(
                f"The index spans {end - start:,} steps of {step}, from {y.index.min()} to {y.index.max()}."
            )
        dense = np.full(end - start, np.nan)
        dense[positions - start] = values
        return cls(dense, axis, end, y.name, y.index[:0] if dated or counting else pd.RangeIndex(0))

    def task(self, cycle: int) -> Task:
        whole = fill_gaps(self.values, cycle, self.axis.step.makes_a_day(cycle))
        return Task(whole, np.isnan(self.values), cycle, cycle, self.axis, self.end)

    def index(self, steps: np.ndarray) -> pd.Index:
        """The index at some steps, where step 0 is the first after the series."""
        times, like = self.axis.times(self.end + steps), self.like_index
        if not isinstance(like, pd.DatetimeIndex | pd.PeriodIndex):
            return pd.Index(times, name=None if like is None else like.name)
        index = pd.DatetimeIndex(times.view("M8[us]"), name=like.name)
        if isinstance(like, pd.PeriodIndex):
            return index.to_period(like.freq)
        if like.tz is not None and self.axis.step.length < DAY:
            index = index.tz_localize("UTC").tz_convert(like.tz)
        elif like.tz is not None:
            index = index.tz_localize(like.tz, ambiguous=np.ones(len(index), dtype=bool), nonexistent="shift_forward")
        return index.as_unit(like.unit)

    def like(self, values: np.ndarray, start: int) -> np.ndarray | pd.Series:
        if self.like_index is None:
            return values
        return pd.Series(values, self.index(start + np.arange(len(values))), name=self.name)


def _numbers(y: Any) -> np.ndarray:
    try:
        values = y.to_numpy(np.float64, na_value=np.nan) if isinstance(y, pd.Series) else np.array(y, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The series must hold numbers: {error}.") from None
    values = values[:, 0] if values.shape[1:] == (1,) else values
    if values.ndim != 1:
        raise InputError(
            f"An estimator takes one series, and this has the shape {values.shape}. sparkpsf.forecast takes many."
        )
    if not np.isfinite(values).any():
        raise InputError("The series has no values.")
    return np.where(np.isfinite(values), values, np.nan)


def _times(index: pd.DatetimeIndex | pd.PeriodIndex) -> np.ndarray:
    """With a zone, steps under a day are evenly spaced in UTC, and longer ones on the wall clock."""
    stamps = (index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index).as_unit("us")
    wall = stamps.tz_localize(None).asi8
    return wall if len(wall) < 2 or np.median(np.diff(np.sort(wall))) >= DAY else stamps.asi8
