"""The forecasters that people use today, each on one series' rows."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

_MSTL_WEEKS = 8


def mstl_forecast(rows: pd.DataFrame, cycle: int, horizon: int) -> np.ndarray:
    """A daily and a weekly season. Its seasonal smoother looks only a few weeks back, so it gets the latest eight."""
    from statsforecast.models import MSTL

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return MSTL([cycle, 7 * cycle]).forecast(rows.y.to_numpy()[-_MSTL_WEEKS * 7 * cycle :], horizon)["mean"]


def lightgbm_forecast(
    rows: pd.DataFrame, cycle: int, horizon: int, holidays: str | None = None, light: bool = False
) -> np.ndarray:
    """200 trees on changes since the day before, with 12 lags, rolling means and the calendar.

    `light` leaves out all but the lags, as the cheapest model that anyone would run.
    """
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean
    from mlforecast.target_transforms import Differences

    dated = rows.ds.dtype.kind == "M"
    lags = [1, 2, 3, 6, 12, cycle - 1, cycle, cycle + 1, 2 * cycle, 3 * cycle, 6 * cycle, 7 * cycle]
    effort: dict[str, Any] = {
        "target_transforms": [Differences([cycle])],
        "lag_transforms": {1: [RollingMean(cycle)], cycle: [RollingMean(cycle), RollingMean(6 * cycle)]},
        "date_features": _calendar(cycle, dated, holidays),
    }
    trees = LGBMRegressor(n_estimators=200, objective="l2" if light else "l1", n_jobs=1, verbosity=-1)
    freq = pd.infer_freq(rows.ds[-3:]) if dated else 1
    model = MLForecast({"y_hat": trees}, freq, lags, **({} if light else effort))
    return model.fit(rows[["unique_id", "ds", "y"]]).predict(horizon).y_hat.to_numpy()


def _calendar(cycle: int, dated: bool, country: str | None) -> list[object]:
    import holidays

    days = pd.to_datetime(list(holidays.country_holidays(country, years=range(2000, 2030)))) if country else []

    def place(steps: pd.Index) -> pd.Index:
        return steps % cycle

    def weekday(steps: pd.Index) -> pd.Index:
        return steps // cycle % 7

    def holiday(times: pd.Index) -> np.ndarray:
        return pd.DatetimeIndex(times).normalize().isin(days)

    def after_holiday(times: pd.Index) -> np.ndarray:
        return holiday(times - pd.Timedelta(days=1))

    if not dated:
        return [place, weekday]
    return ["hour", "minute", "day_of_week", "month", *([holiday, after_holiday] if country else [])]
