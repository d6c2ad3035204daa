"""What the benchmarks share: the public data, and measuring a command."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain
from multiprocessing import get_context
from multiprocessing.pool import Pool
from pathlib import Path

import joblib
import pandas as pd
import psutil

ROOT = Path(__file__).parents[2]
RELEASE = "6699baa"
SPARKPSF = (sys.executable, "-m", "sparkpsf")
CACHE = joblib.Memory(ROOT / "build" / "benchmarks", verbose=0)  # for the forecasts of code that does not change


def data(name: str) -> pd.DataFrame:
    path = Path(os.environ.get("SPARKPSF_DATA", ""), name)
    if not path.exists():
        sys.exit(f"{name} was not found. Set SPARKPSF_DATA to the folder with the public data (docs/benchmarks.md).")
    return pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path, parse_dates=["ds"])


def unpack(commit: str, folder: Path, *paths: str) -> None:
    """The project, or some of its `paths`, as it was at a commit."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit, *paths], check=True, stdout=subprocess.PIPE).stdout
    folder.mkdir(exist_ok=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


@contextmanager
def processes(commit: str | None = None) -> Iterator[Pool]:
    """A pool whose processes have this code, or else that of a commit."""
    with tempfile.TemporaryDirectory() as folder:
        if commit:
            unpack(commit, Path(folder), "sparkpsf")
        sys.path.insert(0, folder)
        pool = get_context("spawn").Pool()
        sys.path.remove(folder)
        with pool:
            yield pool


@dataclass(frozen=True)
class Measured:
    """Memory is in GB: the peak over all of the command's processes together, and that of its own."""

    seconds: float
    memory: float
    driver_memory: float
    output: str


def measure(command: Sequence[object], **environment: str) -> Measured:
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as log:
        start, peak, own = time.perf_counter(), 0, 0
        process = psutil.Popen(list(map(str, command)), stdout=out, stderr=log, env=os.environ | environment)
        while True:
            with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
                status = process.wait(0.25)
                break
            with suppress(psutil.Error):
                own = max(own, process.memory_info().rss)
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
        seconds = time.perf_counter() - start
        out.seek(0)
        log.seek(0)
        if status:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{log.read()[-3000:]}")
        return Measured(seconds, peak / 1e9, own / 1e9, out.read())


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, as the manual has it."""
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def machine() -> str:
    import pyspark

    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{os.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}, PySpark {pyspark.__version__}"
    )
