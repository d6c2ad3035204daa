"""Every model's forecasts of some made-up series of a year, through the public interface."""

import numpy as np
import pandas as pd

import sparkpsf
from tests.samples import PROFILE, heated, load

HORIZON = 60  # two and a half cycles, so that forecasts are fed back
VARIANTS = {
    "psf with a wide grid": {"model": "psf", "k": [2, 15, 70], "w": [3, 20, 40]},
    "psf by silhouette": {"model": "psf", "select": "silhouette", "scaling": "cycle-mean", "validation": 1},
    "anchored in a pool": {"model": "anchored", "pool": True},
}


def year():
    """Load, load with gaps, a household and prices that cross zero. All have the temperature of a heated building."""
    rows = heated(365).drop(columns="truth")
    known, rng = rows.y.notna(), np.random.default_rng(0)
    values = {
        "heated": rows.y,
        "gaps": load(367, 1).y.mask((rows.index // 24 % 50 == 7) | (rng.random(len(rows)) < 0.01)),
        "household": np.round(np.tile(PROFILE, 367) * rng.lognormal(0, 0.6, len(rows)), 2),
        "price": load(367, 2, noise=0.05).y - 80,
    }
    return pd.concat([rows.assign(unique_id=name, y=np.where(known, y, np.nan)) for name, y in values.items()])


def settings_of(name):
    """A model's own numbers are what it gives as the median."""
    return VARIANTS.get(name, {"model": name}) | {"point": "median"}


def forecasts(name, **settings):
    """Each series' k, w and forecast. Only `mvpsf`, which is plain PSF without it, gets the temperature."""
    covariates = {"covariate_col": "temperature"} if name == "mvpsf" else {}
    rows = year() if covariates else year().drop(columns="temperature").dropna()
    result = sparkpsf.forecast(rows, horizon=HORIZON, **settings_of(name), **covariates, **settings)
    chosen = result.series.set_index("unique_id")[["k", "w"]].astype(float).fillna(0).astype(int)
    by_series = result.forecasts.groupby("unique_id").forecast
    return {series: [*chosen.loc[series].tolist(), *values.tolist()] for series, values in by_series}
