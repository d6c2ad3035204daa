"""All that an engine reads to make a run's series."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from sparkpsf.cases.plan import Plan
from sparkpsf.cases.roster import Roster
from sparkpsf.store.stored_rows import StoredRows

Table = TypeVar("Table")  # rows of series or of covariates, as an engine takes them
Listed = TypeVar("Listed")  # the same for the rows of `--attributes`


class Earlier(NamedTuple):
    """What a run takes from its store.

    plan: the run's, with the settings of any search that it reuses.
    last: the states of the run that is scored.
    searched: the states of that search.
    roster: the series to expect.
    """

    plan: Plan
    last: StoredRows | None = None
    searched: StoredRows | None = None
    roster: Roster | None = None


@dataclass(frozen=True)
class Feeds(Generic[Table, Listed]):
    """The input, its tables of covariates and its attributes, and what says which series to expect.

    unopened: some of the series that have rows in the folders which `--since` has left out.
    earlier: looks into the store, once the plan knows the time that half of the series reach.
    """

    series: Table
    covariates: list[Table]
    attributes: Listed | None
    unopened: frozenset[str]
    earlier: Callable[[Plan], Earlier] = Earlier
