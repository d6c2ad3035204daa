"""The anchored model's three stages: label, search and combine."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from sparkpsf.errors import Unsuitable
from sparkpsf.findings import Code, Finding
from sparkpsf.models.anchored.choice import earlier_choice, keeps_centres, ks_of
from sparkpsf.models.anchored.combine import combine
from sparkpsf.models.anchored.components import PARTS
from sparkpsf.models.anchored.forecast import BlendedForecast
from sparkpsf.models.anchored.history import History
from sparkpsf.models.anchored.lending import SCALING, Candidates, ExampleLending
from sparkpsf.models.anchored.long_range import shows_a_year
from sparkpsf.models.anchored.past_cycles import PastCycles
from sparkpsf.models.anchored.precision import precision_for
from sparkpsf.models.anchored.search import Searched, search
from sparkpsf.models.anchored.trial import better_history
from sparkpsf.models.base import BatchRecipe
from sparkpsf.models.blend import Forecasts
from sparkpsf.models.clusterers import CLUSTERERS, Cycles
from sparkpsf.models.covariates import covariate_vectors
from sparkpsf.models.options import FOR_FUZZY_TRANSFORMS
from sparkpsf.patterns.kmeans import nested_clusters
from sparkpsf.patterns.matching import Labeling
from sparkpsf.patterns.scaling import scale
from sparkpsf.prepare.batch import Batch, shape_of
from sparkpsf.prepare.gaps import fill_gaps, gap_edges, regress_gaps
from sparkpsf.prepare.task import Fit, Task

_KMEANS_ROUNDS = 8  # labels only shortlist the matches, so rough clusters do


class Searches(NamedTuple):
    """Some of a batch's cases, and their search. Those that covariates help have one of their own."""

    cases: list[int]
    searched: Searched


class Anchored(BatchRecipe[list[Searches], Candidates]):
    name = "anchored"
    ignores = ("select", "scaling", *FOR_FUZZY_TRANSFORMS)
    point = "mean"
    knows_holidays = True
    takes_covariates = True
    parts: ClassVar[tuple[str, ...]] = PARTS

    @property
    def lending(self) -> ExampleLending | None:
        return ExampleLending() if self.options.clusterer in (None, "kmeans") else None

    def caveats(self, task: Task) -> list[Finding | str]:
        found: list[Finding | str] = []
        if task.holidays is not None and not task.axis.step.within_a_day:
            message = f"holidays are not used: they need steps of a day or less, and the step is {task.axis.step}"
            found.append(Finding(Code.HOLIDAYS_UNUSED, message))
        if task.reaches_other_seasons and not shows_a_year(task):
            message = "no yearly pattern: the horizon is months, and that needs a history of a year"
            found.append(Finding(Code.NO_YEARLY_PATTERN, message))
        return found

    def check(self, task: Task) -> None:
        super().check(task)
        if not (task.usable[1:] & task.usable[:-1]).any():
            raise Unsuitable("too short: no two observed cycles follow each other", code=Code.TOO_SHORT)

    def fill(self, task: Task) -> tuple[np.ndarray, Finding | str | None]:
        """By regression on both sides of each gap, without the effects of covariates and special days meanwhile."""
        is_declared = task.covariates or task.holidays is not None
        history = History.of_one(task) if is_declared and task.count else None
        edges = gap_edges(task.filled)
        if history is None or not (history.influences or history.special):
            return regress_gaps(task.values, task.filled, task.cycle, task.daily, edges), None
        effect = history.taken_out.ravel()
        effect = effect + history.special[0].past if history.special else effect
        effect = np.pad(effect, (len(task.values) - len(effect), 0), mode="edge")
        rest = np.where(task.filled, np.nan, history.transform.forward(task.values[None])[0] - effect)
        rest = regress_gaps(fill_gaps(rest, task.cycle, task.daily), task.filled, task.cycle, task.daily, edges)
        return np.clip(history.transform.back((rest + effect)[None])[0], task.values.min(), task.values.max()), None

    def batch_key(self, task: Task) -> Hashable:
        """Cases that take over a choice have fewer labellings, and keep their centres if their cycles begin alike."""
        earlier = earlier_choice(task)
        return (
            shape_of(task),
            np.dtype(precision_for(task)),
            earlier and (len(ks_of(earlier["pairs"])), keeps_centres(task)),
        )

    def label_batch(self, batch: Batch) -> list[list[Labeling]]:
        """One labelling per k, clustered before the held-out cycles. Later cycles take the nearest centre."""
        origins, window = batch.any.all_origins(self.options.validation), max(self.options.w)
        ks = [ks_of(earlier["pairs"]) if (earlier := earlier_choice(task)) else self.ks for task in batch.tasks]
        fitted = np.arange(batch.any.count) < origins[0]
        fitted = fitted & (batch.usable | ~(batch.usable & fitted).any(axis=1, keepdims=True))
        vectors = scale(batch.cycles, SCALING)
        if self.options.clusterer in (None, "kmeans") and not batch.any.choice:
            found = nested_clusters(vectors, fitted, self.ks, self.options.seed, _KMEANS_ROUNDS)
        else:
            found = list(map(self._own_clusters, batch.tasks, vectors, fitted, ks))
        return [
            [Labeling(k, *each, origins, window, task.usable) for k, each in zip(own_ks, clusters, strict=True)]
            for task, own_ks, clusters in zip(batch.tasks, ks, found, strict=True)
        ]

    def _own_clusters(
        self, task: Task, vectors: np.ndarray, fitted: np.ndarray, ks: Sequence[int]
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """For a case that has another clusterer, or ks of its own."""
        cycles = Cycles(vectors, np.flatnonzero(fitted))
        if self.options.clusterer not in (None, "kmeans"):
            cycles = replace(cycles, covariates=[each[: task.count] for each in covariate_vectors(task)])
            return list(CLUSTERERS[self.options.clusterer](cycles, ks, self.options))
        if (earlier := earlier_choice(task)) and keeps_centres(task):
            return [cycles.by_centres(np.array(centres)) for centres in earlier["centres"]]
        return nested_clusters(vectors[None], fitted[None], ks, self.options.seed, _KMEANS_ROUNDS)[0]

    def search_batch(
        self,
        batch: Batch,
        labelings: list[list[Labeling]],
        depths: list[list[np.ndarray]],
        loan: Candidates | None = None,
    ) -> list[Searches]:
        earlier = [choice["log"] for task in batch.tasks if (choice := earlier_choice(task))]
        history = History.of(batch, np.array(earlier)) if earlier else better_history(batch, labelings[0][0].origins)

        def searched(own: History, cases: list[int]) -> Searched:
            own = own.without_special_days(labelings[0][0].origins[0])
            return search(own, [labelings[x] for x in cases], [depths[x] for x in cases], self.options.w, loan)

        return [Searches(cases, searched(own, cases)) for cases, own in history.without_covariates()]

    def combine_batch(self, batch: Batch, searched: list[Searches]) -> list[Fit]:
        fits: dict[int, Fit] = {}
        for cases, own in searched:
            fits.update(zip(cases, combine(own, self.name, self.parts, self.refined), strict=True))
        return [fits[case] for case in range(len(batch))]

    def refined(self, found: BlendedForecast, past: PastCycles, effects: Forecasts) -> BlendedForecast:
        """A subclass may weigh in a further opinion. The `effects` are those of covariates."""
        return found
