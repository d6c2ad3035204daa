"""What goes wrong in the simulated season.

A fault changes one night's feeds at a meter or around it, and returns the ids of the series whose data it has touched.
`age` counts the nights for which it has lasted, from 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from scripts.benchmarks.season_fleet import DAY, HOUR, Feeds, Fleet

MOST = "most"


@dataclass(frozen=True)
class Strike:
    fleet: Fleet
    feeds: Feeds
    meter: Any  # a row of the fleet's `meters`
    age: int

    def ids(self, column: str | None) -> set[str]:
        """The meters that have the same value in a column as this one, or all. `MOST` stands for seven in ten."""
        meters = self.fleet.meters
        if column == MOST:
            return set(meters.unique_id[(meters.index - self.meter.name) % 10 < 7])
        return set(meters.unique_id[meters[column] == getattr(self.meter, column)] if column else meters.unique_id)

    def rows(self, hours: float | None = None, column: str | None = "unique_id") -> pd.Series:
        """Which readings are those meters', within the last hours."""
        readings = self.feeds.readings
        own = readings.unique_id.isin(self.ids(column))
        return own if hours is None else own & (readings.ds >= self.feeds.now - hours * HOUR)

    def withhold(self, hours: float | None, column: str | None = "unique_id") -> set[str]:
        self.feeds.readings = self.feeds.readings[~self.rows(hours, column)]
        return self.ids(column)

    def overwrite(self, rows: pd.Index, times_largest: float) -> set[str]:
        """Some of the meter's readings become a multiple of its largest."""
        readings = self.feeds.readings
        readings.loc[rows, "y"] = times_largest * max(readings.y[self.rows()], key=abs)
        return self.ids("unique_id")

    def multiply(self, factor: float, hours: float | None, column: str | None = "unique_id") -> set[str]:
        self.feeds.readings.loc[self.rows(hours, column), "y"] *= factor
        return self.ids(column)

    def change_weather(self, hours: tuple[float, float], change: Callable[[pd.Series], Any]) -> set[str]:
        """The temperatures of the meter's station, between two times that are given in hours from now."""
        weather = self.feeds.weather
        within = weather.ds.between(*(self.feeds.now + each * HOUR for each in hours))
        rows = within & (weather.station == self.meter.station)
        self.feeds.weather = weather.assign(temperature=weather.temperature.mask(rows, change(weather.temperature)))
        return self.ids("station")

    def set_attribute(self, name: str, value: object) -> None:
        self.feeds.attributes.loc[self.feeds.attributes.unique_id == self.meter.unique_id, name] = value


def folder_absent(strike: Strike) -> set[str]:
    return strike.withhold(24 * strike.age, None)


def region_late(strike: Strike) -> set[str]:
    return strike.withhold(24 * strike.age, "region")


def meter_hours_late(strike: Strike) -> set[str]:
    return strike.withhold(6 * strike.age)


def meter_silent(strike: Strike) -> set[str]:
    return strike.withhold(72 * strike.age)


def meter_dropped(strike: Strike) -> set[str]:
    return strike.withhold(None)


def meter_retired(strike: Strike) -> set[str]:
    strike.set_attribute("retired", strike.feeds.now - strike.age * DAY)
    strike.feeds.retired.add(strike.meter.unique_id)
    return strike.withhold(24 * strike.age)


def meter_swapped(strike: Strike) -> set[str]:
    old = strike.meter.unique_id
    strike.feeds.readings.loc[strike.rows(48 * strike.age), "unique_id"] = f"{old} new"
    strike.feeds.renamed[f"{old} new"] = old
    return {old}


def feeder_changed(strike: Strike) -> set[str]:
    """To the other feeder of its region."""
    strike.feeds.readings.loc[strike.rows(24 * strike.age), "feeder"] = f"f{int(strike.meter.feeder[1:]) ^ 1}"
    return strike.ids("unique_id")


def station_changed(strike: Strike) -> set[str]:
    strike.set_attribute("station", "w1" if strike.meter.station == "w0" else "w0")
    return strike.ids("unique_id")


def weather_ends(strike: Strike) -> set[str]:
    weather = strike.feeds.weather
    strike.feeds.weather = weather[(weather.station != strike.meter.station) | (weather.ds < strike.feeds.now)]
    return strike.ids("station")


def weather_stale(strike: Strike) -> set[str]:
    weather = strike.feeds.weather
    is_new = weather.issued > strike.feeds.now - 2 * strike.age * DAY
    strike.feeds.weather = weather[(weather.station != strike.meter.station) | ~is_new]
    return strike.ids("station")


def weather_short(strike: Strike) -> set[str]:
    """Tomorrow ends in 38 hours."""
    return strike.change_weather((38 - 2 * strike.age, 999), lambda _: None)


def weather_gap(strike: Strike) -> set[str]:
    return strike.change_weather((-48 * strike.age, 0), lambda _: None)


def weather_stuck(strike: Strike) -> set[str]:
    return strike.change_weather((-24 * strike.age, 0), lambda _: 7.5)


def weather_zero(strike: Strike) -> set[str]:
    return strike.change_weather((0, 999), lambda _: 0)


def weather_in_fahrenheit(strike: Strike) -> set[str]:
    return strike.change_weather((-24 * (strike.age - 1), 999), lambda celsius: 1.8 * celsius + 32)


def glitches_recur(strike: Strike) -> set[str]:
    """On about every fourth day, and in the last reading."""
    return strike.overwrite(strike.feeds.readings.index[strike.rows()][::-101], 10)


def wild_after_gap(strike: Strike) -> set[str]:
    rows = strike.feeds.readings.index[strike.rows(20 * strike.age)]
    strike.feeds.readings = strike.feeds.readings.drop(rows[:-1])
    return strike.overwrite(rows[-1:], 10)


def meter_reads_zero(strike: Strike) -> set[str]:
    return strike.overwrite(strike.feeds.readings.index[strike.rows(14 * strike.age)], 0)


def register_stalls(strike: Strike) -> set[str]:
    """One of the registers repeats a reading. On its first night it has not caught up yet."""
    meters = strike.fleet.meters
    registers = meters[meters.kind == "register"]
    strike = replace(strike, meter=registers.iloc[strike.meter.name % len(registers)])
    rows = strike.feeds.readings.index[strike.rows(14 + 18 * (strike.age - 1))][:30]
    strike.feeds.readings.loc[rows, "y"] = strike.feeds.readings.y[rows[0]]
    return strike.ids("unique_id")


def feeder_blank(strike: Strike) -> set[str]:
    strike.feeds.readings.loc[strike.rows(5), "feeder"] = None
    return set()


def readings_corrected(strike: Strike) -> set[str]:
    """They came too low, and again in the latest folder."""
    readings, own = strike.feeds.readings, strike.rows(60)
    corrected = readings[own].assign(folder=readings.folder.max())
    strike.feeds.readings = pd.concat([readings.assign(y=readings.y.mask(own, 0.8 * readings.y)), corrected])
    strike.feeds.readings = strike.feeds.readings.reset_index(drop=True)
    return set()


def stamp_mistyped(strike: Strike) -> set[str]:
    stray = strike.feeds.readings[strike.rows()][-1:].assign(ds=pd.Timestamp("2042-01-05 04:00"))
    strike.feeds.litter["day=2042-01-05/part-0.csv"] = stray.drop(columns="folder")
    return set()


def writer_busy(strike: Strike) -> set[str]:
    readings = strike.feeds.readings
    attempt = readings[strike.rows(12)].drop(columns="folder").assign(y=0.0)
    strike.feeds.litter[f"{readings.folder.max()}/_temporary/0/part-1.csv"] = attempt
    return set()


def column_added(strike: Strike) -> set[str]:
    strike.feeds.has_new_column = True
    return set()


def odd_meter_joins(strike: Strike) -> set[str]:
    """One that is read every two hours."""
    readings = strike.feeds.readings
    odd = readings[strike.rows(200) & (readings.ds.dt.hour % 2 == 0)].assign(unique_id="odd")
    strike.feeds.readings = pd.concat([readings, odd], ignore_index=True)
    return set()


def details_damaged(strike: Strike) -> set[str]:
    strike.feeds.store_damage = "runs/*/details/*.parquet"
    return set()


def manifest_damaged(strike: Strike) -> set[str]:
    strike.feeds.store_damage = "manifests/*.json"
    return set()


def most_dropped(strike: Strike) -> set[str]:
    return strike.withhold(None, MOST)


def most_empty(strike: Strike) -> set[str]:
    return strike.multiply(float("nan"), None, MOST)


def most_late(strike: Strike) -> set[str]:
    return strike.withhold(48 * strike.age, MOST)


def most_silent(strike: Strike) -> set[str]:
    return strike.withhold(24 * (8 + strike.age), MOST)


def most_read_zero(strike: Strike) -> set[str]:
    return strike.multiply(0, 30 * strike.age, MOST)


def most_in_wh(strike: Strike) -> set[str]:
    return strike.multiply(1000, 30 * strike.age, MOST)


def all_in_mwh(strike: Strike) -> set[str]:
    return strike.multiply(0.001, 30 * strike.age, None)


def export_cut_short(strike: Strike) -> set[str]:
    return strike.withhold(24 * (9 + strike.age), None)


def all_renamed(strike: Strike) -> set[str]:
    strike.feeds.readings["unique_id"] = "0" + strike.feeds.readings.unique_id
    return strike.ids(None)


def fleet_dwindles(strike: Strike) -> set[str]:
    """A further eighth of the meters on each night."""
    meters, readings = strike.fleet.meters, strike.feeds.readings
    gone = set(meters.unique_id[(meters.index - strike.meter.name) % 8 < strike.age])
    strike.feeds.readings = readings[~readings.unique_id.isin(gone)]
    return gone


def feeder_dropped(strike: Strike) -> set[str]:
    return strike.withhold(None, "feeder")


def feeder_empty(strike: Strike) -> set[str]:
    return strike.multiply(float("nan"), None, "feeder")


def feeder_silent(strike: Strike) -> set[str]:
    return strike.withhold(24 * (8 + strike.age), "feeder")


def feeder_reads_zero(strike: Strike) -> set[str]:
    return strike.multiply(0, 30 * strike.age, "feeder")


def meter_in_wh(strike: Strike) -> set[str]:
    return strike.multiply(1000, 30 * strike.age)


Fault = Callable[[Strike], set[str]]
FAULTS: list[Fault] = [
    *(folder_absent, region_late, meter_hours_late, meter_silent, meter_dropped, meter_retired, meter_swapped),
    *(feeder_changed, station_changed, weather_ends, weather_stale),
    *(weather_short, weather_gap, weather_stuck, weather_zero, weather_in_fahrenheit),
    *(glitches_recur, wild_after_gap, meter_reads_zero, register_stalls),
    # These must change no forecast.
    *(feeder_blank, readings_corrected, stamp_mistyped, writer_busy, column_added, odd_meter_joins),
    *(details_damaged, manifest_damaged),
]
# The faults of `--outages`. The first ten strike most of the fleet, and the others most of a total's volume.
OUTAGES: list[Fault] = [
    *(most_dropped, most_empty, most_late, most_silent, most_read_zero, most_in_wh, all_in_mwh),
    *(export_cut_short, all_renamed, fleet_dwindles),
    *(feeder_dropped, feeder_empty, feeder_silent, feeder_reads_zero, meter_in_wh),
]
MOVES = (feeder_changed, station_changed)
