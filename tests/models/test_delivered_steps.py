"""Every model makes its choices on the steps that it delivers."""

from dataclasses import replace

import numpy as np
import pytest

from sparkpsf.models.anchored.transform import NONE
from sparkpsf.models.anchored.trial import better_history
from sparkpsf.models.anchored.weights import ENOUGH_MATCHES
from sparkpsf.models.psf import Psf
from sparkpsf.patterns.matching import direct_depths
from sparkpsf.prepare.batch import Batch
from tests.models.office import DELIVERED, model_of, task_of
from tests.samples import load

VALUES = load(40, per_day=4, noise=0.05).y.to_numpy()


@pytest.mark.parametrize(
    ("lead", "horizon", "held_out", "steps", "portions"),
    [
        (0, 60, 28, (0, 24), [1]),
        (0, 9, 28, (0, 9), [1]),
        (14, 38, 28, (14, 38), [10 / 24, 14 / 24]),
        (62, 200, 28, (62, 86), [10 / 24, 14 / 24]),
        (62, 86, 3, (38, 62), [10 / 24, 14 / 24]),  # three origins see three cycles
        (62, 86, 1, (14, 38), [10 / 24, 14 / 24]),  # and one at least sees some of the steps
        (494, 503, 28, (326, 335), [1]),  # 14 cycles are validated
    ],
)
def test_the_scored_steps_worked_by_hand(lead, horizon, held_out, steps, portions):
    scored = task_of(np.zeros(24), 24, lead, horizon).scored(held_out)
    assert (scored.start, scored.stop) == steps
    np.testing.assert_allclose(scored.portions, portions)


@pytest.mark.parametrize(("lead", "horizon"), DELIVERED)
def test_the_default_models_grid_has_the_errors_of_what_followed_the_matches(lead, horizon):
    model, task = model_of("anchored", k=3, w=(1, 3), validation=8), task_of(VALUES, 4, lead, horizon)
    labelings = model.label(task)
    ((_, searched),) = model.search(task, labelings, direct_depths(labelings))
    history, examples, start = searched.training.history, searched.training.examples, searched.start
    steps, series = np.arange(lead, min(horizon, lead + 4)), history.cycles[0].ravel()

    def errors(w, row, origin):
        # The example numbered x is the cycle x + 1.
        depths = searched.depths[0][0][row, 1:]
        while w > 1 and (depths >= w).sum() < ENOUGH_MATCHES:
            w -= 1
        known = [x for x in np.flatnonzero(depths >= w) if 4 * (x + 1) + steps[-1] < 4 * origin]
        changes = [(series[4 * (x + 1) + steps] - series[4 * x + steps % 4]) / examples.scale[0, x] for x in known]
        change = np.average(changes, axis=0, weights=searched.likeness[0, row, known])
        forecast = history.transform.back((series[4 * (origin - 1) + steps % 4] + change * start.scale[0, row])[None])
        return np.append(VALUES, np.full(20, np.nan))[4 * origin + steps] - forecast[0]

    expected = [np.nanmean(np.abs([errors(w, *each) for each in enumerate(range(32, 40))])) for w in (1, 3)]
    np.testing.assert_allclose(searched.grids[0][:, 2], expected, rtol=1e-4)


@pytest.mark.parametrize(("lead", "expected"), [(0, False), (2, True), (4, False), (6, True)])
def test_the_logarithm_is_tried_on_the_delivered_steps(lead, expected):
    # Two steps of each cycle fall by the same amount, and the other two by the same factor.
    days = np.arange(60)[:, None]
    values = np.hstack([[3000, 3100] - 45 * days, [3000, 2000] * 0.95**days])
    batch = Batch([task_of(values, 4, lead, lead + 2)])
    history = better_history(batch, batch.any.all_origins(10))
    assert (history.transform.function != NONE) == expected


def test_the_blend_of_a_refresh_is_fitted_on_its_steps():
    # The first two steps repeat the last cycle's exactly. The others are noise, which seasonal naive doubles.
    rng = np.random.default_rng(0)
    values = np.hstack([np.tile([50.0, 70], (60, 1)), rng.normal(100, 10, (60, 2))])
    refresh, whole = (model_of("anchored").forecast(task_of(values, 4, 0, horizon)) for horizon in (2, 4))
    assert refresh.error < np.abs(whole.errors[:, :2]).mean() / 2


@pytest.mark.parametrize(("lead", "degree"), [(0, 0), (2, 1), (4, 0), (6, 1)])
def test_a_fuzzy_models_trend_is_chosen_on_the_delivered_steps(lead, degree):
    # The first half of each cycle is constant, and the second half rises.
    values = np.hstack([np.zeros((20, 2)), np.repeat(np.arange(20.0)[:, None], 2, axis=1)])
    fit = model_of("avgsv", seasons=2, validation=5).forecast(task_of(values, 4, lead, lead + 2))
    assert min(fit.choice["degree"], 1) == degree


def test_the_ensemble_weighs_its_members_on_the_delivered_steps(monkeypatch):
    combine = Psf.combine

    def erring(self, task, searched):
        """One member is right on the first cycle alone, and another on the two delivered steps after it."""
        fit = combine(self, task, searched)
        right = {"kmeans": range(4), "som": range(4, 6)}.get(self.options.clusterer, [])
        return replace(fit, errors=np.where(np.isin(np.arange(8), right), 0 * fit.errors, 0 * fit.errors + 5))

    monkeypatch.setattr(Psf, "combine", erring)
    weights = model_of("ensemble", k=2, w=1).forecast(task_of(VALUES, 4, 4, 6)).choice["weights"]
    assert weights["som"] > 0.8
