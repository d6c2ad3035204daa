"""`forecast`, `backtest`, `evaluate`, `search` and `clean`."""

from dataclasses import replace
from typing import Any

from sparkpsf.cli.display import print_table, start_progress, tell_last
from sparkpsf.errors import InputError
from sparkpsf.report.summary import summary_lines
from sparkpsf.run.execution import execute
from sparkpsf.run.outputs import MAIN_TABLES
from sparkpsf.run.settings import Settings
from sparkpsf.run.sources import session
from sparkpsf.run.summary_file import summarised
from sparkpsf.store.backfills import is_backfill
from sparkpsf.store.output_checks import command
from sparkpsf.store.table_file import tables_in
from sparkpsf.utils.progress import Progress


def run_command(kind: str, source: str, given: dict[str, Any]) -> None:
    with summarised(kind, source, given) as summary:
        settings = Settings.gather(given, kind)
        settings = replace(settings, engine=settings.engine or "join")
        progress = start_progress()
        if settings.output_table:
            _check_metastore(settings, progress)
        tables, manifest = execute(kind, source, settings, progress, summary)
    if settings.output is None and not settings.output_table:
        print_table(tables.parts(MAIN_TABLES[kind]), tables.ids)
    tables.release()
    seconds = f"in {sum(manifest['timings'].values()):.1f} s"
    if settings.store:
        which = ["--run-id", manifest["run_id"]] if is_backfill(manifest) else []
        closing = [
            ("Wrote", f"run {manifest['run_id']} to {settings.store}, {seconds}"),
            ("Next", "    or    ".join(command(name, settings.store, *which) for name in ("show", "report"))),
        ]
    else:
        target = settings.file or settings.output_table or "standard output"
        asked = " or the ".join(name for name in ("peaks", "paths") if name in manifest["tables"])
        *first, last = tables_in(settings.file or "", MAIN_TABLES[kind], manifest)
        written = f"{', '.join(first)} and {last} tables" if first else f"{last} table"
        closing = [
            ("Wrote", f"the {written}{f', but not the {asked},' * bool(asked)} to {target}, {seconds}"),
            ("Next", "add --output DIR to keep every table, then: sparkpsf report DIR"),
        ]
    tell_last([*summary_lines(manifest), *closing])


def _check_metastore(settings: Settings, progress: Progress) -> None:
    """A command's session ends with it, unless that is a server's."""
    from sparkpsf.spark.catalog import is_forgotten
    from sparkpsf.store.hadoop import is_connect

    spark, name = session(settings, progress), settings.output_table or ""
    if not is_connect(spark) and is_forgotten(spark, name):
        raise InputError(
            f"--output-table: this Spark session has no metastore, so {name} would be forgotten when the command ends. "
            "Use spark-submit --conf spark.sql.catalogImplementation=hive, or write a store with --output DIR."
        )
