"""`--output FILE.csv` and `--output FILE.xlsx`: which of a run's tables a single file holds."""

from collections.abc import Callable
from functools import partial

from sparkpsf.store.csv_file import write_csv
from sparkpsf.store.manifest import Manifest
from sparkpsf.store.replacement import replace_file, replacement
from sparkpsf.store.tables import Tables, id_columns
from sparkpsf.store.workbook_file import Sheet, write_workbook

_FURTHER_SHEETS = ("series", "alerts", "totals")


def suffix_for(path: str) -> str:
    """The format in which tables are written to a file of this name."""
    return ".xlsx" if path.lower().endswith(".xlsx") else ".csv"


def tables_in(path: str, main: str, manifest: Manifest) -> list[str]:
    further = [name for name in _FURTHER_SHEETS if name in manifest["tables"]]
    return [main, *further] if suffix_for(path) == ".xlsx" else [main]


def file_writer(path: str, tables: Tables, names: list[str], manifest: Manifest) -> Callable[[], None]:
    """What writes the file. A table that is too long for a sheet is refused here, before anything is written."""
    if suffix_for(path) == ".csv":
        return partial(replace_file, path, partial(write_csv, tables.parts(names[0])))
    time = manifest["columns"]["time"]
    sheets = [Sheet.of(name, tables.parts(name), id_columns(name, tables.ids), time) for name in names]

    def write() -> None:
        with replacement(path) as draft:
            write_workbook(sheets, draft)

    return write
