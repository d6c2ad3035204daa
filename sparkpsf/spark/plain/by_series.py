"""A table that the user holds, taken series by series. Its ids are the columns before the stage's own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparkpsf.errors import InputError
from sparkpsf.read.layout import ID_SEPARATOR, label_of
from sparkpsf.spark.stage import Stage, empty_table

Rows = dict[str, pa.Table]  # one series' rows in each of some tables


@dataclass(frozen=True)
class Given:
    """`rows` has each row's series as `key`, its ids as the struct `ids`, and the stage's columns."""

    ids: list[str]
    rows: DataFrame

    @classmethod
    def of(cls, table: DataFrame, name: str, needed: str, optional: str = "") -> "Given":
        """`name` is the stage that makes such tables. `needed` and `optional` name its columns."""
        if not hasattr(table, "sparkSession"):
            raise InputError(f"{name} is no Spark DataFrame. Pass the table from stages.{name}().")
        columns, own = table.columns, needed.split()
        if lacking := [each for each in own if each not in columns]:
            raise InputError(f'{name} has no column "{lacking[0]}". Pass the table from stages.{name}().')
        own += [each for each in optional.split() if each in columns]
        count = min(map(columns.index, own))
        if not count:
            raise InputError(f'{name} has no id: no column comes before "{columns[0]}".')
        numbered = table.toDF(*(f"c{index}" for index in range(len(columns))))  # an id's name is never an expression
        ids = numbered.columns[:count]
        key = F.concat_ws(ID_SEPARATOR, *(F.col(each).cast("string") for each in ids))
        renamed = (F.col(f"c{columns.index(each)}").alias(each) for each in own)
        return cls(columns[:count], numbered.select(key.alias("key"), F.struct(*ids).alias("ids"), *renamed))

    def beside(self, table: DataFrame, name: str, needed: str) -> DataFrame:
        """The rows of a further table, without `ids`. Under other ids, none of them would meet its series."""
        other = Given.of(table, name, needed)
        if other.ids != self.ids:
            raise InputError(
                f"{name} starts with the ids {other.ids}, and must start with {self.ids}. Select those first."
            )
        return other.rows.drop("ids")

    def each_series(
        self, make: Callable[[str, Rows], list[np.ndarray | pa.Array] | None], schema: pa.Schema, **others: DataFrame
    ) -> DataFrame:
        """`ids`, and the columns of the `schema` as they are made for each series, if it gets any rows.

        `make` is given the series' label and its rows: those of this table as `own`, and those of the `others`.
        """
        schema = schema.insert(0, empty_table(self.rows.schema).field("ids"))

        def batches(group: tuple[str, Rows]) -> Iterator[pa.RecordBatch]:
            key, rows = group
            if len(rows["own"]) and (columns := make(label_of(key), rows)):
                ids = rows["own"]["ids"].take(np.zeros(len(columns[0]), dtype=np.int64))
                yield from pa.table([ids, *columns], names=schema.names).cast(schema).to_batches()

        return Stage.cogroup("key", None, own=self.rows, **others).flat_map(batches).batches_to_frame(schema)

    def with_ids(self, frame: DataFrame, *columns: str | Column) -> DataFrame:
        """The ids under their own names, and then some columns."""
        ids = (F.col("ids")[f"c{index}"].alias(name) for index, name in enumerate(self.ids))
        return frame.select(*ids, *columns)


def first_of_consecutive(numbers: np.ndarray, series: str, table: str) -> int:
    """The first of a series' sorted cycle numbers. A sequence with a hole would match what never happened."""
    if len(wrong := np.flatnonzero(np.diff(numbers) != 1)):
        before, after = numbers[wrong[0] : wrong[0] + 2]
        raise InputError(
            f"{table}, series {series!r}: cycle {before} is followed by cycle {after}. Keep each cycle once, and drop "
            "cycles only from the start or the end."
        )
    return int(numbers[0])
