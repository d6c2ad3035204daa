"""From a batch's search to each case's `Fit`: the forecast, and what explains it."""

import numpy as np

from sparkpsf.findings import Code, Finding
from sparkpsf.models.anchored.components import Forecaster
from sparkpsf.models.anchored.forecast import Refinement, blended_forecast
from sparkpsf.models.anchored.history import History
from sparkpsf.models.anchored.predictors import predictors_at
from sparkpsf.models.anchored.search import Searched
from sparkpsf.models.base import LISTED_MATCHES
from sparkpsf.prepare.covariates import Effect
from sparkpsf.prepare.task import Fit, Match, Scatter
from sparkpsf.utils.arrays import rows_at

_LIMITED = Finding(Code.LIMITED, "limited: the forecast would leave the range that the history supports")
_NONE_HELPED = Finding(Code.COVARIATE_UNUSED, "no covariate helped on held-out cycles")


def combine(searched: Searched, model: str, parts: tuple[str, ...], refine: Refinement) -> list[Fit]:
    """`parts` names those that are blended."""
    history, origins = searched.training.history, searched.training.origins
    forecaster = Forecaster(searched.training, searched.votes)
    found = ordinary = blended_forecast(forecaster, searched.start, searched.likeness, parts, refine)
    if other := history.without_coming_holidays():
        forecaster, start = forecaster.on(other), predictors_at(other, origins[None])
        ordinary = blended_forecast(forecaster, start, forecaster.training.likeness(start), parts, refine)
    batch = history.batch
    errors = batch.actuals(origins[:-1], batch.any.validated_steps) - found.forecasts.held_out
    forecasts, ordinary_forecasts = (each.forecasts.real[:, 0, : batch.any.horizon] for each in (found, ordinary))
    matches = _heaviest_matches(searched, found.shares)
    profiles = _error_profiles(searched, forecaster)

    def fit(case: int) -> Fit:
        forecast, choice = forecasts[case], searched.choices[case]
        effects = _effects(history, case, forecast)
        by_matches = ordinary.by_matches[case] - sum(effect.added for effect in effects)
        findings = [_LIMITED] if found.limited[case] else []
        if effects and not any(len(effect.curve) for effect in effects):
            findings.append(_NONE_HELPED)
        k, w = choice["pairs"][0]
        best = [each.k for each in searched.labelings[case]].index(k)
        return Fit(
            model,
            forecast,
            errors[case],
            k=k,
            w=w,
            grid=searched.grids[case],
            matches=matches[case],
            match_share=float(found.match_share[case]),
            neighbour_share=float(found.neighbour_share[case]),
            labels=searched.labelings[case][best].labels.astype(np.int64),
            centres=searched.labelings[case][best].centres,
            depths=searched.depths[case][best][-1].copy(),
            choice=dict(choice),
            findings=tuple(findings),
            effects=effects,
            parts=np.array([by_matches, forecast - ordinary_forecasts[case]]),
            difficulty=found.difficulty[case],
            error_profile=profiles[case],
            scatter=found.scatter and Scatter(*(each[case, ..., : len(forecast)] for each in found.scatter)),
        )

    return list(map(fit, range(len(batch))))


def _error_profiles(searched: Searched, forecaster: Forecaster) -> np.ndarray:
    """(cases, cycle) the ridge's mean error on the series' own examples, at the level of the held-out cycles."""
    training, history = searched.training, searched.training.history
    weights = (training.examples.trust * training.examples.own)[:, None]
    sizes = (weights @ np.abs(forecaster.ridge.residuals, dtype=np.float64))[:, 0] / weights.sum(axis=2)
    sizes *= searched.start.scale.mean(axis=1)
    level = history.cycles[:, -len(training.origins) :].mean(axis=1)
    return history.transform.back(level + sizes) - history.transform.back(level - sizes)


def _effects(history: History, case: int, forecast: np.ndarray) -> tuple[Effect, ...]:
    covariates = history.batch.tasks[case].covariates
    found = history.influences.effects(case, forecast, history.transform.take([case])) if history.influences else {}
    names = covariates.names if covariates else ()
    return tuple(found.get(n, Effect(name, np.zeros(len(forecast)), np.empty((0, 2)))) for n, name in enumerate(names))


def _heaviest_matches(searched: Searched, shares: np.ndarray) -> list[tuple[Match, ...]]:
    examples, history, start = searched.training.examples, searched.training.history, searched.start
    rows = np.argsort(-shares, axis=1, kind="stable")[:, :LISTED_MATCHES]
    anchored = rows_at(examples.change, rows) + rows_at(examples.last, rows)
    cycles = start.base[:, -1:, -1:] + anchored * start.scale[:, -1:]
    if history.influences:
        cycles += history.influences.total[:, searched.training.origins[-1], None]
    backs = rows_at(examples.back, rows) * history.batch.any.cycle
    fields = (
        backs.tolist(),
        rows_at(shares, rows).tolist(),
        history.transform.back(cycles),
        rows_at(examples.lender, rows),
        rows_at(searched.windows, rows).tolist(),
    )
    return [tuple(each for each in map(Match, *own) if each.weight > 0) for own in zip(*fields, strict=True)]
