import numpy as np
import pandas as pd

import sparkpsf
from tests.samples import fleet, load


def with_newcomer(days=60, own=6):
    return pd.concat([fleet(4, days), load(days, 9, "new")[-24 * own :]], ignore_index=True)


def test_a_new_series_learns_the_weekend_from_the_pool():
    rows = with_newcomer(62, 6)  # its first weekend is in the backtest
    alone, pooled = (sparkpsf.backtest(rows, windows=2, pool=pool) for pool in (False, True))
    assert pooled.scores.mae[0] < 0.6 * alone.scores.mae[0]
    assert set(pooled.matches.lender[pooled.matches.unique_id == "new"]) & {"s0", "s1", "s2", "s3"}


def test_own_cycles_count_for_more_as_they_grow():
    def own_weight(days):
        matches = sparkpsf.forecast(with_newcomer(200, days), pool=True).matches.query("unique_id == 'new'")
        return matches.weight[matches.lender == "new"].sum()

    assert own_weight(5) < own_weight(200)


def test_changing_any_series_after_the_origin_changes_no_pooled_forecast():
    rows = with_newcomer(40, 12)
    origin = pd.Timestamp("2024-02-06 13:00")
    rows = rows[(rows.unique_id != "new") | (rows.ds <= origin)]
    later = rows.ds > origin
    changed = rows.assign(y=np.where(later, rows.y[::-1] * 9, rows.y))
    changed = pd.concat([changed, load(2, 3, "born later", "2024-02-07")])
    found = [
        sparkpsf.forecast(x, pool=True).forecasts.query("unique_id == 'new'") for x in (rows, changed, rows[~later])
    ]
    for other in found[1:]:
        np.testing.assert_array_equal(found[0].iloc[:, 2:], other.iloc[:, 2:])
    earlier = rows.assign(y=np.where((rows.unique_id == "s0") & ~later, rows.y[::-1], rows.y))
    assert not np.allclose(sparkpsf.forecast(earlier, pool=True).forecasts.forecast[:24], found[0].forecast)


def test_a_pooled_backtest_window_equals_a_pooled_forecast():
    rows = with_newcomer(25, 9)
    backtest = sparkpsf.backtest(rows, windows=2, pool=True).backtest
    first = backtest[backtest.cutoff == backtest.cutoff.min()]
    alone = sparkpsf.forecast(rows[rows.ds <= first.cutoff.min()], pool=True).forecasts
    pd.testing.assert_frame_equal(first[alone.columns].reset_index(drop=True), alone)


def test_pool_by_lends_within_groups_only():
    rows = with_newcomer(30)
    rows["region"] = np.where(rows.unique_id.isin(["new", "s1"]), "north", "south")
    matches = sparkpsf.forecast(rows, pool_by="region").matches
    assert set(matches.lender[matches.unique_id == "new"]) - {"new"} == {"s1"}
    rows.loc[0, "region"] = "north"
