"""Our models against Chronos-2 and against the last release, by the scaled quantile loss of nine deciles."""

import argparse
import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import sparkpsf
from scripts.benchmarks.chronos2 import chronos_deciles
from scripts.benchmarks.common import CACHE, RELEASE, ROOT, machine, print_table, processes
from scripts.benchmarks.horizons import DECILES, HORIZONS, SETS, WIND, Trial, trials

# The slow contenders forecast from only every so many origins, and are compared on those.
_CHRONOS_EVERY = {"day": 6, "week": 6, "daily": 3}
_FOREST_EVERY = {"day": 3, "week": 12, "daily": 8}
_FOR_FORESTS = ("wind", "prices", "cambridge_gas")  # the other sets get half as many origins
Forecaster = Callable[[Trial], tuple[np.ndarray, float]]


class Scored(NamedTuple):
    """Each trial's losses by origin, and the CPU time of one forecast."""

    losses: list[np.ndarray]
    seconds: float

    def loss(self, every: int = 1) -> float:
        return float(np.nanmean(np.concatenate([each[::-every] for each in self.losses])))


def our_deciles(trial: Trial, model: str = "anchored") -> tuple[np.ndarray, float]:
    """(origins, steps, deciles) a backtest's forecasts, and its CPU time."""
    logging.disable(logging.WARNING)
    steps, start = trial.horizon.steps, time.process_time()
    rows = trial.rows.copy()
    rows.loc[rows.index[-1], "y"] = np.nan_to_num(rows.y.iloc[-1])  # origins are counted back from the last value
    found = sparkpsf.backtest(
        rows,
        model=model,
        covariate_col=trial.covariates,
        holidays=trial.holidays,
        horizon=steps,
        windows=len(trial.origins),
        step=trial.origins.step,
        quantile=DECILES,
        jobs=1,
    ).backtest
    times = rows.ds.to_numpy()
    wanted = [(times[end - 1], at) for end in trial.origins for at in times[end : end + steps]]
    deciles = found.set_index(["cutoff", "ds"]).reindex(pd.MultiIndex.from_tuples(wanted))[[f"q_{x}" for x in DECILES]]
    return deciles.to_numpy().reshape(len(trial.origins), steps, -1), time.process_time() - start


@CACHE.cache
def _deciles_at(commit: str, trial: Trial) -> tuple[np.ndarray, float]:
    assert not Path(sparkpsf.__file__).is_relative_to(ROOT), f"this process was to import the code of {commit}"
    return our_deciles(trial)


def released_deciles(commit: str, trial: Trial) -> tuple[np.ndarray, float]:
    return _deciles_at(commit, trial)


@contextmanager
def scorer(commit: str | None = None) -> Iterator[Callable[[Forecaster, list[Trial]], Scored]]:
    """Scores in processes that have this code, or else that of a commit."""
    with processes(commit) as pool:

        def score(forecaster: Forecaster, some: list[Trial]) -> Scored:
            found = pool.map(forecaster, some, chunksize=1)
            losses = [trial.losses(deciles) for trial, (deciles, _) in zip(some, found, strict=True)]
            return Scored(losses, sum(seconds for _, seconds in found) / sum(map(len, losses)))

        yield score


def _geometric_mean(ratios: pd.DataFrame) -> list[str]:
    return [f"{each:.3f}" for each in np.exp(np.log(ratios).mean())]


def against_peers(sets: list[str], earlier: bool, release: str) -> None:
    """Each figure is our loss over the other's, on the origins that both have."""
    tasks = {(x, name): list(trials(SETS[name], HORIZONS[x], earlier)) for x in HORIZONS for name in sets}
    with scorer(release) as score:
        released = {task: score(partial(released_deciles, release), some) for task, some in tasks.items()}
    ratios, costs = {}, {}
    with scorer() as score:
        for task, some in tasks.items():
            every = _CHRONOS_EVERY[task[0]]
            ours = score(our_deciles, some)
            chronos = score(chronos_deciles, [trial.thinned(every) for trial in some])
            ratios[task] = ours.loss() / released[task].loss(), ours.loss(every) / chronos.loss()
            costs[task] = ours.loss(), 1000 * ours.seconds, 1000 * released[task].seconds, 1000 * chronos.seconds
            print(*task, *np.round([*ratios[task], *costs[task]], 3), file=sys.stderr)
    table = pd.DataFrame(ratios).T
    rows = [[name, *(f"{x:.3f}" for x in table.xs(name, level=1).T.to_numpy().ravel())] for name in sets]
    rows.append(["geometric mean", *np.transpose([_geometric_mean(table.loc[x]) for x in HORIZONS]).ravel()])
    others = "the release", "Chronos-2"
    print_table(["data", *(f"{x}, over {other}" for other in others for x in HORIZONS)], rows)
    print_table(["all tasks, over", *others], [["", *_geometric_mean(table)]])
    cost = pd.DataFrame(costs).T.groupby(level=0, sort=False).mean().iloc[:, 1:].round().astype(int)
    print_table(["ms for a forecast", "anchored", "the release", "Chronos-2"], cost.itertuples())


def forest(sets: list[str], earlier: bool, _: str) -> None:
    """Its loss over the default model's, and the milliseconds that a forecast takes."""
    specs = {"wind": WIND} | {name: SETS[name] for name in sets}
    with scorer() as score:

        def compared(name: str, horizon: str) -> str:
            every = _FOREST_EVERY[horizon] * (1 if name in _FOR_FORESTS else 2)
            some = [trial.thinned(every) for trial in trials(specs[name], HORIZONS[horizon], earlier)]
            ours, default = score(partial(our_deciles, model="forest"), some), score(our_deciles, some)
            return f"{ours.loss() / default.loss():.3f} ({1000 * ours.seconds:.0f} ms)"

        print_table(["forest", *HORIZONS], ([name, *(compared(name, x) for x in HORIZONS)] for name in specs))


PARTS = {each.__name__: each for each in (against_peers, forest)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--earlier", action="store_true", help="the period before the last, for choosing constants")
    parser.add_argument("--release", default=RELEASE, help="its commit")
    arguments = parser.parse_args()
    print(machine(), end="\n\n")
    for part in arguments.only:
        PARTS[part](arguments.sets, arguments.earlier, arguments.release)


if __name__ == "__main__":
    main()
