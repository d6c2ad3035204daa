"""A database's times as they stand in it.

Over JDBC, Spark takes a time without a zone to be in the zone of the machine that fetches it, and makes it an instant.
That is undone here, on the same machine.
"""

import re

from pyspark.sql import Column, DataFrame, types
from pyspark.sql import functions as F

from sparkpsf.errors import InputError

_TYPE = "jdbcClientType"  # the key under which Spark 4 keeps the name of a column's type in the database
_KINDS = (types.TimestampType, types.TimestampNTZType)
_HAS_ZONE = re.compile(r"(?i)tz|zone|offset")  # timestamptz, TIMESTAMP WITH TIME ZONE or datetimeoffset


def as_in_database(frame: DataFrame) -> DataFrame:
    typed = [each for each in _fetched(frame, types.TimestampType) if _TYPE in each.metadata]
    naive = [each.name for each in typed if not _HAS_ZONE.search(each.metadata[_TYPE])]
    quoted = {each: F.col("`" + each.replace("`", "``") + "`") for each in naive}
    return frame.withColumns({each: _on_machine_clock(cells) for each, cells in quoted.items()}) if naive else frame


def check_known(frame: DataFrame, name: str, table: str | None) -> None:
    """Raise where Spark 3.5, which does not tell a column's type in the database, may have shifted its times.

    `table` is the frame's name in a catalog, if it has one.
    """
    zoned, naive = ([x.name for x in _fetched(frame, kind) if _TYPE not in x.metadata] for kind in _KINDS)
    if zoned and not _setting(frame, table, "preferTimestampNTZ"):
        raise InputError(
            f'{name}, column "{zoned[0]}": this Spark does not say whether the database\'s times have a zone. Give the '
            "JDBC catalog the setting preferTimestampNTZ: true for times without a zone, and false for those with one. "
            "For a DataFrame, read with that option as true, or cast the column to timestamp."
        )
    if naive and not _setting(frame, table, "url").startswith("jdbc:postgresql"):
        zone = frame.sparkSession.range(1).select(_machine_zone()).collect()[0][0]
        if zone.removeprefix("Etc/") not in ("UTC", "GMT", "Z"):
            raise InputError(
                f'{name}, column "{naive[0]}": this Spark shifts most databases\' times by the local zone, {zone}. '
                "Add -Duser.timezone=UTC to spark.driver.extraJavaOptions and spark.executor.extraJavaOptions."
            )


def takes_filters(column: types.StructField) -> bool:
    """Spark 3.5 sends a database invalid SQL for a comparison with a time that has no zone."""
    is_fetched = isinstance(column.dataType, types.TimestampNTZType) and "scale" in column.metadata
    return not is_fetched or _TYPE in column.metadata


def _fetched(frame: DataFrame, kind: type[types.DataType]) -> list[types.StructField]:
    """Spark marks what it has fetched over JDBC with a scale. A file that was written from it keeps that mark."""
    marked = [each for each in frame.schema if isinstance(each.dataType, kind) and "scale" in each.metadata]
    return marked if marked and not frame.inputFiles() else []


def _setting(frame: DataFrame, table: str | None, name: str) -> str:
    """One of the table's catalog, or nothing."""
    spark = frame.sparkSession
    catalogs = (table.split(".")[0], spark.catalog.currentCatalog()) if table else ()
    return next(filter(None, (spark.conf.get(f"spark.sql.catalog.{each}.{name}", None) for each in catalogs)), "")


def _machine_zone() -> Column:
    return F.java_method(F.lit("java.time.ZoneId"), F.lit("systemDefault"))


def _on_machine_clock(instants: Column) -> Column:
    # A cast would go through the session's zone, and lose the hour that it repeats.
    in_utc = F.expr("TIMESTAMP_NTZ '1970-01-01 00:00:00'") + F.unix_micros(instants) * F.expr("INTERVAL 1 MICROSECOND")
    return F.convert_timezone(F.lit("UTC"), _machine_zone(), in_utc)
