import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.samples import PROFILE, hourly, load

PLACES = [("north", "f1"), ("north", "f1"), ("north", "f2"), ("south", "f3"), ("south", "f3")]
GRID = pd.concat(
    [load(30, n, f"m{n}").assign(region=x, feeder=y) for n, (x, y) in enumerate(PLACES)], ignore_index=True
)
NESTED = {"total": True, "total_by": ["region", "feeder"]}


def assert_adds_up(result, main="forecasts"):
    members = (
        getattr(result, main).merge(GRID[["unique_id", "region", "feeder"]].drop_duplicates()).assign(total="total")
    )
    for level, rows in result.totals.groupby("level"):
        summed = members.groupby([level, "ds"]).forecast.sum()
        np.testing.assert_allclose(rows.set_index(["group", "ds"]).forecast[summed.index], summed, rtol=1e-12)


def test_every_level_adds_up_and_totals_have_intervals_of_their_own():
    result = sparkpsf.forecast(GRID, quantile=90, **NESTED)
    assert result.totals.columns.tolist() == ["level", "group", *result.forecasts.columns[1:]]
    assert result.totals.groupby("level").group.nunique().to_dict() == {"feeder": 3, "region": 2, "total": 1}
    assert_adds_up(result)
    total = result.totals.query("level == 'total'")
    assert (total.hi_80 - total.lo_80).sum() < 0.7 * (result.forecasts.hi_80 - result.forecasts.lo_80).sum()


def test_a_total_lies_between_its_own_forecast_and_its_members_sum():
    total = sparkpsf.forecast(GRID, total=True).totals.forecast
    members = sparkpsf.forecast(GRID, point="mean").forecasts.groupby("ds").forecast.sum().to_numpy()
    own = sparkpsf.forecast(GRID.groupby("ds").y.sum(), point="mean").forecasts.forecast
    np.testing.assert_allclose(total, (own + members) / 2, rtol=1e-9)


def test_a_backtest_scores_the_reconciled_forecasts_against_summed_actuals():
    result = sparkpsf.backtest(GRID, windows=2, **NESTED)
    assert_adds_up(result, "backtest")
    np.testing.assert_allclose(result.totals.query("level == 'total'").actual, GRID.groupby("ds").y.sum()[-48:])
    assert result.overall.mae[0] == pytest.approx((result.backtest.actual - result.backtest.forecast).abs().mean())


MEMBERS = {
    "joined": (lambda rows: rows[-24 * 4 :], 5),
    "has a gap": (lambda rows: rows.drop(rows.index[-40:-20]), 5),
    "is late": (lambda rows: rows[:-30], 5),
    "is long silent": (lambda rows: rows[: 24 * 15], 5),
    "left": (lambda rows: rows[: 24 * 8], 4),
}


@pytest.mark.parametrize("case", MEMBERS)
def test_a_total_is_that_of_todays_members(case):
    change, members = MEMBERS[case]
    parts = [hourly(np.tile(PROFILE, 37)).rename("y").reset_index().assign(unique_id=f"m{n}") for n in range(5)]
    result = sparkpsf.forecast(pd.concat([*parts[:4], change(parts[4])]), total=True)
    np.testing.assert_allclose(result.totals.forecast, members * PROFILE, rtol=0.01)
    np.testing.assert_allclose(result.totals.hi_95, members * PROFILE, atol=0.5)
    np.testing.assert_allclose(
        result.totals.lo_95, (members - (case in ("is late", "is long silent"))) * PROFILE, atol=0.5
    )
    assert result.forecasts.unique_id.nunique() == members
    assert case != "left" or result.series.reason[4].startswith("left")


def test_members_keep_to_their_limits_and_their_closed_hours():
    rng = np.random.default_rng(0)
    bursts = [hourly(rng.exponential(2, 720) * (rng.random(720) < 0.3)).clip(upper=5) for _ in range(4)]
    bursts[0] = bursts[0].between_time("08:00", "17:00")
    rows = pd.concat([x.rename("y").reset_index().assign(unique_id=n) for n, x in enumerate(bursts)])
    result = sparkpsf.forecast(rows, total=True, cap=0.7)
    assert result.forecasts.forecast.between(0, 0.7 + 1e-12).all()
    assert result.forecasts.groupby("unique_id").size().tolist() == [10, 24, 24, 24]
    np.testing.assert_allclose(result.totals.forecast, result.forecasts.groupby("ds").forecast.sum())


def test_registers_add_up_as_registers():
    counters = [
        hourly(n * 1000 + np.tile(PROFILE, 16).cumsum()).rename("y").reset_index().assign(unique_id=n) for n in (1, 2)
    ]
    totals = sparkpsf.forecast(pd.concat(counters), total=True).totals
    np.testing.assert_allclose(totals.forecast, 4600 + 2 * PROFILE.cumsum(), atol=0.1)


def test_what_cannot_be_added_is_refused():
    with pytest.raises(sparkpsf.InputError, match=r"different steps or stamps \(1h and 30min\)"):
        sparkpsf.forecast(pd.concat([load(), load(name="b", per_day=48)]), total=True)


def test_the_next_run_scores_the_reconciled_forecast(tmp_path):
    first = sparkpsf.forecast(GRID, as_of="2024-01-29T23:00", output=tmp_path, **NESTED).forecasts
    errors = first.merge(GRID).eval("abs(y - forecast)").groupby(first.unique_id).mean()
    np.testing.assert_allclose(sparkpsf.forecast(GRID, output=tmp_path, **NESTED).series.previous_error, errors)


def test_a_backtest_scores_each_total():
    result = sparkpsf.backtest(GRID, windows=2, **NESTED)
    errors = result.totals.eval("error = abs(actual - forecast)").groupby(["level", "group"]).error.mean()
    pd.testing.assert_series_equal(result.total_scores.set_index(["level", "group"]).mae, errors, check_names=False)
    assert result.total_scores.columns[2:].tolist() == result.scores.columns[1:].tolist()


def test_members_whose_stamps_lag_by_seconds_add_up_once_the_step_is_given():
    lags = GRID.unique_id.map({"m0": 0, "m1": 2, "m2": 7, "m3": -5, "m4": 30})
    rows = GRID.assign(ds=GRID.ds + pd.to_timedelta(lags, unit="s"))
    with pytest.raises(sparkpsf.InputError, match=r"different steps or stamps.*Pass freq"):
        sparkpsf.forecast(rows, total=True, model="seasonal-naive")
    lagging, prompt = (sparkpsf.forecast(x, total=True, freq="1h", model="seasonal-naive") for x in (rows, GRID))
    pd.testing.assert_frame_equal(lagging.totals, prompt.totals)
    assert lagging.series.off_grid.tolist() == [0, 720, 720, 720, 720]
