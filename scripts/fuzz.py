"""Fuzz the reader: any bytes must give rows or an InputError, in time that grows in line with their size.

python -m scripts.fuzz [--seconds 300] [--seed 0] [--keep DIR]

Half of the trials damage a small sample. The others repeat a part of one, to growing sizes, and compare the times.
"""

import argparse
import gzip
import io
import json
import random
import re
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from sparkpsf.errors import InputError
from sparkpsf.read.detect.detect import detect_table
from sparkpsf.read.files.load import load
from sparkpsf.read.files.locate import Files, locate
from sparkpsf.read.options import ReadOptions

_MOST_SECONDS = 30  # for one input
_MOST_MEMORY = 600_000_000  # bytes in use, the libraries' included
_MOST_RESERVED = 4_000_000_000  # bytes of addresses beyond those at the start, so that a fault spares the machine
_SIZES = (60_000, 240_000, 960_000)
# Four times the size takes four times as long, or sixteen times if the cost is its square. Brief times are noise.
_MOST_GROWTH = 8
_TELLING_SECONDS = 0.5

_TOKENS = (
    *(bytes([each]) for each in b"\",;|\t\n\r {}[]()<>:.-+/\\'=#@0a\x00\xff"),
    *(
        b"\xef\xbb\xbf",
        b"\xc3\xa4",
        b"\xd9\xa3",
        b"\xc2\xb2",
        b"\\ud800",
        b"null",
        b"NaN",
        b"inf",
        b"1e999",
        b"-1",
        b"9" * 25,
    ),
    *(
        b"0001-01-01",
        b"9999-12-31",
        b"24:00",
        b"+14:00",
        b"Total",
        b"time",
        b"hour",
        b"year",
        b"y",
        b"id",
        b"200",
        b"300",
    ),
)


def samples() -> list[bytes]:
    """A small file for each parser and each layout."""
    times = pd.date_range("2024-03-13", periods=30, freq="h")
    long = pd.DataFrame({"meter": np.repeat(["a", "b"], 30), "time": times.append(times), "kwh": np.arange(60) / 4})
    text = long.astype({"time": str})
    stamps = long.time.dt
    day = ",".join(["0.5"] * 48)
    texts = [
        long.to_csv(index=False),
        "Export\nlat;lon\n1,5;2,5\n\n" + long.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"),
        long.assign(quality="ok", note='a, "b"').to_csv(date_format="%b %d, %Y %I:%M %p +01:00") + ",Total,,442.5\n",
        long.pivot(index="time", columns="meter", values="kwh").to_csv(sep="\t"),
        long.assign(time=stamps.strftime("%Y%m%d"), hour=stamps.hour + 1).to_csv(index=False),
        long.assign(time=stamps.hour, year=2024, month=3, day=stamps.day).to_csv(index=False),
        long.assign(time=long.time.astype("int64") // 10**9).to_csv(index=False),
        long.assign(time=stamps.date, h=stamps.hour).pivot(index=["meter", "time"], columns="h", values="kwh").to_csv(),
        long.kwh.to_csv(index=False),
        text.to_json(orient="records", lines=True),
        json.dumps({"data": [{"id": name, "rows": rows.to_dict("records")} for name, rows in text.groupby("meter")]}),
        json.dumps({"hourly": text.to_dict("list")}, indent=1),
        f"100,NEM12,202404010000,A,B\n200,N1,E1,E1,E1,N1,S1,kWh,30,\n300,20240301,{day},A,,,20240302000000,\n"
        f"300,20240302,{day},V,,,20240303000000,\n400,1,2,N,,\n400,3,48,A,,\n900\n",
    ]
    workbook = io.BytesIO()
    long.to_excel(workbook, index=False)
    plain = [each.encode() for each in texts]
    return [*plain, texts[0].encode("utf-16"), gzip.compress(plain[0], mtime=0), long.to_parquet(), workbook.getvalue()]


def _span(data: bytes, rng: random.Random) -> tuple[int, int]:
    """Some bytes, often between two separators, and as often in the first lines as in all the rest."""
    start = rng.randrange(min(len(data), rng.choice([100, len(data)])) + 1)
    if rng.random() < 0.5:
        return start, start + rng.choice([0, 1, 2, 8, 40, len(data)])
    edges = [found.end() for found in re.compile(rng.choice([b"[,;\t\n]", b"\n"])).finditer(data, start)]
    return (edges[0], rng.choice(edges[1:4]) - rng.choice([0, 1])) if len(edges) > 1 else (start, start)


def damaged(data: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.choice([1, 1, 2, 5])):
        start, stop = _span(data, rng)
        old, new = data[start:stop], rng.choice([b"", rng.choice(_TOKENS), data[slice(*_span(data, rng))][:200]])
        is_everywhere = 0 < len(old) < 20 and rng.random() < 0.3
        data = data.replace(old, new[:25]) if is_everywhere else data[:start] + new + data[stop:]
    return data


def grower(data: bytes, rng: random.Random) -> Callable[[int], bytes]:
    """Gives the data at about any size, by repeating one or two of its parts, as they are or numbered."""
    places = []
    for start, stop in sorted((_span(data, rng) for _ in range(rng.choice([1, 2]))), reverse=True):
        part = rng.choice([data[start:stop][:200], rng.choice(_TOKENS) + rng.choice(_TOKENS)]) or b","
        places.append((start, part, rng.choice([None, rng.randrange(len(part))])))

    def grown(size: int) -> bytes:
        whole = data
        for start, part, at in places:
            count = size // len(places) // (len(part) + (0 if at is None else 5))
            parts = (part if at is None else b"%b%05d%b" % (part[:at], n, part[at:]) for n in range(count))
            whole = whole[:start] + b"".join(parts) + whole[start:]
        return whole

    return grown


def read(data: bytes, folder: Path) -> int | None:
    """The number of rows, or None if the data was refused."""
    (folder / "input").write_bytes(data)
    options = ReadOptions()
    with suppress(InputError):
        files = locate(str(folder / "input"))
        assert isinstance(files, Files)
        raw = load(files, options)
        return sum(len(each.times) for each in detect_table(raw, options).whole(raw).by_series())
    return None


def _seconds(data: bytes, folder: Path) -> float:
    signal.alarm(_MOST_SECONDS)
    start, peak = time.process_time(), _peak_memory()
    try:
        read(data, folder)
    finally:
        signal.alarm(0)
    if _peak_memory() > max(peak, _MOST_MEMORY):
        raise MemoryError(f"over {_MOST_MEMORY / 1e6:.0f} MB")
    return time.process_time() - start


def _peak_memory() -> int:
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _set_caps() -> None:
    def too_slow(*_: object) -> None:
        raise TimeoutError(f"over {_MOST_SECONDS} s")

    signal.signal(signal.SIGALRM, too_slow)
    taken = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (taken + _MOST_RESERVED, resource.RLIM_INFINITY))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="A folder for the inputs that fail.")
    given = parser.parse_args()
    rng, sound, faults = random.Random(given.seed), samples(), set[str]()
    trials, slowest, end = 0, 0.0, time.monotonic() + given.seconds
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        assert all(read(data, folder) for data in sound)
        _set_caps()
        while time.monotonic() < end:
            trials += 1
            data = rng.choice(sound)
            data = damaged(data, rng) if trials % 2 or rng.random() < 0.3 else data
            grown = None if trials % 2 else grower(data, rng)
            try:
                seconds: list[float] = []
                # One leap in time may only mean that the larger input is read and the smaller refused, so it takes two.
                for size in _SIZES if grown else _SIZES[:1]:
                    data = grown(size) if grown else data
                    seconds.append(_seconds(data, folder))
                    slowest = max(slowest, seconds[-1])
                    if len(seconds) > 1 and seconds[-1] <= max(_TELLING_SECONDS, _MOST_GROWTH * seconds[-2]):
                        break
                else:
                    if grown:
                        raise TimeoutError(f"the time grew as {np.round(seconds, 2)}")
            except Exception as error:
                frames = [x for x in traceback.extract_tb(error.__traceback__) if "/sparkpsf/read/" in x.filename]
                fault = f"{type(error).__name__} in {frames[-1].name}" if frames else str(error)
                if fault not in faults:
                    print(f"Trial {trials}: {fault}: {str(error)[:100]}", flush=True)
                    if given.keep:
                        (given.keep / f"{given.seed}-{trials}").write_bytes(data)
                faults.add(fault)
    print(f"{trials:,} trials, {len(faults)} kinds of fault. The slowest input took {slowest:.1f} s.")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
