"""The tables about totals. Their ids are the level and the group."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from sparkpsf.cases.membership import TOTAL, TotalName
from sparkpsf.cases.plan import Plan
from sparkpsf.findings import joined
from sparkpsf.read.layout import ID_SEPARATOR, Layout
from sparkpsf.results.arrow import from_batches
from sparkpsf.results.lateness import Present
from sparkpsf.results.outcome import Status
from sparkpsf.results.scores import score_table, sum_columns
from sparkpsf.results.tables import (
    STATUS_PARTS,
    TableSpec,
    alert_spec,
    fields_of,
    latest_window,
    owners_of,
    status_columns,
    step_specs,
)
from sparkpsf.store.manifest import Scores

_DETAIL_COLUMNS = (
    *("groups", "status", "reason", "cycle", "validation_error", "naive_error", "history_times", "history"),
    *("previous_error", "previous_naive_error", "previous_expected_error", "previous_bias", "worse"),
    *("previous_course", "state"),
)
_MEMBER_COLUMNS = {"level", "group", "factor", "change", "previous_bias"}


@dataclass(frozen=True)
class TotalLayout(Layout):
    """Here `has_variables` is whether the totals have several. `levels` has their names as the input spells them."""

    levels: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, layout: Layout, plan: Plan, has_variables: bool) -> "TotalLayout":
        ids = (pa.field("level", pa.string()), pa.field("group", pa.string()))
        levels = dict(zip(plan.settings.total_by, layout.totals, strict=True))
        return cls(**vars(replace(layout, ids=ids, has_variables=has_variables)), levels=levels)

    def apart_from(self, taken: set[str]) -> "TotalLayout":
        return self

    def is_in_level(self, level: str, variable: str, key: str) -> bool:
        """Whether a total belongs to a `level` and `variable`, as the scores of the levels name them."""
        name = TotalName.parse(key)
        return (self.levels.get(name.level, TOTAL), name.variable * self.has_variables) == (level, variable)

    def id_columns(self, keys: pa.ChunkedArray | pa.Array) -> dict[str, pa.Array]:
        encoded = pc.dictionary_encode(keys.combine_chunks() if isinstance(keys, pa.ChunkedArray) else keys)
        names = list(map(TotalName.parse, encoded.dictionary.to_pylist()))
        columns = {
            "level": [self.levels.get(each.level, TOTAL) for each in names],
            "group": [each.label(self.has_variables) for each in names],
        }
        return {name: pa.array(cells, pa.string()).take(encoded.indices) for name, cells in columns.items()}


def total_specs(plan: Plan, layout: TotalLayout, present: Present) -> dict[str, TableSpec]:
    """The tables that are made from the totals' outcomes."""
    main, further = step_specs(plan, layout)
    details = TableSpec([*STATUS_PARTS, "details"], partial(_details, layout))
    specs = {"details": details, **further, "alerts": alert_spec(plan, layout, present)}
    if plan.backtest:
        main = TableSpec(main.needs, partial(_with_estimated, main.make))
    return {"totals": main} | {f"total_{name}": spec for name, spec in specs.items()}


def _with_estimated(make: Callable[[pa.Table], pa.Table], totals: pa.Table) -> pa.Table:
    return make(totals).append_column("estimated", pc.list_flatten(fields_of(totals, "scoring")["estimated"]))


def _details(layout: Layout, totals: pa.Table) -> pa.Table:
    rows = latest_window(totals)
    reasons = [joined(each.findings) for each in from_batches(rows.to_batches(), Status)]
    known = status_columns(rows, reasons) | fields_of(rows, "details")
    columns = {name: known[name] for name in _DETAIL_COLUMNS}
    return pa.table(layout.id_columns(rows["key"]) | columns | {"series_key": rows["key"]})


def member_spec(layout: Layout, of_totals: TotalLayout) -> TableSpec:
    """The table `total_members`, which is made from the series' outcomes."""
    own = layout.apart_from(_MEMBER_COLUMNS)

    def make(outcomes: pa.Table) -> pa.Table:
        known = fields_of(outcomes, "membership", "previous")
        owners, factors = owners_of(known["totals"]), pc.list_flatten(known["factors"])
        names = own.id_columns(outcomes["key"].take(owners)) | of_totals.id_columns(pc.list_flatten(known["totals"]))
        counted = {name: pc.multiply(known[name].take(owners), factors) for name in ("change", "previous_bias")}
        return pa.table(names | {"factor": factors} | counted)

    return TableSpec(["key", "membership", "previous"], make)


def by_level(totals: pa.Table) -> pa.Table:
    """The totals' `scoring`, under a key that those of one level and variable share."""
    keys = [TotalName.parse(key)._replace(group="").key for key in totals["key"].to_pylist()]
    return pa.table({"key": pa.array(keys, pa.string()), "scoring": totals["scoring"]})


def coarsest_first(scores: Scores) -> tuple[Any, ...]:
    """The order of the levels' scores. The fewer values a level has, the coarser it is."""
    return scores["level"] != TOTAL, scores["count"], scores["level"], scores["variable"]


def level_spec(plan: Plan, layout: TotalLayout, model: str) -> TableSpec:
    """The scores of each level's totals together, from sums that were keyed `by_level`."""

    def make(sums: pa.Table) -> pa.Table:
        variables = pc.list_element(pc.split_pattern(sums["key"], ID_SEPARATOR, max_splits=2), 2)
        table = score_table(layout, plan, sums, model).drop_columns("group")
        return table.add_column(1, "variable", variables if layout.has_variables else pa.repeat("", len(sums)))

    return TableSpec(["key", *sum_columns(plan)], make)
