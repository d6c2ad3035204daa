"""Paths as Spark wants them."""

import re
from pathlib import Path

from sparkpsf.read.files.locate import is_uri


def as_uri(path: str) -> str:
    """Without a scheme, Spark would look on the cluster's default file system."""
    return path if is_uri(path) else f"file://{Path(path).absolute()}"


def literal(path: str) -> str:
    """A path for reading, in which no character is a wildcard."""
    return re.sub(r"([*?\[\]{}\\])", r"\\\1", as_uri(path))


def without_scheme(uri: str) -> str:
    return re.sub("^[^/]*:/+", "", uri)
