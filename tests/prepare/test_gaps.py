import numpy as np
import pytest

from sparkpsf.prepare.gaps import fill_gaps, regress_latest_gaps
from tests.samples import load


def refilled(values, gap, cycle, weekly):
    holed = values.copy()
    holed[gap] = np.nan
    plain = fill_gaps(holed, cycle, weekly)
    return plain[gap], regress_latest_gaps(plain, np.isnan(holed), cycle, weekly)[gap]


def test_with_no_example_a_gap_is_the_last_cycle_moved_to_meet_its_edge():
    values = np.array([1, 0, 3, 9, 5, 1, 2, 3, 4, 0, 0.0])
    # The last known value, 4, is 1 above the 3 a cycle before it. That was followed by 9 and 5.
    assert refilled(values, slice(-2, None), 6, weekly=False)[1][1] == 6
    # A series that keeps clear of zero moves in proportion instead.
    values[1] = 2
    assert refilled(values, slice(-2, None), 6, weekly=False)[1][1] == pytest.approx(5 * 4 / 3)


@pytest.mark.parametrize("gap", [slice(-1, None), slice(-8, None), slice(-20, -12)])
def test_the_latest_gaps_come_far_nearer_than_last_weeks_values(gap):
    errors = []
    for seed in range(10):
        values = load(60 + seed, seed).y.to_numpy()
        errors.append([np.abs(each - values[gap]).mean() for each in refilled(values, gap, 24, weekly=True)])
    plain, careful = np.mean(errors, axis=0)
    assert careful < 0.5 * plain


def test_a_missing_last_value_follows_the_slope_before_it():
    # Slow swings that no other day shares: the last values' slope tells the next one almost exactly.
    steps = np.arange(200 * 24)
    truth = np.sin(steps / 17) + np.sin(steps / 41) + np.sin(steps * np.pi / 12)
    errors = []
    for end in range(len(steps) - 240, len(steps), 24):
        missing = steps[:end] == end - 1
        filled = regress_latest_gaps(np.where(missing, truth[end - 2], truth[:end]), missing, 24, True)
        errors.append(abs(filled[-1] - truth[end - 1]))
    assert np.mean(errors) < 0.013  # the usual penalty gives 0.019
