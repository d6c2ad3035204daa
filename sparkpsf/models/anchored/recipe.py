"""The anchored model's three stages: label, search and combine."""

from dataclasses import dataclass, replace
from typing import ClassVar, TypedDict, cast

import numpy as np

from sparkpsf.errors import Unsuitable
from sparkpsf.findings import Code, Finding
from sparkpsf.models.anchored.components import PARTS, Forecaster
from sparkpsf.models.anchored.examples import Examples, Recent, examples_at
from sparkpsf.models.anchored.forecast import blended_forecast
from sparkpsf.models.anchored.history import History
from sparkpsf.models.anchored.lending import Candidates, ExampleLending
from sparkpsf.models.anchored.predictors import Predictors, predictors_at
from sparkpsf.models.anchored.regressions import lag_coefficients
from sparkpsf.models.anchored.training import RECENT_EXAMPLES, TrainingSet, choose_examples
from sparkpsf.models.anchored.weights import cast_votes, pair_means
from sparkpsf.models.anchored.yearly import shows_a_year
from sparkpsf.models.base import LISTED_MATCHES, Recipe
from sparkpsf.models.clusterers import CLUSTERERS, Cycles
from sparkpsf.models.covariates import covariate_vectors
from sparkpsf.models.grid import grid_rows, mean_absolute, ranked
from sparkpsf.models.options import FOR_FUZZY_TRANSFORMS
from sparkpsf.patterns.kmeans import nested_centres
from sparkpsf.patterns.matching import Labeling
from sparkpsf.prepare.covariates import Effect
from sparkpsf.prepare.gaps import fill_gaps, gap_edges, regress_gaps
from sparkpsf.prepare.task import Fit, Match, Task

_KMEANS_ROUNDS = 8  # labels only shortlist the matches, so rough clusters do
# The single best pair on a few held-out cycles is mostly luck, so the best few windows of the best few k vote.
_VOTING_KS = 2
_VOTING_WS = 3
_TRIAL_EXAMPLES = 90  # enough to tell two transforms apart, at a fraction of a whole fit's cost
_CLEARLY_BETTER = 0.95  # the logarithm suits most series, so it stays unless the error without it is below this share

_LIMITED = Finding(Code.LIMITED, "limited: the forecast would leave the range that the history supports")
_NONE_HELPED = Finding(Code.COVARIATE_UNUSED, "no covariate helped on held-out cycles")


class Choice(TypedDict):
    """What `--reuse` and a fitted estimator take over. It is stored as JSON, so its keys are part of the formats.

    pairs: the k and w that vote, the best first.
    phase: the step of the cycle at which the centres begin.
    centres: the cluster centres for each k among the `pairs`.
    """

    log: bool
    pairs: list[list[int]]
    phase: int
    centres: list[list[list[float]]]


@dataclass(frozen=True)
class Searched:
    """What the search hands on to `combine`.

    depths: for each labelling, the depths of its matches as (origins, cycles).
    start: the predictors at the origins.
    likeness: (origins, examples) how like each origin each example is.
    """

    training: TrainingSet
    labelings: list[Labeling]
    depths: list[np.ndarray]
    grid: np.ndarray
    choice: Choice
    start: Predictors
    likeness: np.ndarray


class Anchored(Recipe[Searched, Candidates]):
    name = "anchored"
    ignores = ("select", "scaling", *FOR_FUZZY_TRANSFORMS)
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
            message = "no yearly pattern: the horizon is months, and that needs a history of a year and a half"
            found.append(Finding(Code.NO_YEARLY_PATTERN, message))
        return found

    def fill(self, task: Task) -> tuple[np.ndarray, Finding | str | None]:
        """By regression on both sides of each gap, with the covariates' effect taken out meanwhile."""
        history = History.of(task, logarithm=True).without_covariates() if task.covariates and task.count else None
        edges = gap_edges(task.filled)
        if history is None or history.influence is None:
            return regress_gaps(task.values, task.filled, task.cycle, task.daily, edges), None
        effect = history.influence.total.ravel()
        effect = np.pad(effect, (len(task.values) - len(effect), 0), mode="edge")
        rest = np.where(task.filled, np.nan, history.transform.forward(task.values) - effect)
        rest = regress_gaps(fill_gaps(rest, task.cycle, task.daily), task.filled, task.cycle, task.daily, edges)
        return np.clip(history.transform.back(rest + effect), task.values.min(), task.values.max()), None

    def label(self, task: Task) -> list[Labeling]:
        """One labelling per k, clustered before the held-out cycles. Later cycles take the nearest centre."""
        self.check(task)
        earlier = cast(Choice | None, task.choice)
        origins = task.all_origins(self.options.validation)
        cycles = Cycles(ExampleLending().shapes(task), task.fitted_before(origins[0]))
        ks = _ks_of(earlier["pairs"]) if earlier else list(self.ks)
        if self.options.clusterer not in (None, "kmeans"):
            cycles = replace(cycles, covariates=[each[: task.count] for each in covariate_vectors(task)])
            found = CLUSTERERS[self.options.clusterer](cycles, ks, self.options)
        elif earlier and earlier["phase"] == task.end % task.cycle:
            found = [cycles.by_centres(np.array(centres)) for centres in earlier["centres"]]
        else:
            nested = nested_centres(cycles.vectors[cycles.fitted], ks, self.options.seed, _KMEANS_ROUNDS)
            found = list(map(cycles.by_centres, nested))
        window = max(self.options.w)
        return [Labeling(k, *each, origins, window, task.usable) for k, each in zip(ks, found, strict=True)]

    def search(
        self, task: Task, labelings: list[Labeling], depths: list[np.ndarray], loan: Candidates | None = None
    ) -> Searched:
        earlier = cast(Choice | None, task.choice)
        origins = labelings[0].origins
        # An example needs a sound last cycle as well, since it is anchored there.
        positions = np.flatnonzero(labelings[0].usable[1:] & task.usable[:-1]) + 1
        if not len(positions):
            raise Unsuitable("too short: no two observed cycles follow each other", code=Code.TOO_SHORT)
        recent = _recent(task, positions[-RECENT_EXAMPLES:], origins, earlier)
        history, start = recent.history, recent.start
        training = choose_examples(recent, origins, positions[:-RECENT_EXAMPLES], np.array(depths), loan)
        likeness = training.likeness(start)

        ws = np.unique([w for _, w in earlier["pairs"]]) if earlier else np.array(self.options.w)
        changes = pair_means(training.depths[:, :-1], likeness[:-1], training.examples.change, ws)
        forecasts = history.expected(start.take(slice(-1)).decode(changes), origins[:-1])
        errors = mean_absolute(task.first_cycles(origins[:-1]) - forecasts)
        grid = grid_rows([each.k for each in labelings], ws.tolist(), errors)

        pairs = earlier["pairs"] if earlier else _voters(grid)
        centres = {each.k: each.centres for each in labelings}
        choice = Choice(
            log=history.transform.function != "none",
            pairs=pairs,
            phase=task.end % task.cycle,
            centres=[centres[k].tolist() for k in _ks_of(pairs)],
        )
        return Searched(training, labelings, depths, grid, choice, start, likeness)

    def combine(self, task: Task, searched: Searched) -> Fit:
        history = searched.training.history
        origins = searched.training.origins
        forecaster = Forecaster(searched.training, _votes(searched))
        found = ordinary = blended_forecast(forecaster, searched.start, searched.likeness, self.parts)
        if other := history.without_coming_holidays():
            forecaster, start = forecaster.on(other), predictors_at(other, origins)
            ordinary = blended_forecast(forecaster, start, forecaster.training.likeness(start), self.parts)
        effects = _effects(history, found.forecast)
        by_matches = ordinary.by_matches - sum(effect.added for effect in effects)
        findings = [_LIMITED] if found.limited else []
        if effects and not any(len(effect.curve) for effect in effects):
            findings.append(_NONE_HELPED)
        k, w = searched.choice["pairs"][0]
        best = [each.k for each in searched.labelings].index(k)
        return Fit(
            self.name,
            found.forecast,
            task.actuals(origins[:-1], task.validated_steps) - found.held_out,
            k=k,
            w=w,
            grid=searched.grid,
            matches=_heaviest_matches(searched, found.shares),
            match_share=found.match_share,
            labels=searched.labelings[best].labels,
            centres=searched.labelings[best].centres,
            depths=searched.depths[best][-1],
            choice=dict(searched.choice),
            findings=tuple(findings),
            effects=effects,
            parts=np.array([by_matches, found.forecast - ordinary.forecast]),
        )


def _recent(task: Task, positions: np.ndarray, origins: np.ndarray, earlier: Choice | None) -> Recent:
    """The recent examples under the better transform.

    That is the logarithm, unless the lag regression does clearly better on the held-out cycles without it.
    """
    if earlier:
        return Recent.of(History.of(task, earlier["log"]).without_covariates(), positions, origins)
    logarithm = History.of(task, logarithm=True)
    plain = History.of(task, logarithm=False)
    tried = positions[-_TRIAL_EXAMPLES:]
    # The logarithm mostly wins. Without covariates, the examples of its trial then serve the forecast too.
    usual = None if task.covariates else Recent.of(logarithm, positions, origins)
    examples = usual.examples.take(slice(-len(tried), None)) if usual else examples_at(logarithm, tried)
    error = _trial_error(logarithm, examples, origins)
    if _trial_error(plain, examples_at(plain, tried), origins) < _CLEARLY_BETTER * error:
        return Recent.of(plain.without_covariates(), positions, origins)
    return usual or Recent.of(logarithm.without_covariates(), positions, origins)


def _trial_error(history: History, examples: Examples, origins: np.ndarray) -> float:
    task = history.task
    positions = task.count - examples.back
    held_out = positions >= origins[0]
    if not held_out.any():
        return 0.0
    coefficients = lag_coefficients(examples, examples.trust, np.array([(~held_out).sum()]))[0]
    forecasts = examples.decode(coefficients @ examples.lags)[held_out]
    forecasts = np.minimum(forecasts, history.cycles.max() + 1)  # or undoing a logarithm could overflow
    return float(mean_absolute(task.actuals(positions[held_out], task.cycle) - history.transform.back(forecasts)))


def _effects(history: History, forecast: np.ndarray) -> tuple[Effect, ...]:
    names = history.task.covariates.names if history.task.covariates else ()
    found = history.influence.effects(forecast, history.transform) if history.influence else {}
    return tuple(found.get(n, Effect(name, np.zeros(len(forecast)), np.empty((0, 2)))) for n, name in enumerate(names))


def _ks_of(pairs: list[list[int]]) -> list[int]:
    return list(dict.fromkeys(k for k, _ in pairs))


def _voters(grid: np.ndarray) -> list[list[int]]:
    """The best few windows of the best few k, the best pair first."""
    pairs = ranked(grid)[:, :2].astype(int).tolist()
    voters = []
    for k in _ks_of(pairs)[:_VOTING_KS]:
        voters += [pair for pair in pairs if pair[0] == k][:_VOTING_WS]
    return voters


def _votes(searched: Searched) -> np.ndarray:
    """(origins, examples) the votes of the chosen pairs of k and w, which share one vote between them."""
    pairs = searched.choice["pairs"]
    votes = np.zeros(searched.likeness.shape)
    for labeling, depths in zip(searched.labelings, searched.training.depths, strict=True):
        if ws := [w for k, w in pairs if k == labeling.k]:
            votes += cast_votes(depths, ws) / len(pairs)
    return votes


def _heaviest_matches(searched: Searched, shares: np.ndarray) -> tuple[Match, ...]:
    rows = np.argsort(-shares, kind="stable")[:LISTED_MATCHES]
    rows = rows[shares[rows] > 0]
    heavy = searched.training.examples.take(rows)
    history = searched.training.history
    anchored = heavy.change + heavy.last
    curves = history.expected(
        anchored * searched.start.scale[-1] + searched.start.anchor[-1], searched.training.origins[-1:]
    )
    backs = heavy.back * history.task.cycle
    return tuple(map(Match, backs.tolist(), shares[rows].tolist(), curves, heavy.lender))
