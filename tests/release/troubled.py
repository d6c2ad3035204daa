"""Estimators that were fitted on series with something to repair. Their pickles hold classes that no other has."""

from datetime import timedelta, timezone

import numpy as np
import pandas as pd

import sparkpsf
from tests.samples import load


def troubled_series():
    values = load(42, per_day=8).set_index("ds").y
    hours, from_end = values.index.hour, np.arange(len(values))[::-1]
    months = pd.Series(values.to_numpy()[:60], pd.period_range("2019-01", periods=60, freq="M"))
    return {
        "closed_hours": values[(hours >= 6) & (hours < 20)],
        "level_shift": values * np.where(from_end < 6 * 8, 1000, 1),
        "register": values.cumsum(),
        "doubtful_end": (values * np.where(from_end < 3, 0.1, 1)).tz_localize(timezone(timedelta(hours=1))),
        "months": months.mask(np.arange(60) == 30),
    }


def fitted_estimators():
    for name, values in troubled_series().items():
        for kind in (sparkpsf.AnchoredPSF, sparkpsf.PSF):
            yield f"{name}.{kind.__name__}", kind().fit(values)
