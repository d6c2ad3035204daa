"""`s3://` without Spark, through PyArrow's client."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from functools import cache, lru_cache
from io import BufferedReader

from pyarrow import fs

from sparkpsf.errors import InputError
from sparkpsf.read.files.volume import Entry, RangedFile, Volume
from sparkpsf.utils.secrets import without_secrets

_URI = re.compile(r"(s3[an]?://)(.*)", re.DOTALL)  # s3a and s3n are Hadoop's names for the same buckets
_SETTINGS_IN_URI = re.compile(r"^[^/]*[:@]|\?\w+=")
_DENIED = re.compile("ACCESS_DENIED|SIGNATURE|ACCESS_KEY|TOKEN")
_WILDCARD = re.compile(r"[*?\[]")
_CONNECT_SECONDS = 10
_SILENT_SECONDS = 60  # the client's own limit of three seconds is too short for a busy server
_BUFFER = 256_000  # each fetch is a round trip
_KEPT_STARTS = 1000  # The reader opens a file several times to look at its start, so that many starts are kept.


def is_in_bucket(name: str) -> bool:
    return bool(_URI.match(name))


def connection() -> tuple[str | None, str | None]:
    """The server and the region that AWS's usual variables name. Without a server, it is AWS itself."""
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    return endpoint or None, region or None


def arrow_path(name: str) -> tuple[fs.FileSystem, str]:
    """PyArrow's file system for a local path or a bucket's URI, and the path as that spells it."""
    found = _URI.match(name)
    if not found:
        return fs.LocalFileSystem(), name
    if not found[2].strip("/") or _SETTINGS_IN_URI.search(found[2]):
        raise InputError(
            f"{without_secrets(name)} is not of the form s3://BUCKET/PATH. Give the server in AWS_ENDPOINT_URL, and "
            "the keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        )
    path = re.sub("/+", "/", found[2]).strip("/")
    variables = frozenset(each for each in os.environ.items() if each[0].startswith("AWS_"))
    return _client(path.partition("/")[0], variables), path


@cache
def _client(bucket: str, variables: frozenset[tuple[str, str]]) -> fs.FileSystem:
    """`variables` are part of the cache's key, so that a notebook which corrects its keys gets a new client."""
    endpoint, region = connection()
    return fs.S3FileSystem(
        endpoint_override=endpoint,
        region=region or (None if endpoint else fs.resolve_s3_region(bucket)),
        connect_timeout=_CONNECT_SECONDS,
        request_timeout=_SILENT_SECONDS,
    )


@contextmanager
def _with_advice() -> Iterator[None]:
    """The client's errors say what the server answered, but not which setting is to blame."""
    try:
        yield
    except OSError as error:
        cause = str(error).removeprefix("When ").rstrip(". ")
        if _DENIED.search(cause):
            raise OSError(f"{cause}. Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE.") from None
        raise OSError(f"{cause}. Check AWS_ENDPOINT_URL and AWS_REGION.") from None


class BucketVolume(Volume):
    """The objects of a bucket as files, in the folders that the slashes in their keys suggest."""

    def __init__(self) -> None:
        self._start = lru_cache(_KEPT_STARTS)(lambda entry, length: _fetch(entry, 0, length))

    def entry(self, path: str) -> Entry | None:
        with _with_advice():
            files, key = arrow_path(path)
            found = files.get_file_info(key)
        if found.type != fs.FileType.NotFound:
            return _entry(path, found)
        bucket = key.partition("/")[0]
        if _is_missing(files, bucket):  # in which every store would look like a new one
            raise OSError(f"there is no bucket {bucket}.")
        return None

    def matches(self, pattern: str) -> list[Entry]:
        before = _WILDCARD.split(pattern)[0]
        folder = self.entry(before[: before.rfind("/")]) if before != pattern else None
        parts = [part for part in pattern[before.rfind("/") :].split("/") if part]
        return list(self._matching(folder, parts)) if folder else []

    def _matching(self, entry: Entry, parts: list[str]) -> Iterator[Entry]:
        """As on a path, `**` stands for any depth of folders, and no wildcard stands for a name's leading dot."""
        if not parts:
            yield entry
            return
        first, *rest = parts
        if first == "**":
            yield from self._matching(entry, rest)
        for child in self.children(entry) if entry.is_folder else ():
            if fnmatchcase(child.name, first) and (first.startswith(".") or not child.name.startswith(".")):
                yield from self._matching(child, parts if first == "**" else rest)

    def children(self, folder: Entry) -> list[Entry]:
        return _listed(folder, recursive=False)

    def walk(self, folder: Entry) -> Iterator[Entry]:
        """One listing of all keys spares a request for each folder."""
        hidden = None
        for entry in sorted(_listed(folder, recursive=True), key=lambda each: each.path.split("/")):
            if not (hidden and entry.path.startswith(hidden)):
                hidden = f"{entry.path}/" if entry.is_folder and entry.is_hidden else None
                yield entry

    def open(self, entry: Entry) -> BufferedReader:
        def fetch(start: int, length: int) -> bytes:
            return self._start(entry, length) if start == 0 and length <= _BUFFER else _fetch(entry, start, length)

        return BufferedReader(RangedFile(entry.size or 0, fetch), _BUFFER)


def _is_missing(files: fs.FileSystem, bucket: str) -> bool:
    with suppress(OSError):  # the keys may be good for one folder alone
        return bool(files.get_file_info(bucket).type == fs.FileType.NotFound)
    return False


def _listed(folder: Entry, recursive: bool) -> list[Entry]:
    with _with_advice():
        files, key = arrow_path(folder.path)
        found = files.get_file_info(fs.FileSelector(key, allow_not_found=True, recursive=recursive))
    return list(dict.fromkeys(_entry(folder.path, each) for each in found))


def _entry(uri: str, found: fs.FileInfo) -> Entry:
    """With the scheme of `uri`."""
    scheme = uri.partition("://")[0]
    changed = found.mtime.timestamp() if found.mtime else None
    return Entry(f"{scheme}://{found.path}", found.size or 0, found.type == fs.FileType.Directory, changed)


def _fetch(entry: Entry, start: int, length: int) -> bytes:
    files, key = arrow_path(entry.path)
    with files.open_input_file(key) as file:
        if file.size() != entry.size:
            raise OSError("it was replaced while it was being read")
        return file.read_at(length, start)
