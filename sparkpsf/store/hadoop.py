"""Spark's own Hadoop client on the driver, for any file system, with the session's settings and credentials."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sparkpsf.errors import InputError
from sparkpsf.read.files.volume import Entry
from sparkpsf.utils.secrets import without_secrets

_CLIENT_JARS = {"s3a": "hadoop-aws", "abfs": "hadoop-azure", "abfss": "hadoop-azure", "wasbs": "hadoop-azure"}
_MISSING_CLASS = ("ClassNotFoundException", "NoClassDefFoundError")


def is_connect(spark: Any) -> bool:
    return "connect" in type(spark).__module__


def _cause(error: Exception) -> str:
    return str(getattr(error, "java_exception", error)).splitlines()[0]


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise OSError(_cause(error)) from None


class Hadoop:
    """The file system that holds `root`. Its methods raise OSError."""

    def __init__(self, spark: Any, root: str) -> None:
        if is_connect(spark):
            raise InputError(f"Spark Connect gives no access to the files of {root}. Use a path that is mounted here.")
        self._jvm = spark._jvm
        self._path = self._jvm.org.apache.hadoop.fs.Path
        self._io = self._jvm.org.apache.commons.io.IOUtils
        try:
            self._files = self._path(root).getFileSystem(spark._jsparkSession.sessionState().newHadoopConf())
        except Exception as error:
            cause = _cause(error)
            raise InputError(
                f"Spark cannot reach {without_secrets(root)}: {cause}{self._advice(root, cause)}"
            ) from None

    def _advice(self, root: str, cause: str) -> str:
        scheme = root.partition(":")[0]
        if scheme == "s3":
            return ". Write s3a:// instead, or pass --engine local."
        if scheme not in _CLIENT_JARS or not any(sign in cause for sign in _MISSING_CLASS):
            return ""
        package = (
            f"org.apache.hadoop:{_CLIENT_JARS[scheme]}:{self._jvm.org.apache.hadoop.util.VersionInfo.getVersion()}"
        )
        or_local = ", or pass --engine local" if scheme == "s3a" else ""
        return f". Spark comes without the jars for {scheme}://. Give spark-submit --packages {package}{or_local}."

    def entry(self, path: str) -> Entry | None:
        with _as_os_error():
            where = self._path(path)
            return _entry(self._files.getFileStatus(where)) if self._files.exists(where) else None

    def matches(self, pattern: str) -> list[Entry]:
        """Hadoop has no `**`, so that becomes one `*` for each level of folders that there is."""
        before, any_depth, after = pattern.partition("/**/")
        found: list[Entry] = []
        while True:
            found += self._glob(f"{before}/{after}" if any_depth else pattern)
            before += "/*"
            if not any_depth or not any(each.is_folder for each in self._glob(before)):
                return found

    def _glob(self, pattern: str) -> list[Entry]:
        with _as_os_error():
            return [_entry(each) for each in self._files.globStatus(self._path(pattern)) or ()]

    def children(self, folder: str) -> list[Entry]:
        with _as_os_error():
            return [_entry(each) for each in self._files.listStatus(self._path(folder))]

    def read(self, path: str, start: int, length: int) -> bytes:
        with _as_os_error():
            stream = self._files.open(self._path(path))
            try:
                stream.seek(start)
                return bytes(self._io.toByteArray(stream, length))
            finally:
                stream.close()

    def write(self, path: str, data: bytes) -> None:
        with _as_os_error():
            stream = self._files.create(self._path(path), False)
            try:
                stream.write(bytearray(data))
            finally:
                stream.close()

    def rename(self, path: str, target: str) -> bool:
        with _as_os_error():
            self._files.mkdirs(self._path(target).getParent())
            return bool(self._files.rename(self._path(path), self._path(target)))

    def remove(self, path: str) -> None:
        with _as_os_error():
            self._files.delete(self._path(path), True)


def _entry(status: Any) -> Entry:
    return Entry(
        status.getPath().toString(), status.getLen(), status.isDirectory(), status.getModificationTime() / 1000 or None
    )
