"""An estimator's `fit` takes the series first, and scikit-learn's tools pass the covariates first."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from sparkpsf.errors import InputError

FitT = TypeVar("FitT", bound=Callable[..., Any])

_ORDER = "The order is fit(y, X), and then predict(horizon, X)"
_TOOLS = (
    "scikit-learn's Pipeline, GridSearchCV and cross_val_score call fit(X, y), so they cannot take an estimator. "
    "Use sparkpsf.backtest, or sktime's tools with sparkpsf.adapters.SktimeForecaster."
)


def series_first(fit: FitT) -> FitT:
    """Make `fit` refuse a call in scikit-learn's order, which would learn a covariate in place of the series.

    A series may be a table of one column, and so may the covariates, so shapes alone do not tell the two orders apart.
    But scikit-learn passes its table by position, and a caller who writes `X=` knows which argument is which.
    """

    @wraps(fit)
    def checked(self: Any, *arguments: Any, **keywords: Any) -> Any:
        if arguments and "y" in keywords:
            raise InputError(f"fit was given a first argument and y as well. {_ORDER}. {_TOOLS}")
        if len(arguments) == 2 and _is_table(arguments[0]) and arguments[1] is not None:
            raise InputError(
                f"fit was given a table first, where the series belongs. {_ORDER}. If the table's one column is the "
                f"series, name the covariates with X=. {_TOOLS}"
            )
        return fit(self, *arguments, **keywords)

    return cast(FitT, checked)


def check_horizon_first(horizon: Any) -> None:
    """Refuse `predict(X)`. It follows a `fit(X, y)` whose two plain series gave no sign of their order."""
    if _dimensions(horizon):
        raise InputError(f"horizon: expected a number of steps, found an array or a table. {_ORDER}. {_TOOLS}")


def _is_table(value: Any) -> bool:
    return _dimensions(value) > 1


def _dimensions(value: Any) -> int:
    if isinstance(value, list | tuple):
        return 1 + (_dimensions(value[0]) if value else 0)
    return len(getattr(value, "shape", ()))
