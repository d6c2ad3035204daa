"""Estimators in the style of scikit-learn, for one series. Their arguments mean what the options of that name do."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sparkpsf.estimators.base import Estimator
from sparkpsf.models.fuzzy import AvgSv

Numbers = int | str | Iterable[int] | None

# `dataclass` writes the constructor that scikit-learn wants: one that only stores its arguments.


@dataclass(repr=False, eq=False)
class _Cyclic(Estimator):
    cycle: int | None = None
    validation: int = field(default=28, kw_only=True)
    screen: str | bool = field(default="on", kw_only=True)
    cumulative: str | bool = field(default="auto", kw_only=True)
    floor: float | None = field(default=None, kw_only=True)
    cap: float | None = field(default=None, kw_only=True)
    point: str | None = field(default=None, kw_only=True)


class SeasonalNaive(_Cyclic):
    """The last cycle, repeated.

    >>> import sparkpsf
    >>> sparkpsf.SeasonalNaive(cycle=3).fit([1, 5, 2, 2, 6, 3]).predict(4).tolist()
    [2.0, 6.0, 3.0, 2.0]
    """

    model_name = "seasonal-naive"


@dataclass(repr=False, eq=False)
class _Matching(_Cyclic):
    k: Numbers = None
    w: Numbers = None
    seed: int = field(default=0, kw_only=True)
    clusterer: str | None = field(default=None, kw_only=True)


@dataclass(repr=False, eq=False, kw_only=True)
class PSF(_Matching):
    """The mean of the cycles that followed the last w labels, after Bokde and others.

    Here the last cycle is (1, 2). It was followed once by (8, 9) and once by (5, 6):

    >>> import sparkpsf
    >>> model = sparkpsf.PSF(cycle=2, k=3, w=1).fit([1, 2, 8, 9, 1, 2, 5, 6, 1, 2])
    >>> model.predict().round(1).tolist()
    [6.5, 7.5]
    """

    model_name = "psf"
    select: str = "grid"
    scaling: str | None = None
    linkage: str = "complete"


class DPSF(PSF):
    """PSF on first differences, after Shende and others. It can follow a trend beyond the values seen so far.

    >>> import sparkpsf
    >>> model = sparkpsf.DPSF(cycle=2, k=2, w=1).fit([1, 3, 2, 4, 3, 5, 4, 6, 5, 7])
    >>> model.predict(4).round(1).tolist()
    [6.0, 8.0, 7.0, 9.0]
    """

    model_name = "dpsf"


class WeightedPSF(PSF):
    """Hierarchical clusters and matches weighted by distance, after Annamareddi and Gopinathan.

    It compares shapes, and gives the forecast the last cycle's range. Here a falling cycle has always followed a
    rising one:

    >>> import sparkpsf
    >>> model = sparkpsf.WeightedPSF(cycle=2, k=2, w=1).fit([1, 2, 4, 3, 2, 5, 6, 4, 3, 7])
    >>> model.predict().round(1).tolist()
    [7.0, 3.0]
    """

    model_name = "weighted"


class MPSF(PSF):
    """The most recent match only, after Majidpour and others.

    Here the last cycle is (1, 2), which was most recently followed by (5, 6):

    >>> import sparkpsf
    >>> model = sparkpsf.MPSF(cycle=2, k=3, w=1).fit([1, 2, 8, 9, 1, 2, 5, 6, 1, 2])
    >>> model.predict().round(1).tolist()
    [5.0, 6.0]
    """

    model_name = "mpsf"


class MVPSF(PSF):
    """PSF that labels the covariates' cycles too, after MV-bigPSF.

    Here the use is high whenever it is cold, so the coming cycle's weather decides the forecast:

    >>> import sparkpsf
    >>> use = [1, 2, 8, 9, 1, 2, 1, 2, 8, 9, 8, 9, 1, 2]
    >>> cold = [0, 0, 1, 1, 0, 0, 0, 0, 1, 1, 1, 1, 0, 0]
    >>> model = sparkpsf.MVPSF(cycle=2, k=2, w=1).fit(use, X=cold)
    >>> model.predict(X=[1, 1]).round(1).tolist(), model.predict(X=[0, 0]).round(1).tolist()
    ([8.0, 9.0], [1.0, 2.0])
    """

    model_name = "mvpsf"


class EnsemblePSF(PSF):
    """PSF under five clusterers, weighted by their held-out errors, after Shen and others.

    >>> import sparkpsf
    >>> temperature = sparkpsf.datasets.load("nottem")
    >>> sparkpsf.EnsemblePSF(k=2, w=1).fit(temperature).predict(3).round().tolist()
    [39.0, 39.0, 42.0]
    """

    model_name = "ensemble"


class NeuralPSF(PSF):
    """PSF corrected by a small neural network, after Koprinska and others. The network needs 42 cycles.

    >>> import sparkpsf
    >>> demand = sparkpsf.datasets.load("taylor") / 1000  # 84 days, in GW
    >>> sparkpsf.NeuralPSF(k=3, w=2).fit(demand).predict(2).round().tolist()
    [23.0, 22.0]
    """

    model_name = "psf-nn"


class RecencyPSF(PSF):
    """PSF in which later matches weigh more.

    Here (1, 2) was followed by (8, 9) four cycles ago, and by (5, 6) two cycles ago, which weighs twice as much:

    >>> import sparkpsf
    >>> model = sparkpsf.RecencyPSF(cycle=2, k=3, w=1).fit([1, 2, 8, 9, 1, 2, 5, 6, 1, 2])
    >>> model.predict().round(1).tolist()
    [6.0, 7.0]
    """

    model_name = "recency"


@dataclass(repr=False, eq=False, kw_only=True)
class AnchoredPSF(_Matching):
    """The default model. `holidays` is a country such as "US" or "DE-BY", or any collection of dates.

    Here it forecasts the mean demand in GW on 4 November, a holiday in Victoria, without and with the holidays:

    >>> import sparkpsf
    >>> demand = sparkpsf.datasets.load("elecdemand")[:"2014-11-03"]
    >>> for holidays in (None, "AU-VIC"):
    ...     print(holidays, f"{sparkpsf.AnchoredPSF(holidays=holidays).fit(demand).predict().mean():.1f}")
    None 4.5
    AU-VIC 3.9
    """

    model_name = "anchored"
    holidays: str | Iterable[Any] | None = None
    linkage: str = "complete"


class ForestPSF(AnchoredPSF):
    """The default model averaged with quantile forests, which takes a second or two.

    >>> import sparkpsf
    >>> temperature = sparkpsf.datasets.load("nottem")
    >>> model = sparkpsf.ForestPSF().fit(temperature)
    >>> model.model_, round(model.predict().mean())
    ('forest', 49)
    """

    model_name = "forest"


@dataclass(repr=False, eq=False, kw_only=True)
class Auto(_Matching):
    """The model that does best on the held-out cycles; `model_` names it.

    Air travel grew every year, and PSF on differences follows it best:

    >>> import sparkpsf
    >>> sparkpsf.Auto().fit(sparkpsf.datasets.load("airpassengers")).model_
    'dpsf'
    """

    model_name = "auto"
    holidays: str | Iterable[Any] | None = None
    select: str = "grid"
    scaling: str | None = None
    linkage: str = "complete"
    degree: int | None = None
    threshold: float | None = None
    seasons: str | int = "months"
    lags: Numbers = None


@dataclass(repr=False, eq=False, kw_only=True)
class AvgSV(_Cyclic):
    """A polynomial trend plus each season's mean deviation from it.

    Here the trend is flat, and each quarter gets its mean over the two years:

    >>> import sparkpsf
    >>> model = sparkpsf.AvgSV(cycle=4, seasons=4, degree=0).fit([1, 5, 9, 3, 3, 7, 11, 5])
    >>> model.predict().round(1).tolist()
    [2.0, 6.0, 10.0, 4.0]
    """

    model_name = "avgsv"
    seasons: str | int = "months"
    degree: int | None = None

    def fitted_values(self) -> np.ndarray | pd.Series:
        """The fit to the history, in the paper's form: each season's partition lies over all of time.

        >>> import sparkpsf
        >>> model = sparkpsf.AvgSV(cycle=4, seasons=2, degree=0).fit([1, 3, 7, 9, 1, 3, 7, 9])
        >>> model.fitted_values().round(1).tolist()
        [2.0, 2.0, 8.0, 8.0, 2.0, 2.0, 8.0, 8.0]
        """
        check_is_fitted(self)
        model, _, task = self._fitted
        start = -len(task.values)
        if not isinstance(model, AvgSv) or task.choice is None:
            return self._fitted_like(task.values, start)
        values = model.curve(task, start, 0, over_time=True, **task.choice)
        return self._fitted_like(values, start)


@dataclass(repr=False, eq=False, kw_only=True)
class TSSF(AvgSV):
    """A polynomial trend plus a fuzzy transform per season, after Di Martino and Sessa.

    It keeps the course within each season, where `AvgSV` has only the season's mean:

    >>> import sparkpsf
    >>> model = sparkpsf.TSSF(cycle=8, seasons=2, degree=0).fit([1, 2, 3, 4, 9, 8, 7, 6] * 3)
    >>> model.predict().round(1).tolist()
    [1.0, 2.0, 3.0, 4.0, 9.0, 8.0, 7.0, 6.0]
    """

    model_name = "tssf"
    threshold: float | None = None


@dataclass(repr=False, eq=False, kw_only=True)
class FTransform(_Cyclic):
    """One fuzzy transform over the place in the cycle and, with `lags`, over earlier values.

    A higher `threshold` allows a larger error in the fit, and so gives a flatter year:

    >>> import sparkpsf
    >>> temperature = sparkpsf.datasets.load("nottem")
    >>> for threshold in (0, 50):
    ...     year = sparkpsf.FTransform(threshold=threshold).fit(temperature).predict()
    ...     print(threshold, round(year.min()), round(year.max()))
    0 39 62
    50 42 55
    """

    model_name = "ftransform"
    threshold: float | None = None
    lags: Numbers = None
