"""Giving each column its role: time, id, value or group."""

from collections.abc import Sequence
from dataclasses import dataclass

from sparkpsf.errors import InputError
from sparkpsf.findings import Code, Finding
from sparkpsf.read.attributes import AttributeColumns
from sparkpsf.read.detect.columns import Columns
from sparkpsf.read.detect.find_periods import hour_columns
from sparkpsf.read.detect.find_provenance import find_delivery, find_sources
from sparkpsf.read.detect.find_series import (
    ask,
    check_not_events,
    check_not_receipts,
    find_ids,
    is_one_thing,
    merged_series,
    question,
)
from sparkpsf.read.detect.find_status import latent_statuses, pair_statuses, status_columns
from sparkpsf.read.detect.find_time import find_timing, further_times, is_midnight
from sparkpsf.read.detect.find_values import find_values
from sparkpsf.read.detect.id_candidates import Candidates
from sparkpsf.read.detect.id_patterns import Pattern
from sparkpsf.read.options import ReadOptions
from sparkpsf.read.parse.kinds import NUMERIC
from sparkpsf.read.parse.timing import Periods, Timing
from sparkpsf.read.provenance import ProvenanceColumns


@dataclass(frozen=True)
class Roles:
    """Which columns of a table hold the time, the ids and the values.

    values: none if the rows are counted.
    hours: for a table with a row per day, each value column's period number, and what those numbers mean.
    statuses: for each value column that has one, the column that marks its invalid readings.
    candidates: the columns that were tried as ids. None if the rows have no times.
    has_several_reports: whether one thing is reported at different rates, whose rows are averaged where they meet.
    """

    timing: Timing
    ids: list[str]
    values: list[str]
    hours: tuple[tuple[int, ...], Periods] | None
    attributes: AttributeColumns
    statuses: dict[str, str]
    candidates: Candidates | None
    provenance: ProvenanceColumns
    has_several_reports: bool

    @property
    def by_column(self) -> bool:
        """Whether the value columns' names are part of the series' ids."""
        return not self.hours and (len(self.values) > 1 or not self.ids)


def find_roles(columns: Columns, options: ReadOptions, links: Sequence[str]) -> Roles:
    """The columns that options name come first, then the time, the ids and the values. Each is taken in turn."""
    ids = [columns.named(name, "--id-col") for name in options.id_col]
    values = [columns.named(name, "--value-col") for name in options.value_col if not options.counts_rows]
    group = columns.named(options.pool_by, "--pool-by") if options.pool_by else None
    totals = tuple(columns.named(name, "--total-by") for name in options.total_by)
    covariates = [columns.named(name, "--covariate-col") for name in options.covariate_col]
    issued = [columns.named(options.issued_col, "--issued-col")] if options.issued_col else []
    if twice := set(covariates) & {*ids, *values}:
        raise InputError(f"{columns.place(min(twice))} is a covariate, so it cannot be the id or the value as well.")
    columns.take(*ids, *values, *covariates, *issued)
    if covariates and not values and not options.counts_rows and not columns.of_kind(*NUMERIC, "empty"):
        raise InputError(f"{columns.place(covariates[-1])} must be the value, so it cannot be a covariate as well.")

    columns.kinds |= {name: "text" for name in totals if columns.kinds[name] == "whole"}  # neither steps nor values
    timing = find_timing(columns, options)
    _check_one_role_each(columns, ids, values, timing)
    columns.take(*timing.columns, *further_times(columns, timing))
    statuses = [name for name in status_columns(columns) if name != group]
    columns.take(*statuses)

    hours = None
    has_values = bool(values) or options.counts_rows
    if not has_values and _has_plain_days(columns, timing) and (found := hour_columns(columns, timing, options)):
        numbers, periods = found
        values = list(numbers)
        hours = (tuple(numbers.values()), periods)
        columns.take(*values)

    delivery = find_delivery(columns, options)
    candidates = Candidates(columns, timing.read(columns.table)[0], values, delivery) if timing.columns else None
    if options.counts_rows:
        ids = ids or _ids_of_events(columns, timing, options)
    elif candidates and not ids:
        groups = {group, *totals, *map(columns.find, links)}
        ids = find_ids(candidates, groups) or ([group] if group else [])
    if candidates and timing.kind != "step" and not options.freq and not options.counts_rows:
        check_not_events(candidates, ids)
    columns.take(*ids)
    linked = tuple(name for name in map(columns.find, links) if name and name in (*ids, *columns.free))
    attributes = AttributeColumns((group,) if group else (), linked, totals)
    columns.take(*attributes.names)

    if not options.counts_rows:
        values = values or find_values(columns, ids)
        _check_numbers(columns, values)
        if candidates and timing.kind != "step" and not has_values and not options.aggregate:
            check_not_receipts(candidates, values)
        columns.take(*values)
    if candidates and not options.counts_rows:
        _ask_about_the_rest(candidates, ids, options)
    sources = find_sources(candidates, ids, options) if candidates else ()
    reports = [x for x in sources if candidates and not delivery and is_one_thing(candidates, x, ids)]
    return Roles(
        timing=timing,
        ids=ids,
        values=values,
        hours=hours,
        attributes=attributes,
        statuses=pair_statuses(columns, statuses or latent_statuses(columns), values),
        candidates=candidates,
        provenance=ProvenanceColumns(delivery, () if reports else sources),
        has_several_reports=bool(reports),
    )


def _ids_of_events(columns: Columns, timing: Timing, options: ReadOptions) -> list[str]:
    """Events may be counted by any of their columns, so none is guessed."""
    if not timing.columns:
        raise InputError(f"--aggregate count needs a time for each row. {columns.listing()}")
    if options.value_col:
        columns.findings.append(Finding(Code.IGNORED_SETTING, "--value-col has no effect, since the rows are counted."))
    return columns.matching("unique id", "text")[:1]


def _ask_about_the_rest(candidates: Candidates, ids: list[str], options: ReadOptions) -> None:
    """Stop where an unused column may name series that would be read as one, unless an option has answered that.

    Rows that have the same times are left to cases/repeats.py, which sees all of them.
    """
    advice = "If it names series, add it with --id-col."
    for name, pattern in merged_series(candidates, ids).items():
        follow = pattern is Pattern.ONE_AFTER_ANOTHER
        is_harmless = follow or is_one_thing(candidates, name, ids)
        if (options.id_col and is_harmless) or (pattern is Pattern.SAME_TIMES and not is_harmless):
            continue
        if is_harmless and options.value_col and not ids:  # a table of one series has no id to confirm
            ask(candidates.columns, name, pattern, advice, Code.NOTE)
        elif follow and not ids and (split := candidates.split(name, ids)) and split.levels_differ:
            confirm = "If not, name the values with --value-col."
            raise InputError(f"{question(candidates.columns, name, pattern)} {advice} {confirm}")
        elif pattern is Pattern.STAGGERED and not is_harmless and not options.merges_rows:
            merge = "If not, merge them with --aggregate mean or sum."
            raise InputError(f"{question(candidates.columns, name, pattern)} {advice} {merge}")
        else:
            ask(candidates.columns, name, pattern, advice)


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
