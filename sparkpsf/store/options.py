"""The settings that say where a run's tables go, and whether they are published."""

import os
import re
from dataclasses import dataclass
from datetime import date
from typing import Any

from sparkpsf.findings import ALERTS
from sparkpsf.utils.option import Options, PathArgument, number, option, text, whole

# The tables that an option asks for, and which therefore reach every kind of output.
ASKED_TABLES = ("totals", "peaks", "total_peaks", "paths", "total_paths")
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


def _table_name(value: Any) -> str:
    if not re.fullmatch(r"\w+(\.\w+){0,2}", text(value), re.ASCII):
        raise ValueError(f"expected a name such as energy.forecasts, found {value!r}.")
    return value


def _fatal_alert(value: Any) -> str:
    name, has_share, share = str(value).partition("=")
    code = name.strip().lower().replace("-", "_")
    if code not in ALERTS:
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
    def file(self) -> str | None:
        return self.output if self.output and self.output.lower().endswith(_FILE_SUFFIXES) else None

    @property
    def store(self) -> str | None:
        return None if self.file else self.output
