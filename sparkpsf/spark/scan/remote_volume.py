"""Listing and reading a URI's files on the driver, with the session's own settings and credentials."""

from collections.abc import Iterator
from io import BufferedReader

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparkpsf.read.files.volume import Entry, RangedFile, Volume
from sparkpsf.spark.paths import literal
from sparkpsf.store.hadoop import Hadoop, is_connect


def volume_of(spark: SparkSession, uri: str) -> Volume:
    return _ConnectVolume(spark) if is_connect(spark) else _HadoopVolume(Hadoop(spark, uri))


class _HadoopVolume(Volume):
    _BUFFER = 256_000  # each fetch is a round trip, and each byte is encoded on its way from the JVM

    def __init__(self, hadoop: Hadoop) -> None:
        self._hadoop = hadoop

    def entry(self, path: str) -> Entry | None:
        return self._hadoop.entry(path)

    def matches(self, pattern: str) -> list[Entry]:
        return self._hadoop.matches(pattern)

    def children(self, folder: Entry) -> list[Entry]:
        return self._hadoop.children(folder.path)

    def open(self, entry: Entry) -> BufferedReader:
        def fetch(start: int, length: int) -> bytes:
            return self._hadoop.read(entry.path, start, length)

        return BufferedReader(RangedFile(entry.size or 0, fetch), self._BUFFER)


class _ConnectVolume(Volume):
    """Spark Connect offers only DataFrames. They show no hidden or empty file, and reach into none beyond 2 GB."""

    _BUFFER = 8_000_000  # each fetch is a Spark job

    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark

    def _files(self, pattern: str) -> DataFrame:
        return self._spark.read.format("binaryFile").option("recursiveFileLookup", "true").load(pattern)

    def _listed(self, pattern: str) -> list[Entry] | None:
        try:
            rows = (
                self._files(pattern).selectExpr("path", "length", "false", "unix_seconds(modificationTime)").collect()
            )
        except AnalysisException:
            return None
        except Exception as error:
            raise OSError(str(error).splitlines()[0]) from None
        return sorted((Entry(*row) for row in rows), key=lambda each: each.path.split("/"))

    def entry(self, path: str) -> Entry | None:
        path = path.rstrip("/")
        found = self._listed(literal(path))
        if found is None:
            return None
        is_file = len(found) == 1 and found[0].path.count("/") <= path.count("/")
        return found[0] if is_file else Entry(path, 0, is_folder=True)

    def matches(self, pattern: str) -> list[Entry]:
        return self._listed(pattern) or []

    def children(self, folder: Entry) -> list[Entry]:
        return self._listed(literal(folder.path)) or []

    def walk(self, folder: Entry) -> Iterator[Entry]:
        return iter(self.children(folder))

    def open(self, entry: Entry) -> BufferedReader:
        def fetch(start: int, length: int) -> bytes:
            return bytes(
                self._files(literal(entry.path)).select(F.substring("content", start + 1, length)).collect()[0][0]
            )

        return BufferedReader(RangedFile(entry.size or 0, fetch), self._BUFFER)
