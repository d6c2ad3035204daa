"""Choosing the examples that a task's forecasts draw on."""

from dataclasses import dataclass, replace

import numpy as np

from sparkpsf.models.anchored.examples import Examples, Recent
from sparkpsf.models.anchored.history import History
from sparkpsf.models.anchored.lending import SHORTLIST, Candidates, deepest
from sparkpsf.models.anchored.predictors import Predictors
from sparkpsf.models.anchored.regressions import Space
from sparkpsf.models.anchored.weights import likeness, most_wanted

RECENT_EXAMPLES = 365  # a year of days, so that every season is among them
_MOST_EXAMPLES = 480  # the kernel ridge costs the cube of this
_OWN_TO_HALVE_LENT = 120  # with this many examples of its own, a series counts a lent one half
_UNMATCHED_DEPTH = 0.5  # added to every depth, so that a candidate without a match may still be chosen for its likeness


@dataclass(frozen=True)
class TrainingSet:
    """The examples for a task's origins: the held-out ones, then the real one.

    depths: (ks, origins, examples) how deep each example matches.
    known: (origins,) how many of the examples had ended at each origin.
    weights: (examples,) less for those that other series lent.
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
        known = (examples.back > history.task.count - origins[:, None]).sum(axis=1)
        lent_weight = 1 / (1 + examples.own.sum() / _OWN_TO_HALVE_LENT)
        weights = examples.trust * np.where(examples.own, 1, lent_weight)
        depths = candidates.depths * (np.arange(len(examples)) < known[:, None])
        return cls(history, origins, examples, depths, known, weights, Space.of(examples, known[0]))

    def likeness(self, predictors: Predictors) -> np.ndarray:
        """(rows, examples) how like each example the predictors are. Their rows stand for the last origins."""
        same_weekday = predictors.weekday[:, None] == self.examples.weekday
        known = self.known[-len(predictors) :]
        return likeness(self.space.distances(predictors), same_weekday, predictors.holiday, known) * self.weights


def choose_examples(
    recent: Recent, origins: np.ndarray, older: np.ndarray, depths: np.ndarray, lent: Candidates | None
) -> TrainingSet:
    """The recent examples, and the heaviest matches at the `older` positions and among lent ones.

    `depths` is (ks, origins, cycles).
    """
    history, positions, examples, start = recent
    chosen = Candidates(examples, depths[:, :, positions])
    sources = [deepest(history, older, depths, SHORTLIST)] if len(older) else []
    if lent is not None:
        sources.append(replace(lent, examples=lent.examples.widened(start)))
    if sources:
        room = (_MOST_EXAMPLES - len(positions)) // len(sources)
        further = [_heaviest(source, history, origins, start, room) for source in sources]
        chosen = Candidates.join([*further, chosen])
    return TrainingSet.of(history, origins, chosen)


def _heaviest(source: Candidates, history: History, origins: np.ndarray, start: Predictors, count: int) -> Candidates:
    rows = np.arange(len(source.examples)) if source.allowed is None else source.allowed
    trial = TrainingSet.of(history, origins, source)
    weights = trial.likeness(start) * (_UNMATCHED_DEPTH + trial.depths.mean(axis=0, dtype=np.float32))
    return source.take(rows[most_wanted(weights[:, rows], count)])
