"""Scores of forecasts against actual values. Pairs with a NaN are left out; an undefined score is NaN.

Every score is a function of a few sums, which add up over windows and series. That is how Spark aggregates them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

__all__ = ["bias", "coverage", "madmean", "mae", "mape", "mase", "nse", "rmse", "smape", "var", "wape"]

Sums = Mapping[str, Any]

# MASE leaves out the windows whose history gives no scale. Where they hold more than this share of the error, it is
# undefined. One constant series thus leaves a fleet its score, and a miss cannot vanish from a series' own.
_MOST_UNSCALED = 0.1


def error_sums(actual: ArrayLike, forecast: ArrayLike, scale: float = np.nan) -> dict[str, float]:
    """The sums behind the scores. `scale` is MASE's denominator."""
    truth, guess = _known(actual, forecast)
    errors, sizes = np.abs(truth - guess), np.abs(truth)
    relative = errors[sizes > 0] / sizes[sizes > 0]
    both = sizes + np.abs(guess)
    return {
        "count": float(len(truth)),
        "absolute": errors.sum(),
        "signed": (guess - truth).sum(),
        "squared": errors @ errors,
        "actual": truth.sum(),
        "actual_size": sizes.sum(),
        "actual_squared": truth @ truth,
        "zeros": float(len(truth) - len(relative)),
        "relative": relative.sum(),
        "relative_squared": relative @ relative,
        "symmetric": (errors[both > 0] / both[both > 0]).sum(),
        "scaled": errors.sum() / scale if scale > 0 else 0.0,
        "scaled_count": float(len(truth)) if scale > 0 else 0.0,
        "unscaled": 0.0 if scale > 0 else errors.sum(),
    }


def from_sums(sums: Sums) -> dict[str, np.ndarray]:
    """Every point score, from `error_sums` or from arrays of their totals."""
    count = sums["count"]
    fraction = ratio(sums["relative"], np.where(sums["zeros"] > 0, 0, count))
    spread = sums["actual_squared"] - ratio(sums["actual"] ** 2, count)
    weighted = 100 * ratio(sums["absolute"], sums["actual_size"])
    return {
        "mae": ratio(sums["absolute"], count),
        "rmse": np.sqrt(ratio(sums["squared"], count)),
        "mape": 100 * fraction,
        "smape": 200 * ratio(sums["symmetric"], count),
        "mase": ratio(
            sums["scaled"], np.where(sums["unscaled"] > _MOST_UNSCALED * sums["absolute"], 0, sums["scaled_count"])
        ),
        # A spread within rounding of the squares that it was taken from is that of constant values.
        "nse": 1 - ratio(sums["squared"], np.where(spread > 1e-14 * sums["actual_squared"], spread, 0)),
        "madmean": weighted,
        "var": np.maximum(ratio(sums["relative_squared"], count) - fraction**2, 0),
        "wape": weighted,
        "bias": ratio(sums["signed"], count),
    }


def ratio(above: Any, below: Any) -> np.ndarray:
    return above / np.where(below > 0, below, np.nan)


def is_behind(relative_error: Any) -> Any:
    """Whether an error, or each of several, exceeds its benchmark's by more than rounding."""
    return relative_error > 1 + 1e-9


def naive_scale(history: ArrayLike, cycle: int) -> float:
    """The mean absolute error of seasonal naive within `history`."""
    values = np.asarray(history, dtype=np.float64)
    changes = np.abs(values[cycle:] - values[:-cycle])
    changes = changes[~np.isnan(changes)]
    return float(changes.mean()) if changes.size else np.nan


def _known(*arrays: ArrayLike) -> list[np.ndarray]:
    columns = [np.asarray(array, dtype=np.float64).ravel() for array in arrays]
    if len({len(column) for column in columns}) > 1:
        raise ValueError(f"The arrays differ in length: {', '.join(str(len(column)) for column in columns)}.")
    known = ~np.isnan(columns).any(axis=0)
    return [column[known] for column in columns]


def _score(name: str, actual: ArrayLike, forecast: ArrayLike, scale: float = np.nan) -> float:
    return float(from_sums(error_sums(actual, forecast, scale))[name])


def mae(actual: ArrayLike, forecast: ArrayLike) -> float:
    """Mean absolute error, the papers' MAD.

    >>> from sparkpsf import scores
    >>> scores.mae([10, 20], [11, 13])  # (1 + 7) / 2
    4.0
    """
    return _score("mae", actual, forecast)


def rmse(actual: ArrayLike, forecast: ArrayLike) -> float:
    """Root mean squared error.

    >>> from sparkpsf import scores
    >>> scores.rmse([10, 20], [11, 13])  # the root of (1 + 49) / 2
    5.0
    """
    return _score("rmse", actual, forecast)


def mape(actual: ArrayLike, forecast: ArrayLike) -> float:
    """Mean absolute percentage error, in per cent. Undefined if an actual value is zero.

    >>> from sparkpsf import scores
    >>> round(scores.mape([10, 20], [11, 13]), 1)  # the mean of 10% and 35%
    22.5
    >>> scores.mape([0, 20], [1, 13])
    nan
    """
    return _score("mape", actual, forecast)


def smape(actual: ArrayLike, forecast: ArrayLike) -> float:
    """Symmetric MAPE, from 0 to 200. Forecasting a zero exactly counts as no error.

    >>> from sparkpsf import scores
    >>> scores.smape([30, 0], [10, 0])  # 200 times the mean of 20 / (30 + 10) and 0
    50.0
    """
    return _score("smape", actual, forecast)


def mase(actual: ArrayLike, forecast: ArrayLike, history: ArrayLike, cycle: int = 1) -> float:
    """The MAE, divided by the MAE that seasonal naive has within `history`.

    >>> from sparkpsf import scores
    >>> scores.mase([10, 20], [11, 21], history=[6, 16, 8, 18], cycle=2)  # errors of 1, against 2 in the history
    0.5
    """
    return _score("mase", actual, forecast, naive_scale(history, cycle))


def nse(actual: ArrayLike, forecast: ArrayLike) -> float:
    """Nash-Sutcliffe efficiency: 1 is perfect, 0 is as good as the actual values' mean.

    >>> from sparkpsf import scores
    >>> scores.nse([10, 20], [10, 15])  # 1 - (0 + 25) / (25 + 25)
    0.5
    """
    return _score("nse", actual, forecast)


def wape(actual: ArrayLike, forecast: ArrayLike) -> float:
    """The sum of absolute errors over the sum of the actual values' magnitudes, in per cent.

    >>> from sparkpsf import scores
    >>> round(scores.wape([1, 99], [2, 100]), 1)  # the small value's error of 100% weighs little
    2.0
    """
    return _score("wape", actual, forecast)


def bias(actual: ArrayLike, forecast: ArrayLike) -> float:
    """The mean of the forecast less the actual value. It is positive where the forecasts are too high.

    >>> from sparkpsf import scores
    >>> scores.bias([10, 20], [11, 13])  # (1 - 7) / 2
    -3.0
    """
    return _score("bias", actual, forecast)


def madmean(actual: ArrayLike, forecast: ArrayLike) -> float:
    """The papers' name for `wape`.

    >>> from sparkpsf import scores
    >>> round(scores.madmean([10, 30], [11, 23]), 1)  # 100 * (1 + 7) / (10 + 30)
    20.0
    """
    return _score("madmean", actual, forecast)


def var(actual: ArrayLike, forecast: ArrayLike) -> float:
    """The variance of the absolute relative errors, taken as fractions.

    >>> from sparkpsf import scores
    >>> round(scores.var([10, 10], [11, 13]), 4)  # 0.1 and 0.3 each lie 0.1 from their mean
    0.01
    """
    return _score("var", actual, forecast)


def covered(actual: ArrayLike, low: ArrayLike, high: ArrayLike) -> np.ndarray:
    """Whether each known actual value lies within its bounds."""
    truth, lows, highs = _known(actual, low, high)
    return (lows <= truth) & (truth <= highs)


def coverage(actual: ArrayLike, low: ArrayLike, high: ArrayLike) -> float:
    """The share of actual values within their bounds, in per cent.

    >>> from sparkpsf import scores
    >>> scores.coverage([1, 2, 3, 9], low=[0, 0, 0, 0], high=[3, 3, 3, 3])  # a value on a bound is within
    75.0
    """
    inside = covered(actual, low, high)
    return float(100 * ratio(inside.sum(), len(inside)))
