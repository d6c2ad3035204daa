"""The series that a run expects, from the latest run in its store. For totals, the missing ones are recalled.

A recalled series gets the last cycles that the store kept for it as its rows. Its forecast repeats their last week,
so its totals stay whole and their members still add up.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from sparkpsf.cases.plan import Plan
from sparkpsf.cases.previous_run import State
from sparkpsf.cases.volume import GONE_DAYS, gone_after
from sparkpsf.read.attributes import Attributes, Sighting
from sparkpsf.read.layout import Layout
from sparkpsf.read.rows import SeriesRows
from sparkpsf.store.backfills import origin
from sparkpsf.store.manifest import Manifest
from sparkpsf.store.stored_rows import StoredRows
from sparkpsf.timeline.months import DAY
from sparkpsf.timeline.steps import Step
from sparkpsf.timeline.zones import Clock

if TYPE_CHECKING:
    from sparkpsf.store.run_store import Store  # which executors cannot import

STATES = pa.schema({"series_key": pa.string(), "state": pa.string()})  # what every later run reads of `details`
# The table `absent`. `missed` is the origin of the run that first missed a series, or null if none ever had it.
ABSENT = pa.schema({"series_key": pa.string(), "missed": pa.int64()})
_KEPT = pa.schema([*STATES, ("history_times", pa.list_(pa.int64())), ("history", pa.list_(pa.float64()))])


@dataclass(frozen=True)
class Kept:
    """A row of `details`. A series that was skipped has only its key."""

    series_key: str
    state: str | None
    history_times: list[int] | None
    history: list[float | None] | None


@dataclass(frozen=True)
class Recall:
    """How the rows of `kept` become series. `has_groups` says that their run had tonight's `--total-by`."""

    kept: StoredRows
    layout: Layout
    clock: Clock
    until: int | None  # `--as-of`, in the input's times
    has_groups: bool

    def rows(self, row: Kept) -> SeriesRows | None:
        """None if no usable rows or no variable were kept, or if the id does not fit tonight's columns."""
        if not row.history_times:
            return None
        times = self.clock.times(np.array(row.history_times, dtype=np.int64))
        seen = slice(None) if self.until is None else times <= self.until
        with suppress(ValueError, TypeError, IndexError, pa.ArrowException):
            times, values = times[seen], np.array(row.history or [], dtype=np.float64)[seen]
            if row.state and np.isfinite(values).any():
                self.layout.id_columns(pa.array([row.series_key]))
                state = State.loads(row.state)
                if state.variable is None and self.layout.has_variables:
                    return None
                pool, link, groups = state.placement or ("", "", "")
                placed = Attributes(pool, link, groups * self.has_groups, state.variable or "", state.fed_in)
                placed = placed._replace(recalled="yes")
                return SeriesRows(row.series_key, [Sighting(placed.text, 0)], times, values)
        return None


class Roster(NamedTuple):
    """What one stored run had and missed.

    series: its `STATES`.
    absent: its table `absent`. Those that were first missed before the stamp `since` have gone, unless `--attributes`
        lists them. That counts from the stored run's origin, so nights that were refused make no loss normal.
    recall: only for a run with totals whose ids and times are like the stored run's.
    """

    series: StoredRows
    absent: StoredRows
    since: int
    recall: Recall | None

    @classmethod
    def of(cls, store: "Store", run: Manifest, layout: Layout, plan: Plan) -> "Roster":
        settings, columns = plan.settings, run["columns"]
        memory = gone_after(Step("count", 1), settings.cycle or 1) if layout.kind == "step" else GONE_DAYS * DAY
        theirs = len(columns["ids"]), columns["kind"], bool(columns["timezone"])
        recall = None
        if settings.has_totals and theirs == (
            len(layout.ids),
            layout.kind,
            bool(getattr(layout.time.type, "tz", None)),
        ):
            has_groups = tuple(run["settings"].get("total_by", ())) == settings.total_by
            recall = Recall(store.rows([run], "details", _KEPT), layout, plan.clock, plan.until, has_groups)
        series, absent = store.rows([run], "details", STATES), store.rows([run], "absent", ABSENT)
        return cls(series, absent, origin(run) - int(memory), recall)
