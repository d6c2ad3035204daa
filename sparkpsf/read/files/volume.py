"""The way to an input's bytes. It is all that differs between a path and a URI."""

import glob
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from io import SEEK_CUR, SEEK_END, BufferedReader, RawIOBase
from pathlib import Path
from typing import Any

HIDDEN_PREFIXES = (".", "_", "~$")  # as in .crc files, Spark's _SUCCESS and Excel's lock files


@dataclass(frozen=True)
class Entry:
    """A file or folder. `path` is whole, with forward slashes. `size` is None for a link that leads nowhere.

    changed: the time of its last change, in seconds since 1970, if that is known.
    """

    path: str
    size: int | None
    is_folder: bool = False
    changed: float | None = None

    @property
    def name(self) -> str:
        return self.path.rsplit("/", 1)[-1]

    @property
    def is_hidden(self) -> bool:
        return self.name.startswith(HIDDEN_PREFIXES) and "=" not in self.name


class Volume(ABC):
    """Its methods raise OSError."""

    @abstractmethod
    def entry(self, path: str) -> Entry | None:
        """What lies at exactly this path, if anything."""

    @abstractmethod
    def matches(self, pattern: str) -> list[Entry]:
        """What a path with wildcards stands for."""

    @abstractmethod
    def children(self, folder: Entry) -> list[Entry]: ...

    @abstractmethod
    def open(self, entry: Entry) -> BufferedReader:
        """The file's bytes, in which one can seek."""

    def walk(self, folder: Entry) -> Iterator[Entry]:
        """Everything below a folder, in the order of the names. A hidden folder is listed, but not entered."""
        for entry in sorted(self.children(folder), key=lambda each: each.name):
            yield entry
            if entry.is_folder and not entry.is_hidden:
                yield from self.walk(entry)


class RangedFile(RawIOBase):
    """A file of which `fetch(start, length)` brings any range."""

    def __init__(self, size: int, fetch: Callable[[int, int], bytes]) -> None:
        self._size = size
        self._fetch = fetch
        self._at = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = offset + {SEEK_CUR: self._at, SEEK_END: self._size}.get(whence, 0)
        return self._at

    def readinto(self, buffer: Any) -> int:
        data = self._next(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def readall(self) -> bytes:
        return self._next(self._size)

    def _next(self, length: int) -> bytes:
        length = min(length, self._size - self._at)
        data = self._fetch(self._at, length) if length > 0 else b""
        self._at += len(data)
        return data


class LocalVolume(Volume):
    """This machine's files. Links are followed."""

    def entry(self, path: str) -> Entry | None:
        return _describe(Path(path).absolute()) if os.path.exists(path) else None

    def matches(self, pattern: str) -> list[Entry]:
        return [_describe(Path(each).absolute()) for each in glob.glob(pattern, recursive=True)]

    def children(self, folder: Entry) -> list[Entry]:
        path = Path(folder.path)
        if path.is_symlink() and any(path.samefile(above) for above in path.parents):
            return []  # a link back up would lead round in circles
        return [_describe(each) for each in path.iterdir()]

    def open(self, entry: Entry) -> BufferedReader:
        return open(entry.path, "rb")


def _describe(path: Path) -> Entry:
    if not path.exists():
        return Entry(path.as_posix(), None)
    status = path.stat()
    return Entry(path.as_posix(), status.st_size, path.is_dir(), status.st_mtime)
