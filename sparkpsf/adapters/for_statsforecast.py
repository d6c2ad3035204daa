"""A model in statsforecast's protocol, which passes bare arrays and takes dictionaries of columns."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from statsforecast.models import _TS

from sparkpsf.adapters.settings import checked_history
from sparkpsf.errors import InputError
from sparkpsf.estimators import rolling
from sparkpsf.estimators.base import Estimator
from sparkpsf.estimators.outlook import Outlook

Columns = dict[str, np.ndarray]
Levels = Sequence[float] | None
Rows = np.ndarray | None  # (rows, columns) the exogenous columns

_SECONDS = 'Make it with (df["ds"] - pd.Timestamp(0)).dt.total_seconds(), and give it the same place in X_df.'


class _Past(NamedTuple):
    y: pd.Series
    X: pd.DataFrame | None


class StatsForecastModel(_TS):
    """Any model of `--model`, for the list `models` of a `StatsForecast`.

    `settings` are the keywords of the model's estimator, and `history` is the number of cycles used, or "all". `alias`
    names the columns, by default as the estimator's class is named.

    statsforecast passes no times to a model, so the rows count as consecutive steps, and `cycle` is needed. For
    weekdays and holidays, add an exogenous column with each row's time in seconds since 1970, and give its place among
    the exogenous columns, from 0, as `time_feature`.

    After `fit`, `model_` is the fitted estimator.

    >>> import pandas as pd
    >>> from statsforecast import StatsForecast
    >>> from sparkpsf.adapters import StatsForecastModel
    >>> df = pd.DataFrame({"unique_id": "a", "ds": range(10), "y": [1.0, 2, 8, 9, 1, 2, 5, 6, 1, 2]})
    >>> models = [StatsForecastModel("psf", cycle=2, k=3, w=1)]
    >>> StatsForecast(models, freq=1).forecast(df=df, h=2)["PSF"].round(1).tolist()
    [6.5, 7.5]
    """

    __module__ = "sparkpsf.adapters"  # the name under which a pickle finds it

    def __init__(
        self,
        model: str = "anchored",
        *,
        alias: str | None = None,
        history: int | str | None = None,
        time_feature: int | None = None,
        prediction_intervals: Any = None,
        **settings: Any,
    ) -> None:
        self.estimator = rolling.named(model, settings)
        self.alias = alias or type(self.estimator).__name__
        self.history = checked_history(history)
        self.time_feature = time_feature
        self.prediction_intervals = prediction_intervals
        self.uses_exog = time_feature is not None or rolling.uses_covariates(self.estimator)
        if time_feature is not None and not (isinstance(time_feature, int | np.integer) and time_feature >= 0):
            raise InputError(
                f"time_feature: expected a place among the exogenous columns, such as 0, found {time_feature!r}. "
                "statsforecast does not pass their names."
            )
        if time_feature is None and self.estimator.cycle is None:
            raise InputError("statsforecast passes no times to a model. Pass cycle, such as cycle=24, or time_feature.")
        if time_feature is None and getattr(self.estimator, "holidays", None) is not None:
            raise InputError("holidays need dates, and statsforecast passes none to a model. Pass time_feature.")

    def fit(self, y: np.ndarray, X: Rows = None) -> Self:
        """Search, and keep the choices for `predict` and `forward`."""
        past = self._past(y, X)
        self.model_, self._labels = rolling.fitted(self.estimator, *past, self.history), past.y.index
        self._store_cs(y, X)
        return self

    def predict(self, h: int, X: Rows = None, level: Levels = None) -> Columns:
        """The next `h` values as `mean`, with bounds such as `lo-80` and `hi-80`. `X` covers those steps."""
        return self._ahead(self._fitted(), self._labels, h, X, level)

    def predict_in_sample(self, level: Levels = None) -> Columns:
        """The forecasts of the held-out cycles as `fitted`, with NaN for the other rows and for all bounds."""
        return _in_sample(self._fitted(), self._labels, level)

    def forecast(
        self, y: np.ndarray, h: int, X: Rows = None, X_future: Rows = None, level: Levels = None, fitted: bool = False
    ) -> Columns:
        """Search and forecast in one pass, as a window of a backtest does, and keep nothing."""
        return self._from(self.estimator, y, h, X, X_future, level, fitted)

    def forward(
        self, y: np.ndarray, h: int, X: Rows = None, X_future: Rows = None, level: Levels = None, fitted: bool = False
    ) -> Columns:
        """Forecast from the end of `y` with the choices of `fit`, as `--reuse` does."""
        return self._from(self._fitted(), y, h, X, X_future, level, fitted)

    def simulate(
        self,
        h: int,
        n_paths: int,
        y: np.ndarray | None = None,
        X: Rows = None,
        X_future: Rows = None,
        seed: int | None = None,
        error_distribution: str = "normal",
        error_params: dict[str, Any] | None = None,
    ) -> np.ndarray:
        """(n_paths, h) the model's own paths. statsforecast's default, "normal", stands for their distribution."""
        if error_distribution != "normal" or error_params:
            raise InputError("Paths follow the model's held-out errors. Leave out error_distribution and error_params.")
        if y is None:
            estimator, labels = self._fitted(), self._labels
        else:
            past = self._past(y, X)
            estimator, labels = rolling.moved(self.estimator, *past, self.history), past.y.index
        outlook, steps = self._outlook(estimator, labels, h, X_future, paths=True)
        return outlook.paths(n_paths, getattr(estimator, "seed", 0) if seed is None else int(seed))[:, steps]

    def _fitted(self) -> Estimator:
        if not hasattr(self, "model_"):
            raise InputError(f"{self.alias} is not fitted yet. Call fit first.")
        return self.model_

    def _from(
        self, estimator: Estimator, y: np.ndarray, h: int, X: Rows, future: Rows, level: Levels, fitted: bool
    ) -> Columns:
        past = self._past(y, X)
        estimator = rolling.moved(estimator, *past, self.history)
        columns = self._ahead(estimator, past.y.index, h, future, level, (y, X))
        return columns | _in_sample(estimator, past.y.index, level) if fitted else columns

    def _ahead(
        self,
        estimator: Estimator,
        labels: pd.Index,
        h: int,
        future: Rows,
        level: Levels,
        calibration: tuple[Rows, Rows] = (None, None),
    ) -> Columns:
        """Conformal intervals are calibrated on the y and X in `calibration`, or else on those of `fit`."""
        outlook, steps = self._outlook(estimator, labels, h, future)
        columns, levels = {"mean": outlook.forecast[steps]}, _sorted(level)
        if levels and self.prediction_intervals is not None:
            return self._add_conformal_intervals(columns, *calibration, levels)
        bounds = outlook.intervals(levels)[:, steps]
        return columns | dict(zip(_bound_names(levels), [*bounds[::2][::-1], *bounds[1::2]], strict=True))

    def _outlook(
        self, estimator: Estimator, labels: pd.Index, h: int, future: Rows, paths: bool = False
    ) -> tuple[Outlook, np.ndarray]:
        """With the step of each of the `h` coming rows. `labels` are those of the past rows."""
        coming, covariates = self._rows(future, range(len(labels), len(labels) + h))
        steps = rolling.steps_to(estimator, coming)
        if steps[0] < 0:
            raise InputError(f"time_feature: the horizon starts at {coming[0]}, within the history. {_SECONDS}")
        return rolling.outlook(estimator, int(steps[-1]) + 1, covariates, paths), steps

    def _past(self, y: np.ndarray, X: Rows) -> _Past:
        labels, covariates = self._rows(X, range(len(y)))
        return _Past(pd.Series(y, labels), covariates)

    def _rows(self, X: Rows, numbers: range) -> tuple[pd.Index, pd.DataFrame | None]:
        """The rows' times, or else their `numbers`, and the covariates if the model has use for any."""
        labels = pd.RangeIndex(numbers)
        if not self.uses_exog or (X is None and self.time_feature is None):
            return labels, None
        table = pd.DataFrame(X)
        if self.time_feature is not None:
            labels = _times(table, self.time_feature)
            table = table.drop(columns=self.time_feature)
        if len(table) != len(numbers):
            raise InputError(f"The exogenous columns have {len(table):,} rows for {len(numbers):,} steps.")
        return labels, table.set_axis(labels) if table.shape[1] and rolling.uses_covariates(self.estimator) else None


def _times(table: pd.DataFrame, place: int) -> pd.DatetimeIndex:
    if place not in table.columns:
        raise InputError(f"time_feature: there is no exogenous column at the place {place}. {_SECONDS}")
    seconds = table[place]
    if seconds.dtype == np.float32:
        raise InputError(f"time_feature: the times have come in single precision, which rounds them. {_SECONDS}")
    if not (np.isfinite(seconds).all() and (np.diff(seconds) > 0).all()):
        raise InputError(f"time_feature: the exogenous column at the place {place} holds no rising times. {_SECONDS}")
    return pd.DatetimeIndex(np.round(seconds.to_numpy() * 1e6).astype("M8[us]"))


def _sorted(level: Levels) -> list[float]:
    return [] if level is None else sorted(level)


def _bound_names(levels: list[float]) -> list[str]:
    """From the lowest bound to the highest, which is statsforecast's order."""
    return [*(f"lo-{each}" for each in reversed(levels)), *(f"hi-{each}" for each in levels)]


def _in_sample(estimator: Estimator, labels: pd.Index, level: Levels) -> Columns:
    """The bounds are estimated from these very forecasts' errors, so none can be given for them."""
    bounds = {f"fitted-{name}": np.full(len(labels), np.nan) for name in _bound_names(_sorted(level))}
    return {"fitted": rolling.held_out(estimator, rolling.steps_to(estimator, labels))} | bounds
