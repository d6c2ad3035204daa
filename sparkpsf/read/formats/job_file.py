"""Job files."""

import tomllib
from pathlib import Path
from typing import Any

from sparkpsf.errors import InputError


def read_job(path: str) -> dict[str, Any]:
    """A TOML file's settings, under their Python names."""
    try:
        stored = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8, as a job file must be. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'{path} is not valid TOML: {error}. Write each setting like model = "psf".') from None
    except RecursionError:
        raise InputError(f"{path} is nested far too deeply for a job file.") from None
    settings = {name.strip().lower().replace("-", "_"): value for name, value in stored.items()}
    if len(settings) < len(stored):
        raise InputError(f"{path} gives a setting twice, in different spellings. Remove one.")
    return settings
