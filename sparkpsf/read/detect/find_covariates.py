"""Working out a table of covariates: which they are, when they were issued, and how series find theirs."""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa

from sparkpsf.errors import InputError
from sparkpsf.findings import Code, Finding
from sparkpsf.read.attributes import AttributeColumns
from sparkpsf.read.covariate_reader import CovariateReader, CovariateTable
from sparkpsf.read.detect.checks import check_one_row_each
from sparkpsf.read.detect.columns import Columns, listed
from sparkpsf.read.detect.detect import decimal_of
from sparkpsf.read.detect.find_style import column_timing
from sparkpsf.read.detect.find_time import find_timing, further_times
from sparkpsf.read.detect.find_values import is_counter
from sparkpsf.read.detect.names import is_id_name, is_place_name
from sparkpsf.read.layout import Layout
from sparkpsf.read.options import ReadOptions
from sparkpsf.read.parse.kinds import NUMERIC
from sparkpsf.read.parse.timing import Timing
from sparkpsf.read.reader import RowReader
from sparkpsf.read.table import RawTable

_MOST_COVARIATES = 32


def split_options(side: RawTable | None, options: ReadOptions) -> tuple[ReadOptions, ReadOptions]:
    """The options for the input and for the second table, each naming only the covariates that it holds."""
    if side is None:
        if options.issued_col and not options.covariate_col:
            raise InputError("--issued-col needs covariates. Pass --covariate-col or --covariates.")
        return options, options
    columns = Columns(side)
    there = tuple(name for name in options.covariate_col if columns.find(name))
    here = tuple(name for name in options.covariate_col if name not in there)
    # The input's dialect is no guide to another publisher's. Its time column's name may be.
    time_col = options.time_col and columns.find(options.time_col)
    own = ReadOptions(
        time_col=time_col,
        time_format=options.time_format if time_col else None,
        timezone=options.timezone,
        input_timezone=options.input_timezone,
        date_order=options.date_order,
        bad_values=options.bad_values,
        missing_value=options.missing_value,
        covariate_col=there,
        issued_col=options.issued_col,
    )
    return replace(options, covariate_col=here, issued_col=None), own


def link_candidates(side: RawTable, options: ReadOptions) -> list[str]:
    """The second table's columns that might name a station, a region or a series."""
    columns, *_ = _timed(side, options)
    names = [name for name in columns.of_kind("text", "whole") if columns.kinds[name] == "text" or is_id_name(name)]
    return [name for name in names if not is_counter(columns, name)]


def in_input(raw: RawTable, reader: RowReader, options: ReadOptions) -> CovariateReader:
    """For the covariates beside the values. Where several columns are series, they share their row's."""
    if reader.hours or not reader.timing.columns:
        raise InputError("--covariate-col needs a time column and a row for each time. Pass them with --covariates.")
    columns = Columns(raw, options.missing_value)
    names = [columns.named(name, "--covariate-col") for name in options.covariate_col]
    issued = _issued(columns, options)
    return _reader(
        raw, columns, reader.timing, issued, reader.ids, names, options, by_id=len(reader.ids), in_input=True
    )


def in_second_table(side: RawTable, main: RowReader, linked: Sequence[str], options: ReadOptions) -> CovariateReader:
    """`linked` are those of the `link_candidates` that the input or its attributes have too."""
    columns, timing, issued = _timed(side, options)
    if not timing.columns:
        raise InputError(f"{side.name} has no time column. {columns.listing()}")
    if (timing.kind == "step") != (main.layout.kind == "step"):
        raise InputError(f"--covariates: {side.name} and the input must both have times, or both whole steps.")
    links = [columns.named(name, "--covariates") for name in linked]
    own_id = None if main.ids else columns.find("unique_id")
    links = [own_id] if own_id else links
    columns.take(*links)
    names = [columns.named(name, "--covariate-col") for name in options.covariate_col]
    if not names:
        numeric = [name for name in columns.of_kind(*NUMERIC, "flag") if not is_counter(columns, name)]
        names = [name for name in numeric if not is_place_name(name) and not is_id_name(name)]
    if not names:
        raise InputError(f"{side.name} has no column of numbers. {columns.listing()} Name one with --covariate-col.")
    columns.take(*names)
    check_one_row_each(side, columns, [*links, *timing.columns, *(issued.columns if issued else ())], names)
    return _reader(side, columns, timing, issued, tuple(links), names, options, by_id=int(bool(own_id)), in_input=False)


def _timed(side: RawTable, options: ReadOptions) -> tuple[Columns, Timing, Timing | None]:
    if not len(side.table):
        raise InputError(f"{side.name} has no rows of data.")
    columns = Columns(side, options.missing_value)
    issued = _issued(columns, options)
    columns.take(*(columns.named(name, "--covariate-col") for name in options.covariate_col))
    timing = find_timing(columns, options)
    columns.take(*timing.columns, *further_times(columns, timing))
    return columns, timing, issued


def _issued(columns: Columns, options: ReadOptions) -> Timing | None:
    if not options.issued_col:
        return None
    name = columns.named(options.issued_col, "--issued-col")
    columns.take(name)
    return column_timing(columns, name, options)


def _reader(
    raw: RawTable,
    columns: Columns,
    timing: Timing,
    issued: Timing | None,
    links: tuple[str, ...],
    names: list[str],
    options: ReadOptions,
    by_id: int,
    in_input: bool,
) -> CovariateReader:
    if len(names) > _MOST_COVARIATES:
        raise InputError(
            f"{raw.name} has {len(names)} covariates. Choose up to {_MOST_COVARIATES} with --covariate-col."
        )
    for name in (name for name in names if columns.kinds[name] in ("time", "clock", "other")):
        raise InputError(f"{columns.place(name)} holds neither numbers, flags nor categories, so it is no covariate.")
    if issued and (issued.kind == "step") != (timing.kind == "step"):
        raise InputError(f"{columns.place(issued.columns[0])} must hold times of the same kind as the time column.")
    discrete = tuple(columns.kinds[name] in ("text", "flag") for name in names)
    numeric = [name for name, each in zip(names, discrete, strict=True) if not each]
    joined = f"joined on time and {listed(list(links))}" if links else "shared by all series"
    note = f"Covariates: {listed(names)}" + ("." if in_input else f", from {raw.name}, {joined}.")
    return CovariateReader(
        layout=Layout((), pa.field("time", pa.int64()), timing.kind, findings=(Finding(Code.NOTE, note),)),
        timing=timing,
        ids=links,
        values=tuple(names),
        by_column=False,
        hours=None,
        attributes=AttributeColumns(),
        decimal=decimal_of(raw, columns, numeric, options),
        textual=raw.textual,
        lenient=options.bad_values == "missing",
        markers=options.missing_value,
        statuses={},
        table=CovariateTable(tuple(names), discrete, timing.kind, issued.kind if issued else None, by_id, in_input),
        issued=issued,
    )
