import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.models.anchored import Anchored
from tests.samples import counted, fleet, load

NAIVE = {"model": "seasonal-naive"}


def troubled():
    good = load(30, name="good")
    kinds = {
        "constant": good.assign(y=5.0),
        "zero": good.assign(y=0.0),
        "null": good.assign(y=np.nan),
        "one row": good[-1:],
        "short": good[-30:],
        "doubled": pd.concat([good, good]),
        "huge": good.assign(y=good.y * 1e12),
        "spiked": good.assign(y=good.y.mask(good.index == 719, 900)),
        "new unit": good.assign(y=good.y.mask(good.index > 650, good.y * 1000)),
        "shut": good.assign(y=good.y.mask(good.index > 650, 0)),
        "infinite": good.assign(y=good.y.mask(good.index == 400, np.inf)),
    }
    return good, pd.concat([good, *(rows.assign(unique_id=name) for name, rows in kinds.items())])


def test_troubled_series_are_reported_and_leave_a_good_one_alone():
    good, rows = troubled()
    result, alone = sparkpsf.forecast(rows), sparkpsf.forecast(good).forecasts.forecast.to_numpy()
    series, forecasts = result.series.set_index("unique_id"), result.forecasts.groupby("unique_id").forecast.agg(list)
    assert series.status.to_dict() == {
        **dict.fromkeys(["good", "doubled", "huge", "infinite", "spiked", "new unit"], "ok"),
        **dict.fromkeys(["constant", "zero", "one row", "short", "shut"], "fallback"),
        "null": "skipped",
    }
    assert forecasts["good"] == forecasts["doubled"] == alone.tolist()
    np.testing.assert_allclose(forecasts["huge"], alone * 1e12, rtol=1e-6)
    assert forecasts["constant"] == [5] * 24
    assert forecasts["one row"] == [good.y.iloc[-1]] * 24
    assert set(series.model[series.status == "fallback"]) == {"seasonal-naive"}
    assert [series.reason[x].split(":")[0] for x in ("zero", "short", "null")] == ["constant", "too short", "no values"]
    assert (series.duplicates["doubled"], series.infinite["infinite"], series.filled["infinite"]) == (720, 1, 1)


def test_a_model_that_raises_falls_back_and_too_many_stop_the_run(monkeypatch, cli, tmp_path):
    combine = Anchored.combine
    monkeypatch.setattr(Anchored, "combine", lambda self, task, x: 1 / 0 if task.count == 9 else combine(self, task, x))
    rows = pd.concat([load(9, name="a"), load(9, name="b"), load(10, name="c")])
    series = sparkpsf.forecast(rows, max_failed=0.7).series
    assert series.status.tolist() == ["fallback", "fallback", "ok"]
    assert series.reason[0] == "ZeroDivisionError: division by zero"
    rows.to_csv(tmp_path / "in.csv", index=False)
    ran = cli("forecast", tmp_path / "in.csv", "--engine", "local", "--output", tmp_path / "runs")
    assert (ran.status, (tmp_path / "runs").exists()) == (3, False)
    assert "2 of 3 series failed" in ran.err


def test_short_and_constant_series_are_no_errors():
    rows = pd.concat([load(1, name="a"), load(9, name="b").assign(y=1)])
    assert sparkpsf.forecast(rows, max_failed=0).manifest["counts"]["fallback"] == 2


def test_each_repair_is_counted():
    rows = load(10)
    rows.loc[5, "y"], rows.loc[6, "y"] = np.nan, -np.inf
    rows.loc[50, "ds"] += pd.Timedelta("7min")
    rows = pd.concat([rows.drop([100, 101, 102]), rows[20:22]])
    series = sparkpsf.forecast(rows).series.iloc[0]
    expected = {"nulls": 1, "infinite": 1, "off_grid": 1, "filled": 5, "duplicates": 2, "unsorted": 1, "rows": 239}
    assert series[list(expected)].to_dict() == expected


def test_repeated_stamps_are_averaged_on_request_and_a_coarser_step_takes_means():
    rows = counted([1, 2, 3, 4])
    repeated = pd.concat([rows, rows[-1:].assign(y=10)])
    assert sparkpsf.forecast(repeated, cycle=2, aggregate="mean", **NAIVE).forecasts.forecast.tolist() == [3, 7]
    quarters = load(2, per_day=96)
    hourly = sparkpsf.forecast(quarters, freq="1h", **NAIVE).forecasts
    np.testing.assert_allclose(hourly.forecast, quarters.y[96:].to_numpy().reshape(24, 4).mean(axis=1))
    assert hourly.ds[0] == pd.Timestamp("2024-01-03")


def test_filled_cycles_are_neither_matched_nor_scored():
    rows = load(30)
    gone = rows.ds.dt.day.isin([9, 16, 29])
    for model in ("anchored", "psf"):
        assert not sparkpsf.forecast(rows[~gone], model=model, w=1).matches.ds.dt.day.isin([9, 16, 29]).any()
    result = sparkpsf.backtest(rows[~gone], windows=3)
    assert (result.backtest.actual.isna().sum(), result.overall["count"][0]) == (24, 48)


def test_a_run_in_the_morning_starts_after_the_last_observation():
    rows = load(10, extra=14)
    rows.loc[len(rows) - 4 :, "y"] = np.nan
    result = sparkpsf.forecast(rows, **NAIVE).forecasts
    assert result.ds[0] == pd.Timestamp("2024-01-11 10:00")
    assert result.forecast.tolist() == rows.y.dropna()[-24:].tolist()


def test_a_series_that_stopped_early_is_flagged():
    result = sparkpsf.forecast(pd.concat([fleet(2, 20), load(12, name="z")]))
    assert result.series.stale.tolist() == [False, False, True]
    assert "1 series stopped long before" in result.summary()


@pytest.mark.parametrize("stray", ["1900-01-01", "9999-12-31"])
def test_a_stray_stamp_is_dropped_and_reported(stray, tmp_path):
    rows = load(10)
    (tmp_path / "in.csv").write_text(rows.to_csv(index=False) + f"a,{stray} 00:00:00,1\n")
    result = sparkpsf.forecast(tmp_path / "in.csv", history="all", timezone="Europe/Berlin")
    assert result.series.stray[0] == 1
    assert result.forecasts.forecast.tolist() == sparkpsf.forecast(rows).forecasts.forecast.tolist()


def test_a_span_past_the_limit_is_refused_without_allocating_it():
    with pytest.raises(sparkpsf.InputError, match=r"spans 1,000,000,000,001 steps.*smaller history"):
        sparkpsf.forecast(counted([1, 2, 3, 4]).assign(ds=[0, 1, 2, 10**12]), cycle=2, history="all")


def test_series_keep_their_own_steps():
    series = sparkpsf.forecast(pd.concat([load(9), load(9, name="b", per_day=48)])).series
    assert series[["step", "cycle"]].to_numpy().tolist() == [["1h", 24], ["30min", 48]]


def test_as_of_equals_cutting_the_input():
    rows = fleet(2, 12)
    cut = sparkpsf.forecast(rows[rows.ds <= "2024-01-09 10:00"])
    pd.testing.assert_frame_equal(sparkpsf.forecast(rows, as_of="2024-01-09 10:00").forecasts, cut.forecasts)
    with pytest.raises(sparkpsf.InputError, match="no rows up to as_of"):
        sparkpsf.forecast(rows, as_of="2020-01-01")


def test_backtest_scores_equal_the_functions_on_its_rows():
    rows = fleet(2, 20)
    result = sparkpsf.backtest(rows, windows=3)
    parts = [*(part for _, part in result.backtest.groupby("unique_id")), result.backtest]
    for part, (_, found) in zip(parts, pd.concat([result.scores, result.overall]).iterrows(), strict=True):
        for name in ("mae", "rmse", "mape", "smape", "nse", "madmean", "var"):
            assert found[name] == pytest.approx(getattr(sparkpsf.scores, name)(part.actual, part.forecast))
        assert found.coverage_80 == pytest.approx(sparkpsf.scores.coverage(part.actual, part.lo_80, part.hi_80))
    one = sparkpsf.backtest(rows[:480])
    assert one.overall.mase[0] == pytest.approx(
        sparkpsf.scores.mase(rows.y[456:480], one.backtest.forecast, rows.y[:456], 24)
    )
