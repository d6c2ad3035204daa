import numpy as np

from sparkpsf.models.anchored.examples import examples_at
from sparkpsf.models.anchored.history import History
from sparkpsf.models.anchored.regressions import KernelRidge, Space, lag_coefficients
from sparkpsf.models.blend import blend_weights
from sparkpsf.prepare.task import Task
from tests.samples import load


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
    task = Task.of(load(50).y, 24, 24)
    task.filled[24 * 10 : 24 * 12] = True
    task.values[24 * 10 : 24 * 12] *= 2
    masked = examples_at(History.of_one(task), np.arange(1, 50)[None])
    assert np.flatnonzero(~masked.sound).tolist() == [9, 10, 11]
    left_out, query = masked.take(np.flatnonzero(masked.sound)[None]), masked.take(slice(40, 41))

    def fits(examples, first, known):
        ridge = KernelRidge.fit(examples, Space.of(examples, first), examples.trust, first)
        coefficients = lag_coefficients(examples, examples.trust, np.array([first, known]))
        return ridge.predict(query, np.array([known])), query.by_lags(coefficients[:, 1])

    np.testing.assert_allclose(fits(masked, 25, 40), fits(left_out, 22, 37), atol=1e-9)


def test_the_blend_moves_to_the_better_part_but_not_by_an_origins_own_errors():
    errors = np.random.default_rng(0).normal(size=(1, 28, 2, 24)) * np.array([0.1, 1])[:, None]
    (weights,) = blend_weights(errors, np.array([[0.5, 0.5]]))
    assert weights[-1, 0] > 0.9
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    errors[0, 0, 0] = 30
    (changed,) = blend_weights(errors, np.array([[0.5, 0.5]]))
    assert changed[0, 0] > 0.9 > changed[-1, 0]
