import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf import scores
from tests.samples import counted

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


@pytest.mark.parametrize(("windows", "expected"), [(1, 0), (2, None)])
def test_mase_is_undefined_where_the_error_lies_in_windows_without_a_scale(windows, expected):
    """The first window misses a step after a constant history, and the last is exact."""
    rows = counted([5] * 40 + [6] * 8)
    scores = sparkpsf.backtest(rows, cycle=4, windows=windows, model="seasonal-naive", screen="off").scores
    assert scores.mase.replace({np.nan: None}).tolist() == [expected]


def test_a_constant_series_that_steps_a_little_leaves_a_fleet_its_mase():
    rows = pd.concat([counted([5] * 44 + [5.1] * 4), counted(np.arange(48), "b")])
    result = sparkpsf.backtest(rows, cycle=4, model="seasonal-naive", screen="off", cumulative="no")
    assert result.overall.mase.tolist() == [1]
