"""From offsets and abbreviations to the zone that has them."""

from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from sparkpsf.timeline.months import DAY, HOUR
from sparkpsf.timeline.zones import Clock

# Many zones share their offsets and their days of change. These are tried first, so that the name is a familiar one.
_FAMILIAR = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago", "America/Denver"),
    *("America/Los_Angeles", "America/Halifax", "America/Anchorage", "America/Santiago", "Asia/Kolkata"),
    *("Australia/Darwin", "Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland"),
)
_WINTER_AND_SUMMER = np.array([19_737, 19_919]) * DAY  # 15 January and 15 July 2024


def offsets_in(zone: str, instants: np.ndarray) -> np.ndarray:
    return Clock("instant", zone).wall(instants) - instants


def zones_to_try(usual_offset: int) -> Iterator[str]:
    """The likeliest first. A fixed offset leads, since no clock change is assumed that the stamps have not shown."""
    if not usual_offset % HOUR and -12 * HOUR <= usual_offset <= 14 * HOUR:
        yield f"Etc/GMT{-usual_offset // HOUR:+}" if usual_offset else "UTC"  # these names have the opposite sign
    yield from _FAMILIAR
    yield from sorted(name for name in available_timezones() if "/" in name)


def fixed_zone(offset: int) -> str | None:
    """One that has this offset all year."""
    return next((x for x in zones_to_try(offset) if (offsets_in(x, _WINTER_AND_SUMMER) == offset).all()), None)


def abbreviations_of(zone: str) -> dict[str, str]:
    """A zone's names in small letters, each with its offset, as in {"cst": "+0800"}."""
    moments = [datetime.fromtimestamp(each / 1e6, ZoneInfo(zone)) for each in _WINTER_AND_SUMMER]
    return {each.strftime("%Z").lower(): each.strftime("%z") for each in moments}
