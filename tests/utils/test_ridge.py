import numpy as np
from sklearn.linear_model import Ridge

from sparkpsf.utils.ridge import solve_ridge


def test_one_regression_and_a_stack_of_them_are_scikit_learns():
    rng = np.random.default_rng(0)
    terms, targets = rng.normal(size=(3, 20, 4)), rng.normal(size=(3, 20))
    grams, moments = terms.transpose(0, 2, 1) @ terms, np.einsum("snt,sn->st", terms, targets)
    expected = [Ridge(alpha=2.5, fit_intercept=False).fit(*each).coef_ for each in zip(terms, targets, strict=True)]
    np.testing.assert_allclose(solve_ridge(grams, moments, 2.5), expected)
    np.testing.assert_allclose(solve_ridge(grams[1], moments[1], 2.5), expected[1])


def test_both_penalties_by_hand_and_the_gram_is_left_as_it_was():
    gram = np.diag([2.0, 4.0])
    found = solve_ridge(gram, np.array([8.0, 27.0]), penalty=np.array([1, 3]), relative_penalty=0.5)
    np.testing.assert_allclose(found, [8 / (3 + 1), 27 / (6 + 3)])
    assert gram.tolist() == [[2, 0], [0, 4]]
