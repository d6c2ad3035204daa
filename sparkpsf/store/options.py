"""The settings that say where a run's tables go, and whether they are published."""

import os
import re
from dataclasses import dataclass
from datetime import date
from typing import Any

from sparkpsf.findings import ALERTS, Code
from sparkpsf.utils.option import Options, PathArgument, number, option, text, whole

# The tables that an option asks for, and which therefore reach every kind of output.
ASKED_TABLES = ("totals", "peaks", "total_peaks", "paths", "total_paths", "fitted")
STREAMS = "streams"  # the folder of a store that holds a folder for each named stream
_FILE_SUFFIXES = (".csv", ".parquet", ".xlsx")


def suffix_for(path: str) -> str:
    """The format in which tables are written to a file of this name."""
    return next((suffix for suffix in _FILE_SUFFIXES if path.lower().endswith(suffix)), ".csv")


def file_beside(path: str, table: str) -> str:
    """The file for a further table, such as tomorrow.totals.csv. That beside a workbook is CSV."""
    stem, suffix = os.path.splitext(path)
    return f"{stem}.{table}{'.csv' if suffix_for(path) == '.xlsx' else suffix}"


def _run_id(value: Any) -> str:
    name = value.isoformat() if isinstance(value, date) else str(value)
    if not 0 < len(name) <= 200 or not name.isprintable():
        raise ValueError(f"expected 1 to 200 printable characters, found {value!r}.")
    return name


def _stream(value: Any) -> str:
    """It names a folder and a catalog table, and some file systems and all catalogs ignore case."""
    name = text(value).lower().replace("_", "-")
    if not re.fullmatch(r"[a-z0-9][a-z0-9-]{0,63}", name):
        raise ValueError(f"expected up to 64 letters, digits and hyphens, such as intraday, found {value!r}.")
    return name


def _table_name(value: Any) -> str:
    if not re.fullmatch(r"\w+(\.\w+){0,2}", text(value), re.ASCII):
        raise ValueError(f"expected a name such as energy.forecasts, found {value!r}.")
    return value


def _fatal_alert(value: Any) -> str:
    name, has_share, share = str(value).partition("=")
    code = name.strip().lower().replace("-", "_")
    if code not in (*ALERTS, Code.DISPLACING):
        raise ValueError(f"{name!r} is not an alert. The alerts are {', '.join(ALERTS)}.")
    return f"{code}={number(0, 1)(share)}" if has_share else code


@dataclass(frozen=True)
class StoreOptions(Options):
    output: str | None = option(
        None,
        text,
        "FILE|DIR",
        "X.csv, X.parquet or X.xlsx, or the folder of a run store. Default: print.",
        accepts=PathArgument,
    )
    output_table: str | None = option(
        None, _table_name, "NAME", "Also write the main table to this catalog table, and any totals to NAME_totals."
    )
    run_id: str | None = option(
        None,
        _run_id,
        "ID",
        "The run's name in the store. It replaces a run of its kind with that name. Default: the time.",
        accepts=str | date,
    )
    stream: str | None = option(
        None,
        _stream,
        "NAME",
        "A line of runs apart from the store's others, such as intraday or what-if, with its own latest run and "
        "track record.",
    )
    keep: int | None = option(
        None, whole(1, 10**6), "RUNS", "Remove all but this many runs of this kind from the store. Default: keep all."
    )
    runs: str | None = option(None, text, "DIR", "The run store whose forecasts are scored.", accepts=PathArgument)
    max_failed: float | None = option(
        None,
        number(0, 1),
        "SHARE",
        "Do not publish if more than this share of series failed. Default: 0.5, and a forecast may skip a fifth.",
    )
    fail_on: tuple[str, ...] = option(
        (),
        _fatal_alert,
        "CODE[=SHARE]",
        "Do not publish if the run, or more than this share of its series, has this alert, such as late=0.1. "
        "It replaces the default rules for its code. Repeatable.",
        repeat=True,
    )
    summary_file: str | None = option(
        None,
        text,
        "FILE.json",
        "Write the manifest here, with its status and error, also when the run fails.",
        accepts=PathArgument,
    )

    @property
    def fatal_alerts(self) -> list[tuple[str, float]]:
        """Each code of `--fail-on`, and the share of series that may have it."""
        return [(code, float(share or 0)) for code, _, share in (each.partition("=") for each in self.fail_on)]

    @property
    def catalog_table(self) -> str | None:
        """A stream has a table of its own, so that queries of the ordinary runs never meet its rows."""
        if self.output_table and self.stream:
            return f"{self.output_table}_{self.stream.replace('-', '_')}"
        return self.output_table

    @property
    def file(self) -> str | None:
        return self.output if self.output and self.output.lower().endswith(_FILE_SUFFIXES) else None

    @property
    def store(self) -> str | None:
        return None if self.file else self.output
