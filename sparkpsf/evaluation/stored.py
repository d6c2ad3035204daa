"""The forecasts that a store's runs delivered, as records that the engines gather by series and by total."""

from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from sparkpsf.read.layout import ID_SEPARATOR, Layout
from sparkpsf.store.stored_rows import StoredRows


@dataclass(frozen=True)
class Evaluated:
    """What is to be scored. Runs go by the names of their folders.

    runs: each one's model, in the order in which they were published.
    states: their series' forecasts.
    groups: the series' groups, of those runs whose states do not say them.
    totals: the forecasts of totals, of those runs that have the same levels as the latest.
    since: the stamp of the first step that is scored.
    """

    runs: dict[str, str]
    states: StoredRows
    groups: StoredRows
    totals: StoredRows
    since: int | None


@dataclass(frozen=True)
class StoredForecast:
    """One run's `State` for a series, or the names of its groups in that run."""

    key: str
    run: str
    state: str | None = None
    groups: str | None = None


def from_states(rows: pa.RecordBatch) -> Iterator[StoredForecast]:
    """A series that was skipped has no state."""
    found = zip(*(rows[name].to_pylist() for name in ("series_key", "run", "state")), strict=True)
    return (StoredForecast(key, run, state) for key, run, state in found if state)


def from_groups(layout: Layout, rows: pa.RecordBatch) -> Iterator[StoredForecast]:
    """From the table `series`."""
    keys = pc.binary_join_element_wise(*(rows[each.name].cast(pa.string()) for each in layout.ids), ID_SEPARATOR)
    found = zip(keys.to_pylist(), rows["run"].to_pylist(), rows["groups"].to_pylist(), strict=True)
    return (
        StoredForecast(key, run, groups=groups.replace(" / ", ID_SEPARATOR)) for key, run, groups in found if groups
    )
