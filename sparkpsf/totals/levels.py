"""The way from the series up to their totals, back down and up again, which is the same on every engine.

All levels go together, so their number adds no stage.
"""

from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeVar

from sparkpsf.cases.membership import TotalName
from sparkpsf.errors import InputError

Rows = TypeVar("Rows")  # outcomes, as an engine holds them


class Level(NamedTuple):
    """How the totals of one level went.

    sums: how many have `sum_members`.
    problem: if not one of them could be made, the first one's key and its `problem`.
    """

    sums: int
    problem: tuple[str, str] | None


class Levels(ABC, Generic[Rows]):
    """How an engine brings each total together with its members. It holds the series' outcomes."""

    @abstractmethod
    def base_totals(self) -> Rows:
        """What `forecast_totals` makes of the series' contributions."""

    @abstractmethod
    def survey(self, totals: Rows) -> list[Level]: ...

    @abstractmethod
    def leave_out_sums(self, totals: Rows) -> None:
        """Empty the `totals` of each series that is among any `sum_members`."""

    @abstractmethod
    def reconciled(self, totals: Rows) -> Rows:
        """The series after `reconcile`."""

    @abstractmethod
    def concluded(self, totals: Rows, series: Rows) -> Rows:
        """The totals after `conclude_total`."""


def with_totals(engine: Levels[Rows]) -> tuple[Rows, Rows]:
    """The series' outcomes and the totals', each of which is the sum of its members."""
    totals = engine.base_totals()
    levels = engine.survey(totals)
    # A series that is the sum of all others may only show once the sums of its groups have gone.
    while any(level.sums for level in levels):
        engine.leave_out_sums(totals)
        totals = engine.base_totals()
        levels = engine.survey(totals)
    if problems := [level.problem for level in levels if level.problem]:
        key, problem = max(problems)
        raise InputError(f"It is not possible to make {TotalName.parse(key).title}: {problem}")
    series = engine.reconciled(totals)
    return series, engine.concluded(totals, series)
