import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.uncertainty.delivery import Wanted, deliver
from tests.samples import counted, load


def widths(rows, **settings):
    forecasts = sparkpsf.forecast(rows, **settings).forecasts
    return (forecasts.hi_95 - forecasts.lo_95).to_numpy()


def half_widths(errors, cycle, horizon, levels):
    """Of a forecast of 0 with these held-out errors. The history is too short for them to have a situation."""
    task = Task.of(np.resize([-1000.0, 1000.0], 2 * cycle), cycle, horizon)
    found = deliver(task, Fit("any", np.zeros(horizon), errors), Wanted())
    bounds = found.distribution.intervals(levels, found.forecast)
    return (bounds[1::2] - bounds[::2]) / 2


def test_one_wild_cycle_does_not_set_the_width():
    errors = np.random.default_rng(0).normal(size=(28, 24))
    clean = half_widths(errors, 24, 24, [95])
    errors[9, 5] = 1e9
    assert half_widths(errors, 24, 24, [95]).mean() < 1.5 * clean.mean()


def test_the_more_of_the_last_cycle_is_suspect_the_wider():
    rows = load(60)
    found = [widths(rows.assign(y=rows.y.mask(rows.index >= len(rows) - hours, 0))) for hours in (0, 4, 8, 30)]
    assert (np.diff([each.mean() for each in found]) > 0).all()
    assert (found[2] > found[0]).all()


def test_the_same_errors_give_wider_intervals_from_fewer_origins():
    errors = np.random.default_rng(0).normal(size=(2, 24))
    assert half_widths(errors, 24, 24, [95]).mean() > 1.4 * half_widths(np.tile(errors, (14, 1)), 24, 24, [95]).mean()


@pytest.mark.parametrize("model", ["anchored", "psf", "seasonal-naive"])
def test_no_step_of_a_series_that_has_varied_is_certain(model):
    night = np.tile([0, 0, 0, 0, 1, 1, 0, 0], 20) * np.random.default_rng(0).random(160)
    for values in (night, np.tile(np.arange(8) / 3, 20)):
        assert (widths(counted(values), cycle=8, model=model) > 0).all()
    assert (widths(counted([3] * 40), cycle=8, model=model) == 0).all()


def test_a_series_that_has_just_come_to_life_may_go_on_so():
    series = pd.Series([0.0] * 40 + [2, 140], pd.date_range("2020-01-01", periods=42, freq="MS"))
    assert sparkpsf.forecast(series).forecasts.hi_95[0] > 140


def test_intervals_of_normal_errors_are_the_normal_quantiles():
    deviations = np.array([1, 2, 3, 2])
    errors = np.random.default_rng(0).normal(size=(4000, 4)) * deviations
    np.testing.assert_allclose(half_widths(errors, 4, 4, [80, 95]), np.outer([1.2816, 1.96], deviations), rtol=0.05)


def test_intervals_widen_beyond_the_errors_that_are_known():
    widths = half_widths(np.random.default_rng(0).normal(size=(28, 4)), 2, 16, [80])[0].reshape(8, 2)
    assert (np.diff(widths, axis=0) >= 0).all()
    np.testing.assert_allclose(widths[7], 2 * widths[1])
