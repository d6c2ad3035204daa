"""Working out what each series measures, where a table holds several variables. Each has totals of its own."""

import pyarrow.compute as pc

from sparkpsf.read.detect.columns import Columns
from sparkpsf.read.detect.roles import Roles
from sparkpsf.read.parse.kinds import plain_name
from sparkpsf.read.units import as_unit, unit_in

_VARIABLE_NAMES = ("variable", "quantity", "measure", "measurement", "metric", "parameter", "uom")


def variable_columns(columns: Columns, roles: Roles) -> tuple[str, ...]:
    """The columns that hold several units, and the ids with a name such as "variable".

    An id that stands alone names the series whatever it is called, as "variable" does after pandas' `melt`.
    """
    named = [name for name in roles.ids if plain_name(name) in _VARIABLE_NAMES and len(roles.ids) > 1]
    texts = [name for name in columns.names if columns.kinds[name] == "text" and name not in named]
    return (*named, *(name for name in texts if name not in columns.details and _holds_units(columns, name)))


def _holds_units(columns: Columns, name: str) -> bool:
    cells = columns.cells(name).drop_null()
    if not len(cells) or not as_unit(str(cells[0].as_py())):
        return False
    units = {as_unit(str(text)) for text in pc.unique(cells).to_pylist() if str(text).strip()}
    return None not in units and len(units) > 1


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
