"""A run at any hour is explained by the past days behind its delivered steps, and its shapes follow the calendar."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.cases import long_series
from sparkpsf.report.lookup import view_of
from tests.models.office import model_of, office, task_of
from tests.samples import assert_same, fleet, heated, load, table

MONDAY = {"start": "2024-04-01T00:00", "as_of": "2024-03-31T10:00"}
SUNDAY_MORNING, FRIDAY_MORNING = "2024-03-31 09:00", "2024-03-29 09:00"
SMALL = {"k": 4, "w": 5}


def view(result, series=None):
    return view_of(result._tables, result.manifest, series)


def day_from(rows, time):
    return rows.set_index("ds").y.reindex(pd.date_range(time, periods=24, freq="h")).to_numpy()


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


@pytest.mark.parametrize("last", [SUNDAY_MORNING, FRIDAY_MORNING, "2024-03-30 23:00"])
def test_psf_draws_a_monday_with_past_mondays_as_they_were(last):
    rows = office(last)
    result = sparkpsf.forecast(rows, model="psf", **SMALL, **MONDAY)
    assert set(result.matches.ds.dt.strftime("%a %H:%M")) == {"Mon 00:00"}
    lines = [line for line in result.plot().axes[0].lines if line.get_label().startswith("Mon")]
    plt.close("all")
    np.testing.assert_allclose([x.get_ydata() for x in lines], [day_from(rows, x) for x in result.matches.ds[:5]])


@pytest.mark.parametrize("last", [SUNDAY_MORNING, FRIDAY_MORNING])
@pytest.mark.parametrize(
    "model",
    ["anchored", *(pytest.param(x, marks=pytest.mark.thorough) for x in ("forest", "ensemble", "psf-nn", "auto"))],
)
def test_other_models_draw_working_days_that_keep_their_course(model, last):
    rows = office(last)
    result = sparkpsf.forecast(rows, model=model, **SMALL, **MONDAY)
    shown, times = view(result), result.matches.ds[:5]
    assert (times[0].day_name(), set(times.dt.hour)) == ("Monday", {0})
    assert 0.3 < result.matches.weight.sum() < 1 + 1e-9
    assert len(set(result.matches.ds)) == len(result.matches)
    for curve, time in zip(shown.curves, times, strict=True):
        assert np.argsort(curve).tolist() == np.argsort(day_from(rows, time)).tolist()
        np.testing.assert_allclose(curve, shown.forecast, atol=15)


def test_a_lent_day_is_drawn_as_its_lender_had_it():
    rows = pd.concat([office(), office(seed=1, name="new")[-24 * 5 :]])
    result = sparkpsf.forecast(rows, pool=True, **SMALL, **MONDAY)
    first, curve = result.matches.query("unique_id == 'new'").iloc[0], view(result, "new").curves[0]
    assert (first.lender, first.ds.hour) == ("office", 0)
    assert np.argsort(curve).tolist() == np.argsort(day_from(office(), first.ds)).tolist()


def test_the_matches_get_the_weather_of_the_delivered_day():
    rows = heated(60)
    rows.loc[24 * 61 :, "temperature"] = 2.0
    rows.loc[24 * 60 + 10 : 24 * 61 - 1, "temperature"] = 18.0
    rows["y"] = rows.truth.mask(rows.index >= 24 * 60 + 10)
    shown = view(sparkpsf.forecast(rows, covariate_col="temperature", start="2024-03-02", as_of="2024-03-01T10:00"))
    # The cold adds 30, and the lead's afternoon is warm.
    assert np.abs(np.nanmean(shown.curves, axis=0) - shown.forecast)[10:].mean() < 10


def test_a_backtest_is_explained_by_the_days_behind_its_last_window():
    result = sparkpsf.backtest(office("2024-03-25 23:00"), model="psf", issued_at="10:00", windows=2, **SMALL)
    assert set(result.matches.ds.dt.strftime("%a %H:%M")) == {"Mon 00:00"}


def test_a_registers_matches_count_on_from_the_forecast_of_the_lead():
    shown = view(sparkpsf.forecast(office().assign(y=lambda x: x.y.cumsum()), model="psf", **SMALL, **MONDAY))
    np.testing.assert_allclose(shown.curves, np.tile(shown.forecast, (5, 1)), atol=20)


def test_matches_skip_the_hours_that_the_forecast_skips():
    rows = load(60).query("8 <= ds.dt.hour < 20 and ds < '2024-02-29 14:00'")
    result = sparkpsf.forecast(rows, model="psf", **SMALL)
    assert result.forecasts.ds.dt.hour.tolist() == [*range(14, 20), *range(8, 14)]
    expected = rows.y[rows.ds >= result.matches.ds[0]][:12]
    np.testing.assert_allclose(view(result).curves[0], [*expected, *[np.nan] * 12])


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("engine", "own"), [("join", {"model": "psf"}), ("join", {"pool": True}), ("series", {})], ids=str
)
def test_a_late_fleet_is_explained_alike_on_all_engines(spark, engine, own):
    rows = pd.concat([fleet(2, 40, extra=10), load(38, 2, "late", extra=10)])
    settings = own | {"start": "tomorrow", "as_of": "2024-02-10T10:00", "k": "2-4", "fail_on": "late=1"}
    local, result = (sparkpsf.forecast(rows, engine=each, **settings) for each in ("local", engine))
    assert_same(local, result)
    for name in ("curves", "label_times", "centres"):
        np.testing.assert_allclose(*(np.concatenate(table(x, "details")[name]) for x in (local, result)))


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["anchored", "psf"])
def test_a_long_series_is_explained_by_days_of_its_blocks(spark, monkeypatch, model):
    monkeypatch.setattr(long_series, "LONG_SERIES", 1000)
    monkeypatch.setattr(long_series, "BLOCK_VALUES", 1)
    rows = load(700, per_day=6, extra=3, noise=0.01)
    settings = {"start": "tomorrow", "as_of": str(rows.ds.max()), "history": "all", "k": "2-4"}
    result = sparkpsf.forecast(rows, model=model, engine="join", **settings)
    assert "cluster" in result.manifest["timings"]
    assert set(result.matches.ds.dt.hour) == {0}
    for curve, time in zip(view(result).curves, result.matches.ds[:5], strict=True):
        drawn = ~np.isnan(curve)
        assert np.corrcoef(curve[drawn], rows.y[rows.ds >= time][:6][drawn])[0, 1] > 0.99


@pytest.mark.parametrize(
    ("freq", "cycle", "peak", "last", "labelled"),
    [
        ("h", 24, lambda x: x.hour, "2024-04-02 09:00", "2024-04-01"),
        ("h", 24, lambda x: x.hour, "2024-04-02 17:00", "2024-04-02"),
        ("h", 24, lambda x: x.hour, "2024-04-02 23:00", "2024-04-02"),
        ("D", 7, lambda x: x.weekday, "2024-04-02", "2024-03-25"),
        ("B", 5, lambda x: x.weekday, "2024-04-04", "2024-04-01"),
        ("MS", 12, lambda x: x.month - 1, "2024-09-01", "2024-01-01"),
    ],
)
def test_shapes_and_labels_start_with_the_calendars_day_week_or_year(freq, cycle, peak, last, labelled):
    # The hours span a clock change.
    zone = "Europe/Berlin" if freq == "h" else None
    times = pd.date_range(end=last, periods=12 * cycle, freq=freq, tz=zone)
    values = 10 + 5 * (peak(times) == 4) + np.random.default_rng(0).random(len(times))
    result = sparkpsf.forecast(pd.DataFrame({"ds": times, "y": values}), model="psf", k=2, w=1, timezone=zone)
    assert [np.argmax(shape) for shape in result.centres["shape"]] == [4, 4]
    assert result.labels.ds.iloc[-1] == pd.Timestamp(labelled, tz=zone)
    assert set(peak(result.labels.ds.dt)) == {0}


@pytest.mark.parametrize("last", [SUNDAY_MORNING, "2024-03-31 17:00"])
@pytest.mark.parametrize("settings", [{}, {"model": "psf", "scaling": "cycle-zscore"}], ids=str)
def test_a_shape_is_the_mean_of_the_days_with_its_label(settings, last):
    rows = office(last)
    result = sparkpsf.forecast(rows, **SMALL, **settings)
    # The first day and the last lie partly outside the cycles.
    labels = result.labels.query("'2024-01-01' < ds < '2024-03-31'")
    days = np.array([day_from(rows, time) for time in labels.ds])
    scaled = (days - days.mean(axis=1, keepdims=True)) / days.std(axis=1, keepdims=True)
    expected = pd.DataFrame(scaled).groupby(labels.label.to_numpy()).mean()
    np.testing.assert_allclose(np.stack(result.centres["shape"]), expected, atol=1e-9)


def test_the_shapes_are_drawn_by_the_hour_unless_an_earlier_release_stored_them():
    result = sparkpsf.forecast(office(), model="psf", **SMALL)
    (axes,) = result.plot(kind="centres").axes
    plt.close("all")
    assert axes.get_xlabel() == "hour of the day"
    assert axes.lines[0].get_xdata().tolist() == list(range(24))
    earlier = replace(view(result), label_times=view(result).label_times + 10 * 3_600_000_000)
    assert earlier.shape_axis()[1] == "step in the cycle, as from Sat 2024-03-30 10:00"
