"""`forecast`, `backtest`, `evaluate`, `search` and `clean`."""

import shlex
from dataclasses import replace
from typing import Any

from sparkpsf.cli.display import print_table, start_progress, tell_last
from sparkpsf.report.summary import summary_lines
from sparkpsf.run.execution import execute
from sparkpsf.run.outputs import MAIN_TABLES
from sparkpsf.run.settings import Settings
from sparkpsf.run.summary_file import summarised
from sparkpsf.store.backfills import is_backfill
from sparkpsf.store.table_file import tables_in


def run_command(kind: str, source: str, given: dict[str, Any]) -> None:
    with summarised(kind, source, given) as summary:
        settings = Settings.gather(given, kind)
        settings = replace(settings, engine=settings.engine or "join")
        tables, manifest = execute(kind, source, settings, start_progress(), summary)
    if settings.output is None and not settings.output_table:
        print_table(tables.parts(MAIN_TABLES[kind]), tables.ids)
    tables.release()
    seconds = f"in {sum(manifest['timings'].values()):.1f} s"
    if settings.store:
        store = shlex.quote(settings.store)
        if is_backfill(manifest):
            store += f" --run-id {shlex.quote(manifest['run_id'])}"
        closing = [
            ("Wrote", f"run {manifest['run_id']} to {settings.store}, {seconds}"),
            ("Next", f"sparkpsf show {store}    or    sparkpsf report {store}"),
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
