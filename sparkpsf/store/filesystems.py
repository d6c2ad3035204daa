"""The few file operations that the run store needs: on this machine, in a bucket, or through Spark's Hadoop client."""

import os
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from filelock import FileLock, Timeout

from sparkpsf.read.files.bucket import BucketVolume, arrow_path
from sparkpsf.read.files.volume import Entry
from sparkpsf.store.hadoop import Hadoop

DRAFT = ".draft-"


class FileSystem(ABC):
    @abstractmethod
    def names(self, folder: str) -> list[str]:
        """What a folder holds; nothing if it does not exist. Raises NotADirectoryError for a file."""

    @abstractmethod
    def read(self, path: str) -> str: ...

    @abstractmethod
    def publish(self, path: str, text: str, drafts: str) -> None:
        """Make a small file appear whole. Where that takes a rename, it is first written in the folder `drafts`."""

    @abstractmethod
    def remove(self, path: str) -> None:
        """Remove a file or folder, if it is there."""

    def hold(self, lock: str) -> AbstractContextManager[object]:
        """Show that this process is alive, where the file system can."""
        return nullcontext()

    def is_held(self, lock: str) -> bool | None:
        """None where that cannot be known."""
        return None

    def settle(self, folder: str) -> None:  # noqa: B027
        """Make sure that what was written to a folder would survive a power cut."""


class LocalFileSystem(FileSystem):
    def names(self, folder: str) -> list[str]:
        try:
            return sorted(os.listdir(folder))
        except FileNotFoundError:
            return []

    def read(self, path: str) -> str:
        return Path(path).read_text(encoding="utf-8")

    def publish(self, path: str, text: str, drafts: str) -> None:
        for folder in (Path(path).parent, Path(drafts)):
            folder.mkdir(parents=True, exist_ok=True)
        draft = Path(drafts, DRAFT + uuid4().hex)
        with draft.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)

    def remove(self, path: str) -> None:
        if Path(path).is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            Path(path).unlink(missing_ok=True)

    @contextmanager
    def hold(self, lock: str) -> Iterator[None]:
        Path(lock).parent.mkdir(parents=True, exist_ok=True)
        try:
            with FileLock(lock):
                yield
        finally:
            self.remove(lock)

    def is_held(self, lock: str) -> bool | None:
        if not Path(lock).exists():
            return None
        try:
            with FileLock(lock, timeout=0):
                return False
        except Timeout:
            return True

    def settle(self, folder: str) -> None:
        for path in Path(folder).rglob("*.parquet"):
            # Windows flushes only a handle that may write. Elsewhere the file may be an executor's, and closed to that.
            with path.open("r+b" if os.access(path, os.W_OK) else "rb") as file:
                os.fsync(file.fileno())


class BucketFileSystem(FileSystem):
    """A bucket has no rename and needs none, since an object appears whole when its upload ends, or not at all."""

    def __init__(self) -> None:
        self._volume = BucketVolume()
        self._texts: dict[str, str] = {}  # What is published never changes, and a run reads each manifest many times.

    def names(self, folder: str) -> list[str]:
        if found := self._volume.children(Entry(folder, 0, is_folder=True)):
            return sorted({each.name for each in found})
        entry = self._volume.entry(folder)
        if entry and not entry.is_folder:
            raise NotADirectoryError(folder)
        return []

    def read(self, path: str) -> str:
        if path not in self._texts:
            files, key = arrow_path(path)
            try:
                with files.open_input_stream(key) as file:
                    self._texts[path] = file.read().decode()
            except OSError:
                if self._volume.entry(path):
                    raise
                raise FileNotFoundError(path) from None  # also if it went between the client's two requests
        return self._texts[path]

    def publish(self, path: str, text: str, drafts: str) -> None:
        files, key = arrow_path(path)
        data = text.encode()
        with files.open_output_stream(key) as file:
            file.write(data)

    def remove(self, path: str) -> None:
        files, key = arrow_path(path)
        if entry := self._volume.entry(path):
            with suppress(FileNotFoundError):  # another run may be removing it too
                files.delete_dir(key) if entry.is_folder else files.delete_file(key)


class HadoopFileSystem(FileSystem):
    """Any file system that Spark writes to."""

    def __init__(self, spark: Any, root: str) -> None:
        self._hadoop = Hadoop(spark, root)

    def names(self, folder: str) -> list[str]:
        entry = self._hadoop.entry(folder)
        if entry and not entry.is_folder:
            raise NotADirectoryError(folder)
        return sorted(each.name for each in self._hadoop.children(folder)) if entry else []

    def read(self, path: str) -> str:
        entry = self._hadoop.entry(path)
        if entry is None:
            raise FileNotFoundError(path)
        return self._hadoop.read(path, 0, entry.size or 0).decode()

    def publish(self, path: str, text: str, drafts: str) -> None:
        draft = f"{drafts}/{DRAFT}{uuid4().hex}"
        self._hadoop.write(draft, text.encode())
        if not self._hadoop.rename(draft, path) and not self._hadoop.entry(path):
            raise OSError(f"{path} could not be written.")

    def remove(self, path: str) -> None:
        self._hadoop.remove(path)
