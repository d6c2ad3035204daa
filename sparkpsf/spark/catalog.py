"""`--output-table`: a run's main table as one partition of a catalog table."""

from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession, types
from pyspark.sql import functions as F

from sparkpsf.errors import InputError
from sparkpsf.findings import Code, Finding

_TEXT = (types.StringType, types.VarcharType, types.CharType)
_HARMLESS_CASTS: list[tuple[Any, Any]] = [
    (types.IntegralType, types.NumericType),
    (types.FractionalType, types.FractionalType),
    (types.DateType, types.TimestampNTZType),
    ((types.StringType, types.NumericType, types.DateType), _TEXT),
]


def check_table(spark: SparkSession, name: str) -> None:
    """Overwriting a run's rows would erase the others' in a table that is not partitioned by the run alone."""
    try:
        columns = spark.catalog.listColumns(name) if spark.catalog.tableExists(name) else None
    except PySparkException as error:
        raise InputError(f"--output-table: {name} cannot be looked up: {_first_line(error)}") from None
    if columns is not None and [each.name.lower() for each in columns if each.isPartition] != ["run_id"]:
        raise InputError(f"--output-table: {name} exists, and is not partitioned by run_id alone. Name another table.")


def write_table(frame: DataFrame, name: str, run_id: str, origin: object, time: types.DataType) -> Finding | None:
    """`time` is the type that `origin` takes. Returns a finding if the table will not outlive the session."""
    spark = frame.sparkSession
    rows = frame.withColumn("origin", F.lit(origin).cast(time))
    try:
        if not spark.catalog.tableExists(name):
            rows.limit(0).withColumn("run_id", F.lit(run_id)).write.partitionBy("run_id").saveAsTable(name)
        wanted = [each for each in spark.table(name).schema if each.name.lower() != "run_id"]
        _check_columns(name, wanted, rows.schema)
        ordered = rows.select(*(F.col("`" + each.name.replace("`", "``") + "`") for each in wanted))
        # A partition's value cannot be a parameter, so every character of it is spelled as an escape.
        units = run_id.encode("utf-16-be")
        literal = "".join(f"\\u{units[at : at + 2].hex()}" for at in range(0, len(units), 2))
        table = ".".join(f"`{part}`" for part in name.split("."))
        spark.sql(
            f"INSERT OVERWRITE TABLE {table} PARTITION (run_id = '{literal}') SELECT * FROM {{rows}}", rows=ordered
        )
    except PySparkException as error:
        raise InputError(f"--output-table: {name} cannot be written: {_first_line(error)}") from None
    if name.count(".") < 2 and spark.conf.get("spark.sql.catalogImplementation", "in-memory") == "in-memory":
        message = f"This Spark session has no metastore, so the table {name} is known only until it ends."
        return Finding(Code.NOTE, message)
    return None


def _check_columns(name: str, held: list[types.StructField], given: types.StructType) -> None:
    own = {each.name.lower(): each.dataType for each in given}
    if sorted(each.name.lower() for each in held) != sorted(own):
        raise InputError(
            f"--output-table: {name} has the columns {', '.join(each.name for each in held)}, and this run has "
            f"{', '.join(given.names)}. Name another table."
        )
    for column in held:
        kind = own[column.name.lower()]
        if not _keeps_meaning(kind, column.dataType):
            raise InputError(
                f'--output-table: {name} has the column "{column.name}" as {column.dataType.simpleString()}, and this '
                f"run has it as {kind.simpleString()}. Name another table."
            )


def _keeps_meaning(given: types.DataType, held: types.DataType) -> bool:
    """Spark would cast anything: times by its session's zone, and fractions to whole numbers."""
    return given == held or any(isinstance(given, one) and isinstance(held, other) for one, other in _HARMLESS_CASTS)


def _first_line(error: Exception) -> str:
    return str(error).splitlines()[0]
