"""The whole job against the peers, and how its time and memory grow."""

import argparse
import shutil
import sys
import tempfile
import time
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import sparkpsf
from scripts.benchmarks.common import SPARKPSF, Measured, machine, measure, print_table
from scripts.benchmarks.events import logging_to, stages
from scripts.benchmarks.fleets import YEAR, write_both_forms, write_days, write_fleet, write_stations

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_NIGHT_BEFORE = "2024-12-30T23:00"
STATIONS = 50


@dataclass
class Bench:
    """`runs` and `ratios` gather the rows of the two tables."""

    folder: Path
    series: int
    runs: list[list[object]] = field(default_factory=list)
    ratios: list[list[object]] = field(default_factory=list)

    def fleet(self, name: str, lengths: list[int]) -> Path:
        return write_fleet(self.folder / name, lengths)

    @cached_property
    def sorted_fleet(self) -> Path:
        return self.fleet("fleet", [YEAR] * self.series)

    @cached_property
    def headline(self) -> Measured:
        """A second night, which also scores the first."""
        self.forecast("the night before", self.sorted_fleet, "--as-of", _NIGHT_BEFORE, store="nightly")
        return self.forecast("`join`", self.sorted_fleet, "--run-id", "tonight", store="nightly")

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


def engines(bench: Bench) -> None:
    fleet, join = bench.sorted_fleet, bench.headline
    reuse = bench.forecast("`join --reuse`", fleet, "--run-id", "tonight", "--reuse", store="nightly")
    series = bench.forecast("`series`", fleet, "--run-id", "tonight", "--engine", "series", store="nightly")
    bench.ratio("`join` against `series`", join.seconds, series.seconds)
    bench.ratio("`--reuse` against a full search", reuse.seconds, join.seconds)


def layouts(bench: Bench) -> None:
    days = write_days(bench.folder / "days", bench.series, 365)
    year = bench.forecast("a folder per day", days)
    years = write_days(bench.folder / "years", bench.series, 3 * 365)
    since = bench.forecast("three years of them, `--since 365d`", years, "--since", "365d")
    bench.ratio("three years of days with `--since 365d`, against one year", since.seconds, year.seconds)


def weather(bench: Bench) -> None:
    fleet = write_fleet(bench.folder / "placed", [YEAR] * bench.series, stations=STATIONS)
    stations = write_stations(bench.folder / "stations.parquet", STATIONS)
    without = bench.forecast("a first night", fleet, "--id-col", "unique_id")
    found = bench.forecast("the same with a covariate", fleet, "--id-col", "unique_id", "--covariates", stations)
    bench.ratio(f"one covariate from {STATIONS} stations, against none", found.seconds, without.seconds)


def many(bench: Bench) -> None:
    count = 50 * bench.series
    name = f"{count:,} series of 28 days"
    by_series = bench.forecast(name, write_fleet(bench.folder / "many", [28 * 24] * count, per_file=4000))
    by_time = bench.forecast("the same in time order", write_days(bench.folder / "many-days", count, 28))
    bench.ratio(f"{name}, in time order against series order", by_time.seconds, by_series.seconds)


def peers(bench: Bench) -> None:
    fleet, join = bench.sorted_fleet, bench.headline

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


def growth(bench: Bench) -> None:
    count = 10 * bench.series
    days = write_days(bench.folder / "large", count, 365)
    bench.forecast(f"{count:,} series, a folder per day", days, "--id-col", "unique_id", store="large-runs")
    shutil.rmtree(days)
    seconds = measure([*SPARKPSF, "report", bench.folder / "large-runs"]).seconds
    size = (bench.folder / "large-runs" / "report.html").stat().st_size / 1e6
    print_table([f"the report of {count:,} series", "written in"], [[f"{size:.1f} MB", f"{seconds:.0f} s"]])


def totals(bench: Bench) -> None:
    count, tariffs = 10 * bench.series, 10
    feeders = max(count // 100, 1)
    fleet = write_fleet(bench.folder / "grouped", [YEAR] * count, feeders=feeders, tariffs=tariffs)
    alone = bench.forecast(f"{count:,} series", fleet)
    crossed = bench.forecast("the same with totals", fleet, "--total", "--total-by", "feeder", "--total-by", "tariff")
    bench.ratio(f"totals of {feeders} feeders and {tariffs} tariffs, against none", crossed.seconds, alone.seconds)
    shutil.rmtree(fleet)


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
    costs = [
        1000 * sparkpsf.forecast(rows, jobs=1, **change).manifest["timings"]["forecast"] / 40 for change in changes
    ]
    names = [" ".join(f"`--{key} {value}`" for key, value in change.items()) or "defaults" for change in changes]
    print_table(["four years of hours", *names], [["ms per series, one core", *(f"{cost:.0f}" for cost in costs)]])


def laptop(bench: Bench) -> None:
    def best(*arguments: object) -> float:
        return min(measure([*SPARKPSF, *arguments]).seconds for _ in range(2))

    one = bench.fleet("one", [YEAR])
    found = [best("--help"), best("forecast", one, "--engine", "local"), best("forecast", one)]
    print_table(["`--help`", "one series on `local`", "on `join`"], [[f"{each:.1f} s" for each in found]])
    backtest = ("backtest", bench.fleet("two-years", [2 * YEAR]), "--engine", "local", "--windows", 365)
    bench.ratio("a backtest of 365 origins, all cores against one", best(*backtest), best(*backtest, "--jobs", 1))
    wide, long = write_both_forms(bench.folder, 2 * bench.series)
    bench.ratio("`inspect` of a wide CSV against its long form", best("inspect", wide), best("inspect", long))


PARTS = {each.__name__: each for each in (laptop, engines, peers, layouts, weather, shapes, growth, totals, many)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=2000, help="the size of the fleet")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--skip", nargs="+", choices=PARTS, default=[])
    arguments = parser.parse_args()
    print(machine(), time.strftime("%Y-%m-%d"), sep=", ", end="\n\n")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), arguments.series)
        for part in arguments.only:
            if part not in arguments.skip:
                PARTS[part](bench)
    print_table(["measure", "this", "against", "ratio"], bench.ratios)
    seconds = ["seconds", "start", "read", "forecast", "write", "longest task"]
    print_table(["run", *seconds, "GB shuffled", "GB in all", "GB in the Python driver"], bench.runs)


if __name__ == "__main__":
    main()
