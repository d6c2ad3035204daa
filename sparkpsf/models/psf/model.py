"""Pattern Sequence Forecasting as the papers have it. Its variants override one or two methods each."""

from dataclasses import dataclass
from itertools import repeat
from typing import ClassVar

import numpy as np

from sparkpsf.errors import Unsuitable
from sparkpsf.findings import Code, Finding
from sparkpsf.models.base import LISTED_MATCHES, Lending, Recipe
from sparkpsf.models.clusterers import CLUSTERERS, Clusters, Cycles
from sparkpsf.models.covariates import covariate_vectors
from sparkpsf.models.grid import best_rows, grid_rows, mean_absolute
from sparkpsf.models.options import FOR_FUZZY_TRANSFORMS
from sparkpsf.models.psf.choose_k import choose_k, same_clusters
from sparkpsf.models.psf.feedback import Correction, Feedback, Matched, Mean
from sparkpsf.models.psf.scaled import Scaled, SumLending
from sparkpsf.patterns.calendar_cycles import mean_shapes
from sparkpsf.patterns.matching import Labeling
from sparkpsf.patterns.scaling import scale
from sparkpsf.prepare.task import Fit, Match, Task

_UNMATCHED = Finding(Code.UNMATCHED, "the last cycle's label had not occurred before, so nothing matched")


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
        origins = task.origins(self.options.validation)
        scored = task.scored(len(origins))
        actuals = task.actuals(origins, scored.stop)
        tried = (self._forecasts(task, series, x[-1 - len(origins) : -1], ws, scored.stop) for x in by_k.values())
        errors = [mean_absolute((actuals - each)[..., scored.steps]) for each in tried]
        candidates = grid = grid_rows(list(by_k), ws, np.array(errors))
        if self.options.select != "grid":
            labels = {k: each[-1].labeling.labels[series.usable] // series.kinds for k, each in by_k.items()}
            candidates = grid[grid[:, 0] == choose_k(series.vectors[series.usable], labels, self.options.select)]
        best = best_rows(candidates)[:, :2].astype(int).tolist()
        if scored.stop > task.cycle:
            # The forecast clusters all cycles again, and feeding back carries a changed label into every later cycle.
            # So a tie goes to a k whose clusters stay those that were scored.
            best.sort(key=lambda pair: not same_clusters(*(each.labeling.labels for each in by_k[pair[0]][-2:])))
        k, w = best[0]
        return Searched(grid, k, w, by_k[k])

    def combine(self, task: Task, searched: Searched) -> Fit:
        series = self._scaled(task)
        origins = task.origins(self.options.validation)
        *past, final = searched.matched
        training, held_out = past[: -len(origins)], past[-len(origins) :]
        steps, w = task.validated_steps, searched.w
        correct = self._learned(series, [training], w) if training else None
        (tried,) = self._forecasts(task, series, held_out, (w,), steps, correct)
        correct = self._learned(series, [training, held_out], w) if training else None
        rolled = [self._feedback(series).roll([final], (w,), task.ahead, x) for x in dict.fromkeys((None, correct))]
        vectors = np.array([each.vectors.ravel() for each in rolled])
        plain, forecast = self._restored(task, series, vectors)[[0, -1], : task.horizon]
        means = rolled[-1].means[: task.explained.cycles.stop]
        shares = _past_shares(means, final.origin)[task.explained.cycles.start :]
        matched = 1 - shares[:, -1]
        labels, centres = final.labeling.labels // series.kinds, final.labeling.centres
        return Fit(
            self.name,
            forecast,
            task.actuals(origins, steps) - tried,
            k=searched.k,
            w=w,
            grid=searched.grid,
            matches=self._heaviest(task, series, shares[:, :-1], means[-len(shares) :], vectors[-1]),
            match_share=None if correct else float(np.average(matched, weights=task.explained.portions)),
            neighbour_share=0.0,
            labels=labels,
            centres=centres,
            shapes=mean_shapes(self.prepare(task), labels, centres, self.scaling),
            depths=final.depths,
            parts=np.array([plain, np.zeros(len(plain))]),
            choice={"k": searched.k, "w": w},
            findings=() if matched.all() else (_UNMATCHED,),
        )

    def _feedback(self, series: Scaled) -> Feedback:
        return Feedback(series, self.weigh, self.unmatched)

    def _learned(self, series: Scaled, stages: list[list[Matched]], w: int) -> Correction:
        """Each of the `stages` has the origins of one labelling."""
        origins = np.array([each.origin for stage in stages for each in stage])
        forecasts = np.concatenate([self._feedback(series).roll(stage, (w,), 1).vectors[0, :, 0] for stage in stages])
        usable = series.usable[origins]
        return self.correction(series.vectors, origins[usable], forecasts[usable])

    def _forecasts(
        self,
        task: Task,
        series: Scaled,
        held_out: list[Matched],
        ws: tuple[int, ...],
        steps: int,
        correct: Correction | None = None,
    ) -> np.ndarray:
        """(ws, origins, steps) in the series' units."""
        vectors = self._feedback(series).roll(held_out, ws, -(-steps // task.cycle), correct).vectors
        origins = np.array([each.origin for each in held_out])
        forecasts = series.undo(vectors.reshape(len(ws), len(origins), -1), origins)
        return np.array([self.restore(task, each, len(series.vectors) - origins) for each in forecasts])[..., :steps]

    def _restored(self, task: Task, series: Scaled, vectors: np.ndarray) -> np.ndarray:
        """(rows, steps) from the real origin on, in the series' units."""
        return self.restore(task, series.undo(vectors, len(series.vectors)), np.zeros(len(vectors), int))

    def _heaviest(
        self, task: Task, series: Scaled, shares: np.ndarray, means: list[Mean], forecast: np.ndarray
    ) -> tuple[Match, ...]:
        """`shares` and `means` have a row for each explained cycle. The `forecast` is in scaled units."""
        explained, count = task.explained, len(series.vectors)
        # A past stretch is numbered by its first cycle. A match for the second forecast cycle is its second.
        by_stretch = np.array([np.append(own[later:], np.zeros(later)) for later, own in enumerate(shares)])
        weights = explained.portions @ by_stretch
        listed = [x for x in np.lexsort((-np.arange(count), -weights))[:LISTED_MATCHES] if weights[x] > 0]
        if not listed:
            return ()
        starts = np.array(listed) * task.cycle + explained.offset
        values = np.append(series.vectors, np.full(task.cycle, np.nan))[starts[:, None] + np.arange(task.cycle)]
        # Each follows the forecast of the lead, since `restore` may add up the steps from the origin on.
        paths = np.hstack([np.tile(forecast[: task.lead], (len(listed), 1)), values])
        curves = self._restored(task, series, paths)[:, task.lead :]
        windows = ((by_stretch[:, listed].T > 0) * [each.w for each in means]).max(axis=1)
        backs = count * task.cycle - starts
        return tuple(map(Match, backs.tolist(), weights[listed].tolist(), curves, repeat(None), windows.tolist()))


def _past_shares(means: list[Mean], origin: int) -> np.ndarray:
    """(cycles ahead, origin + 1) each past cycle's share in each forecast one, and last the share that nothing matched.

    A match that was itself forecast passes its weight on to what stood behind it.
    """
    shares = np.zeros((len(means), origin + 1))
    for own, mean in zip(shares, means, strict=True):
        if mean.total:
            past, weights = mean.matches < origin, mean.weights / mean.total
            own += weights[~past] @ shares[mean.matches[~past] - origin]
            own[mean.matches[past]] += weights[past]
        else:
            own[-1] = 1
    return shares
