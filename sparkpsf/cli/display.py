"""Progress and summaries on standard error, and tables on standard output."""

import logging
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from sparkpsf.report.summary import printable
from sparkpsf.store.csv_file import write_csv
from sparkpsf.utils.numbers import for_people
from sparkpsf.utils.progress import Progress, log

_SHOWN_ROWS = 60
_LONG_NUMBER = 1e6  # from which a number is hard to read without commas


class LiveProgress(Progress):
    """A bar that shows the current stage, and goes away with it."""

    _bar: Any = None

    @contextmanager
    def showing(self, description: str) -> Iterator[None]:
        from rich import progress
        from rich.console import Console

        words = progress.TextColumn("{task.description}", markup=False)
        columns = progress.SpinnerColumn(), words, progress.BarColumn(), progress.TimeElapsedColumn()
        # Its own descriptor, since standard error is turned away while Spark starts.
        with (
            open(os.dup(2), "w", encoding=sys.stderr.encoding) as screen,
            progress.Progress(
                *columns, console=Console(file=screen), transient=True, redirect_stdout=False
            ) as self._bar,
        ):
            self._bar.add_task(printable(description), total=None)
            yield

    def advance(self, share: float) -> None:
        self._bar.update(self._bar.task_ids[0], total=1, completed=share)


def start_progress() -> Progress:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)
    return LiveProgress() if sys.stderr.isatty() else Progress()


def tell(lines: Iterable[tuple[str, str]]) -> None:
    print("\n".join(f"{head:<10}{printable(text)}" for head, text in lines), file=sys.stderr)


def tell_last(lines: Iterable[tuple[str, str]]) -> None:
    """Under spark-submit, Spark's log fills the screen. So Spark stops first, and each line is marked for grep."""
    if "PYSPARK_GATEWAY_PORT" not in os.environ:
        tell(lines)
        return
    from sparkpsf.spark.session import stop_own_session

    stop_own_session()
    rule = "=" * 80
    print(rule, *(f"sparkpsf | {head:<10}{printable(text)}" for head, text in lines), rule, sep="\n", file=sys.stderr)


def print_table(parts: Iterator[pa.Table], ids: int = 0, without_idle: bool = False) -> None:
    """CSV for a pipe or a file. A person gets the first rows, with the `ids` repeated where the columns wrap."""
    if not sys.stdout.isatty():
        write_csv(parts, sys.stdout)
        return
    table = next(parts)
    while len(table) <= _SHOWN_ROWS and (more := next(parts, None)) is not None:
        table = pa.concat_tables([table, more])
    names = list(map(printable, table.column_names))
    columns = [cells.to_pylist() for cells in table[:_SHOWN_ROWS].columns]
    idle = [index for index in range(ids, len(names)) if without_idle and len(table) and not any(columns[index])]
    texts = [_aligned(name, cells) for name, cells in zip(names, columns, strict=True)]
    print("\n\n".join(_blocks(texts[:ids], [x for index, x in enumerate(texts) if index >= ids and index not in idle])))
    if idle:
        tell([("", f"Empty or zero in all these rows: {', '.join(names[index] for index in idle)}.")])
    if len(table) > _SHOWN_ROWS:
        tell([("", f"These are the first {_SHOWN_ROWS} rows. Pass --output FILE.csv, or pipe the output, for all.")])


def _text(cell: Any) -> str:
    if isinstance(cell, list):
        return " ".join(f"{each:.3g}" if isinstance(each, float) else str(each) for each in cell)
    if isinstance(cell, float):
        return f"{cell:.7g}" if abs(cell) < _LONG_NUMBER else for_people(cell)
    return "" if cell is None else printable(str(cell))


def _aligned(name: str, cells: list[Any]) -> list[str]:
    """The heading and the cells at one width: numbers to the right, and the rest to the left."""
    texts = [name, *map(_text, cells)]
    width = max(map(len, texts))
    is_number = any(isinstance(cell, int | float) for cell in cells)
    return [text.rjust(width) if is_number else text.ljust(width) for text in texts]


def _blocks(ids: list[list[str]], others: list[list[str]]) -> Iterator[str]:
    """As many columns at a time as the terminal is wide."""
    room = shutil.get_terminal_size().columns
    blocks = [[*ids]]
    for column in others:
        if len(blocks[-1]) > len(ids) and sum(len(each[0]) + 2 for each in blocks[-1]) + len(column[0]) > room:
            blocks.append([*ids])
        blocks[-1].append(column)
    return ("\n".join("  ".join(row).rstrip() for row in zip(*block, strict=True)) for block in blocks)
