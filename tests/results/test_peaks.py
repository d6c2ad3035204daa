"""Each forecast cycle's peak and sum, the chance of passing a limit, and their scores in a backtest."""

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.uncertainty.peaks import CyclePaths
from tests.samples import PROFILE, counted, fleet, heated, hourly, load, unlike_fleet

FAST = {"k": 2, "w": 1}
NAIVE = {"model": "seasonal-naive"}
BOUNDS = ["lo_80", "hi_80", "lo_95", "hi_95"]


def test_peaks_sums_and_chances_worked_by_hand():
    paths, starts = np.array([[1, 5, 2, 7, 7], [4, 3, 2, 1, 6], [0, 9, 1, 2, 8], [2, 3, 1, 3, 4.0]]), np.array([0, 3])
    found = CyclePaths.of(paths, starts)
    assert found.peaks.tolist() == [[5, 7], [4, 6], [9, 8], [3, 4]]
    assert found.sums.tolist() == [[8, 14], [9, 7], [10, 10], [6, 7]]
    assert found.time_chances.tolist() == [0.25, 0.75, 0, 0.25, 0.75]
    assert found.likeliest_steps(starts).tolist() == [1, 4]
    assert found.chances_above(5).tolist() == [0.25, 0.75]


def test_the_peaks_are_those_of_the_paths_whether_or_not_these_are_written():
    rows = unlike_fleet().query("unique_id != 'register'")
    settings = {"limit": 100, "start": "tomorrow", "as_of": rows.ds.max(), "horizon": 48, "point": "median", **FAST}
    result = sparkpsf.forecast(rows, paths=500, **settings)
    peaks, paths = result.peaks, result.paths.assign(day=result.paths.ds.dt.normalize())
    assert peaks.columns.tolist() == [
        *("unique_id", "ds", "peak", *(f"peak_{x}" for x in BOUNDS), "peak_time", "peak_time_chance"),
        *("sum", *(f"sum_{x}" for x in BOUNDS), "chance_above"),
    ]
    by_path = paths.groupby(["unique_id", "day", "path"]).value
    highest, sums = (each.groupby(["unique_id", "day"]) for each in (by_path.max(), by_path.sum()))
    np.testing.assert_allclose(peaks[["peak", "peak_hi_80"]], highest.quantile([0.5, 0.9]).unstack())
    np.testing.assert_allclose(peaks[["sum_lo_95", "sum"]], sums.quantile([0.025, 0.5]).unstack())
    np.testing.assert_allclose(peaks.chance_above, highest.apply(lambda x: (x > 100).mean()))
    times = paths.loc[by_path.idxmax()].groupby(["unique_id", "day"]).ds
    assert peaks.peak_time.tolist() == times.agg(lambda x: x.mode()[0]).tolist()
    np.testing.assert_allclose(peaks.peak_time_chance, times.agg(lambda x: x.value_counts(normalize=True).max()))
    pd.testing.assert_frame_equal(sparkpsf.forecast(rows, **settings).peaks, peaks)


def test_asking_for_peaks_and_paths_changes_no_forecast_and_without_them_there_are_none():
    plain, asked = (sparkpsf.forecast(unlike_fleet(), **FAST, **x) for x in ({}, {"peaks": True, "paths": 3}))
    pd.testing.assert_frame_equal(plain.forecasts, asked.forecasts)
    assert not {"peaks", "paths"} & set(plain.manifest["tables"])
    assert asked.peaks.chance_above.isna().all()


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25), ("2024-06-05", 24)])
def test_a_cycle_is_the_wall_clocks_day(day, hours):
    midnight = pd.Timestamp(day, tz="Europe/Berlin")
    series = pd.Series(2.0, pd.date_range(end=midnight - pd.Timedelta(hours=14), periods=400, freq="h"))
    result = sparkpsf.forecast(series, start="tomorrow", as_of=series.index[-1], peaks=True)
    assert result.peaks[["ds", "peak", "sum"]].to_numpy().tolist() == [[midnight, 2, 2 * hours]]
    assert result.peaks.peak_time.dtype == result.peaks.ds.dtype
    assert "in part" not in result.series.reason[0]


def test_a_day_that_is_forecast_in_part_is_reported():
    result = sparkpsf.forecast(hourly(np.tile(PROFILE, 20))[:-6], peaks=True, **NAIVE)
    assert result.peaks.ds.dt.strftime("%d %H").tolist() == ["23 18", "24 00"]
    np.testing.assert_allclose(result.peaks["sum"], [PROFILE[18:].sum(), PROFILE[:18].sum()], rtol=0.01)
    assert "a day is forecast only in part" in result.series.reason[0]


def test_other_cycles_are_counted_from_the_first_step():
    result = sparkpsf.forecast(counted([1, 9, 2] * 8 + [1]), cycle=3, horizon=7, peaks=True, **NAIVE)
    assert result.peaks[["ds", "peak_time"]].to_numpy().tolist() == [[25, 25], [28, 28], [31, 31]]
    np.testing.assert_allclose(result.peaks["sum"], [12, 12, 9], rtol=0.01)
    assert "a cycle is forecast only in part" in result.series.reason[0]


def test_a_shops_day_is_whole_without_its_closed_hours():
    rows = load(30).query("8 <= ds.dt.hour < 18")
    result = sparkpsf.forecast(rows, peaks=True, point="mean", **FAST)
    assert result.peaks["sum"].tolist() == pytest.approx([result.forecasts.forecast.sum()])
    assert "in part" not in result.series.reason[0]


def test_a_series_own_limit_wins_and_totals_have_the_runs():
    rows = fleet(3).assign(feeder=lambda x: np.where(x.unique_id == "s0", "one", "two"))
    listed = pd.DataFrame({"unique_id": ["s1", "s2"], "limit": [10, None]})
    result = sparkpsf.forecast(rows, attributes=listed, limit=170, total_by="feeder", **FAST)
    assert result.series.limit.tolist() == [170, 10, 170]
    assert result.peaks.chance_above.tolist() == [0, 1, 0]
    assert result.total_peaks.set_index("group").chance_above.round(1).to_dict() == {"one": 0, "two": 1}
    assert result.total_peaks["sum"].sum() == pytest.approx(result.peaks["sum"].sum())
    assert "1 of 3 series are likely to pass their limit; the largest chances: 's1' 100%" in result.summary()
    assert result.manifest["above_limit"]["totals"] == {
        "limited": 2,
        "likely": 1,
        "chances": {"two": pytest.approx(1, 0.01)},
    }


def test_a_totals_peak_is_its_own_and_not_the_sum_of_its_members():
    morning = load(30)
    rows = pd.concat([morning, morning.assign(unique_id="b", y=np.roll(morning.y, 12))])
    result = sparkpsf.forecast(rows, total=True, peaks=True, **FAST)
    assert result.totals.forecast.max() <= result.total_peaks.peak[0] < 0.9 * result.peaks.peak.sum()


def test_a_cold_day_ahead_raises_the_chance():
    rows = heated().drop(columns="truth")
    limit = sparkpsf.forecast(rows, covariate_col="temperature", peaks=True, **FAST).peaks.peak[0]
    colder = rows.assign(temperature=rows.temperature - 0.5 * rows.y.isna().cumsum())
    found = [sparkpsf.forecast(x, covariate_col="temperature", limit=limit, **FAST).peaks for x in (rows, colder)]
    assert found[0].chance_above[0] == 0.5
    assert found[1].chance_above[0] > 0.95


@pytest.mark.parametrize("settings", [{}, {"issued_at": "10:00"}, {"issued_at": "10:00", "total": True}])
def test_a_registers_peak_and_sum_are_those_of_its_use(settings):
    rows = fleet(2, 40)
    registers = rows.assign(y=5000 + rows.groupby("unique_id").y.cumsum())
    results = [sparkpsf.backtest(x, limit=120, windows=3, point="mean", **FAST, **settings) for x in (rows, registers)]
    for table in ("peaks", *["total_peaks"] * ("total" in settings)):
        use, counted_on = (getattr(result, table) for result in results)
        np.testing.assert_allclose(counted_on[["actual_peak", "actual_sum"]], use[["actual_peak", "actual_sum"]])
        expected = ["peak", "peak_hi_80", "sum", "sum_lo_80"]
        np.testing.assert_allclose(counted_on[expected], use[expected], rtol=0.03)


def test_a_backtest_scores_the_cycles_that_have_all_their_values():
    rows = fleet(2, 60)
    rows.loc[len(rows) - 30, "y"] = np.nan
    result = sparkpsf.backtest(rows, limit=122, windows=20, paths=500, against="seasonal-naive", **FAST)
    days = rows.groupby(["unique_id", rows.ds.dt.normalize()]).y
    came = pd.DataFrame({"top": days.max(), "all": days.sum(), "at": rows.ds[days.idxmax()].to_numpy()})
    assert result.peaks[["actual_peak", "actual_peak_time", "actual_sum"]].isna().sum().tolist() == [1, 1, 1]
    found = result.peaks.dropna().merge(came.reset_index())
    np.testing.assert_allclose(found[["actual_peak", "actual_sum"]], found[["top", "all"]])
    assert found.actual_peak_time.tolist() == found["at"].tolist()

    overall = result.overall.iloc[0]
    assert overall.peak_mae == pytest.approx((found.peak - found.top).abs().mean())
    assert overall.sum_coverage_80 == pytest.approx(100 * found["all"].between(found.sum_lo_80, found.sum_hi_80).mean())
    assert overall.chance_above_brier == pytest.approx(((found.chance_above - (found.top > 122)) ** 2).mean())
    chances = np.eye(24)[result.paths.value.to_numpy().reshape(40, 500, 24).argmax(axis=2)].mean(axis=1)
    missed = chances[result.peaks.actual_peak.notna()] - np.eye(24)[found["at"].dt.hour]
    assert overall.peak_time_brier == pytest.approx((missed**2).sum(axis=1).mean())
    assert 65 < overall.peak_coverage_80 < 95
    by_model = result.comparison.groupby("model").peak_mae.mean()
    assert by_model["anchored"] < by_model["seasonal-naive"]


def test_a_series_without_errors_has_no_peak_rather_than_a_certain_one():
    rows = pd.concat([counted([3] * 12, "constant"), counted([5], "single"), counted([np.nan] * 3, "empty")])
    peaks = sparkpsf.forecast(rows, cycle=4, limit=3, max_failed=0.5).peaks.set_index("unique_id").drop(columns="ds")
    assert peaks.loc["constant", ["peak", "sum_hi_95", "chance_above"]].tolist() == [3, 12, 0]
    assert peaks.loc["single"].dropna().to_dict() == {"sum": 20}


def test_the_command_writes_peaks_beside_a_file_and_into_a_store(cli, tmp_path):
    fleet(2, 10).to_csv(tmp_path / "in.csv", index=False)
    asked = ("forecast", tmp_path / "in.csv", "--engine", "local", "--limit", "-5", "--total", "--output")
    assert "the total_peaks table to" in cli(*asked, tmp_path / "out.csv").err
    cli(*asked, tmp_path / "runs")
    assert cli("show", tmp_path / "runs", "--table", "total_peaks").out.splitlines()[1].endswith(",1.0")


def test_a_spiky_registers_peak_is_as_sharp_as_its_use_and_its_sum_agrees_with_its_bounds():
    use = hourly(np.tile(PROFILE, 60) * np.random.default_rng(0).lognormal(0, 1, 24 * 60))
    plain, register = (sparkpsf.forecast(x, peaks=True, screen="off", **FAST) for x in (use, use.cumsum()))
    bounds = ["peak_lo_80", "peak", "peak_hi_80"]
    np.testing.assert_allclose(register.peaks[bounds], plain.peaks[bounds], rtol=0.05)
    at_midnight = register.forecasts[["lo_80", "forecast", "hi_80"]].iloc[-1] - use.sum()
    np.testing.assert_allclose(register.peaks[["sum_lo_80", "sum", "sum_hi_80"]].iloc[0], at_midnight, rtol=0.01)
