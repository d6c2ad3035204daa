"""Pattern Sequence Forecasting as the papers have it. Its variants override one or two methods each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from sparkpsf.errors import Unsuitable
from sparkpsf.findings import Code, Finding
from sparkpsf.models.base import LISTED_MATCHES, Lending, Recipe
from sparkpsf.models.clusterers import CLUSTERERS, Clusters, Cycles
from sparkpsf.models.covariates import covariate_vectors
from sparkpsf.models.grid import grid_rows, mean_absolute, ranked
from sparkpsf.models.options import FOR_FUZZY_TRANSFORMS
from sparkpsf.models.psf.choose_k import choose_k
from sparkpsf.models.psf.scaled import Scaled, SumLending
from sparkpsf.patterns.kmeans import nearest
from sparkpsf.patterns.matching import Labeling, depth_counts, extend_depths, shrunk_windows
from sparkpsf.patterns.scaling import scale
from sparkpsf.prepare.task import Fit, Match, Task

_UNMATCHED = Finding(Code.UNMATCHED, "the last cycle's label had not occurred before, so nothing matched")

Correction = Callable[[np.ndarray, np.ndarray], np.ndarray]  # the scaled cycles so far and a forecast give a better one


@dataclass(frozen=True)
class Matched:
    """One labelling's matches from one origin.

    lent: (window + 1, cycle + 1) by least depth, the sum and count of the cycles that followed matches elsewhere.
    """

    labeling: Labeling
    origin: int
    depths: np.ndarray
    lent: np.ndarray


@dataclass(frozen=True)
class Searched:
    grid: np.ndarray
    k: int
    w: int
    matched: list[Matched]  # for the chosen k: any training origins, the held-out ones, and the real one


class Psf(Recipe[Searched, np.ndarray]):
    name = "psf"
    ignores = FOR_FUZZY_TRANSFORMS
    default_scaling: ClassVar[str] = "series-minmax"

    # What a variant overrides.

    def prepare(self, task: Task) -> Task:
        """The series that is cut into cycles."""
        return task

    def restore(self, task: Task, forecasts: np.ndarray, backs: np.ndarray) -> np.ndarray:
        """Undo `prepare` on (origins, steps) forecasts, made `backs` cycles before the end."""
        return forecasts

    def default_ks(self, cycles: int) -> tuple[int, ...]:
        return self.ks

    def cluster(self, vectors: np.ndarray, ks: list[int]) -> list[tuple[np.ndarray, np.ndarray]]:
        """The labels and centres for each k, unless `--clusterer` names another way."""
        return [*CLUSTERERS["kmeans"](Cycles.of(vectors), ks, self.options)]

    def context(self, task: Task) -> np.ndarray:
        """(cycles + ahead,) a further label from 0 up, known before its cycle, on which a match must agree too."""
        return np.zeros(task.count + task.ahead, dtype=np.int64)

    def weigh(self, vectors: np.ndarray, origin: int, matches: np.ndarray, w: int) -> np.ndarray:
        """The weights of the cycles numbered `matches`, each of which followed the `w` labels before `origin`."""
        return np.ones(len(matches))

    def unmatched(self, vectors: np.ndarray, labels: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """The scaled forecast where even the last label alone has no match."""
        return vectors[-1]

    def training_origins(self, task: Task) -> np.ndarray:
        """Origins before the held-out ones, at which `correction` needs forecasts to learn from."""
        return np.empty(0, dtype=np.int64)

    def correction(self, vectors: np.ndarray, origins: np.ndarray, forecasts: np.ndarray) -> Correction:
        """Learned from the scaled (origins, cycle) `forecasts`, each made out of sample, and the cycles that came."""
        return lambda _, forecast: forecast

    # The recipe.

    @property
    def scaling(self) -> str:
        return self.options.scaling or self.default_scaling

    @property
    def lending(self) -> Lending[np.ndarray] | None:
        is_plain = type(self) is Psf and self.options.clusterer in (None, "kmeans")
        return SumLending(self.scaling, max(self.options.w)) if is_plain else None

    def ks_for(self, task: Task) -> list[int]:
        """The k of the grid for which the task has enough cycles."""
        prepared = self.prepare(task)
        wanted = (task.choice["k"],) if task.choice else self.options.k or self.default_ks(prepared.count)
        ks = [k for k in wanted if k <= prepared.usable.sum()]
        if not ks:
            raise Unsuitable(
                f"too short: k={wanted[0]} needs that many cycles, and there are {prepared.usable.sum()}",
                code=Code.TOO_SHORT,
            )
        return ks

    def label(self, task: Task) -> list[Labeling]:
        """For each k, a labelling clustered before any training origins, before the held-out ones, and on all."""
        self.check(task)
        prepared = self.prepare(task)
        ks = self.ks_for(task)
        vectors = scale(prepared.cycles, self.scaling)
        stages = self.training_origins(task), task.origins(self.options.validation), np.array([task.count])
        # A cycle's label is joined with the next one's context, so that the join needs to know of neither.
        contexts = self._contexts(task, prepared)
        kinds = int(contexts.max()) + 1
        covariates = [each[task.count - prepared.count : task.count] for each in covariate_vectors(task)]
        labelings = []
        for origins in (each - (task.count - prepared.count) for each in stages if len(each)):
            cycles = Cycles(vectors, prepared.fitted_before(origins[0]), covariates)
            for k, (labels, centres) in zip(ks, self._clusters(cycles, ks), strict=True):
                joint = labels * kinds + contexts[1 : prepared.count + 1]
                labelings.append(Labeling(k * kinds, joint, centres, origins, max(self.options.w), prepared.usable))
        return labelings

    def _clusters(self, cycles: Cycles, ks: list[int]) -> list[Clusters]:
        if self.options.clusterer:
            return CLUSTERERS[self.options.clusterer](cycles, ks, self.options)
        found = []
        for labels, centres in self.cluster(cycles.vectors[cycles.fitted], ks):
            found.append(cycles.by_centres(centres))
            found[-1].labels[cycles.fitted] = labels
        return found

    def _contexts(self, task: Task, prepared: Task) -> np.ndarray:
        return self.context(task)[task.count - prepared.count :]

    def _scaled(self, task: Task) -> Scaled:
        prepared = self.prepare(task)
        return Scaled.of(prepared, self.scaling, self._contexts(task, prepared))

    def search(
        self, task: Task, labelings: list[Labeling], depths: list[np.ndarray], loan: np.ndarray | None = None
    ) -> Searched:
        series = self._scaled(task)
        if loan is not None:
            labelings, loan = series.adopt(labelings, loan)
        by_k: dict[int, list[Matched]] = {}
        for index, (labeling, rows) in enumerate(zip(labelings, depths, strict=True)):
            lent = np.zeros((len(rows), labeling.window + 1, task.cycle + 1)) if loan is None else loan[index]
            by_k.setdefault(labeling.k // series.kinds, []).extend(
                map(Matched, [labeling] * len(rows), labeling.origins, rows, lent)
            )
        if task.choice and task.choice["k"] in by_k:  # shared centres label a series for every k, whatever its choice
            by_k = {task.choice["k"]: by_k[task.choice["k"]]}
        ws = (task.choice["w"],) if task.choice else self.options.w
        actuals = task.first_cycles(task.origins(self.options.validation))
        held_out = [each[-1 - len(actuals) : -1] for each in by_k.values()]
        errors = [mean_absolute(actuals - self._first_cycles(task, series, each, ws)) for each in held_out]
        candidates = grid = grid_rows(list(by_k), ws, np.array(errors))
        if self.options.select != "grid":
            labels = {k: each[-1].labeling.labels[series.usable] // series.kinds for k, each in by_k.items()}
            candidates = grid[grid[:, 0] == choose_k(series.vectors[series.usable], labels, self.options.select)]
        k, w = ranked(candidates)[0, :2].astype(int).tolist()
        return Searched(grid, k, w, by_k[k])

    def combine(self, task: Task, searched: Searched) -> Fit:
        series = self._scaled(task)
        origins = task.origins(self.options.validation)
        *past, final = searched.matched
        training, held_out = past[: -len(origins)], past[-len(origins) :]
        steps, w = task.validated_steps, searched.w
        correct = self._learned(series, training, w) if training else None
        tried = np.array([self._roll(series, each, w, steps // task.cycle, correct) for each in held_out])
        correct = self._learned(series, past, w) if training else None
        rolled = [self._roll(series, final, w, task.ahead, each) for each in dict.fromkeys((None, correct))]
        plain, forecast = self.restore(task, np.array(rolled), np.zeros(len(rolled), int))[[0, -1], : task.horizon]
        matches = self._heaviest(task, series, final, w)
        found = bool(matches) or final.lent[1, -1] > 0
        return Fit(
            self.name,
            forecast,
            task.actuals(origins, steps) - self.restore(task, tried, task.count - origins),
            k=searched.k,
            w=w,
            grid=searched.grid,
            matches=matches,
            match_share=None if correct else float(found),
            neighbour_share=0.0,
            labels=final.labeling.labels // series.kinds,
            centres=final.labeling.centres,
            depths=final.depths,
            parts=np.array([plain, np.zeros(len(plain))]),
            choice={"k": searched.k, "w": w},
            findings=() if found else (_UNMATCHED,),
        )

    def _learned(self, series: Scaled, past: list[Matched], w: int) -> Correction:
        past = [each for each in past if series.usable[each.origin]]
        forecasts = [self._next_cycle(series.vectors, each, self._windows(each, (w,))[0], series) for each in past]
        return self.correction(series.vectors, np.array([each.origin for each in past]), np.array(forecasts))

    def _windows(self, matched: Matched, ws: tuple[int, ...]) -> list[int]:
        counts = depth_counts(matched.depths[None], matched.labeling.window) + matched.lent[:, -1]
        return shrunk_windows(counts, np.array(ws), 1)[0].tolist()

    def _next_cycle(self, vectors: np.ndarray, matched: Matched, w: int, series: Scaled) -> np.ndarray:
        """The scaled cycle after the origin, for a window that has been shrunk already."""
        matches, lent = np.flatnonzero(matched.depths >= w), matched.lent[w]
        if not len(matches) and not lent[-1]:
            labeling, origin = matched.labeling, matched.origin
            alike = np.flatnonzero(series.contexts[:origin] == series.contexts[origin])
            if series.kinds > 1 and len(alike):
                return vectors[alike].mean(axis=0)
            return self.unmatched(vectors[:origin], labeling.labels[:origin] // series.kinds, labeling.centres)
        weights = self.weigh(vectors, matched.origin, matches, w)
        return (weights @ vectors[matches] + lent[:-1]) / (weights.sum() + lent[-1])

    def _first_cycles(self, task: Task, series: Scaled, held_out: list[Matched], ws: tuple[int, ...]) -> np.ndarray:
        """(ws, origins, cycle) the forecasts that the grid is scored on."""
        forecasts = np.empty((len(ws), len(held_out), task.cycle))
        for row, matched in enumerate(held_out):
            shrunk = self._windows(matched, ws)
            distinct = {w: self._next_cycle(series.vectors, matched, w, series) for w in set(shrunk)}
            forecasts[:, row] = series.undo(np.array([distinct[w] for w in shrunk]), matched.origin)
        backs = len(series.vectors) - np.array([each.origin for each in held_out])
        return np.array([self.restore(task, each, backs) for each in forecasts])

    def _roll(self, series: Scaled, matched: Matched, w: int, ahead: int, correct: Correction | None) -> np.ndarray:
        """(ahead * cycle,) each forecast cycle is labelled and fed back, which carries the join's matches forward."""
        labeling, origin = matched.labeling, matched.origin
        vectors = np.concatenate([series.vectors[:origin], np.empty((ahead, series.vectors.shape[1]))])
        labels = np.append(labeling.labels[:origin], np.zeros(ahead, dtype=np.int64))
        usable = np.append(labeling.usable[:origin], np.ones(ahead, dtype=bool))
        depths = matched.depths[:origin]
        for end in range(origin, origin + ahead):
            if end > origin:
                own = nearest(series.as_clustered(vectors[end - 1 : end]), labeling.centres)[0]
                labels[end - 1] = own * series.kinds + series.contexts[end]
                depths = extend_depths(depths, labels[:end], labeling.window)
                matched = Matched(replace(labeling, labels=labels), end, depths * usable[:end], 0 * matched.lent)
            vectors[end] = self._next_cycle(vectors, matched, self._windows(matched, (w,))[0], series)
            if correct:
                vectors[end] = correct(vectors[:end], vectors[end])
        return series.undo(vectors[origin:], origin).ravel()

    def _heaviest(self, task: Task, series: Scaled, final: Matched, w: int) -> tuple[Match, ...]:
        w = self._windows(final, (w,))[0]
        matches = np.flatnonzero(final.depths >= w)
        if not len(matches):
            return ()
        weights = self.weigh(series.vectors, final.origin, matches, w)
        order = [index for index in np.lexsort((-matches, -weights))[:LISTED_MATCHES] if weights[index] > 0]
        curves = self.restore(
            task, series.undo(series.vectors[matches[order]], final.origin), np.zeros(len(order), int)
        )
        shares = weights[order] / (weights.sum() + final.lent[w, -1])
        backs = (final.origin - matches[order]) * task.cycle
        return tuple(Match(*each, w=w) for each in zip(backs.tolist(), shares.tolist(), curves, strict=True))
