import numpy as np
import pytest

from sparkpsf import scores

ACTUAL, FORECAST = [10, 20, 30, 40, np.nan], [11, 18, 30, 48, 5]  # errors of 1, 2, 0 and 8: 10%, 10%, 0 and 20%


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mae", 11 / 4),
        ("rmse", (69 / 4) ** 0.5),
        ("mape", 10),
        ("smape", 200 * (1 / 21 + 2 / 38 + 8 / 88) / 4),
        ("nse", 1 - 69 / 500),
        ("madmean", 100 * 11 / 100),
        ("var", (0.1**2 + 0.1**2) / 4),
    ],
)
def test_scores_worked_by_hand(name, expected):
    assert getattr(scores, name)(ACTUAL, FORECAST) == pytest.approx(expected)


def test_mase_and_coverage_worked_by_hand():
    assert scores.mase(ACTUAL, FORECAST, history=[1, 5, 3, 9], cycle=2) == pytest.approx(2.75 / 3)
    assert scores.coverage([1, 2, 3, 4], [0, 2, 4, 0], [2, 2, 5, 3]) == 50


def test_undefined_scores_are_nan():
    undefined = [scores.mape([0, 1], [1, 1]), scores.nse([0.1] * 3, [1, 2, 3]), scores.mae([], [])]
    assert np.isnan([*undefined, scores.mase([1], [2], [3, 3]), scores.madmean([0], [1])]).all()
