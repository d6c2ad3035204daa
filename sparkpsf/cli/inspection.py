"""`inspect`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from sparkpsf.cli.display import tell
from sparkpsf.models.naive import SeasonalNaive
from sparkpsf.prepare.screening.markers import find_markers
from sparkpsf.read.files.locate import Files, locate
from sparkpsf.read.layout import label_of
from sparkpsf.report.summary import printable, summary_lines
from sparkpsf.run.execution import Run
from sparkpsf.run.settings import Settings
from sparkpsf.store.csv_file import replace_file, write_csv
from sparkpsf.store.output_checks import check_file
from sparkpsf.utils.progress import Progress


def inspect_command(source: str, settings: Settings, output: str | None) -> None:
    """A run with the cheapest model finds exactly the steps, cycles and repairs that a real one would."""
    settings = replace(
        settings,
        engine="local" if isinstance(locate(source), Files) else "series",
        pool=False,
        pool_by=None,
        total=False,
        total_by=(),
        start=None,
        holidays=None,
        output=output,
    )
    if output:
        check_file(output, ".csv")
    run = Run.open(source, settings, "inspect", Progress())
    tables, _, manifest = replace(run, plan=replace(run.plan, model=SeasonalNaive(run.plan.model.options))).compute()
    tables.release()
    facts = [(name.capitalize(), printable(value)) for name, value in run.layout.facts.items()]
    print("\n".join(f"{head:<14}{text}" for head, text in [*facts, *summary_lines(manifest)]))
    if output:
        replace_file(output, partial(write_csv, _rows(run)))
        tell([("Wrote", f"the rows as read to {output}")])


def _rows(run: Run) -> Iterator[pa.Table]:
    for key, times, values in run.rows_as_read():
        if run.settings.screen == "on":
            values = np.where(find_markers(values), np.nan, values)
        stamps = run.layout.times(pa.array(run.plan.clock.stamps(times)))
        yield pa.table({"unique_id": pa.repeat(label_of(key), len(times)), "ds": stamps, "y": values})
