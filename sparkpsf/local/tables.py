"""A run's outcomes and tables on this machine, as Arrow tables."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial

import pyarrow as pa
import pyarrow.compute as pc

from sparkpsf.read.layout import Layout
from sparkpsf.results.arrow import Record, schema_of, to_batches
from sparkpsf.results.collect import Frames, Source, Summary
from sparkpsf.results.tables import TableSpec
from sparkpsf.store.tables import ArrowTables

_BATCH_ROWS = 256  # outcomes held as Python objects at a time


class ArrowFrames(Frames[pa.Table]):
    def summaries(
        self, frame: pa.Table, needs: list[str], summarise: Callable[[Iterator[pa.RecordBatch]], Summary]
    ) -> list[Summary]:
        return [summarise(iter(frame.select(needs).to_batches()))]

    def sums_by_series(self, outcomes: pa.Table, columns: list[str]) -> pa.Table:
        scored = outcomes.select(["key", "scoring"]).drop_null()
        sums = pc.struct_field(scored["scoring"], "sums")
        by_case = {name: pc.list_element(sums, index) for index, name in enumerate(columns)}
        return _added(pa.table({"key": scored["key"], **by_case}), columns, by=["key"])

    def added(self, sums: pa.Table, columns: list[str]) -> pa.Table:
        return _added(sums, columns, by=[])

    def mapped(self, frame: pa.Table, spec: TableSpec) -> pa.Table:
        return spec.make(frame.select(spec.needs))

    def one_row(self) -> pa.Table:
        return pa.table({"id": [0]})


def _added(sums: pa.Table, columns: list[str], by: list[str]) -> pa.Table:
    added = sums.group_by(by, use_threads=False).aggregate([(name, "sum") for name in columns])
    return added.rename_columns([name.removesuffix("_sum") for name in added.column_names])


def as_table(records: Iterable[Record], record: type[Record]) -> pa.Table:
    return pa.Table.from_batches(to_batches(records, record, _BATCH_ROWS), schema_of(record))


def table_from(sources: list[Source[pa.Table]]) -> pa.Table:
    return pa.concat_tables(spec.make(frame.select(spec.needs)) for frame, spec in sources)


def lazy_tables(sources: dict[str, list[Source[pa.Table]]], layout: Layout) -> ArrowTables:
    """Each table is made when it is first asked for."""
    return ArrowTables({name: cache(partial(table_from, each)) for name, each in sources.items()}, len(layout.ids))
