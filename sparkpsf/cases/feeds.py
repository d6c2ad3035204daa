"""All that an engine reads to make a run's series."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import pyarrow as pa

from sparkpsf.store.stored_rows import StoredRows

Table = TypeVar("Table")  # rows of series or of covariates, as an engine takes them
Listed = TypeVar("Listed")  # the same for the rows of `--attributes`

STATES = pa.schema({"series_key": pa.string(), "state": pa.string()})  # what later runs read of `details`


class LastRun(NamedTuple):
    states: StoredRows
    absent: list[str]  # the keys of the series that it has missed


FindLastRun = Callable[[int | None], LastRun | None]


@dataclass(frozen=True)
class Feeds(Generic[Table, Listed]):
    """The input, its tables of covariates and its attributes, and what says which series to expect.

    unopened: some of the series that have rows in the folders which `--since` has left out.
    last_run: gives the last run, for the time that half of the series reach.
    """

    series: Table
    covariates: list[Table]
    attributes: Listed | None
    unopened: frozenset[str]
    last_run: FindLastRun
