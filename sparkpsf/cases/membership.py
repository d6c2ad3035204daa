"""Which totals a series belongs to, and what they are called."""

from typing import NamedTuple

from sparkpsf.cases.plan import Plan
from sparkpsf.read.attributes import Attributes
from sparkpsf.read.layout import ID_SEPARATOR

TOTAL = "total"  # what the tables call the level and the group of all series together


class TotalName(NamedTuple):
    """`level` is a column of `--total-by`, and `group` one of its values. Both are empty for all series together."""

    level: str
    group: str
    variable: str

    @classmethod
    def parse(cls, key: str) -> "TotalName":
        return cls(*key.split(ID_SEPARATOR, 2))

    @property
    def key(self) -> str:
        return ID_SEPARATOR.join(self)

    def label(self, has_variables: bool) -> str:
        """Its `group` in the tables. That ends in its variable, if the run has several."""
        names = [self.group or TOTAL, self.variable * has_variables]
        return " / ".join(dict.fromkeys(filter(None, names)))

    @property
    def title(self) -> str:
        return "the total" + f" {self.group!r}" * bool(self.group) + f" of {self.variable}" * bool(self.variable)

    def is_wanted(self, plan: Plan) -> bool:
        return bool(self.level) or plan.settings.total


def totals_of(attributes: Attributes, plan: Plan) -> list[str]:
    """The keys of a series' totals, in an order that does not depend on the flags'.

    That of all series is among them even if it is not wanted, since it shows whether a series is the sum of the others.
    """
    levels = plan.settings.total_by
    groups = dict(zip(levels, attributes.groups(len(levels)).split(ID_SEPARATOR), strict=False))
    return sorted(TotalName(*place, attributes.variable).key for place in {"": "", **groups}.items())
