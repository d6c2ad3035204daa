"""The files that the demo leaves, on which the manual's examples run."""

import numpy as np
import pandas as pd

from sparkpsf import datasets

_LAST_DAY = "2014-11-30"
_FLEET_FIRST_DAY = "2014-09-01"  # three months keep the examples quick
_WEATHER_LAST_DAY = "2014-12-07"  # a week's horizon has its weather
# Each made-up meter's feeder, weather station, size in kWh for each GW of Victoria's demand, and delay in hours.
_METERS = {
    "m1": ("north", "city", 2.0, 0),
    "m2": ("north", "city", 0.5, 2),
    "m3": ("south", "coast", 1.2, -1),
    "m4": ("south", "coast", 0.8, 1),
}
_NOISE = 0.05  # of a reading
_COAST_SWING = 0.7  # the share of the city's swings in temperature that the made-up coast has


def practice_files() -> dict[str, pd.DataFrame]:
    """By file name: real demand and temperature, and a made-up fleet with its weather, which is derived from them."""
    demand = datasets.load("elecdemand").rename("demand")
    temperature = datasets.load("electemperature").rename("temperature")
    return {
        "victoria.csv": demand[:_LAST_DAY].reset_index(),
        "melbourne.csv": temperature.reset_index(),
        "meters.csv": _meters(demand.resample("h").mean().rename_axis("time")),
        "weather.csv": _weather(temperature.resample("h").mean().rename_axis("time")),
    }


def _meters(demand: pd.Series) -> pd.DataFrame:
    random = np.random.default_rng(0)
    meters = []
    for meter, (feeder, station, size, delay) in _METERS.items():
        kwh = size * demand.shift(delay)[_FLEET_FIRST_DAY:_LAST_DAY]
        kwh *= random.lognormal(0, _NOISE, len(kwh))
        columns = {"meter": meter, "feeder": feeder, "station": station, "time": kwh.index, "kwh": kwh.round(2)}
        meters.append(pd.DataFrame(columns).reset_index(drop=True))
    return pd.concat(meters).sort_values(["time", "meter"])


def _weather(temperature: pd.Series) -> pd.DataFrame:
    city = temperature[_FLEET_FIRST_DAY:_WEATHER_LAST_DAY]
    coast = city.mean() + _COAST_SWING * (city - city.mean())
    stations = pd.concat({"city": city, "coast": coast}, names=["station"])
    return stations.round(1).reset_index().sort_values(["time", "station"])
