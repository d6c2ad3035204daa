import numpy as np
import pandas as pd
import pytest

from sparkpsf.prepare.gaps import fill_gaps
from sparkpsf.timeline.steps import Axis, detect_step, parse_step


def micros(index):
    return index.as_unit("us").asi8


@pytest.mark.parametrize(
    ("freq", "step", "cycle"),
    [
        *[("15min", "15min", 96), ("h", "1h", 24), ("D", "1d", 7), ("B", "1b", 5), ("W-WED", "1w", 52)],
        *[("MS", "1mo", 12), ("ME", "1mo", 12), ("QS-FEB", "1q", 4), ("QE", "1q", 4), ("YE", "1y", 1)],
    ],
)
def test_steps_are_detected_and_continued_as_pandas_continues_them(freq, step, cycle):
    times = micros(pd.date_range("1961-01-27", periods=40, freq=freq))
    known = np.delete(times[:30], [4, 17])
    found = detect_step(known, counted=False)
    assert (str(found), found.default_cycle(), parse_step(freq)) == (step, cycle, found)
    axis = Axis.through(found, known)
    assert (axis.times(axis.position(times[29]) + np.arange(1, 11)) == times[30:]).all()


def test_the_thirtieth_of_each_month_is_februarys_last_day():
    times = micros(pd.to_datetime(["2023-08-30", "2023-09-30", "2023-10-30", "2023-11-30", "2023-12-30"]))
    axis = Axis.through(detect_step(times, False), times)
    assert axis.time(axis.position(times[-1]) + 2) == micros(pd.to_datetime(["2024-02-29"]))[0]


def test_stamps_that_wander_keep_the_round_step():
    exact = micros(pd.date_range("2024-01-01", periods=200, freq="15min"))
    times = exact + np.random.default_rng(0).integers(-20, 20, 200) * 1_000_000
    axis = Axis.through(detect_step(times, False), times)
    assert (axis.times(axis.positions(times)) == exact).all()


def test_a_series_that_lacks_most_rows_keeps_its_step():
    times = micros(pd.date_range("2024-01-01", periods=1000, freq="h"))
    assert str(detect_step(times[np.random.default_rng(0).random(1000) < 0.3], False)) == "1h"


def test_short_gaps_are_bridged_and_long_ones_repeat_the_last_cycle():
    nan = np.nan
    values = np.array([1, nan, 3, 4, 5, nan, nan, 8, 9, 10, 11, nan])
    assert fill_gaps(values, 4, weekly=False).tolist() == [1, 2, 3, 4, 5, 2, 3, 8, 9, 10, 11, 8]


def test_a_missing_day_is_filled_from_the_same_weekday():
    values = np.repeat(np.tile(np.arange(7.0), 2), 4)
    holed = np.where(np.arange(56) // 4 == 9, np.nan, values)
    assert (fill_gaps(holed, 4, weekly=True) == values).all()
