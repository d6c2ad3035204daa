"""A country's holidays."""

import warnings

import numpy as np

from sparkpsf.errors import InputError

# Holidays are listed without a look at the series, so for any year that a history or a horizon is likely to reach.
_YEARS = range(1950, 2101)


def listed_days(source: str | tuple[str, ...]) -> np.ndarray:
    """Sorted days since 1970, for `COUNTRY`, `COUNTRY-REGION` or dates such as 2024-12-25."""
    return _of_country(source) if isinstance(source, str) else np.unique(np.array(source, "M8[D]")).astype(np.int64)


def _of_country(source: str) -> np.ndarray:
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
        found = holidays.country_holidays(country.upper(), subdivision, _YEARS)
    return np.array(sorted(found), dtype="datetime64[D]").astype(np.int64)
