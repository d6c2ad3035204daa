"""Giving each column its role: time, id, value or group."""

from collections.abc import Sequence
from dataclasses import dataclass

from sparkpsf.errors import InputError
from sparkpsf.findings import Code
from sparkpsf.read.attributes import AttributeColumns
from sparkpsf.read.detect.columns import Columns
from sparkpsf.read.detect.find_periods import hour_columns
from sparkpsf.read.detect.find_series import ask, find_ids, is_one_thing, merged_series
from sparkpsf.read.detect.find_status import pair_statuses, status_columns
from sparkpsf.read.detect.find_time import find_timing, further_times, is_midnight
from sparkpsf.read.detect.find_values import find_values
from sparkpsf.read.detect.id_candidates import Candidates
from sparkpsf.read.detect.id_patterns import Pattern
from sparkpsf.read.options import ReadOptions
from sparkpsf.read.parse.kinds import NUMERIC
from sparkpsf.read.parse.timing import Periods, Timing


@dataclass(frozen=True)
class Roles:
    """Which columns of a table hold the time, the ids and the values.

    hours: for a table with a row per day, each value column's period number, and what those numbers mean.
    statuses: for each value column that has one, the column that marks its invalid readings.
    candidates: the columns that were tried as ids. None if the rows have no times.
    """

    timing: Timing
    ids: list[str]
    values: list[str]
    hours: tuple[tuple[int, ...], Periods] | None
    attributes: AttributeColumns
    statuses: dict[str, str]
    candidates: Candidates | None

    @property
    def by_column(self) -> bool:
        """Whether the value columns' names are part of the series' ids."""
        return not self.hours and (len(self.values) > 1 or not self.ids)


def find_roles(columns: Columns, options: ReadOptions, links: Sequence[str]) -> Roles:
    """The columns that options name come first, then the time, the ids and the values. Each is taken in turn."""
    ids = [columns.named(name, "--id-col") for name in options.id_col]
    values = [columns.named(name, "--value-col") for name in options.value_col]
    group = columns.named(options.pool_by, "--pool-by") if options.pool_by else None
    totals = tuple(columns.named(name, "--total-by") for name in options.total_by)
    covariates = [columns.named(name, "--covariate-col") for name in options.covariate_col]
    issued = [columns.named(options.issued_col, "--issued-col")] if options.issued_col else []
    if twice := set(covariates) & {*ids, *values}:
        raise InputError(f"{columns.place(min(twice))} is a covariate, so it cannot be the id or the value as well.")
    columns.take(*ids, *values, *covariates, *issued)
    if covariates and not values and not columns.of_kind(*NUMERIC, "empty"):
        raise InputError(f"{columns.place(covariates[-1])} must be the value, so it cannot be a covariate as well.")

    columns.kinds |= {name: "text" for name in totals if columns.kinds[name] == "whole"}  # neither steps nor values
    timing = find_timing(columns, options)
    _check_one_role_each(columns, ids, values, timing)
    columns.take(*timing.columns, *further_times(columns, timing))
    statuses = [name for name in status_columns(columns) if name != group]
    columns.take(*statuses)

    hours = None
    if not values and _has_plain_days(columns, timing) and (found := hour_columns(columns, timing, options)):
        numbers, periods = found
        values = list(numbers)
        hours = (tuple(numbers.values()), periods)
        columns.take(*values)

    candidates = Candidates(columns, timing.read(columns.table)[0], values) if timing.columns else None
    if candidates and not ids:
        groups = {group, *totals, *map(columns.find, links)}
        ids = find_ids(candidates, groups) or ([group] if group else [])
    columns.take(*ids)
    linked = tuple(name for name in map(columns.find, links) if name and name in (*ids, *columns.free))
    attributes = AttributeColumns((group,) if group else (), linked, totals)
    columns.take(*attributes.names)

    values = values or find_values(columns, ids)
    _check_numbers(columns, values)
    columns.take(*values)
    if candidates:
        _ask_about_the_rest(candidates, ids, options)
    return Roles(
        timing=timing,
        ids=ids,
        values=values,
        hours=hours,
        attributes=attributes,
        statuses=pair_statuses(columns, statuses, values),
        candidates=candidates,
    )


def _ask_about_the_rest(candidates: Candidates, ids: list[str], options: ReadOptions) -> None:
    """An option may have answered a question already, but none explains series that run side by side unnamed."""
    for name, pattern in merged_series(candidates, ids).items():
        is_harmless = pattern is Pattern.ONE_AFTER_ANOTHER or is_one_thing(candidates, name, ids)
        if (options.id_col and is_harmless) or (options.aggregate and pattern is Pattern.SAME_TIMES):
            continue
        # A table of one series has no id to name, so there naming the values turns the alert into a note.
        code = Code.NOTE if is_harmless and options.value_col and not ids else Code.INPUT
        ask(candidates.columns, name, pattern, "If it names series, add it with --id-col.", code)


def _has_plain_days(columns: Columns, timing: Timing) -> bool:
    return timing.kind != "step" and not timing.period and is_midnight(timing, columns.table)


def _check_one_role_each(columns: Columns, ids: list[str], values: list[str], timing: Timing) -> None:
    id_and_value = set(ids) & set(values)
    also_time = set(ids + values) & set(timing.columns)
    if twice := id_and_value or also_time:
        raise InputError(f'{columns.source}: the column "{min(twice)}" can be only one of id, time and value.')


def _check_numbers(columns: Columns, values: list[str]) -> None:
    for name in values:
        if columns.kinds[name] in ("time", "clock", "other"):
            raise InputError(f"{columns.place(name)} holds no numbers. Name the values with --value-col.")
