"""The whole job against Spark's empty wiring and the peers, and how its time and memory grow."""

import argparse
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import sparkpsf
from scripts.benchmarks.common import SPARKPSF, YEAR, Measured, machine, measure, print_table, write_fleet
from scripts.benchmarks.events import logging_to, stages

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_NIGHT_BEFORE = "2024-12-30T23:00"


@dataclass
class Bench:
    """`runs` and `ratios` gather the rows of the two tables."""

    folder: Path
    series: int
    runs: list[list[object]] = field(default_factory=list)
    ratios: list[list[object]] = field(default_factory=list)

    def fleet(self, name: str, lengths: list[int]) -> Path:
        return write_fleet(self.folder / name, lengths)

    def forecast(self, name: str, fleet: Path, *options: object, store: str | None = None) -> Measured:
        events, output = self.folder / f"events-{len(self.runs)}", self.folder / (store or f"runs-{len(self.runs)}")
        found = measure([*SPARKPSF, "forecast", fleet, "--output", output, *options], **logging_to(events))
        timings, spark = sparkpsf.open_run(output).manifest["timings"], stages(events)
        longest = max(task for stage in spark for task in stage.tasks)
        seconds = [found.seconds, *(timings[stage] for stage in ("start", "read", "forecast", "write")), longest]
        shuffled = sum(stage.shuffled for stage in spark) / 1e9
        sizes = [shuffled, found.memory, found.driver_memory]
        self.runs.append([name, *(f"{each:.1f}" for each in seconds), *(f"{each:.2f}" for each in sizes)])
        print(*self.runs[-1], file=sys.stderr)
        return found

    def ratio(self, name: str, above: float, below: float, unit: str = "s") -> None:
        self.ratios.append([name, f"{above:.3g} {unit}", f"{below:.3g} {unit}", f"{above / below:.3g}"])
        print(*self.ratios[-1], file=sys.stderr)


def contender(name: str, fleet: Path, series: int = 0) -> Measured:
    return measure([sys.executable, "-m", "scripts.benchmarks.contenders", name, fleet, series], **_ONE_THREAD)


def engines(bench: Bench, fleet: Path) -> Measured:
    """The headline run is a second night, which also scores the first."""
    bench.forecast("the night before", fleet, "--as-of", _NIGHT_BEFORE, store="nightly")
    join = bench.forecast("`join`", fleet, "--run-id", "tonight", store="nightly")
    reuse = bench.forecast("`join --reuse`", fleet, "--run-id", "tonight", "--reuse", store="nightly")
    series = bench.forecast("`series`", fleet, "--run-id", "tonight", "--engine", "series", store="nightly")
    bench.ratio("`join` against the empty `applyInPandas` job", join.seconds, contender("empty", fleet).seconds)
    bench.ratio("`join` against `series`", join.seconds, series.seconds)
    bench.ratio("`--reuse` against a full search", reuse.seconds, join.seconds)
    return join


def peers(bench: Bench, fleet: Path, join: Measured) -> None:
    def per_series(name: str, series: int) -> float:
        return 1000 * float(contender(name, fleet, min(series, bench.series)).output.split()[-1])

    mstl, ours, scale = per_series("mstl", 12), per_series("ours", 100), 1000 / bench.series
    started = sparkpsf.open_run(bench.folder / "nightly").manifest["timings"]["start"]
    bench.ratio(
        "MSTL on Spark against `join`, per series, without Spark's start", mstl, (join.seconds - started) * scale, "ms"
    )
    bench.ratio("the same, with Spark's start counted for `join` only", mstl, join.seconds * scale, "ms")
    bench.ratio("pypsf against `local`, per series on one core", per_series("pypsf", 2), ours, "ms")
    bench.ratio("LightGBM against `local`, per series on one core", per_series("lightgbm", 10), ours, "ms")


def growth(bench: Bench, join: Measured) -> None:
    count = 10 * bench.series
    large = bench.forecast(f"{count:,} series", bench.fleet("large", [YEAR] * count), store="large-runs")
    bench.ratio("ten times the series", large.seconds, join.seconds)
    seconds = measure([*SPARKPSF, "report", bench.folder / "large-runs"]).seconds
    size = (bench.folder / "large-runs" / "report.html").stat().st_size / 1e6
    print_table([f"the report of {count:,} series", "written in"], [[f"{size:.1f} MB", f"{seconds:.0f} s"]])


def shapes(bench: Bench) -> None:
    count = max(bench.series // 4, 4)
    skewed = bench.fleet("skewed", [50 * YEAR] * 4 + [YEAR] * (count - 4))
    bench.forecast(f"{count:,} series, 4 of them 50 times longer, `--history all`", skewed, "--history", "all")
    rows = bench.fleet("long", [4 * YEAR] * 40)
    changes: list[dict[str, Any]] = [
        {},
        {"history": 90},
        {"history": "all"},
        {"k": 4, "w": 5},
        {"k": "2-19", "w": "1-20"},
        {"horizon": 168},
    ]
    sparkpsf.forecast(rows, history=9)
    costs = [1000 * sparkpsf.forecast(rows, **change).manifest["timings"]["forecast"] / 40 for change in changes]
    names = [" ".join(f"`--{key} {value}`" for key, value in change.items()) or "defaults" for change in changes]
    print_table(["four years of hours", *names], [["ms per series, one core", *(f"{cost:.0f}" for cost in costs)]])


def start_up(bench: Bench) -> None:
    def best(*arguments: object) -> str:
        return f"{min(measure([*SPARKPSF, *arguments]).seconds for _ in range(3)):.2f}"

    one = bench.fleet("one", [YEAR])
    print_table(
        ["`--help`", "one series on `local`"],
        [[f"{best('--help')} s", f"{best('forecast', one, '--engine', 'local')} s"]],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=2000, help="the size of the fleet")
    parser.add_argument("--skip", nargs="+", default=[], choices=("peers", "growth", "shapes"))
    arguments = parser.parse_args()
    print(machine(), time.strftime("%Y-%m-%d"), sep=", ", end="\n\n")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), arguments.series)
        fleet = bench.fleet("fleet", [YEAR] * bench.series)
        start_up(bench)
        join = engines(bench, fleet)
        if "peers" not in arguments.skip:
            peers(bench, fleet, join)
        if "shapes" not in arguments.skip:
            shapes(bench)
        if "growth" not in arguments.skip:
            growth(bench, join)
    print_table(["measure", "this", "against", "ratio"], bench.ratios)
    seconds = ["seconds", "start", "read", "forecast", "write", "longest task"]
    print_table(["run", *seconds, "GB shuffled", "GB in all", "GB in the Python driver"], bench.runs)


if __name__ == "__main__":
    main()
