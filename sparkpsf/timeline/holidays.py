"""Holidays and their names. A name tells which earlier days were the same holiday."""

import sys
import warnings
from dataclasses import dataclass

import numpy as np

from sparkpsf.errors import InputError

# Holidays are listed without a look at the series, so for any year that a history or a horizon is likely to reach.
_YEARS = range(1950, 2101)
# A feast that follows the moon comes up to five weeks earlier or later than 52 weeks after the last one.
_WEEKS_IN_DAYS = 364
_MOST_MOVE = 35


@dataclass(frozen=True, eq=False)
class Holidays:
    """`days` are since 1970 and sorted. `names` has a text for each."""

    days: np.ndarray
    names: np.ndarray

    @classmethod
    def named(cls, names: dict[int, str]) -> "Holidays":
        """A day with an empty name gets that of the same holiday a year before, or else one after its date."""
        names = dict(sorted(names.items()))
        for day, name in names.items():
            if not name:
                earlier = _year_before(day, names)
                names[day] = f"holiday of {spelled_date(day)}" if earlier is None else names[earlier]
        return cls(np.array(list(names), dtype=np.int64), np.array(list(names.values()), dtype=object))

    @classmethod
    def of(cls, source: str | tuple[str, ...]) -> "Holidays":
        """For `COUNTRY`, `COUNTRY-REGION` or dates such as 2024-12-25."""
        if isinstance(source, str):
            return cls.named(_of_country(source))
        return cls.named(dict.fromkeys(np.array(source, "M8[D]").astype(np.int64).tolist(), ""))


def spelled_date(day: int) -> str:
    """Such as 14 February."""
    date = np.datetime64(day, "D").item()
    return f"{date.day} {date:%B}"


def _year_before(day: int, listed: dict[int, str]) -> int | None:
    """The listed day with the same date a year earlier, or else the nearest one that has moved, as Easter does."""

    def same_date(of: int, way: int) -> int | None:
        others = (of + way * length for length in (365, 366))
        return next((x for x in others if x in listed and spelled_date(x) == spelled_date(of)), None)

    if (fixed := same_date(day, -1)) is not None:
        return fixed
    moves = sorted(range(-_MOST_MOVE, _MOST_MOVE + 1), key=lambda move: (move % 7 > 0, abs(move)))
    near = (day - _WEEKS_IN_DAYS + move for move in moves)
    return next((x for x in near if x in listed and same_date(x, 1) is None), None)


def _of_country(source: str) -> dict[int, str]:
    import holidays

    country, _, region = source.strip().partition("-")
    regions = holidays.list_supported_countries().get(country.upper())
    if regions is None:
        raise InputError(f"--holidays: {source!r} is neither a file nor a country code such as US or DE-BY.")
    matching = [each for each in regions if each.upper() == region.upper()]
    if region and not matching:
        raise InputError(f"--holidays: {country} has no region {region!r}. It has: {', '.join(regions) or 'none'}.")
    subdivision = matching[0] if region else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # some lunar calendars cover fewer years than are asked for
        found = holidays.country_holidays(country.upper(), subdivision, _YEARS, language="en_US")
    days = np.array(list(found), dtype="M8[D]").astype(np.int64).tolist()
    # A day in lieu and an estimated date are still that holiday: "Christmas Day (observed)".
    return {day: sys.intern(name.partition(" (")[0]) for day, name in zip(days, found.values(), strict=True)}
