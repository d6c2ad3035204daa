"""The way to an input's bytes. It is all that differs between a path and a URI."""

import glob
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path

HIDDEN_PREFIXES = (".", "_", "~$")  # as in .crc files, Spark's _SUCCESS and Excel's lock files


@dataclass(frozen=True)
class Entry:
    """A file or folder. `path` is whole, with forward slashes. `size` is None for a link that leads nowhere."""

    path: str
    size: int | None
    is_folder: bool = False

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
    return Entry(path.as_posix(), path.stat().st_size if path.exists() else None, path.is_dir())
