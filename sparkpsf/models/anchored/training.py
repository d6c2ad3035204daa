"""Choosing the examples that a batch's forecasts draw on."""

from dataclasses import dataclass, replace

import numpy as np

from sparkpsf.models.anchored.examples import Examples, with_targets
from sparkpsf.models.anchored.history import History
from sparkpsf.models.anchored.lending import SHORTLIST, Candidates, deepest
from sparkpsf.models.anchored.predictors import Predictors, predictors_at
from sparkpsf.models.anchored.regressions.kernel_ridge import Space
from sparkpsf.models.anchored.regressions.robust import earliest
from sparkpsf.models.anchored.weights import likeness, most_wanted

RECENT_EXAMPLES = 365  # a year of days, so that every season is among them
_MOST_EXAMPLES = 480  # the kernel ridge costs the cube of this
_OWN_TO_HALVE_LENT = 120  # with this many examples of its own, a series counts a lent one half
_UNMATCHED_DEPTH = 0.5  # added to every depth, so that a candidate without a match may still be chosen for its likeness


@dataclass(frozen=True)
class TrainingSet:
    """The examples for a batch's origins: the held-out ones, then the real one.

    depths: (cases, ks, origins, examples) how deep each example matches.
    known: (origins,) how many of the examples had ended at each origin.
    weights: (cases, examples) less for those that other series lent.
    """

    history: History
    origins: np.ndarray
    examples: Examples
    depths: np.ndarray
    known: np.ndarray
    weights: np.ndarray
    space: Space

    @classmethod
    def of(cls, history: History, origins: np.ndarray, candidates: Candidates) -> "TrainingSet":
        examples = candidates.examples
        known = (examples.back[0] > history.batch.any.count - origins[:, None]).sum(axis=1)
        lent_weight = 1 / (1 + (examples.own & examples.sound).sum(axis=1, keepdims=True) / _OWN_TO_HALVE_LENT)
        weights = examples.trust * np.where(examples.own, 1, lent_weight)
        counted = (np.arange(len(examples)) < known[:, None]) & examples.sound[:, None]
        depths = candidates.depths * counted[:, None].view(np.uint8)
        return cls(history, origins, examples, depths, known, weights, Space.of(examples, known[0]))

    def likeness(self, predictors: Predictors) -> np.ndarray:
        """(cases, rows, examples) how like each example the predictors are. Their rows stand for the last origins."""
        known = self.known[-len(predictors) :]
        same_weekday = predictors.weekday[:, :, None] == self.examples.weekday[:, None]
        early = earliest(self.examples.sound, known[0])
        found = likeness(self.space.distances(predictors), early, same_weekday)
        return found * (np.arange(len(self.examples)) < known[:, None]) * self.weights[:, None]


def choose_examples(
    history: History, origins: np.ndarray, depths: np.ndarray, lent: Candidates | None
) -> tuple[TrainingSet, Predictors]:
    """The recent examples with the heaviest older and lent matches, and the predictors at the origins.

    `depths` is (cases, ks, origins, cycles). The origins are the last positions, so their predictors come with those
    of the examples.
    """
    count = history.batch.any.count
    first = max(count - RECENT_EXAMPLES, 1)
    positions = np.arange(first, count + 1)[None]
    known = predictors_at(history, positions)
    start = known.take(slice(-len(origins), None))
    chosen = Candidates(with_targets(known.take(slice(-1)), history, positions[:, :-1]), depths[..., first:])
    sources = [deepest(history, np.arange(1, first), depths, SHORTLIST)] if first > 1 else []
    if lent is not None:
        sources.append(replace(lent, examples=lent.examples.widened(start)))
    if sources:
        room = (_MOST_EXAMPLES - len(chosen.examples)) // len(sources)
        further = [_heaviest(source, history, origins, start, room) for source in sources]
        chosen = Candidates.join([*further, chosen])
    return TrainingSet.of(history, origins, chosen), start


def _heaviest(source: Candidates, history: History, origins: np.ndarray, start: Predictors, count: int) -> Candidates:
    rows = np.arange(len(source.examples)) if source.allowed is None else source.allowed
    trial = TrainingSet.of(history, origins, source)
    weights = trial.likeness(start) * (_UNMATCHED_DEPTH + trial.depths.mean(axis=1, dtype=np.float32))
    return source.take(rows[most_wanted(weights.take(rows, axis=2), source.examples.sound[:, rows], count)])
