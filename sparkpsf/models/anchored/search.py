"""The grid over k and w: how the matches of each pair did on the held-out origins, and which pairs vote."""

from dataclasses import dataclass

import numpy as np

from sparkpsf.models.anchored.choice import Choice, choice_of, earlier_choice, ks_of
from sparkpsf.models.anchored.history import History
from sparkpsf.models.anchored.lending import Candidates
from sparkpsf.models.anchored.predictors import Predictors
from sparkpsf.models.anchored.training import TrainingSet, choose_examples
from sparkpsf.models.anchored.transform import NONE
from sparkpsf.models.anchored.weights import ENOUGH_MATCHES, cast_votes, rounded_weights
from sparkpsf.models.grid import grid_rows, ranking
from sparkpsf.patterns.matching import Labeling, MatchList, shrunk_windows
from sparkpsf.prepare.stretch import Stretch
from sparkpsf.utils.arrays import at_rank, flat, rows_at

# The single best pair on a few held-out cycles is mostly luck, so the best few windows of the best few k vote.
_VOTING_KS = 2
_VOTING_WS = 3


@dataclass(frozen=True)
class Searched:
    """What the search hands on to `combine`.

    labelings, depths, grids, choices: each case's. Its depths are (origins, cycles), for each of its labellings.
    start: the predictors at the origins.
    likeness: (cases, origins, examples) how like each origin each example is.
    votes: the same shape. How much the chosen pairs vote for each example as a match.
    windows: (cases, examples) the longest of those pairs' windows within which each matches at the real origin, or 0.
    """

    training: TrainingSet
    labelings: list[list[Labeling]]
    depths: list[list[np.ndarray]]
    grids: list[np.ndarray]
    choices: list[Choice]
    start: Predictors
    likeness: np.ndarray
    votes: np.ndarray
    windows: np.ndarray


def search(
    history: History,
    labelings: list[list[Labeling]],
    depths: list[list[np.ndarray]],
    ws: tuple[int, ...],
    loan: Candidates | None,
) -> Searched:
    """Cases that take over a choice keep its pairs, and their grid has only its windows."""
    tasks = history.batch.tasks
    training, start = choose_examples(history, labelings[0][0].origins, np.array(depths), loan)
    likeness = training.likeness(start)
    ks = np.array([[each.k for each in own] for own in labelings])
    errors = _pair_errors(training, start, likeness, np.array(ws))
    grids = [grid_rows(own_ks, ws, own) for own_ks, own in zip(ks, errors, strict=True)]
    if pairs := [choice["pairs"] for task in tasks if (choice := earlier_choice(task))]:
        kept = [(grid[:, 1:2] == [w for _, w in own]).any(axis=1) for grid, own in zip(grids, pairs, strict=True)]
        grids = [grid[rows] for grid, rows in zip(grids, kept, strict=True)]
    else:
        pairs = _voters(ks, np.array(ws), errors)
    choices = list(map(choice_of, tasks, labelings, pairs, history.transform.function != NONE))
    return Searched(training, labelings, depths, grids, choices, start, likeness, *_votes(training, ks, ws, pairs))


def _pair_errors(training: TrainingSet, start: Predictors, likeness: np.ndarray, ws: np.ndarray) -> np.ndarray:
    """(cases, ks, ws) the mean absolute error of each pair's matches on the scored steps. NaN where none is known.

    `start` and `likeness` have a row for each origin, the real one last.
    """
    history = training.history
    task = history.batch.any
    origins, start = training.origins[:-1], start.take(slice(-1))
    matches = MatchList.of(training.depths[:, :, :-1])
    shrunk = shrunk_windows(matches.counts(int(ws.max())), ws, ENOUGH_MATCHES)
    scored = task.scored(len(origins))
    actuals = history.batch.actuals(origins, scored.stop)[:, :, scored.steps]
    steps = np.arange(scored.start, scored.stop)
    base = start.base.take(steps % task.cycle, axis=2)
    if history.influences:
        base += flat(history.influences.total).take(origins[:, None] * task.cycle + steps, axis=1)
    changes, weights = _followed_by(training, likeness[:, :-1], scored)

    # Most windows shrink to the same few depths, and only those are turned into forecasts.
    deepest = shrunk.max(axis=3)
    reached = np.arange(deepest.max()) < deepest[..., None]
    case, origin, _, _ = np.nonzero(reached)
    weights = weights / np.maximum(weights.max(axis=2, keepdims=True), 1e-300)
    sums = matches.sums(rounded_weights(weights, changes.dtype), changes, deepest)[reached].astype(np.float64)
    forecasts = base[case, origin] + sums[:, :-1] * (start.scale[case, origin] / np.maximum(sums[:, -1:], 1e-300))
    missed = np.abs(actuals[case, origin] - history.transform.take(case).back(forecasts))
    by_depth = np.zeros(reached.shape)
    by_depth[reached] = np.where(np.isnan(actuals)[case, origin], 0, missed).sum(axis=1)

    known = np.count_nonzero(~np.isnan(actuals), axis=(1, 2))
    return at_rank(by_depth[:, :, :, None], shrunk - 1).sum(axis=1) / np.where(known, known, np.nan)[:, None, None]


def _followed_by(training: TrainingSet, likeness: np.ndarray, scored: Stretch) -> tuple[np.ndarray, np.ndarray]:
    """(cases, examples, steps) each example's anchored change up to the `scored` steps, and the `likeness` that counts.

    A match's vote passes to the examples that follow it. So beyond the first cycle those stand for it, and it counts
    only at the held-out origins by which they had ended.
    """
    examples, changes = training.examples, []
    for ahead in scored.cycles:
        change = examples.change
        if ahead:
            rows = examples.following(ahead)
            change = examples.change_to(rows)
            likeness = likeness * ((rows[:, None] >= 0) & (rows[:, None] < training.known[:-1, None]))
        changes.append(change[:, :, max(scored.start - ahead * scored.cycle, 0) : scored.stop - ahead * scored.cycle])
    return np.concatenate(changes, axis=2), likeness


def _voters(ks: np.ndarray, ws: np.ndarray, errors: np.ndarray) -> list[list[list[int]]]:
    """For each case, the best few windows of the best few k, the best pair first. `ks` is (cases, ks)."""
    pair_ks, pair_ws = np.repeat(ks, len(ws), axis=1), np.tile(ws, ks.shape[1])
    order = ranking(pair_ks, pair_ws, errors.reshape(len(errors), -1))
    found = []
    for own_ks, own_ws in zip(rows_at(pair_ks, order).tolist(), pair_ws[order].tolist(), strict=True):
        by_k: dict[int, list[list[int]]] = {k: [] for k in own_ks}
        for k, w in zip(own_ks, own_ws, strict=True):
            by_k[k].append([k, w])
        found.append([pair for pairs in list(by_k.values())[:_VOTING_KS] for pair in pairs[:_VOTING_WS]])
    return found


def _votes(
    training: TrainingSet, ks: np.ndarray, ws: tuple[int, ...], pairs: list[list[list[int]]]
) -> tuple[np.ndarray, np.ndarray]:
    """The `votes` and `windows` of each case's pairs of k and w, which share one vote between them."""
    voting = list(map(ks_of, pairs))
    rows = np.array([[own.index(k) for k in chosen] for own, chosen in zip(ks.tolist(), voting, strict=True)])
    votes = np.zeros((*rows.shape, len(ws)))
    for own_votes, own_pairs, chosen in zip(votes, pairs, voting, strict=True):
        for k, w in own_pairs:
            own_votes[chosen.index(k), ws.index(w)] = 1 / len(own_pairs)
    return cast_votes(rows_at(training.depths, rows), np.array(ws), votes)
