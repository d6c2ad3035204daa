"""The settings that say where a run's tables go, and whether they are published."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Any

from sparkpsf.utils.option import Options, PathArgument, number, option, text, whole


def _run_id(value: Any) -> str:
    name = value.isoformat() if isinstance(value, date) else str(value)
    if not 0 < len(name) <= 200 or not name.isprintable():
        raise ValueError(f"expected 1 to 200 printable characters, found {value!r}.")
    return name


def _table_name(value: Any) -> str:
    if not re.fullmatch(r"\w+(\.\w+){0,2}", text(value), re.ASCII):
        raise ValueError(f"expected a name such as energy.forecasts, found {value!r}.")
    return value


@dataclass(frozen=True)
class StoreOptions(Options):
    output: str | None = option(
        None,
        text,
        "FILE.csv|DIR",
        "X.csv for the main table as one file, or the folder of a run store. Default: print.",
        accepts=PathArgument,
    )
    output_table: str | None = option(
        None, _table_name, "NAME", "Also write the main table to this catalog table, with the run's id and origin."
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
    max_failed: float = option(
        0.5, number(0, 1), "SHARE", "Do not publish if more than this share of series failed. Default: 0.5."
    )

    @property
    def csv(self) -> str | None:
        return self.output if self.output and self.output.lower().endswith(".csv") else None

    @property
    def store(self) -> str | None:
        return None if self.csv else self.output
