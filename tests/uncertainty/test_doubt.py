"""Where the latest readings were set aside but might be real, the bounds reach both outcomes."""

import numpy as np
import pytest

import sparkpsf
from tests.samples import fleet, load

ROWS = load(41)
NEXT_DAY = ROWS.y[-24:].to_numpy()


def forecast(factors, offset=0, **settings):
    rows = ROWS[:-24].copy()
    rows.loc[len(rows) - len(factors) :, "y"] *= factors
    return sparkpsf.forecast(rows.assign(y=rows.y + offset), k=2, w=1, quantile=[10, 50], **settings).forecasts


@pytest.mark.parametrize("factors", [[*np.linspace(1, 0.1, 10), *[0.1] * 20], [0.5] * 10, [1.5] * 10, [0] * 14])
@pytest.mark.parametrize("model", ["anchored", "seasonal-naive"])
def test_the_interval_holds_the_old_level_and_the_new(factors, model):
    found = forecast(factors, model=model)
    for outcome in (NEXT_DAY, NEXT_DAY * factors[-1]):
        assert np.mean((found.lo_95 <= outcome) & (outcome <= found.hi_95)) > 0.75
    assert (np.diff(found[["lo_95", "lo_80", "forecast", "hi_80", "hi_95"]], axis=1) >= 0).all()


def test_a_series_that_crosses_zero_is_reached_by_its_shift():
    found = forecast([0.5] * 10, offset=-90)
    assert np.mean(found.lo_95 <= NEXT_DAY - 90 - 0.5 * ROWS.y.iloc[-26]) > 0.75


def test_the_longer_it_lasts_the_more_bounds_reach_it():
    reached = [(forecast([0.4] * hours)[["lo_95", "q_10", "q_50"]].mean() < 50).tolist() for hours in (1, 3, 12)]
    assert reached == [[False, False, False], [True, False, False], [True, True, False]]


@pytest.mark.parametrize("factor", [0, 10, -1])
def test_a_few_readings_that_look_like_a_failed_feed_are_not_reached(factor):
    found = forecast([factor] * 4)
    assert found.lo_95.min() > 50
    assert found.hi_95.max() < 160


def test_floor_and_cap_still_hold():
    assert forecast([0.5] * 10, floor=60).lo_95.min() == 60


def test_a_total_reaches_what_its_members_do():
    rows = fleet(3, 41)
    is_dark = (rows.unique_id != "s0") & (rows.ds >= "2024-02-09 10:00")
    past, coming = (rows[rows.ds < "2024-02-10"], rows[rows.ds >= "2024-02-10"])
    totals = sparkpsf.forecast(past.assign(y=past.y.mask(is_dark, 0.2 * past.y)), total=True, k=2, w=1).totals
    for values in (coming.y, coming.y.mask(is_dark, 0.2 * coming.y)):
        assert values.groupby(coming.ds).sum().reset_index(drop=True).between(totals.lo_95, totals.hi_95).mean() > 0.75
