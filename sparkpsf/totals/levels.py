"""The way through the levels of totals, up from the series and back down, which is the same on every engine."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from sparkpsf.cases.plan import Plan
from sparkpsf.errors import InputError
from sparkpsf.totals.reconcile import title

Rows = TypeVar("Rows")  # one level's outcomes, as an engine holds them


class Levels(ABC, Generic[Rows]):
    """How an engine brings the members of each total together, and takes the total's adjustment back to them."""

    @abstractmethod
    def add_up(self, members: Rows, depth: int) -> tuple[Rows, Rows]:
        """The members, in a form that can be read again, and their totals at `depth`, each from `forecast_total`."""

    @abstractmethod
    def problem_of_all(self, totals: Rows) -> tuple[str, str] | None:
        """If not one of the totals could be made, the first one's key and its `problem`."""

    @abstractmethod
    def reconciled(self, rows: Rows, parents: Rows | None, depth: int) -> Rows:
        """The rows after `reconcile`, each with the adjustment of its total among `parents`, which are at `depth`."""


def with_totals(engine: Levels[Rows], series: Rows, plan: Plan) -> tuple[Rows, list[Rows]]:
    """The series' outcomes and each level's totals, the coarsest first, reconciled so that they all add up."""
    members: dict[int, Rows] = {}  # of the totals at each depth
    rows = series
    for depth in depths(plan):
        members[depth], rows = engine.add_up(rows, depth)
        if found := engine.problem_of_all(rows):
            key, problem = found
            raise InputError(f"It is not possible to make {title(key)}: {problem}")

    levels = [engine.reconciled(rows, None, min(members) - 1)]
    for depth in sorted(members):
        levels.append(engine.reconciled(members[depth], levels[-1], depth))
    return levels[-1], levels[:-1]


def depths(plan: Plan) -> list[int]:
    """For each level from the finest up, how many columns name its groups. The total of all has none."""
    return list(range(len(plan.settings.total_by), -1 if plan.settings.total else 0, -1))
