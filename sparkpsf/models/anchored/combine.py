"""From a batch's search to each case's `Fit`: the forecast, and what explains it."""

from dataclasses import replace

import numpy as np

from sparkpsf.findings import Code, Finding
from sparkpsf.models.anchored.components import Forecaster
from sparkpsf.models.anchored.forecast import Refinement, blended_forecast
from sparkpsf.models.anchored.history import History
from sparkpsf.models.anchored.lending import SCALING
from sparkpsf.models.anchored.matches import heaviest_matches
from sparkpsf.models.anchored.search import Searched
from sparkpsf.patterns.calendar_cycles import mean_shapes
from sparkpsf.prepare.covariates import Effect
from sparkpsf.prepare.task import Fit, Scatter

_LIMITED = Finding(Code.LIMITED, "limited: the forecast would leave the range that the history supports")
_NONE_HELPED = Finding(Code.COVARIATE_UNUSED, "no covariate helped on held-out cycles")


def combine(searched: Searched, model: str, parts: tuple[str, ...], refine: Refinement) -> list[Fit]:
    """`parts` names those that are blended."""
    history, origins = searched.training.history, searched.training.origins
    forecaster = Forecaster(searched.training, searched.votes)
    found = blended_forecast(forecaster, searched.start, searched.likeness, parts, refine)
    batch, given = history.batch, history.given or history.batch
    steps = origins[:-1, None] * batch.any.cycle + np.arange(batch.any.validated_steps)
    actuals, ordinary = (each.actuals(origins[:-1], steps.shape[1]) for each in (given, batch))
    matches = heaviest_matches(searched, found)
    match_shares, neighbour_shares = (
        (each * found.explained.portions).sum(axis=1) for each in (found.match_share, found.neighbour_share)
    )
    profiles = _error_profiles(searched, forecaster)

    def fit(case: int) -> Fit:
        forecast, choice = found.forecasts.real[case, 0, : batch.any.horizon], searched.choices[case]
        effects = _effects(history, case, forecast)
        by_matches = found.by_matches[case] - sum(effect.added for effect in effects)
        held_out, own_matches = found.forecasts.held_out[case], matches[case]
        special, events = None, {}
        if days := history.special.get(case):
            errors = ordinary[case] - held_out
            held_out = days.with_effects(held_out, days.foreseen[days.places[steps]])
            special = days.on(given.tasks[case], forecast, actuals[case] - held_out - errors)
            forecast, events = forecast + special.added, days.by_event(special.added)
            effects = tuple(x._replace(added=events.get(n, x.added)) for n, x in enumerate(effects))
            added = np.append(special.added[batch.any.lead :], np.zeros(batch.any.cycle))[: batch.any.cycle]
            own_matches = (
                tuple(replace(each, curve=each.curve + added) for each in own_matches) if added.any() else own_matches
            )
        findings = [_LIMITED] if found.limited[case] else []
        if effects and not events and not any(len(effect.curve) for effect in effects):
            findings.append(_NONE_HELPED)
        k, w = choice["pairs"][0]
        best = [each.k for each in searched.labelings[case]].index(k)
        labeling = searched.labelings[case][best]
        return Fit(
            model,
            forecast,
            actuals[case] - held_out,
            k=k,
            w=w,
            grid=searched.grids[case],
            matches=own_matches,
            match_share=float(match_shares[case]),
            neighbour_share=float(neighbour_shares[case]),
            labels=labeling.labels.astype(np.int64),
            centres=labeling.centres,
            shapes=mean_shapes(batch.tasks[case], labeling.labels, labeling.centres, SCALING),
            depths=searched.depths[case][best][-1].copy(),
            choice=dict(choice),
            findings=tuple(findings),
            effects=effects,
            parts=np.array([by_matches, special.added - sum(events.values()) if special else 0 * forecast]),
            special=special,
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
