"""What an output may be called, and what it must not overwrite."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sparkpsf.errors import InputError
from sparkpsf.findings import Code, Finding
from sparkpsf.read.files.listing import DATA_SUFFIXES
from sparkpsf.read.files.locate import Files, is_uri, local_path, locate
from sparkpsf.store.manifest import Manifest
from sparkpsf.utils.secrets import without_secrets

_PLAIN_TEXT = (".txt", ".dat")  # names that promise no particular format
_FORMAT_SUFFIXES = {
    *DATA_SUFFIXES,
    *(".html", ".htm", ".pdf", ".png", ".svg", ".xml", ".toml", ".zip", ".zst", ".xz", ".orc", ".avro", ".feather"),
} - {*_PLAIN_TEXT}
_SAME_FORMAT = {".htm": ".html"}


def check_file(path: str, suffix: str, flag: str = "--output") -> None:
    """Fail before the work rather than after it, if a file in the format of `suffix` cannot be written there."""
    here = local_path(path)
    if here is None:
        raise InputError(f"{flag}: only a run store can be at {without_secrets(path)}. Use a local path.")
    target = Path(here)
    named = target.suffix.lower()
    if named in _FORMAT_SUFFIXES and _SAME_FORMAT.get(named, named) != suffix:
        raise InputError(f"{flag}: this writes {suffix[1:].upper()}, so end {path} in {suffix} and not {named}.")
    folder = next(each for each in target.absolute().parents if each.exists())
    if target.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{flag}: {path} cannot be written as a file.")


def check_apart(output: str | None, role: str, sources: Iterable[str | None]) -> None:
    """Refuse an output that is one of `sources` under any name, or a store that could remove one with an old run."""
    target = local_path(output) if output else None
    if output is None or (target is not None and not os.path.exists(target)):
        return
    runs = f"{Path(target).resolve().as_posix() if target else _as_s3(output).rstrip('/')}/runs/"
    for source in filter(None, sources):
        here = None if is_uri(source) else os.path.expanduser(source)
        if target and here and os.path.exists(here) and os.path.samefile(target, here):
            raise InputError(f"--output: {output} is {role}, and would be overwritten. Choose another name.")
        if (Path(here).resolve().as_posix() if here else _as_s3(source)).startswith(runs):
            raise InputError(f"--output: {role} {source} lies in a run of the store {output}. Choose another store.")


def _as_s3(uri: str) -> str:
    return re.sub("^s3[an]:", "s3:", uri)


def misleading_name(store: str) -> Finding | None:
    """For a store whose name looks like a file's, such as out.parquet, or a table's, such as energy.forecasts."""
    suffix = Path(store).suffix[1:]
    if not suffix[:1].isalpha():
        return None
    message = f"{store} is a folder of runs, not a file or a table. `sparkpsf show {store}` prints its tables."
    return Finding(Code.NOTE, message)


def check_beside_run(output: str, suffix: str, manifest: Manifest) -> None:
    """For a file that is written from a finished run."""
    check_file(output, suffix)
    inputs = []
    with suppress(InputError):  # the run's input may be long gone
        source = locate(manifest["input"]["name"])
        inputs = [file.entry.path for file in source.files] if isinstance(source, Files) else []
    check_apart(output, "the run's input", inputs)
    holidays = manifest["settings"]["holidays"]
    check_apart(output, "the run's holiday file", [holidays] if isinstance(holidays, str) else [])
