"""`show` and `report`."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import pyarrow as pa

from sparkpsf.cli.display import print_table, tell
from sparkpsf.errors import InputError
from sparkpsf.read.files.locate import is_uri
from sparkpsf.run.outputs import MAIN_TABLES, open_store, stored_tables
from sparkpsf.store.backfills import is_backfill
from sparkpsf.store.derived import holding
from sparkpsf.store.options import suffix_for
from sparkpsf.store.output_checks import check_beside_run
from sparkpsf.store.replacement import replace_file
from sparkpsf.store.run_store import Store
from sparkpsf.store.table_file import TableFiles, tables_in
from sparkpsf.store.tables import ArrowTables, Tables, id_columns

_OF_COUNTS = ("series", "overall", "comparison", "total_comparison", "runs")  # as are the tables of scores


def show_command(name: str, table: str | None, run_id: str | None, output: str | None) -> None:
    store = open_store(name)
    manifest = store.run(run_id)
    main = table or MAIN_TABLES[manifest["kind"]]
    offered = [*manifest["tables"], *manifest["derived"]]
    if main not in (*offered, "runs"):
        raise InputError(f"--table: run {manifest['run_id']} has no {main!r}. It has {', '.join(offered)}.")
    if main == "runs":
        tables: Tables = _RunList({main: partial(_runs, store)}, ids=1)
    else:
        tables = holding(main, stored_tables(store, manifest), manifest)
    if output is None:
        # A forecast or a label of 0 is a result, where a count of 0 is none.
        is_of_counts = main.endswith("scores") or main in _OF_COUNTS
        print_table(tables.parts(main), id_columns(main, tables.ids), without_idle=is_of_counts)
    else:
        check_beside_run(output, suffix_for(output), manifest)
        files = TableFiles.of(output, tables, [table] if table else tables_in(output, main, manifest), manifest)
        for path in files.names.keys() - {output}:
            check_beside_run(path, suffix_for(path), manifest)
        files.write()


class _RunList(ArrowTables):
    """In the store's order, rather than sorted by id."""

    def parts(self, name: str, labels: list[str] | None = None) -> Iterator[pa.Table]:
        yield self.loaders[name]()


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
