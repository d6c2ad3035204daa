"""A made-up fleet for the simulated season: what really happens, and the feeds that tell a nightly job of it."""

import shutil
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

DAY, HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)
ZONE = "Europe/Berlin"
FIRST_NIGHT = pd.Timestamp("2024-03-25 10:00")  # the clocks change in the first week, and Easter follows
_STATIONS = 3
_FORECAST_DAYS = 7  # that each issue of the weather covers
_KINDS = ("heated", "heated", "office", "household", "solar", "wind")  # of the members of a feeder, in turn


@dataclass
class Feeds:
    """One night's inputs, which a fault may change. Times are on the wall clock.

    readings: each row with the `folder` that it is delivered in.
    weather: observations, and a forecast that is issued at 06:00 each day.
    retired, renamed: the series that have really gone, and the true id of each one that has a new id.
    litter: further files by their paths within the readings.
    """

    now: pd.Timestamp
    readings: pd.DataFrame
    weather: pd.DataFrame
    attributes: pd.DataFrame
    retired: set[str] = field(default_factory=set)
    renamed: dict[str, str] = field(default_factory=dict)
    litter: dict[str, pd.DataFrame] = field(default_factory=dict)
    has_new_column: bool = False
    store_damage: str | None = None

    def write(self, folder: Path) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        files = {f"{name}/part-0.csv": rows.drop(columns="folder") for name, rows in self.readings.groupby("folder")}
        if self.has_new_column:
            files[max(files)] = files[max(files)].assign(firmware="v2")
        for name, rows in (files | self.litter).items():
            (folder / "readings" / name).parent.mkdir(parents=True, exist_ok=True)
            rows.to_csv(folder / "readings" / name, index=False)
        self.weather.to_parquet(folder / "weather.parquet", index=False)
        self.attributes.to_csv(folder / "attributes.csv", index=False)


@dataclass(frozen=True)
class Fleet:
    """`meters` has each one's kind, region, feeder and station. The last region holds the registers."""

    meters: pd.DataFrame
    truth: pd.DataFrame
    weather: pd.DataFrame

    @classmethod
    def simulated(cls, regions: int, per_feeder: int, history: int, nights: int, seed: int) -> "Fleet":
        """Each region has two feeders."""
        random = np.random.default_rng(seed)
        start, stop = FIRST_NIGHT.normalize() - history * DAY, FIRST_NIGHT + (nights + _FORECAST_DAYS) * DAY
        times = pd.date_range(start, stop, freq="h", tz=ZONE).tz_localize(None)
        stations = {f"w{number}": _station(times, random) for number in range(_STATIONS)}
        meters = pd.DataFrame(
            {
                "unique_id": f"m{number}",
                "kind": "register" if region == regions - 1 else _KINDS[number % len(_KINDS)],
                "region": f"r{region}",
                "feeder": f"f{number // per_feeder}",
                "station": f"w{region % _STATIONS}",
            }
            for number in range(2 * regions * per_feeder)
            for region in [number // (2 * per_feeder)]
        )
        truth = pd.concat(
            pd.DataFrame({"unique_id": x.unique_id, "ds": times, "y": _values(x.kind, stations[x.station], random)})
            for x in meters.itertuples()
        )
        weather = pd.concat(_issues(rows, random).assign(station=name) for name, rows in stations.items())
        return cls(meters, truth.round({"y": 3}), weather)

    def feeds(self, night: int) -> Feeds:
        """A sound night's."""
        now = FIRST_NIGHT + night * DAY
        readings = self.truth[self.truth.ds < now].merge(self.meters[["unique_id", "region", "feeder"]])
        delivery = (readings.ds + (24 - now.hour) * HOUR).dt.normalize()
        readings["folder"] = "day=" + delivery.astype(str)
        weather = self.weather[self.weather.issued.fillna(self.weather.ds + HOUR) <= now]
        caps = self.meters.kind.map({"solar": 0.0, "wind": 0.0})  # generation is negative
        attributes = self.meters[["unique_id", "station"]].assign(cap=caps, retired=pd.NaT)
        return Feeds(now, readings, weather, attributes)


def _wander(random: np.random.Generator, hours: int, lasting: float) -> np.ndarray:
    """Noise of about unit size that changes over so many hours."""
    knots = np.arange(0, hours + lasting, lasting)
    return np.interp(np.arange(hours), knots, random.normal(size=len(knots)))


def _station(times: pd.DatetimeIndex, random: np.random.Generator) -> pd.DataFrame:
    hours = len(times)
    daily = -3 * np.cos((times.hour.to_numpy() - 3) * np.pi / 12)
    temperature = 6 + np.arange(hours) / 400 + 4 * _wander(random, hours, 40) + daily
    clearness, wind = 0.65 + 0.2 * _wander(random, hours, 20), np.exp(0.5 * _wander(random, hours, 14))
    return pd.DataFrame({"ds": times, "temperature": temperature, "clearness": clearness.clip(0.1, 1), "wind": wind})


def _issues(station: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """The observations, and each day's forecast, whose error grows with its lead."""
    observed = station[["ds", "temperature"]]
    found = [observed.assign(issued=pd.NaT)]
    for issued in observed.ds[observed.ds.dt.hour == 6]:
        ahead = observed[observed.ds.between(issued, issued + _FORECAST_DAYS * DAY)]
        error = _wander(random, len(ahead), 24) * (0.3 + np.arange(len(ahead)) / 50)
        found.append(ahead.assign(temperature=ahead.temperature + error, issued=issued))
    return pd.concat(found).round({"temperature": 2})


def _values(kind: str, station: pd.DataFrame, random: np.random.Generator) -> np.ndarray:
    hour, hours = station.ds.dt.hour.to_numpy(), len(station)
    size, is_workday = random.lognormal(3, 0.6), station.ds.dt.day_of_week.to_numpy() < 5
    evening = np.exp(-(((hour - random.uniform(17, 20)) / 2.5) ** 2))
    if kind == "solar":
        return -size * np.maximum(np.sin((hour - 6) * np.pi / 13), 0).round(9) * station.clearness.to_numpy()
    if kind == "wind":
        return -size * station.wind.to_numpy() * random.lognormal(0, 0.05, hours)
    if kind == "household":
        return size / 5 * (0.5 + evening) * random.lognormal(0, 0.35, hours)
    if kind == "office":
        return size * (1 + 1.5 * is_workday * (abs(hour - 12.5) < 5)) * random.normal(1, 0.04, hours)
    heating = 0.08 * np.maximum(14 - station.temperature.to_numpy(), 0)
    use = size * (1 + 0.5 * evening + heating) * random.normal(1, 0.02, hours)
    return 10_000 * size + use.cumsum() if kind == "register" else use
