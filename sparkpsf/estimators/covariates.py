"""An estimator's `X`: lining its rows up with the series by their times or labels, and its columns by their names."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sparkpsf.errors import InputError
from sparkpsf.estimators.inputs import Indexed
from sparkpsf.prepare.covariates import category_code
from sparkpsf.prepare.tracks import Track

_DATED = pd.DatetimeIndex | pd.PeriodIndex
_ISO_DATE = r"\d{4}-\d\d-\d\d"


def past_tracks(table: Any, series: Indexed, y: Any) -> tuple[list[Track], pd.DataFrame | None]:
    """The covariates, and their rows if those stand beside `y`, by which a later table can be lined up.

    Rows go by time if they and the series have times, or else by the labels of `y`, or else by position.
    """
    frame = _frame(table)
    if (times := series.times_of(frame.index)) is not None:
        return _tracks(frame, times), None
    index = y.index if isinstance(y, pd.Series) else None
    if (
        index is not None
        and isinstance(table, pd.DataFrame | pd.Series)
        and frame.index.is_unique
        and index.isin(frame.index).all()
    ):
        frame = frame.loc[index]
    if len(frame) != len(y):
        raise InputError(f"X has {len(frame):,} rows and y has {len(y):,}. Give both times, or one length.")
    times = series.times_of(index)
    times = series.axis.times(series.end + np.arange(-len(frame), 0)) if times is None else times
    return _tracks(frame, times), frame


def with_future(
    tracks: Sequence[Track], fitted: pd.DataFrame | None, table: Any, series: Indexed, horizon: int
) -> list[Track]:
    """The covariates' tracks, carried on over the horizon. `tracks` and `fitted` are those of `past_tracks`."""
    frame = _named(_frame(table), table, [track.name for track in tracks])
    times = series.times_of(frame.index)
    if times is None:
        frame = _coming_rows(frame, fitted, horizon, max(len(track.times) for track in tracks))
        times = series.axis.times(series.end + series.picks(len(frame)))
    joined = []
    for past in tracks:
        values = _numbers(frame[past.name], past.discrete)
        given = np.isfinite(values) | past.lists_events
        kept = ~np.isin(past.times, times[given])
        rows = np.append(past.times[kept], times[given]), np.append(past.values[kept], np.nan_to_num(values[given]))
        joined.append(Track.of(past.name, past.discrete, *rows, None))
    return joined


def _coming_rows(frame: pd.DataFrame, fitted: pd.DataFrame | None, horizon: int, history: int) -> pd.DataFrame:
    """A row for each step from the horizon's first on, where the rows cannot be placed by the series' own times."""
    if fitted is not None and (step := _step_of(fitted.index, frame.index)) is not None:
        coming = [fitted.index[-1] + step * n for n in range(1, horizon + 1)]
        # Numbers may merely count the rows. They are labels if they go on from the fitted ones, with the same rows.
        shared = frame.index.intersection(fitted.index)
        now, then = (each.loc[shared].to_numpy() for each in (frame, fitted))
        repeats = pd.DataFrame(now).eq(then).to_numpy(na_value=False)[pd.notna(then)].all()
        if isinstance(frame.index, _DATED) or (coming[0] in frame.index and repeats):
            return frame.reindex(coming)
    if len(frame) == horizon or len(frame) < history:
        return frame
    raise InputError(
        f"X has {len(frame):,} rows for a horizon of {horizon:,}, so it may begin with the history or with the "
        "horizon. Pass the horizon's rows alone, or give X and y times."
    )


def _step_of(labels: pd.Index, later: pd.Index) -> Any:
    """The distance between `labels`, if they rise evenly, and the `later` ones are distinct and of their kind."""
    if isinstance(labels, pd.DatetimeIndex):
        alike = isinstance(later, pd.DatetimeIndex) and (later.tz is None) == (labels.tz is None)
    else:
        alike = pd.api.types.is_integer_dtype(labels) and pd.api.types.is_integer_dtype(later)
    if (
        not alike
        or not later.is_unique
        or len(labels) < 3
        or not labels.is_monotonic_increasing
        or not labels.is_unique
    ):
        return None
    if isinstance(labels, pd.DatetimeIndex) and (frequency := pd.DatetimeIndex(labels, freq="infer").freq):
        return frequency
    return (labels[1:] - labels[:-1]).min()


def _frame(table: Any) -> pd.DataFrame:
    """The table in pandas, with its times as the index if it has any."""
    try:
        frame = pd.DataFrame(table.to_pandas() if hasattr(table, "to_pandas") else table)
    except (TypeError, ValueError) as error:
        raise InputError(f"X must be a table with a column for each covariate: {error}.") from None
    frame = frame.rename(columns=str).infer_objects()
    if frame.columns.has_duplicates:
        raise InputError(f"X has the column {frame.columns[frame.columns.duplicated()][0]!r} twice.")
    timed = {name: times for name, cells in frame.items() if (times := _as_times(cells)) is not None}
    if isinstance(frame.index, _DATED):
        return frame.drop(columns=[name for name, times in timed.items() if times.equals(frame.index)])
    if len(timed) > 1:
        raise InputError(f"X has times in the columns {' and '.join(map(repr, timed))}. Keep only the rows' own.")
    for name, times in timed.items():
        if times.hasnans:
            raise InputError(f"X lacks a time in the column {name!r}, in row {times.isna().argmax() + 1:,}.")
        return frame.drop(columns=name).set_axis(times)
    return frame


def _as_times(cells: pd.Series) -> pd.Index | None:
    kind = pd.api.types.infer_dtype(cells)
    if kind == "period":
        return pd.PeriodIndex(cells)
    is_spelled = kind == "string" and cells.dropna().str.match(_ISO_DATE).all() and cells.notna().any()
    if not is_spelled and kind not in ("datetime64", "datetime", "date"):
        return None
    try:
        return pd.DatetimeIndex(cells)
    except (TypeError, ValueError) as error:
        raise InputError(f"X has times in the column {cells.name!r} that cannot be read: {error}.") from None


def _named(frame: pd.DataFrame, table: Any, names: list[str]) -> pd.DataFrame:
    """The columns that were fitted with, in their order. Columns without names go by position."""
    has_names = hasattr(table, "columns") or isinstance(table, dict) or getattr(table, "name", None)
    # A lone Series' name says nothing against a covariate that had none.
    if (not has_names or (names == ["0"] and not hasattr(table, "columns"))) and frame.shape[1] == len(names):
        return frame.set_axis(names, axis=1)
    if lacking := [name for name in names if name not in frame.columns]:
        raise InputError(f"X lacks the column {lacking[0]!r}, which the estimator was fitted with.")
    return frame[names]


def _tracks(frame: pd.DataFrame, times: np.ndarray) -> list[Track]:
    tracks = []
    for name, cells in frame.items():
        discrete = not pd.api.types.is_numeric_dtype(cells)
        tracks.append(Track.of(str(name), discrete, times, _numbers(cells, discrete), None))
    return tracks


def _numbers(cells: pd.Series, discrete: bool) -> np.ndarray:
    """NaN for a blank. A category becomes its code."""
    if discrete and not pd.api.types.is_numeric_dtype(cells):
        cells = cells.astype(object).map(lambda cell: category_code(str(cell)), na_action="ignore")
    try:
        return cells.to_numpy(np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"X must have numbers in the column {cells.name!r}, as it had in `fit`: {error}.") from None
