"""Keeping the user information and tokens in URIs out of whatever is stored, logged or raised."""

import re
from itertools import pairwise
from typing import Any
from urllib.parse import urlsplit

_SCHEME = re.compile(r"(?<=[a-zA-Z0-9]://)")
_TOKEN = re.compile(r"([?;&][\w.-]*(?:sig|signature|token|password|pwd|secret|key)=)[^;&\s]*", re.IGNORECASE)
_USER = re.compile(r"^\S*@")
_SPACED_USER = re.compile(r"^\S*[^@\n]*@(?:\S*@)?")  # which goes on to the next word with an @
_WITH_CONTAINERS = ("abfs://", "abfss://", "wasb://", "wasbs://")  # Azure's name a container before the @
_WITHOUT_PORTS = ("s3://", "s3a://", "s3n://")
_PUNCTUATION = ".,;:)'\"`"  # that may follow a URI in a sentence


def without_secrets(value: Any) -> Any:
    """A text with its secrets blanked. So is every text within a list or a dictionary."""
    if isinstance(value, dict):
        return {key: without_secrets(each) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(without_secrets, value))
    if not isinstance(value, str) or "://" not in value:
        return value
    parts = _SCHEME.split(value)
    blanked = (_without_user(before.lower(), rest) for before, rest in pairwise(parts))
    return _TOKEN.sub(r"\1***", "".join([parts[0], *blanked]))


def _without_user(before: str, rest: str) -> str:
    """`before` ends with a URI's scheme and slashes. `rest` is the rest of that URI, and whatever text follows it.

    People seldom escape a password, so it may hold an @, a slash or a space. Where a URI has user information, or a
    port that is none, all up to its last @ is therefore blanked.
    """
    uri, *_ = re.split(r"\s", rest, maxsplit=1)
    try:
        found = urlsplit("//" + uri.rstrip(_PUNCTUATION))
        has_false_port = found.netloc.endswith(":") or (found.port is not None and before.endswith(_WITHOUT_PORTS))
    except ValueError:
        has_false_port = True
    if has_false_port:
        return _SPACED_USER.sub("***@", rest)
    is_container = before.endswith(_WITH_CONTAINERS) and found.password is None
    return rest if found.username is None or is_container else _USER.sub("***@", rest)
