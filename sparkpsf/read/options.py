"""The settings that say how to read a table."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from sparkpsf.utils.option import MomentArgument, Options, moment, one_of, option, text

# What `--covariates-option` may set.
TABLE_OPTIONS = (
    *("input_timezone", "time_col", "time_format", "date_order", "decimal", "encoding", "sheet"),
    *("bad_values", "missing_value"),
)
_MARK_NAMES = {".": "point", ",": "comma"}


def _zone(value: Any) -> str:
    try:
        return ZoneInfo(text(value)).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{value!r} is not a time zone. Use a name such as Europe/Berlin or UTC.") from None


def is_named_zone(name: str | None) -> bool:
    """Whether a column's zone is a place's, rather than UTC or a fixed offset."""
    try:
        return name is not None and _zone(name) != "UTC"
    except ValueError:
        return False


def _time_format(value: Any) -> str:
    is_pattern = "%" in text(value)
    return value if is_pattern else one_of("steps", "excel", "epoch")(value)


def _decimal(value: Any) -> str:
    name = _MARK_NAMES.get(text(value), value)
    return one_of("point", "comma")(name)


def _marker(value: Any) -> str:
    return text(str(value).strip())


def _since(value: Any) -> str:
    if found := re.fullmatch(r"(\d{1,5}) ?d(ays?)?", str(value).strip().lower()):
        return f"{max(int(found[1]), 1)}d"
    try:
        return moment(value)
    except ValueError:
        raise ValueError(f"expected a time such as 2024-03-05, or days such as 400d, found {value!r}.") from None


def _freq(value: Any) -> str:
    from sparkpsf.timeline.steps import parse_step

    return str(parse_step(str(value)))


def _table(value: Any) -> Any:
    """A name, or in Python a DataFrame."""
    return value if hasattr(value, "columns") or hasattr(value, "to_frame") else text(value)


def _encoding(value: Any) -> str:
    try:
        "".encode(text(value))
    except LookupError:
        raise ValueError(f"{value!r} is not an encoding. Use a name such as utf-8 or cp1252.") from None
    return codecs.lookup(value).name


def _table_option(value: Any) -> str:
    name, equals, given = text(value).partition("=")
    name = name.strip().lstrip("-").lower().replace("-", "_")
    name = "input_timezone" if name == "timezone" else name  # a second table has no cycles, so only one zone
    if not equals or name not in TABLE_OPTIONS:
        names = ", ".join(each.replace("_", "-") for each in TABLE_OPTIONS)
        raise ValueError(f"expected NAME=VALUE with one of {names}, found {value!r}.")
    parse = next(spec for spec in fields(ReadOptions) if spec.name == name).metadata["parse"]
    return f"{name}={parse(given.strip())}"


@dataclass(frozen=True)
class RowOptions(Options):
    """What the rows mean. The reader needs these, and so does the work on each series afterwards."""

    timezone: str | None = option(
        None, _zone, "ZONE", "The zone whose wall clock cycles follow, such as Europe/Berlin. Default: none."
    )
    input_timezone: str | None = option(
        None, _zone, "ZONE", "The zone of stamps that carry none, such as UTC, where it differs from --timezone."
    )
    since: str | None = option(
        None,
        _since,
        "TIME|400d",
        "Read only rows from this time on, or of this many days up to --as-of or the fleet's usual end.",
        accepts=MomentArgument,
    )
    freq: str | None = option(
        None, _freq, "STEP", "The step: 15min, 1h, 1d, 1b, 1w, 1mo, 1q, 1y. Default: detected.", accepts=str | int
    )
    aggregate: Literal["mean", "sum", "count", "last", "last,sum"] | None = option(
        None,
        one_of("mean", "sum", "count", "last", "last,sum"),
        "mean|sum|count|last|last,sum",
        "How rows merge into a coarser --freq, or under one id and time. count counts events. last lets the later of "
        "two rows correct the earlier. Default: a period's mean.",
    )
    total_by: tuple[str, ...] = option(
        (),
        text,
        "NAME",
        "Also forecast the sum for each value of this column. Repeatable, for columns that nest or cross.",
        repeat=True,
    )
    pool_by: str | None = option(
        None, text, "NAME", "Pool the series within each value of this column, such as region. Implies --pool."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "timezone", self.timezone or self.input_timezone)

    @property
    def counts_rows(self) -> bool:
        return self.aggregate == "count"

    @property
    def adds_up(self) -> bool:
        return self.aggregate in ("sum", "count", "last,sum")

    @property
    def merges_rows(self) -> bool:
        """Whether several rows under one id and time may be parts of its value, such as meters or events."""
        return self.adds_up or self.aggregate == "mean"

    @property
    def last_row_wins(self) -> bool:
        return self.aggregate in ("last", "last,sum")

    @property
    def since_days(self) -> int | None:
        """Of a `--since` such as 400d."""
        return int(self.since[:-1]) if self.since and self.since.endswith("d") else None


@dataclass(frozen=True)
class ReadOptions(RowOptions):
    id_col: tuple[str, ...] = option(
        (), text, "NAME", "The column that names the series. Repeatable. Default: detected.", repeat=True
    )
    time_col: str | None = option(None, text, "NAME", "The time column. Default: detected.")
    value_col: tuple[str, ...] = option(
        (), text, "NAME", "The column to forecast. Repeatable. Default: detected.", repeat=True
    )
    date_order: Literal["dmy", "mdy"] | None = option(
        None, one_of("dmy", "mdy"), "dmy|mdy", "Whether 01/02/2024 has the day or the month first. Default: detected."
    )
    time_format: str | None = option(
        None,
        _time_format,
        "FORMAT",
        "How times are written: a pattern such as %d%m%Y, or steps, excel or epoch. Default: detected.",
    )
    decimal: str | None = option(None, _decimal, "point|comma", "The decimal mark. Default: detected.")
    encoding: str | None = option(None, _encoding, "NAME", "A text file's encoding, such as cp1250. Default: detected.")
    sheet: str | None = option(None, text, "NAME", "The sheet of a workbook. Default: the one that holds a table.")
    bad_values: Literal["error", "missing"] = option(
        "error",
        one_of("error", "missing"),
        "error|missing",
        "What to do with a value that is no number. Default: error.",
    )
    missing_value: tuple[str, ...] = option(
        (),
        _marker,
        "X",
        "A further marker of a missing value, such as -1 or ERR. Repeatable.",
        repeat=True,
        accepts=str | float,
    )
    covariate_col: tuple[str, ...] = option(
        (),
        text,
        "NAME",
        "A column that is known over the horizon, such as temperature. Repeatable. Default: all numeric ones of "
        "--covariates.",
        repeat=True,
    )
    covariates: object = option(
        None,
        _table,
        "INPUT",
        "A second table of such columns, joined on time and on the text columns that both have.",
        accepts=Any,
    )
    attributes: object = option(
        None,
        _table,
        "INPUT",
        "A table with a row per series: its groups and station, and any of floor, cap, limit, holidays and retired.",
        accepts=Any,
    )
    issued_col: str | None = option(None, text, "NAME", "The column that says when a row of covariates became known.")
    covariates_option: tuple[str, ...] = option(
        (),
        _table_option,
        "NAME=VALUE",
        "A reading option for --covariates alone, such as input-timezone=UTC or encoding=cp1250. Repeatable.",
        repeat=True,
        accepts=str | Mapping[str, Any],
    )

    @property
    def for_covariates(self) -> dict[str, Any]:
        """What `--covariates-option` sets, as keyword arguments. The last value counts, and markers add up."""
        pairs = [each.split("=", 1) for each in self.covariates_option]
        markers = tuple(value for name, value in pairs if name == "missing_value")
        return dict[str, Any](pairs) | ({"missing_value": markers} if markers else {})
