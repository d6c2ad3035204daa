"""A run at any hour is explained by the past days behind its delivered steps, and its shapes follow the calendar."""

import numpy as np
import pytest

from tests.models.office import model_of, task_of

MONDAY = {"start": "2024-04-01T00:00", "as_of": "2024-03-31T10:00"}
SUNDAY_MORNING, FRIDAY_MORNING = "2024-03-31 09:00", "2024-03-29 09:00"
SMALL = {"k": 4, "w": 5}


def test_matches_worked_by_hand():
    # Low, high, low, high, low. The next cycle is the mean of the high ones, and the one after of the later low ones.
    # The delivered steps are the end of the first and the start of the second.
    values = [1, 2, 10, 20, 2, 3, 16, 26, 1, 3]
    fit = model_of("recency", k=2, w=1).forecast(task_of(values, 2, 1, 3))
    # Ages of 2 and 4 cycles weigh 2/3 and 1/3 in both cycles.
    assert [(x.back, x.weight) for x in fit.matches] == [(3, pytest.approx(2 / 3)), (7, pytest.approx(1 / 3))]
    np.testing.assert_allclose([x.curve for x in fit.matches], [[26, 1], [20, 2]])


def test_a_match_that_was_itself_forecast_passes_its_weight_on():
    # The third cycle's latest match is the first forecast cycle, which repeats (16, 26).
    fit = model_of("mpsf", k=2, w=1).forecast(task_of([1, 2, 10, 20, 2, 3, 16, 26, 1, 3], 2, 4, 6))
    assert [(x.back, x.weight, x.curve.round(9).tolist()) for x in fit.matches] == [(4, 1, [16, 26])]
    assert fit.match_share == 1


def test_a_match_is_not_drawn_beyond_the_origin():
    # The low cycles follow each other, so the last one is a match. What came after it is yet to happen.
    fit = model_of("psf", k=2, w=1).forecast(task_of([50, 60, 1, 2, 2, 3, 3, 4], 2, 1, 3))
    np.testing.assert_allclose(next(x.curve for x in fit.matches if x.back == 1), [4, np.nan])


def test_differences_are_added_up_from_the_forecast_of_the_lead():
    # From 184, the lead's step adds 13. The matches then add 26 and 1, or 20 and 2.
    values = [100, 101, 103, 113, 133, 135, 138, 154, 180, 181, 184]
    fit = model_of("dpsf", k=2, w=1).forecast(task_of(values, 2, 1, 3))
    np.testing.assert_allclose([x.curve for x in fit.matches], [[223, 224], [217, 219]])
