"""Where a run's tables go, and opening those of a stored run."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sparkpsf.errors import InputError
from sparkpsf.read.files.locate import is_uri, local_path
from sparkpsf.run.settings import Settings
from sparkpsf.store.filesystems import HadoopFileSystem, LocalFileSystem
from sparkpsf.store.manifest import Manifest
from sparkpsf.store.output_checks import check_file
from sparkpsf.store.run_store import Store
from sparkpsf.store.table_file import suffix_for
from sparkpsf.store.tables import ArrowTables, Tables, read_table

MAIN_TABLES = {
    "forecast": "forecasts",
    "backtest": "backtest",
    "evaluate": "backtest",
    "search": "grid",
    "clean": "cleaned",
}


def check_output(settings: Settings, spark: Any) -> Store | None:
    if settings.file:
        check_file(settings.file, suffix_for(settings.file))
    output = settings.store
    if output is None:
        return None
    if settings.engine == "local" and local_path(output) is None:
        raise InputError(f"--output: only a run store written by Spark can be at {output}. Use a local path.")
    if output.lower().endswith((".xls", ".tsv", ".json", ".html", ".gz")):
        raise InputError(f"--output: {output} is neither a .csv or .xlsx file nor a folder for a run store.")
    store = open_store(output, settings.master, spark)
    summary = Path(local_path(settings.summary_file or "") or "").absolute()
    if settings.summary_file and Path(store.root) in summary.parents:
        store = replace(store, beside=summary.relative_to(store.root).parts[0])
    store.check()
    return store


def open_store(name: str, master: str | None = None, spark: Any = None) -> Store:
    """Spark starts only for a store that is not on this machine."""
    path = local_path(name)
    if path is not None:
        return Store(str(Path(path).absolute()), LocalFileSystem(), name)
    from sparkpsf.spark.session import get_session

    return Store(name.rstrip("/"), HadoopFileSystem(spark or get_session(master), name), name)


def stored_tables(store: Store, manifest: Manifest) -> Tables:
    folders = {name: store.folder(manifest, name) for name in manifest["tables"]}
    ids = len(manifest["columns"]["ids"])
    zone = manifest["columns"]["timezone"]
    if not is_uri(store.root):
        return ArrowTables({name: partial(read_table, folder, zone) for name, folder in folders.items()}, ids)
    from sparkpsf.spark.session import get_session
    from sparkpsf.spark.tables import SparkTables, read_parquet

    return SparkTables({name: read_parquet(get_session(), folder) for name, folder in folders.items()}, ids, zone)
