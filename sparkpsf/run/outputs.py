"""Where a run's tables go, and opening those of a stored run."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sparkpsf.errors import InputError
from sparkpsf.read.files.bucket import is_in_bucket
from sparkpsf.read.files.locate import local_path
from sparkpsf.run.reach import spark_reaches
from sparkpsf.run.settings import Settings
from sparkpsf.store.filesystems import BucketFileSystem, HadoopFileSystem, LocalFileSystem
from sparkpsf.store.manifest import Manifest
from sparkpsf.store.options import StoreOptions, suffix_for
from sparkpsf.store.output_checks import check_file
from sparkpsf.store.run_store import Store
from sparkpsf.store.tables import ArrowTables, Tables, read_table
from sparkpsf.utils.secrets import without_secrets

MAIN_TABLES = {
    "forecast": "forecasts",
    "backtest": "backtest",
    "evaluate": "backtest",
    "search": "grid",
    "clean": "cleaned",
}


def check_output(settings: Settings, spark: Any) -> Store | None:
    for file in settings.outputs if settings.file else ():
        check_file(file, suffix_for(file))
    output = settings.store
    if output is None:
        return None
    if output.lower().endswith((".xls", ".tsv", ".json", ".html", ".gz")):
        raise InputError(f"--output: {output} is neither a .csv, .parquet or .xlsx file nor a folder for a run store.")
    store = open_store(output, settings.stream, settings, spark)
    summary = Path(local_path(settings.summary_file or "") or "").absolute()
    if settings.summary_file and Path(store.root) in summary.parents:
        store = replace(store, beside=summary.relative_to(store.root).parts[0])
    store.check()
    return store


def open_store(name: str, stream: str | None = None, settings: Settings | None = None, spark: Any = None) -> Store:
    """`settings` are those of a run, whose engine decides who reaches a URI."""
    stream, path = StoreOptions(stream=stream).stream, local_path(name)
    if path is not None:
        return Store(str(Path(path).absolute()), LocalFileSystem(), name, stream=stream)
    is_local = settings is not None and settings.engine == "local"
    if is_in_bucket(name) and (is_local or (settings is None and not spark_reaches(name))):
        return Store(name.rstrip("/"), BucketFileSystem(), name, stream=stream)
    if is_local:
        raise InputError(f"--engine local keeps runs on a path or at s3://, and {without_secrets(name)} needs Spark.")
    from sparkpsf.spark.session import get_session

    spark = spark or get_session(settings.master if settings else None)
    return Store(name.rstrip("/"), HadoopFileSystem(spark, name), name, stream=stream)


def stored_tables(store: Store, manifest: Manifest) -> Tables:
    folders = {name: store.folder(manifest, name) for name in manifest["tables"]}
    ids = len(manifest["columns"]["ids"])
    zone = manifest["columns"]["timezone"]
    if not isinstance(store.files, HadoopFileSystem):
        return ArrowTables({name: partial(read_table, folder, zone) for name, folder in folders.items()}, ids)
    from sparkpsf.spark.session import get_session
    from sparkpsf.spark.tables import SparkTables, read_parquet

    return SparkTables({name: read_parquet(get_session(), folder) for name, folder in folders.items()}, ids, zone)
