"""Every model makes its choices on the steps that it delivers."""

from dataclasses import replace

import numpy as np
import pytest

import sparkpsf
from sparkpsf.models.anchored.transform import NONE
from sparkpsf.models.anchored.trial import better_history
from sparkpsf.models.anchored.weights import ENOUGH_MATCHES
from sparkpsf.models.psf import Psf
from sparkpsf.models.psf.choose_k import same_clusters
from sparkpsf.patterns.matching import direct_depths
from sparkpsf.prepare.batch import Batch
from tests.models.office import DELIVERED, model_of, office, task_of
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


def naive_psf(cycles, labels, centres, w, ahead, weigh):
    cycles, labels = list(cycles), list(labels)
    for _ in range(ahead):
        end, forecast = len(cycles), cycles[-1]
        for window in range(w, 0, -1):
            if matches := [x for x in range(window, end) if labels[x - window : x] == labels[-window:]]:
                forecast = np.average([cycles[x] for x in matches], axis=0, weights=[weigh(end - x) for x in matches])
                break
        cycles.append(forecast)
        labels.append(np.linalg.norm(centres - forecast, axis=1).argmin())
    return np.ravel(cycles[-ahead:])


@pytest.mark.parametrize(("lead", "horizon"), DELIVERED)
@pytest.mark.parametrize(("name", "weigh"), [("psf", lambda _: 1), ("recency", lambda age: 1 / age)])
def test_psfs_grid_has_the_errors_of_forecasts_that_are_fed_back(name, weigh, lead, horizon):
    model, task = model_of(name, k=(2, 5), w=(1, 2, 4), validation=8), task_of(VALUES, 4, lead, horizon)
    scaled = (task.cycles - VALUES.min()) / np.ptp(VALUES)
    delivered, actuals = slice(lead, min(horizon, lead + 4)), np.append(scaled, np.full(20, np.nan))
    expected = [
        [
            (actuals[4 * x :][:20] - naive_psf(scaled[:x], own.labels[:x], own.centres, w, 5, weigh))[delivered]
            for x in range(32, 40)
        ]
        for own in model.label(task)[:2]
        for w in (1, 2, 4)
    ]
    np.testing.assert_allclose(model.forecast(task).grid[:, 2], np.nanmean(np.abs(expected), (1, 2)) * np.ptp(VALUES))


@pytest.mark.parametrize("name", ["dpsf", "weighted", "mpsf"])
def test_windows_that_share_their_work_are_scored_as_each_is_alone(name):
    model, task = model_of(name, k=4, w="1-4", validation=8), task_of(VALUES, 4, 7, 11)
    alone = [model.forecast(replace(task, choice={"k": 4, "w": w})).error_on(task) for w in range(1, 5)]
    assert len(set(alone)) > 1
    np.testing.assert_allclose(model.forecast(task).grid[:, 2], alone)


def test_a_tie_goes_to_the_k_whose_clusters_hold_on_all_cycles():
    # Three labels serve on the held-out cycles. Clustered again, they merge Fridays with the other working days.
    task = task_of(office("2024-03-28 09:00").y, 24, 14, 38)
    fit = model_of("psf", k=(3, 4), w=4).forecast(task)
    assert fit.grid[0, 2] == pytest.approx(fit.grid[1, 2], rel=1e-12)
    assert fit.k == 4
    np.testing.assert_allclose(fit.forecast[14:], office("2024-03-29 23:00").y[-24:], atol=4)


def test_clusters_are_the_same_whatever_their_numbers():
    labels = np.array([0, 0, 1, 2])
    others = ([2, 2, 0, 1], [0, 0, 1, 1], [0, 1, 2, 3], [0, 1, 1, 2])
    assert [same_clusters(labels, np.array(each)) for each in others] == [True, False, False, False]


@pytest.mark.thorough
def test_an_offices_next_day_is_forecast_in_the_morning_to_within_its_noise():
    tested = sparkpsf.backtest(office("2024-03-31 23:00"), model="psf", issued_at="10:00", windows=7)
    assert tested.overall.mae.item() < 0.9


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
