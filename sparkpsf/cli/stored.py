"""`show` and `report`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pyarrow as pa

from sparkpsf.cli.display import print_table, tell
from sparkpsf.errors import InputError
from sparkpsf.read.files.locate import is_uri
from sparkpsf.run.outputs import MAIN_TABLES, open_store, stored_tables
from sparkpsf.store.backfills import is_backfill
from sparkpsf.store.csv_file import replace_file, write_csv
from sparkpsf.store.derived import holding
from sparkpsf.store.output_checks import check_beside_run
from sparkpsf.store.run_store import Store
from sparkpsf.store.tables import FLEET_TABLES, TOTAL_TABLES

_OF_COUNTS = ("series", "overall", "comparison", "runs")  # as are the tables of scores


def show_command(name: str, table: str | None, run_id: str | None, output: str | None) -> None:
    store = open_store(name)
    manifest = store.run(run_id)
    table = table or MAIN_TABLES[manifest["kind"]]
    offered = [*manifest["tables"], *manifest["derived"]]
    if table not in (*offered, "runs"):
        raise InputError(f"--table: run {manifest['run_id']} has no {table!r}. It has {', '.join(offered)}.")
    if table == "runs":
        parts, ids = iter([_runs(store)]), 1
    else:
        tables = holding(table, stored_tables(store, manifest), manifest)
        parts, ids = tables.parts(table), 0 if table in FLEET_TABLES else 2 if table in TOTAL_TABLES else tables.ids
    if output is None:
        # A forecast or a label of 0 is a result, where a count of 0 is none.
        print_table(parts, ids, without_idle=table.endswith("scores") or table in _OF_COUNTS)
    else:
        check_beside_run(output, ".csv", manifest)
        replace_file(output, partial(write_csv, parts))


def _runs(store: Store) -> pa.Table:
    return pa.Table.from_pylist(
        [
            {"run_id": run["run_id"], "kind": run["kind"], "finished": run["finished"]}
            | {name: run["counts"][name] for name in ("series", "ok", "fallback", "skipped", "worse")}
            | {"seconds": round(sum(run["timings"].values()), 1), "path": run["path"]}
            | {"origin": str(run["origin"]).replace(" ", "T"), "backfill": is_backfill(run)}
            for run in store.runs()
        ]
    )


def report_command(name: str, output: str | None, series: Sequence[str], run_id: str | None) -> None:
    from sparkpsf.report.page import render_report

    store = open_store(name)
    manifest = store.run(run_id)
    output = output or ("report.html" if is_uri(store.root) else str(Path(store.root, "report.html")))
    check_beside_run(output, ".html", manifest)
    page = render_report(stored_tables(store, manifest), manifest, series)
    replace_file(output, lambda file: file.write(page))
    tell([("Report", f"open {Path(output).absolute().as_uri()}")])
