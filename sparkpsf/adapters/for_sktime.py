"""A model as one of sktime's forecasters. sktime itself applies it to each series of a panel, and to each column."""

from collections.abc import Callable, Iterable
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from sparkpsf.adapters.settings import checked_history
from sparkpsf.estimators import rolling
from sparkpsf.estimators.base import Estimator
from sparkpsf.estimators.classes import Numbers
from sparkpsf.estimators.outlook import Outlook

_LEARNED = ("model", "cycle", "k", "w", "validation_error")  # an estimator's attributes that are fitted parameters


class SktimeForecaster(BaseForecaster):
    """Any model of `--model`, as a forecaster of sktime.

    The keywords are those of the model's estimator, where None stands for the default. `history` is the number of
    cycles used, or "all". After `fit`, `estimator_` is the fitted estimator.

    `update` searches again. With `update_params=False` it keeps the choices, as `--reuse` does. In-sample predictions
    are the forecasts of the held-out cycles, and NaN before those.

    Examples
    --------
    >>> import pandas as pd
    >>> from sparkpsf.adapters import SktimeForecaster
    >>> y = pd.Series([1.0, 2, 8, 9, 1, 2, 5, 6, 1, 2])
    >>> SktimeForecaster("psf", cycle=2, k=3, w=1).fit(y).predict(fh=[1, 2]).round(1).to_dict()
    {10: 6.5, 11: 7.5}
    """

    __module__ = "sparkpsf.adapters"  # the name under which a pickle finds it

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "sparkpsf",
        "maintainers": "sparkpsf",
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:update": True,
    }

    # sktime finds the parameters in this signature, so each is spelled out.
    def __init__(
        self,
        model: str = "anchored",
        cycle: int | None = None,
        k: Numbers = None,
        w: Numbers = None,
        history: int | str | None = None,
        holidays: str | Iterable[Any] | None = None,
        validation: int | None = None,
        seed: int | None = None,
        screen: str | bool | None = None,
        cumulative: str | bool | None = None,
        floor: float | None = None,
        cap: float | None = None,
        point: str | None = None,
        clusterer: str | None = None,
        select: str | None = None,
        scaling: str | None = None,
        linkage: str | None = None,
        seasons: str | int | None = None,
        degree: int | None = None,
        threshold: float | None = None,
        lags: Numbers = None,
    ) -> None:
        self.model, self.cycle, self.k, self.w, self.history, self.holidays = model, cycle, k, w, history, holidays
        self.validation, self.seed, self.screen, self.cumulative = validation, seed, screen, cumulative
        self.floor, self.cap, self.point = floor, cap, point
        self.clusterer, self.select, self.scaling, self.linkage = clusterer, select, scaling, linkage
        self.seasons, self.degree, self.threshold, self.lags = seasons, degree, threshold, lags
        super().__init__()
        self.set_tags(**{"capability:exogenous": rolling.uses_covariates(self._unfitted())})

    def _unfitted(self) -> Estimator:
        settings = self.get_params(deep=False)
        del settings["history"]
        return rolling.named(settings.pop("model"), settings)

    def _fit(self, y: pd.Series, X: pd.DataFrame | None, fh: ForecastingHorizon | None) -> Self:
        self._known_y, self._known_X = y.copy(), None if X is None else X.copy()
        self.estimator_ = rolling.fitted(self._unfitted(), *self._past(), checked_history(self.history))
        return self

    def _update(self, y: pd.Series, X: pd.DataFrame | None = None, update_params: bool = True) -> Self:
        self._known_y, self._known_X = _merged(self._known_y, y), self._covariates(X)
        start = self._unfitted() if update_params else self.estimator_
        self.estimator_ = rolling.fitted(start, *self._past(), checked_history(self.history))
        return self

    def _past(self) -> tuple[pd.Series, pd.DataFrame | None]:
        """An update with earlier values moves the cutoff back, and what lies after it must not be seen."""
        y, X = self._known_y.loc[: self.cutoff[0]], self._known_X
        if _is_counted(y.index):
            y = y.reindex(range(y.index[0], y.index[-1] + 1))
            X = None if X is None else X.reindex(y.index)
        return y, X

    def _covariates(self, X: pd.DataFrame | None) -> pd.DataFrame | None:
        """All that are known with `X`. A forecaster that was fitted without any has none."""
        return self._known_X if X is None or self._known_X is None else _merged(self._known_X, X)

    def _at(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, read: Callable[[Outlook], np.ndarray], columns: pd.Index
    ) -> pd.DataFrame:
        """What is `read` from the forecast as (columns, steps), at the horizon's labels. The past's rows are NaN."""
        labels = fh.to_absolute_index(self.cutoff)
        steps = rolling.steps_to(self.estimator_, labels)
        values = np.full((len(labels), len(columns)), np.nan)
        if (ahead := steps >= 0).any():
            horizon = int(steps.max()) + 1
            future = X if self._known_X is None else self._covariates(X)
            if future is not None and _is_counted(labels):
                future = future.reindex(range(labels.max() + 1 - horizon, labels.max() + 1))
            elif future is not None:
                future = future[future.index > self.cutoff[0]]
            values[ahead] = read(rolling.outlook(self.estimator_, horizon, future)).T[steps[ahead]]
        return pd.DataFrame(values, labels, columns)

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.Series:
        found = self._at(fh, X, lambda outlook: outlook.forecast[None], pd.RangeIndex(1))[0]
        steps = rolling.steps_to(self.estimator_, found.index)
        if (past := steps < 0).any():
            found = found.mask(past, rolling.held_out(self.estimator_, steps))
        return found.rename(self._known_y.name)

    def _predict_interval(self, fh: ForecastingHorizon, X: pd.DataFrame | None, coverage: list[float]) -> pd.DataFrame:
        columns = self._get_columns(method="predict_interval", coverage=coverage)
        return self._at(fh, X, lambda outlook: outlook.intervals([100 * each for each in coverage]), columns)

    def _predict_quantiles(self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]) -> pd.DataFrame:
        columns = self._get_columns(method="predict_quantiles", alpha=alpha)
        return self._at(fh, X, lambda outlook: outlook.quantiles(alpha), columns)

    def _get_fitted_params(self) -> dict[str, Any]:
        return {name: getattr(self.estimator_, f"{name}_") for name in _LEARNED}

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """For sktime's checks, whose series have as few as ten values: a model with covariates, and one without."""
        return [{"cycle": 2, "k": 2, "w": 1, "validation": 2}, {"model": "psf", "cycle": 2, "k": 2, "w": "1-2"}]


def _is_counted(labels: pd.Index) -> bool:
    """To sktime, each whole number is a step, so a number that the index lacks is a gap."""
    return pd.api.types.is_integer_dtype(labels)


def _merged(known: Any, new: Any) -> Any:
    """Two series or two tables as one. Where both have a value, the new one counts."""
    return new.combine_first(known)
