"""Opening a run's input and its covariates: here if they are small, and otherwise as Spark's scans."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
import pyarrow as pa

from sparkpsf.errors import InputError
from sparkpsf.findings import Finding
from sparkpsf.read.covariate_reader import CovariateReader, CovariateTable
from sparkpsf.read.detect.detect import detect_table
from sparkpsf.read.detect.find_covariates import in_input, in_second_table, link_candidates, split_options
from sparkpsf.read.files.listing import TableFolder
from sparkpsf.read.files.load import load
from sparkpsf.read.files.locate import Files, Remote, find_files, locate
from sparkpsf.read.files.skip_old import recent_files
from sparkpsf.read.formats.dataframes import from_arrow, from_pandas
from sparkpsf.read.layout import Layout
from sparkpsf.read.options import ReadOptions, is_named_zone
from sparkpsf.read.reader import RowReader
from sparkpsf.read.rows import Rows
from sparkpsf.read.table import RawTable
from sparkpsf.run.settings import Settings
from sparkpsf.store.output_checks import check_apart
from sparkpsf.timeline.steps import TimeKind
from sparkpsf.timeline.zones import present_time
from sparkpsf.utils.progress import Progress
from sparkpsf.utils.secrets import without_secrets

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from sparkpsf.spark.scan.inputs import Input


def is_spark(data: Any) -> bool:
    return type(data).__module__.startswith("pyspark.sql")


class _Table(NamedTuple):
    """The input or a table of covariates, opened but not yet read.

    raw: all its rows, or enough of them to understand it by.
    read: given a reader, gives its rows or Spark's scan of them.
    """

    name: str
    raw: RawTable
    read: "Callable[[RowReader], Rows | Input]"
    findings: tuple[Finding, ...]
    in_memory: bool


@dataclass(frozen=True)
class Inputs:
    """A run's opened input and covariates.

    Its `settings` name the covariates and hold no DataFrame. If a pandas column has a named zone, that is their
    `timezone`.
    """

    name: str
    settings: Settings
    layout: Layout
    source: "Rows | Input"
    covariates: "dict[CovariateTable, Rows | Input]"


def open_inputs(data: Any, settings: Settings, progress: Progress) -> Inputs:
    """Whatever can be checked without Spark is checked before it starts."""
    side = None
    if settings.covariates is not None:
        plain = ReadOptions(
            value_col=settings.covariate_col, issued_col=settings.issued_col, date_order=settings.date_order
        )
        side = _open(settings.covariates, "the covariates", plain, settings, progress)
        settings = replace(settings, covariates=side.name)
    options, side_options = split_options(side.raw if side else None, settings.only(ReadOptions))
    links = link_candidates(side.raw, side_options) if side else []
    main = _open(data, "the input", options, settings, progress)
    with progress.stage("read", f"Working out the columns of {main.name}"):
        reader = detect_table(main.raw, options, links)
        zone = getattr(reader.layout.time.type, "tz", None)
        if main.in_memory and not settings.timezone and is_named_zone(zone):
            settings, options = replace(settings, timezone=zone), replace(options, timezone=zone)
            reader = detect_table(main.raw, options, links)
        settings = _at_present(settings, reader.layout.kind)
        others: list[tuple[_Table, CovariateReader]] = []
        if options.covariate_col:
            others.append((main, in_input(main.raw, reader, options)))
        if side and (side_options.covariate_col or not options.covariate_col):
            others.append((side, in_second_table(side.raw, reader, side_options)))
        findings = [*reader.layout.findings, *main.findings, *(side.findings if side else ())]
        findings += [finding for _, each in others for finding in each.layout.findings]
        layout = replace(reader.layout, findings=tuple(findings))
        covariates = {each.table: table.read(each) for table, each in others}
        return Inputs(main.name, settings, layout, main.read(reader), covariates)


def _at_present(settings: Settings, kind: TimeKind) -> Settings:
    """With `--as-of now` as a time, which the manifest keeps for an exact rerun."""
    if settings.as_of != "now":
        return settings
    if kind == "step":
        raise InputError("--as-of now needs times, and the input has whole steps.")
    return replace(settings, as_of=present_time(kind, settings.timezone))


def session(settings: Settings, progress: Progress) -> "SparkSession":
    """The run's session. Only the first call is announced and timed."""
    with nullcontext() if "start" in progress.timings else progress.stage("start", "Starting Spark"):
        from sparkpsf.spark.session import get_session

        return get_session(settings.master)


def _open(data: Any, role: str, options: ReadOptions, settings: Settings, progress: Progress) -> _Table:
    found, of_series = _find(data, settings, progress), role == "the input"
    name = without_secrets(found.name) if isinstance(found, Files | TableFolder | Remote) else "a DataFrame"
    findings = found.findings if isinstance(found, Files) else ()
    if isinstance(found, Files):
        check_apart(settings.output, role, (file.entry.path for file in found.files))
        found = recent_files(found, options, present_time("wall", None) if settings.as_of == "now" else settings.as_of)
    if _is_for_spark(found, options, settings.engine):
        from sparkpsf.spark.scan.inputs import scanned

        spark = data.sparkSession if is_spark(data) else session(settings, progress)
        with progress.stage("read", f"Looking at {name}"):
            return _Table(name, *scanned(spark, found, options, of_series), findings, False)
    if not isinstance(found, Files | pd.DataFrame | pd.Series | pa.Table):
        kind = f"{type(found).__module__.partition('.')[0]}.{type(found).__name__}".removeprefix("builtins.")
        raise InputError(f"{role.capitalize()} is a {kind}. Pass a pandas, Polars, Arrow or Spark table, or a path.")
    with progress.stage("read", f"Reading {name}"):
        if isinstance(found, Files):
            raw = load(found, options, of_series)
        else:
            raw = from_arrow(found) if isinstance(found, pa.Table) else from_pandas(found)
    return _Table(name, raw, lambda reader: reader.whole(raw), findings, not isinstance(found, Files))


def _find(data: Any, settings: Settings, progress: Progress) -> Any:
    """A DataFrame as it is. A name becomes `Files`, a `TableFolder`, or a `Remote` that names a catalog table."""
    found = locate(os.fspath(data)) if isinstance(data, str | os.PathLike) else data
    if settings.engine == "local":
        _check_within_reach(found)
    if isinstance(found, Remote) and found.is_uri:
        from sparkpsf.spark.scan.remote_volume import volume_of

        volume = volume_of(session(settings, progress), found.name)
        with progress.stage("read", f"Listing {found.name}"):
            found = find_files(found.name, found.name, volume)
    return found


def _check_within_reach(source: Any) -> None:
    if isinstance(source, TableFolder):
        raise source.refusal("--engine local cannot read its log")
    if isinstance(source, Remote) and not source.is_uri:
        raise InputError(f"{source.name}: no such file or folder. A catalog table needs --engine join or series.")
    if isinstance(source, Remote) or is_spark(source):
        name = source.name if isinstance(source, Remote) else "a DataFrame"
        raise InputError(f"--engine local reads local files and pandas, and {name} needs Spark. Use join or series.")


def _is_for_spark(source: Any, options: ReadOptions, engine: str | None) -> bool:
    """Whether Spark's tasks read the input, rather than this process."""
    if isinstance(source, Files):
        return engine != "local" and source.is_large(options)
    return isinstance(source, TableFolder | Remote) or is_spark(source)
