"""Job files."""

import tomllib
from typing import Any

from sparkpsf.errors import InputError
from sparkpsf.read.formats.text import read_text


def read_job(path: str) -> dict[str, Any]:
    """A TOML file's settings, under their Python names."""
    try:
        stored = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'{path} is not valid TOML: {error}. Write each setting like model = "psf".') from None
    except RecursionError:
        raise InputError(f"{path} is nested far too deeply for a job file.") from None
    settings = {name.strip().lower().replace("-", "_"): value for name, value in stored.items()}
    if len(settings) < len(stored):
        raise InputError(f"{path} gives a setting twice, in different spellings. Remove one.")
    return settings
