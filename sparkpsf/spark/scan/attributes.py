"""The table of `--attributes` as a DataFrame, with a row for each series that it lists."""

import pickle
from collections.abc import Iterator
from dataclasses import astuple, dataclass

from pyspark.sql import DataFrame, SparkSession

from sparkpsf.read.attribute_reader import AttributeReader
from sparkpsf.read.attributes import Attributes
from sparkpsf.read.table import RawTable
from sparkpsf.results.arrow import schema_of
from sparkpsf.spark.scan.dataframe import Part
from sparkpsf.spark.scan.inputs import Scanned
from sparkpsf.spark.stage import local_frame

_ROWS_PER_BATCH = 10_000


@dataclass(frozen=True)
class AttributeRow:
    """A `ListedRow` with its place in the table, or else the pickled `problem` that was met in reading."""

    order: int
    row: int = 0
    listed_key: str | None = None
    text: str = ""
    retired: int | None = None
    problem: bytes | None = None


def listed_rows(spark: SparkSession, reader: AttributeReader, raw: RawTable, scanned: Scanned | None) -> DataFrame:
    """The `AttributeRow`s. `raw` is the whole table, unless it is `scanned`."""

    def rows(part: Part) -> Iterator[AttributeRow]:
        order, found = part
        if isinstance(found, Exception):
            yield AttributeRow(order, problem=pickle.dumps(found))
            return
        for place, row in enumerate(reader.rows(found)):
            retired = Attributes.parse(row.text).retired
            yield AttributeRow(order, place, row.key, row.text, int(retired) if retired else None)

    if scanned:
        return scanned.scan.parts(reader.needs, None, []).flat_map(rows).to_frame(AttributeRow, _ROWS_PER_BATCH)
    return local_frame(spark, [astuple(each) for each in rows((0, raw))], schema_of(AttributeRow))
