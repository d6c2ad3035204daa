"""The units that meters and markets report in. Series in different units measure different variables."""

import re

_ELECTRIC = [prefix + base for prefix in ("", "k", "M", "G") for base in ("Wh", "VArh", "VAh", "W", "VAr", "VA")]
_OTHERS = ["m3", "m³", "therms", "MJ", "GJ", "kV", "Hz", "°C", "°F", "%"]
_BY_SMALL_LETTERS = {unit.lower(): unit for unit in (*_ELECTRIC, *_OTHERS)}
_WORD = re.compile(r"(?:[^\W_]|[°%€$£/])+")


def as_unit(text: str) -> str | None:
    """The usual spelling of a unit such as KWH, or of a price such as €/MWh. None for any other text."""
    currency, per, unit = text.strip().rpartition("/")
    found = _BY_SMALL_LETTERS.get(unit.lower())
    return found and currency + per + found


def unit_in(name: str) -> str | None:
    """The last unit in a column's name, such as that of "Load [MWh]" or "north_kwh"."""
    return next(filter(None, map(as_unit, reversed(_WORD.findall(name)))), None)
