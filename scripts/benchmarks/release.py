"""The job's cost against the empty job and against an earlier release, each figure the median of some runs in turn."""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import median

from scripts.benchmarks.common import ROOT, SPARKPSF, Measured, machine, measure, print_table, unpack
from scripts.benchmarks.fleets import YEAR, write_days, write_fleet, write_households, write_night
from scripts.benchmarks.speed import STATIONS, contender

RELEASE = "57da745"  # the latest
_MORNINGS = ("2024-12-30T10:00", "2024-12-31T10:00")
# What a run costs once Python has imported the libraries, for which a first series pays.
_WARM_RUN = """
import sys, time, sparkpsf
sparkpsf.forecast(sys.argv[1], engine="local")
start = time.process_time()
sparkpsf.forecast(sys.argv[2], engine="local", jobs=1, output=sys.argv[3])
print(time.process_time() - start)
"""


@dataclass
class Bench:
    """`release` is the folder with that release's code."""

    folder: Path
    release: Path
    series: int
    repeats: int
    rows: list[list[object]] = field(default_factory=list)

    def fleet(self, lengths: list[int]) -> Path:
        folder = self.folder / f"fleet-{len(lengths)}-{lengths[0]}"
        return folder if folder.exists() else write_fleet(folder, lengths)

    @property
    def store(self) -> Path:
        """One that is not there yet."""
        shutil.rmtree(self.folder / "runs", ignore_errors=True)
        return self.folder / "runs"

    def run(self, code: Path, *command: object, within: Path | None = None) -> Measured:
        with chdir(within or self.folder):
            return measure(command, PYTHONPATH=str(code))

    def forecast(self, code: Path, fleet: Path, *options: object) -> Measured:
        return self.run(code, *SPARKPSF, "forecast", fleet, "--output", self.store, *options)

    def compare(self, name: str, ours: Callable[[], float], theirs: Callable[[], float]) -> None:
        pairs = []
        for _ in range(self.repeats):
            pairs.append((ours(), theirs()))
            print(name, *(f"{each:.1f} s" for each in pairs[-1]), file=sys.stderr)
        ratios = [above / below for above, below in pairs]
        seconds = (f"{median(each):.3g} s" for each in zip(*pairs, strict=True))
        self.rows.append([name, *seconds, f"{median(ratios):.2f}", f"{min(ratios):.2f} to {max(ratios):.2f}"])
        print(*self.rows[-1], file=sys.stderr)

    def against_release(self, name: str, seconds: Callable[[Path], float]) -> None:
        self.compare(name, lambda: seconds(ROOT), lambda: seconds(self.release))


def empty(bench: Bench) -> None:
    def compare(name: str, fleet: Path) -> None:
        bench.compare(name, lambda: bench.forecast(ROOT, fleet).seconds, lambda: contender("empty", fleet).seconds)

    compare(f"{bench.series:,} series against the empty job", bench.fleet([YEAR] * bench.series))
    compare("the same in a folder per day", write_days(bench.folder / "days", bench.series, 365))


def peaks(bench: Bench) -> None:
    fleet = bench.fleet([YEAR] * bench.series)
    with_peaks, without = (partial(bench.forecast, ROOT, fleet, *options) for options in (["--peaks"], []))
    bench.compare("the fleet with `--peaks`, against without", lambda: with_peaks().seconds, lambda: without().seconds)


def local(bench: Bench) -> None:
    def compare(name: str, fleet: Path) -> None:
        def warm(code: Path) -> float:
            arguments = bench.fleet([YEAR]), fleet, bench.store
            return float(bench.run(code, sys.executable, "-c", _WARM_RUN, *arguments).output)

        bench.against_release(f"CPU time of `local` on one core, {name}", warm)
        whole = "--engine", "local", "--jobs", 1
        bench.against_release("the whole command", lambda code: bench.forecast(code, fleet, *whole).seconds)

    compare("300 series of a year", bench.fleet([YEAR] * 300))
    compare("1,000 series of 28 days", bench.fleet([28 * 24] * 1000))


def night(bench: Bench) -> None:
    """Each release has its own job file, and its own night before."""
    folder = write_night(bench.folder / "night", bench.series, STATIONS)

    def morning(code: Path, as_of: str, store: Path) -> float:
        options = "--config", code / "conf" / "nightly.toml", "--as-of", as_of, "--output", store
        return bench.run(code, *SPARKPSF, "forecast", "load", *options, within=folder).seconds

    before = {code: folder / f"before-{number}" for number, code in enumerate((ROOT, bench.release))}
    for code, store in before.items():
        morning(code, _MORNINGS[0], store)
    bench.against_release("a real night", lambda x: morning(x, _MORNINGS[1], shutil.copytree(before[x], bench.store)))


def households(bench: Bench) -> None:
    fleet = write_households(bench.folder / "households", bench.series // 2)
    bench.against_release(f"{bench.series // 2:,} households", lambda code: bench.forecast(code, fleet).seconds)


def small(bench: Bench) -> None:
    one, few = bench.fleet([YEAR]), bench.fleet([YEAR] * 20)
    bench.against_release("one series on `local`", lambda code: bench.forecast(code, one, "--engine", "local").seconds)
    bench.against_release("20 series on `join`", lambda code: bench.forecast(code, few).seconds)


def large(bench: Bench) -> None:
    days = write_days(bench.folder / "large", 10 * bench.series, 365)
    memory: dict[Path, float] = {}

    def seconds(code: Path) -> float:
        found = bench.forecast(code, days)
        memory[code] = max(found.memory, memory.get(code, 0))
        return found.seconds

    bench.against_release(f"{10 * bench.series:,} series, a folder per day", seconds)
    sizes = memory[ROOT], memory[bench.release]
    bench.rows.append(["their most memory", *(f"{each:.1f} GB" for each in sizes), f"{sizes[0] / sizes[1]:.2f}", ""])


PARTS = {each.__name__: each for each in (small, local, empty, peaks, households, night, large)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", default=RELEASE, help="its commit")
    parser.add_argument("--series", type=int, default=2000, help="the size of the fleet")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    print(machine(), time.strftime("%Y-%m-%d"), sep=", ", end="\n\n")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), Path(folder, "release"), arguments.series, arguments.repeats)
        unpack(arguments.release, bench.release)
        subprocess.run([sys.executable, "-m", "compileall", "-q", bench.release, ROOT / "sparkpsf"], check=True)
        for part in arguments.only:
            PARTS[part](bench)
    print_table(["measure", "this", "against", "ratio", "its range"], bench.rows)


if __name__ == "__main__":
    main()
