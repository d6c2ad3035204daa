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


class SeasonalNaive(_Cyclic):
    """The last cycle, repeated."""

    model_name = "seasonal-naive"


@dataclass(repr=False, eq=False)
class _Matching(_Cyclic):
    k: Numbers = None
    w: Numbers = None
    seed: int = field(default=0, kw_only=True)
    clusterer: str | None = field(default=None, kw_only=True)


@dataclass(repr=False, eq=False, kw_only=True)
class PSF(_Matching):
    """The mean of the cycles that followed the last w labels, after Bokde and others."""

    model_name = "psf"
    select: str = "grid"
    scaling: str | None = None
    linkage: str = "complete"


class DPSF(PSF):
    """PSF on first differences, after Shende and others."""

    model_name = "dpsf"


class WeightedPSF(PSF):
    """Hierarchical clusters and matches weighted by distance, after Annamareddi and Gopinathan."""

    model_name = "weighted"


class MPSF(PSF):
    """The most recent match only, after Majidpour and others."""

    model_name = "mpsf"


class MVPSF(PSF):
    """PSF that labels the covariates' cycles too, after MV-bigPSF."""

    model_name = "mvpsf"


class EnsemblePSF(PSF):
    """PSF under five clusterers, weighted by their held-out errors, after Shen and others."""

    model_name = "ensemble"


class NeuralPSF(PSF):
    """PSF corrected by a small neural network, after Koprinska and others."""

    model_name = "psf-nn"


class RecencyPSF(PSF):
    """PSF in which later matches weigh more."""

    model_name = "recency"


@dataclass(repr=False, eq=False, kw_only=True)
class AnchoredPSF(_Matching):
    """The default model. `holidays` is a country such as "US" or "DE-BY", or any collection of dates."""

    model_name = "anchored"
    holidays: str | Iterable[Any] | None = None


class ForestPSF(AnchoredPSF):
    """The default model averaged with quantile forests, which takes a second or two."""

    model_name = "forest"


@dataclass(repr=False, eq=False, kw_only=True)
class Auto(_Matching):
    """The model that does best on the held-out cycles; `model_` names it."""

    model_name = "auto"
    holidays: str | Iterable[Any] | None = None


@dataclass(repr=False, eq=False, kw_only=True)
class AvgSV(_Cyclic):
    """A polynomial trend plus each season's mean deviation from it."""

    model_name = "avgsv"
    seasons: str | int = "months"
    degree: int | None = None

    def fitted_values(self) -> np.ndarray | pd.Series:
        """The fit to the history, in the paper's form: each season's partition lies over all of time."""
        check_is_fitted(self)
        model, _, task = self._fitted
        start = -len(task.values)
        if not isinstance(model, AvgSv) or task.choice is None:
            return self._fitted_like(task.values, start)
        values = model.curve(task, start, 0, over_time=True, **task.choice)
        return self._fitted_like(values, start)


@dataclass(repr=False, eq=False, kw_only=True)
class TSSF(AvgSV):
    """A polynomial trend plus a fuzzy transform per season, after Di Martino and Sessa."""

    model_name = "tssf"
    threshold: float | None = None


@dataclass(repr=False, eq=False, kw_only=True)
class FTransform(_Cyclic):
    """One fuzzy transform over the place in the cycle and, with `lags`, over earlier values."""

    model_name = "ftransform"
    threshold: float | None = None
    lags: Numbers = None
