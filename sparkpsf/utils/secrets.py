"""Keeping the passwords and tokens in URIs out of whatever is stored, logged or raised."""

import re
from typing import Any

_PASSWORD = re.compile(r"(://[^/:@\s]*:)(?:\S*|[^@/]*)@")  # up to the last @, since a password may hold one
_TOKEN = re.compile(r"([?;&][\w.-]*(?:sig|signature|token|password|pwd|secret|key)=)[^;&\s]*", re.IGNORECASE)


def without_secrets(value: Any) -> Any:
    """A text with its secrets blanked. So is every text within a list or a dictionary."""
    if isinstance(value, dict):
        return {key: without_secrets(each) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(without_secrets, value))
    if not isinstance(value, str) or "://" not in value:
        return value
    return _TOKEN.sub(r"\1***", _PASSWORD.sub(r"\1***@", value))
