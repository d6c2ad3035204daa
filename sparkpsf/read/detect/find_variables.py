"""Working out what each series measures, where a table holds several variables. Each has totals of its own."""

import pyarrow.compute as pc

from sparkpsf.read.detect.columns import Columns
from sparkpsf.read.detect.roles import Roles
from sparkpsf.read.parse.kinds import plain_name
from sparkpsf.read.units import as_unit, unit_in

_VARIABLE_NAMES = ("variable", "quantity", "measure", "measurement", "metric", "parameter", "uom")
_MOST_UNITS = 32  # a column with more different texts names something else, and is not looked at


def variable_columns(columns: Columns, roles: Roles) -> tuple[str, ...]:
    """The columns that hold several units, and the ids with a name such as "variable".

    An id that stands alone names the series whatever it is called, as "variable" does after pandas' `melt`.
    """
    named = [name for name in roles.ids if plain_name(name) in _VARIABLE_NAMES and len(roles.ids) > 1]
    texts = [name for name in columns.names if columns.kinds[name] == "text" and name not in named]
    return (*named, *(name for name in texts if name not in columns.details and _holds_units(columns, name)))


def _holds_units(columns: Columns, name: str) -> bool:
    """Whether most of its texts are known units. One is enough if its name says what they are."""
    distinct = pc.unique(columns.cells(name).drop_null())
    if not 1 < len(distinct) <= _MOST_UNITS:
        return False
    texts = {as_unit(text) or text for text in map(str, distinct.to_pylist()) if text.strip()}
    known = sum(as_unit(text) is not None for text in texts)
    return len(texts) > 1 and (2 * known > len(texts) or (known > 0 and plain_name(name) in ("unit", "units")))


def value_variables(roles: Roles) -> dict[str, str]:
    """The variable of each value column, if they differ.

    Beside ids, each column is a variable. Without ids the columns are alike, as zones are, unless their names have
    several units. Most must name one then, since VA and MW are also the codes of places.
    """
    if not roles.by_column:
        return {}
    if roles.ids:
        return {name: name for name in roles.values}
    units = {name: unit_in(name) for name in roles.values}
    named = list(filter(None, units.values()))
    differ = len(set(named)) > 1 and 2 * len(named) > len(units)
    return {name: unit or name for name, unit in units.items()} if differ else {}
