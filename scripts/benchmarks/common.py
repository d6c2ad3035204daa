"""What the benchmarks share: the public data, fleets made from it, and measuring a command."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

SPARKPSF = (sys.executable, "-m", "sparkpsf")
YEAR = 8760
_END = np.datetime64("2025-01-01T00", "us")
_HOUR = np.timedelta64(1, "h")


def data(name: str) -> pd.DataFrame:
    path = Path(os.environ.get("SPARKPSF_DATA", ""), name)
    if not path.exists():
        sys.exit(f"{name} was not found. Set SPARKPSF_DATA to the folder with the public data (docs/benchmarks.md).")
    return pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path, parse_dates=["ds"])


def real_years() -> np.ndarray:
    """(regions, hours) the latest year of each US region's demand, in whole weeks and a day."""
    return np.array([rows.y.to_numpy()[-YEAR:] for _, rows in data("us_demand.parquet").groupby("unique_id")])


def write_fleet(folder: Path, lengths: Sequence[int], per_file: int = 250) -> Path:
    """Hourly series of the given lengths: real demand, scaled, with 3% noise."""
    folder.mkdir(parents=True)
    years = real_years()
    for start in range(0, len(lengths), per_file):
        parts = []
        for number in range(start, min(start + per_file, len(lengths))):
            rng, length, year = np.random.default_rng(number), lengths[number], years[number % len(years)]
            values = np.resize(year[::-1][: 52 * 168] if length > YEAR else year[::-1], length)[::-1]
            values = values * rng.uniform(0.5, 2) * rng.normal(1, 0.03, length)
            ids = pa.DictionaryArray.from_arrays(np.zeros(length, dtype=np.int32), [f"series-{number}"])
            parts.append(pa.table({"unique_id": ids, "ds": _END - np.arange(length, 0, -1) * _HOUR, "y": values}))
        pq.write_table(pa.concat_tables(parts), folder / f"part-{start:07}.parquet", store_schema=False)
    return folder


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
                status = process.wait(0.5)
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
