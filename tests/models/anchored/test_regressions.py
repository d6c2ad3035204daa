import numpy as np
import pytest

from sparkpsf.models.anchored import precision
from sparkpsf.models.anchored.examples import examples_at
from sparkpsf.models.anchored.history import History
from sparkpsf.models.anchored.predictors import PROFILE_OF, profiles
from sparkpsf.models.anchored.regressions.kernel_ridge import KernelRidge, Space
from sparkpsf.models.anchored.regressions.lags import _products, lag_coefficients
from sparkpsf.models.blend import blend_weights
from sparkpsf.prepare.task import Task
from tests.samples import load


@pytest.fixture(autouse=True)
def in_double_precision(monkeypatch):
    monkeypatch.setattr(precision, "_MANY_VALUES", np.inf)


def test_the_lag_regression_treats_an_offset_as_its_whole_curve():
    rng = np.random.default_rng(0)
    examples = examples_at(History.of_one(Task.of(load(20).y, 24, 24)), np.arange(1, 20)[None])
    curves = np.concatenate([examples.offsets[0, :, :, None] * profiles(24, float)[PROFILE_OF], examples.lags[0]], 1)
    weights, coefficients = rng.random((1, 19, 24)), rng.normal(size=(1, 19, curves.shape[1]))
    terms = np.concatenate([curves, examples.change[0, :, None]], axis=1)
    each = np.einsum("eit,ejt,et->eij", terms, terms, weights[0])
    np.testing.assert_allclose(_products(examples, weights, 15)[0], [each[:15].sum(axis=0), *each[15:]], atol=1e-10)
    for own in (coefficients, coefficients[:, :1]):
        np.testing.assert_allclose(examples.by_lags(own)[0], (own[0, :, :, None] * curves).sum(axis=1), atol=1e-10)


def test_a_windows_means_follow_the_forecasts_that_are_fed_back():
    history, positions = History.of_one(Task.of(load(40).y, 24, 72)), np.array([[30, 36]])
    windows = history.windows(positions)
    for ahead in range(2):
        windows = history.advance(windows, history.cycles[:, positions[0] + ahead])
    standard, backs = ((history.cycles - history.level) / history.deviation)[0], [[1], [2, 3], [7, 14, 28]]
    expected = [[standard[at + 2 - np.array(each)].mean(axis=0) for at in positions[0]] for each in backs]
    np.testing.assert_allclose(windows.means(backs)[0], expected)


def test_the_kernel_ridge_is_the_same_in_strips_as_in_one_piece(monkeypatch):
    examples = examples_at(History.of_one(Task.of(load(50).y, 24, 24)), np.arange(1, 50)[None])
    examples.lender[0, ::3] = "another"
    whole = KernelRidge.fit(examples, Space.of(examples, 20), examples.trust, 20)
    monkeypatch.setattr("sparkpsf.models.anchored.regressions.kernel_ridge._STRIP_ROWS", 9)
    np.testing.assert_allclose(KernelRidge.fit(examples, whole.space, examples.trust, 20).residuals, whole.residuals)


def test_a_prefix_of_one_fit_equals_a_fit_on_that_prefix():
    examples = examples_at(History.of_one(Task.of(load(50).y, 24, 24)), np.arange(1, 50)[None])
    early, query, known = examples.take(slice(30)), examples.take(slice(30, 31)), np.array([30])
    fits = [KernelRidge.fit(x, Space.of(x, 20), x.trust, 20).predict(query, known) for x in (examples, early)]
    np.testing.assert_allclose(*fits, rtol=1e-8)
    coefficients = [lag_coefficients(x, x.trust, np.array([20, 30])) for x in (examples, early)]
    np.testing.assert_allclose(*coefficients, rtol=1e-4, atol=1e-7)


def test_an_examples_row_of_the_factor_is_its_forecast():
    examples = examples_at(History.of_one(Task.of(load(50).y, 24, 24)), np.arange(1, 50)[None])
    ridge, rows = KernelRidge.fit(examples, Space.of(examples, 20), examples.trust, 20), np.array([25, 40])
    for known in (rows, rows - 3):
        np.testing.assert_allclose(ridge.predict_examples(rows, known), ridge.predict(examples.take(rows[None]), known))


def test_an_example_that_is_not_sound_counts_as_if_it_were_not_there():
    task = Task.of(load(50).y.to_numpy(copy=True), 24, 24)
    task.filled[24 * 10 : 24 * 12] = True
    task.values[24 * 10 : 24 * 12] *= 2
    masked = examples_at(History.of_one(task), np.arange(1, 50)[None])
    assert np.flatnonzero(~masked.sound).tolist() == [9, 10, 11]
    left_out, query = masked.take(np.flatnonzero(masked.sound)[None]), masked.take(slice(40, 41))

    def fits(examples, first, known):
        ridge = KernelRidge.fit(examples, Space.of(examples, first), examples.trust, first)
        coefficients = lag_coefficients(examples, examples.trust, np.array([first, known]))
        return ridge.predict(query, np.array([known])), query.by_lags(coefficients[:, 1:])

    np.testing.assert_allclose(fits(masked, 25, 40), fits(left_out, 22, 37), atol=1e-9)


def test_the_blend_moves_to_the_better_part_but_not_by_an_origins_own_errors():
    errors = np.random.default_rng(0).normal(size=(1, 28, 2, 24)) * np.array([0.1, 1])[:, None]
    (weights,) = blend_weights(errors, np.array([[0.5, 0.5]]))
    assert weights[-1, 0] > 0.9
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    errors[0, 0, 0] = 30
    (changed,) = blend_weights(errors, np.array([[0.5, 0.5]]))
    assert changed[0, 0] > 0.9 > changed[-1, 0]
