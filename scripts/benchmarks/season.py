"""A season of nightly runs on feeds that fail, beside a twin whose feeds do not."""

import argparse
import logging
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, count, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import sparkpsf
from scripts.benchmarks.season_faults import FAULTS, MOVES, OUTAGES, Fault, Strike
from scripts.benchmarks.season_fleet import ZONE, Feeds, Fleet

NIGHTLY = {
    **{"id_col": "unique_id", "time_col": "ds", "value_col": "y", "timezone": ZONE, "holidays": "DE"},
    **{"covariate_col": "temperature", "issued_col": "issued", "aggregate": "last", "since": "100d"},
    **{"start": "tomorrow", "total_by": ["region", "feeder"], "quantile": [10, 90]},
}
_ABOUT_ERRORS = ("worse", "behind_naive")  # all other alerts are about the data
MOST_ALERTED = 0.02  # of the series on sound nights
_TIMES_THE_TWINS = 2
_CLEARLY_ABOVE = 1.5  # times the expected error
_LONGEST_FAULT = 3  # nights
_MISSED_STEPS = 0.05  # the share that a 95% interval may miss, which is one hour of a day
_FAR_OFF = 0.2  # of the mean magnitude of the twin's total


class Trouble(NamedTuple):
    """A fault on one night. `meter` is the number of the one that it strikes."""

    fault: Fault
    meter: int
    age: int


@dataclass
class Tally:
    """`broken` has a sentence for each promise that was not kept."""

    counts: Counter[str] = field(default_factory=Counter)
    broken: list[str] = field(default_factory=list)

    @property
    def alerted_when_sound(self) -> float:
        return self.counts["sound series with an alert about their data"] / self.counts["sound series"]


def schedule(meters: int, seed: int, kinds: list[Fault], longest: int = _LONGEST_FAULT) -> Iterator[list[Trouble]]:
    """Each night's faults. They are drawn without replacement, alone and in pairs in turn, and then mended.

    A sound night comes first, and again after every third spell of faults.
    """
    random = np.random.default_rng(seed)
    faults = chain.from_iterable([kinds[x] for x in random.permutation(len(kinds))] for _ in count())
    for episode in count():
        if episode % 3 == 0:
            yield []
        struck = [(fault, int(random.integers(meters))) for fault in islice(faults, 1 + (episode % 3 > 0))]
        for age in range(1, 1 + int(random.integers(1, longest + 1))):
            yield [Trouble(fault, meter, age) for fault, meter in struck]


def run_season(fleet: Fleet, nights: list[list[Trouble]], folder: Path, **settings: Any) -> Tally:
    """With `reuse`, a fault lingers in the choices that it has touched, so no series has to equal its twin."""
    tally = Tally()
    for night, troubles in enumerate(nights):
        sound, feeds = fleet.feeds(night), fleet.feeds(night)
        strikes = [(x.fault, Strike(fleet, feeds, fleet.meters.iloc[x.meter], x.age)) for x in troubles]
        touched = set().union(*(fault(strike) for fault, strike in strikes))
        # A move is no fault once it has been told, so after its first night the twin has it too.
        for x in (x for x in troubles if x.fault in MOVES and x.age > 1):
            x.fault(Strike(fleet, sound, fleet.meters.iloc[x.meter], x.age))
        twin = _Night.of(fleet, sound, folder / "twin", settings)
        tally.counts["sound series"] += len(fleet.meters)
        tally.counts["sound series with an alert about their data"] += len(twin.alerted)
        name = f"Night {night} ({', '.join(f'{x.__name__} at {y.meter.unique_id}' for x, y in strikes) or 'sound'})"
        try:
            tonight = _Night.of(fleet, feeds, folder / "faulty", settings)
        except sparkpsf.TooManyFailures as error:
            tally.counts["refused" if troubles else "sound nights refused"] += 1
            tally.broken += [] if troubles else [f"{name} was refused: {error}"]
            continue
        except Exception as error:
            tally.counts["crashes"] += 1
            tally.broken.append(f"{name} crashed: {type(error).__name__}: {error}")
            continue
        found = [*_unalerted(fleet, tonight, twin, tally.counts), *_wrong_totals(fleet, tonight, twin, tally.counts)]
        if not settings.get("reuse"):
            found += _unlike_twins(fleet, tonight, twin, touched, tally.counts)
        tally.broken += [f"{name}: {each}" for each in found]
        tally.counts.update(["published", f"published with {len(troubles)} faults"])
    return tally


class _Night(NamedTuple):
    """A run. `errors` has the `error` and the `expected` one of each series and total, by name."""

    feeds: Feeds
    result: sparkpsf.Result
    errors: pd.DataFrame
    alerted: set[str]

    @classmethod
    def of(cls, fleet: Fleet, feeds: Feeds, folder: Path, settings: dict[str, Any]) -> "_Night":
        inputs, store = folder / "inputs", folder / "runs"
        feeds.write(inputs)
        if feeds.store_damage:
            latest = max(store.glob(feeds.store_damage), key=lambda path: path.stat().st_mtime_ns)
            latest.write_bytes(latest.read_bytes()[:100])
        tables = {"covariates": inputs / "weather.parquet", "attributes": inputs / "attributes.csv"}
        given: dict[str, Any] = NIGHTLY | tables | {"as_of": feeds.now, "output": store, "run_id": feeds.now.date()}
        result = sparkpsf.forecast(f"{inputs}/readings/**/*.csv", **given | settings)
        alerts = result.alerts[~result.alerts.code.isin(_ABOUT_ERRORS)].dropna()
        return cls(feeds, result, _errors(fleet, feeds, result), set(alerts.unique_id))


def _members(fleet: Fleet, feeds: Feeds) -> pd.DataFrame:
    """Each total's `name` and the `unique_id` of each meter that is really in it."""
    moved = feeds.readings.dropna().sort_values("ds").groupby("unique_id").feeder.last()
    meters = fleet.meters[~fleet.meters.unique_id.isin(feeds.retired)]
    meters = meters.assign(feeder=meters.unique_id.map(moved).fillna(meters.feeder))
    return meters.melt("unique_id", ["region", "feeder"], value_name="name")[["unique_id", "name"]]


def _errors(fleet: Fleet, feeds: Feeds, result: sparkpsf.Result) -> pd.DataFrame:
    truth = fleet.truth[fleet.truth.ds > feeds.now]
    summed = truth.merge(_members(fleet, feeds)).groupby(["name", "ds"], as_index=False).y.sum()
    actual = pd.concat([truth.rename(columns={"unique_id": "name"}), summed])
    names = {"unique_id": "name", "group": "name"}
    steps = pd.concat(each.rename(columns=names) for each in (result.forecasts, result.totals))
    steps = steps.assign(ds=steps.ds.dt.tz_localize(None)).merge(actual)
    described = pd.concat(
        each.rename(columns=names)[["name", "validation_error"]] for each in (result.series, result.total_details)
    )
    errors = (steps.y - steps.forecast).abs().groupby(steps["name"]).mean()
    return pd.DataFrame({"error": errors, "expected": described.set_index("name").validation_error})


def _with_absent(tonight: _Night) -> set[str]:
    """The totals that allow for an absent series. That may be one which a fault has brought and taken away again."""
    series, alerts = tonight.result.series, tonight.result.alerts
    groups = series.groups[series.unique_id.isin(alerts.unique_id[alerts.code == "absent"])]
    return {name for each in groups for name in each.split(" / ")}


def _wrong_totals(fleet: Fleet, tonight: _Night, twin: _Night, counts: Counter[str]) -> Iterator[str]:
    """Those that lie far off the twin's, with the twin's outside their 95% interval."""
    own, twins = (_members(fleet, each.feeds).groupby("name").unique_id.agg(frozenset) for each in (tonight, twin))
    steps = tonight.result.totals.merge(twin.result.totals[["group", "ds", "forecast"]], on=["group", "ds"])
    for name, rows in steps.groupby("group"):
        if own.get(name) == twins.get(name):  # or else a meter has really moved or retired
            counts["totals"] += 1
            is_far = (rows.forecast_x - rows.forecast_y).abs() > _FAR_OFF * rows.forecast_y.abs().mean()
            counts["totals far off"] += bool(is_far.any())
            wrong = rows[is_far & ~rows.forecast_y.between(rows.lo_95, rows.hi_95)]
            counts["totals far off and outside their interval at any step"] += bool(len(wrong))
            if len(wrong) > _MISSED_STEPS * len(rows):
                counts["totals far off and outside their interval"] += 1
                step = wrong.iloc[0]
                yield (
                    f"{name} is wrong at {len(wrong)} steps. The first is {step.forecast_x:.4g}, from {step.lo_95:.4g} "
                    f"to {step.hi_95:.4g}, and its twin's is {step.forecast_y:.4g}."
                )


def _unalerted(fleet: Fleet, tonight: _Night, twin: _Night, counts: Counter[str]) -> Iterator[str]:
    """A total has an alert if one of its members has, or of those that it had. No forecast is worse than any."""
    members = pd.concat(_members(fleet, each.feeds) for each in (tonight, twin))
    alerted = {tonight.feeds.renamed.get(each, each) for each in tonight.alerted}
    alerted |= set(members["name"][members.unique_id.isin(alerted)]) | _with_absent(tonight)
    compared = tonight.errors.reindex(twin.errors.index).drop(index=list(tonight.feeds.retired))
    limit = np.fmax(_TIMES_THE_TWINS * twin.errors.error, _CLEARLY_ABOVE * compared.expected)[compared.index]
    for name, row in compared[~(compared.error <= limit)].iterrows():
        counts["spoiled"] += 1
        if name not in alerted:
            counts["spoiled without an alert"] += 1
            yield f"{name} has no alert. Its error is {row.error:.3g}, and its twin's {twin.errors.error[name]:.3g}."


def _unlike_twins(
    fleet: Fleet, tonight: _Night, twin: _Night, touched: set[str], counts: Counter[str]
) -> Iterator[str]:
    """A series shares its region's total with all the others there."""
    meters = fleet.meters
    regions = {*meters.region[meters.unique_id.isin(touched)], *_with_absent(tonight)}
    apart = meters.unique_id[~meters.region.isin(regions)]
    own, twins = (each.result.forecasts.set_index(["unique_id", "ds"]) for each in (tonight, twin))
    for name in apart:
        counts["apart from any fault"] += 1
        if name not in own.index or not np.allclose(own.loc[name], twins.loc[name], rtol=1e-9, atol=1e-9):
            counts["apart from any fault, and unlike their twins"] += 1
            yield f"{name} differs from its twin."


def main() -> None:
    from scripts.benchmarks.common import print_table

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--engine", default="local")
    parser.add_argument("--reuse", action="store_true")
    parser.add_argument("--outages", action="store_true", help="faults that strike most of the fleet or of a total")
    arguments = parser.parse_args()
    logging.getLogger("sparkpsf").setLevel(logging.ERROR)
    fleet = Fleet.simulated(regions=4, per_feeder=5, history=70, nights=arguments.nights, seed=arguments.seed)
    kinds = OUTAGES if arguments.outages else FAULTS
    nights = list(islice(schedule(len(fleet.meters), arguments.seed, kinds), arguments.nights))
    with tempfile.TemporaryDirectory() as folder:
        tally = run_season(fleet, nights, Path(folder), engine=arguments.engine, reuse=arguments.reuse)
    promised = ["crashes", "spoiled without an alert", "apart from any fault, and unlike their twins"]
    promised += ["sound nights refused", "totals far off and outside their interval"]
    print_table(["count", ""], [(name, tally.counts[name]) for name in sorted({*tally.counts, *promised})])
    print(f"On sound nights, {tally.alerted_when_sound:.2%} of the series have an alert about their data.")
    print(*tally.broken, sep="\n")
    raise SystemExit(bool(tally.broken) or tally.alerted_when_sound >= MOST_ALERTED)


if __name__ == "__main__":
    main()
