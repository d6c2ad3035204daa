"""The settings that say how to read a table."""

from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from sparkpsf.options import Options, one_of, option, text


def _zone(value: Any) -> str:
    try:
        return ZoneInfo(text(value)).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{value!r} is not a time zone. Use a name such as Europe/Berlin or UTC.") from None


@dataclass(frozen=True)
class ReadOptions(Options):
    id_col: tuple[str, ...] = option(
        (), text, "NAME", "The column that names the series. Repeatable. Default: detected.", repeat=True
    )
    time_col: str | None = option(None, text, "NAME", "The time column. Default: detected.")
    value_col: tuple[str, ...] = option(
        (), text, "NAME", "The column to forecast. Repeatable. Default: detected.", repeat=True
    )
    timezone: str | None = option(
        None, _zone, "ZONE", "The zone whose wall clock cycles follow, such as Europe/Berlin. Default: none."
    )
    bad_values: str = option(
        "error", one_of("error", "missing"), "error|missing", "What to do with a value that is no number. Default: error."
    )
    pool_by: str | None = option(
        None, text, "NAME", "Pool the series within each value of this column, such as region. Implies --pool."
    )
