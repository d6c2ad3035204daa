import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf import datasets
from sparkpsf.models.anchored import Anchored
from sparkpsf.models.base import all_models
from sparkpsf.report.lookup import view_of
from tests.samples import counted, load

BOUNDS = ["lo_95", "lo_80", "forecast", "hi_80", "hi_95"]


def relative_error(rows, **settings):
    result = sparkpsf.backtest(rows, **settings)
    assert result.overall.fallbacks[0] == 0
    return result.overall.relative_mae[0]


@pytest.mark.parametrize("per_day", [24, 96, 1])
def test_it_beats_seasonal_naive_at_any_step(per_day):
    rows = load(70 if per_day > 1 else 400, per_day=per_day, noise=0.02 if per_day > 1 else 0.0)
    if per_day == 1:
        rows["y"] += np.random.default_rng(0).normal(0, 2, len(rows))
    assert relative_error(rows, windows=14) < 0.85


@pytest.mark.parametrize("name", ["co2", "airpassengers", "nottem"])
def test_it_beats_seasonal_naive_on_monthly_classics(name):
    assert relative_error(datasets.load(name), windows=4) < 0.9


def test_negative_values_and_a_spike_do_not_upset_it():
    rows = load(70).assign(y=lambda x: x.y - 100)
    clean = relative_error(rows, windows=7)
    rows.loc[500, "y"] = 1e5
    assert relative_error(rows, windows=7) < 1.25 * clean < 0.9


def test_a_series_that_was_never_negative_gets_nothing_negative():
    rows = load(40, noise=0.1).assign(y=lambda x: np.maximum(x.y - x.y.median(), 0))
    forecasts = sparkpsf.forecast(rows, horizon=72).forecasts
    assert forecasts[BOUNDS].min().min() == 0


def test_a_long_horizon_keeps_the_weekly_pattern_and_widens():
    rows = load(160, noise=0.004)
    result = sparkpsf.backtest(rows, horizon=24 * 60).backtest
    assert sparkpsf.scores.mape(result.actual, result.forecast) < 6
    widths = (result.hi_95 - result.lo_95).to_numpy().reshape(60, 24)
    assert (np.diff(widths, axis=0) > -1e-9).all()
    assert widths[-1].mean() > 2 * widths[0].mean()


def test_a_few_cycles_give_nearly_seasonal_naive():
    rows = load(3)
    np.testing.assert_allclose(sparkpsf.forecast(rows).forecasts.forecast, rows.y[-24:], rtol=0.01)


def test_the_forecast_scales_with_the_series():
    rows = load(30)
    small, large = (sparkpsf.forecast(rows.assign(y=rows.y * by)).forecasts[BOUNDS] / by for by in (1e-9, 1e12))
    np.testing.assert_allclose(small, large, rtol=1e-6)


def test_logarithms_are_chosen_per_series():
    days, shape = np.arange(60)[:, None], np.sin(np.arange(24) / 24 * 2 * np.pi)
    noise = np.random.default_rng(0).normal(0, 0.001, (60, 24))
    growing, added = np.exp(0.03 * days + 0.3 * shape + noise), 2.2 + 0.3 * days + 2 * shape + noise
    chosen = [sparkpsf.AnchoredPSF(cycle=24).fit(each.ravel()).summary().split()[-4] for each in (growing, added)]
    assert chosen == ["True", "False"]


def with_holidays(rows, days):
    """Each holiday gets the values of the Sunday before it."""
    values, per_day = rows.set_index("ds").y.copy(), (rows.ds.dt.date == rows.ds[0].date()).sum()
    for day in days:
        start = values.index.get_loc(day)
        sunday = start - (day.day_of_week + 1) * per_day
        values.iloc[start : start + per_day] = values.iloc[sunday : sunday + per_day].to_numpy()
    return rows.assign(y=values.to_numpy())


@pytest.mark.parametrize("per_day", [24, 1])
def test_a_holiday_is_foreseen_and_does_not_mislead_the_cycle_after(per_day, tmp_path):
    days = pd.to_datetime(["2024-01-17", "2024-02-08", "2024-02-27", "2024-03-20", "2024-04-24"])
    rows = with_holidays(
        load(116 if per_day > 1 else 126, per_day=per_day, noise=0.004 if per_day > 1 else 0.001), days
    )
    if per_day == 1:
        rows.loc[rows.ds.isin(days) | (rows.ds.dt.day_of_week == 6), "y"] -= 30
    (tmp_path / "days.txt").write_text("date\n" + "\n".join(f"{day:%Y-%m-%d},a holiday" for day in days))
    errors = [
        (x.actual - x.forecast).abs().groupby(x.cutoff).mean().to_numpy()
        for holidays in (None, tmp_path / "days.txt")
        for x in [sparkpsf.backtest(rows, windows=2, holidays=holidays).backtest]
    ]
    assert errors[1][0] < 0.5 * errors[0][0]
    assert errors[1][1] < 0.25 * errors[0][0]


def test_a_holidays_matches_are_drawn_with_its_effect():
    rows = with_holidays(load(147), pd.to_datetime(["2024-01-15", "2024-02-19"]))  # 27 May is Memorial Day
    holiday, ordinary = (sparkpsf.forecast(rows, holidays=each) for each in ("us", None))
    curves = view_of(holiday._tables, holiday.manifest, None).curves
    assert curves.mean() == pytest.approx(holiday.forecasts.forecast.mean(), rel=0.03)
    assert curves.mean() < 0.9 * ordinary.forecasts.forecast.mean()


def test_matches_name_the_past_cycles_and_their_share():
    result = sparkpsf.forecast(load(68))  # the next day is a Saturday
    assert result.matches.weight.is_monotonic_decreasing
    assert 0.5 < result.matches.weight.sum() <= 1 + 1e-9
    assert result.matches.ds[0].day_of_week == 5
    assert 0 <= result.series.match_share[0] < 1


def test_the_matches_of_psf_add_up_to_its_forecast():
    rows = counted(np.random.default_rng(0).random(60))
    result = sparkpsf.forecast(rows, model="recency", cycle=3, k=3, w=1)
    cycles = np.array([rows.y[start : start + 3] for start in result.matches.ds])
    np.testing.assert_allclose(result.matches.weight.to_numpy() @ cycles, result.forecasts.forecast)


def test_a_history_beyond_a_year_lends_its_matches():
    matches = sparkpsf.forecast(load(1200, per_day=4), history="all").matches
    assert matches.ds.min() < pd.Timestamp("2026-04-01")


@pytest.mark.parametrize("model", all_models())
def test_a_backtest_window_equals_a_forecast_from_the_rows_before_it(model):
    rows = load(24, per_day=6, extra=2).drop([40, 100, 101, 102, 140])
    settings = {"model": model, "horizon": 9, "k": "2-3", "w": "1-3", "history": 20, "holidays": "US", "validation": 5}
    backtest = sparkpsf.backtest(rows, windows=2, step=5, **settings).backtest
    assert backtest.ds.max() == rows.ds.max()
    assert backtest.cutoff.nunique() == 2
    for cutoff, window in backtest.groupby("cutoff"):
        alone = sparkpsf.forecast(rows[rows.ds <= cutoff], **settings).forecasts
        pd.testing.assert_frame_equal(window[alone.columns].reset_index(drop=True), alone, check_exact=True)
        assert (np.diff(alone[BOUNDS], axis=1) >= 0).all()


def test_intervals_cover_about_what_they_say():
    rows = pd.concat([load(80, seed, f"s{seed}") for seed in range(4)])
    overall = sparkpsf.backtest(rows, windows=25).overall
    assert 74 < overall.coverage_80[0] < 88
    assert 90 < overall.coverage_95[0] < 99


@pytest.mark.parametrize("days_back", [3, 27])
def test_the_grid_is_scored_on_every_held_out_cycle(days_back):
    """A day that is 50 too high in its first half adds at least those 12 hours' errors to the 28 days' mean."""
    rows = load(200, noise=0.001)
    usual = sparkpsf.search(rows, screen="off").grid.validation_error
    start = len(rows) - 24 * days_back
    rows.loc[start : start + 11, "y"] += 50
    added = sparkpsf.search(rows, screen="off").grid.validation_error - usual
    assert added.min() > 0.8 * 50 * 12 / (28 * 24)


@pytest.mark.parametrize("validation", [90, 365])
def test_many_cycles_can_be_held_out(validation):
    series = sparkpsf.forecast(load(800, per_day=4), history="all", validation=validation).series
    assert series.status[0] == "ok"
    assert series.validation_error[0] < series.naive_error[0]


def test_only_cycles_whose_labels_match_are_listed_with_a_window():
    rows = load(200, noise=0.1)
    result = sparkpsf.forecast(rows, k=4, w=1)
    labels = result.labels.set_index("ds").label
    follows_the_last_label = labels[result.matches.ds - pd.Timedelta(days=1)] == labels.iloc[-1]
    assert result.matches.w.tolist() == follows_the_last_label.astype(int).tolist()
    assert set(result.matches.w) == {0, 1}


def test_without_label_matches_their_whole_share_is_the_neighbours(monkeypatch):
    with_labels = sparkpsf.forecast(load(100)).series
    search = Anchored.search_batch
    monkeypatch.setattr(Anchored, "search_batch", lambda *x: search(*x[:3], [[0 * y for y in x[3][0]]]))
    result = sparkpsf.forecast(load(100))
    assert result.series.match_share[0] == 0 < with_labels.match_share[0]
    assert result.series.neighbour_share[0] > with_labels.neighbour_share[0]
    assert not result.matches.w.any()
