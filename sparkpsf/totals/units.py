"""Members whose unit has jumped, as from kWh to Wh, are added up in the unit of the others."""

import math
from dataclasses import replace
from typing import NamedTuple

from sparkpsf.results.contribution import Contribution, Kind

# A jump may also be the mending of a unit that was wrong. It is taken for that only if it has brought the members this
# many times nearer to the others' size, since meters differ in size anyway.
_MENDED = 10


class InOneUnit(NamedTuple):
    """Some contributions added up. `converted` has the units of those that were taken back to the one before."""

    kind: Kind
    summed: Contribution
    converted: frozenset[float]


def in_one_unit(by_kind: dict[Kind, Contribution], kind: Kind) -> InOneUnit:
    """The sum of the members of a `kind`, whatever their units.

    Only members that have kept their unit since before a jump can show the right one. Without such, the sum is in the
    new unit.
    """
    by_unit = {each.unit: by_kind[each] for each in sorted(by_kind, key=lambda x: x.unit) if each.in_any_unit == kind}
    steady = by_unit.get(1.0)
    converted = frozenset(
        unit for unit, own in by_unit.items() if steady and unit != 1 and _is_astray(own, unit, steady)
    )
    parts = [own.times(1 / unit) if unit in converted else own for unit, own in by_unit.items()]
    unit = 1.0 if steady else max(by_unit, key=lambda each: by_unit[each].series)
    summed = replace(Contribution.added(parts), unit_since=by_unit[unit].unit_since)
    return InOneUnit(replace(kind, unit=unit), summed, converted)


def _is_astray(jumped: Contribution, unit: float, steady: Contribution) -> bool:
    if steady.past.start >= jumped.unit_since or not (steady.past.size and jumped.past.size):
        return False
    apart = math.log(jumped.past.size / jumped.series / (steady.past.size / steady.series))
    return abs(apart - math.log(unit)) < abs(apart) + math.log(_MENDED)
