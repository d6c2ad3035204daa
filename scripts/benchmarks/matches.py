"""What label matches and nearest neighbours each add to the default model, by the scaled quantile loss."""

import argparse
from functools import partial

import numpy as np

from scripts.benchmarks.ablations import WithoutLabels, WithoutPastDays
from scripts.benchmarks.common import machine, print_table
from scripts.benchmarks.horizons import HORIZONS, SETS, trials
from scripts.benchmarks.pretrained import our_deciles, scorer

_HORIZONS = ("day", "week")
_ABLATIONS = {"label matches": WithoutLabels.name, "matches and neighbours": WithoutPastDays.name}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--earlier", action="store_true", help="the period before the last, for choosing constants")
    arguments = parser.parse_args()
    print(machine(), end="\n\n")
    with scorer() as score:

        def ratios(name: str, horizon: str) -> list[float]:
            some = list(trials(SETS[name], HORIZONS[horizon], arguments.earlier))
            whole = score(our_deciles, some).loss()
            return [whole / score(partial(our_deciles, model=model), some).loss() for model in _ABLATIONS.values()]

        found = {name: np.transpose([ratios(name, x) for x in _HORIZONS]).ravel() for name in arguments.sets}
    found["geometric mean"] = np.exp(np.log(list(found.values())).mean(axis=0))
    header = ["data", *(f"{horizon}, over without {words}" for words in _ABLATIONS for horizon in _HORIZONS)]
    print_table(header, ([name, *(f"{each:.3f}" for each in row)] for name, row in found.items()))


if __name__ == "__main__":
    main()
