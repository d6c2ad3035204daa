"""A series' numbers are its own, whatever shares its batch."""

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.cases.failures import each_or_error
from sparkpsf.models.anchored import Anchored, precision
from sparkpsf.models.base import MODELS
from sparkpsf.models.naive import SeasonalNaive
from sparkpsf.prepare import batch
from tests.samples import TABLES, heated, load, weather

MEANS = {"point": "mean", "quantile": [10, 90]}
SETTINGS = {
    "a day ahead": {},
    "days ahead, over a holiday": {"horizon": 100, "holidays": ["2024-01-15", "2024-02-02", "2024-04-11"], **MEANS},
    "tomorrow, from the morning": {"start": "tomorrow", "as_of": "2024-01-30T09:00", "timezone": "Europe/Berlin"},
    "weeks of days": {"freq": "1d", "horizon": 20, "holidays": ["2024-01-10", "2024-01-24", "2024-02-01"]},
}


def unlike(days):
    """Series of one length that take different ways through screening, the transform and the intervals."""
    rng = np.random.default_rng(0)
    hours = np.arange(24 * days)
    rows = [load(days, seed, f"s{seed}") for seed in range(11)]
    y = [each.y.to_numpy().copy() for each in rows]
    y[1] -= 100
    y[2] = np.round(rng.uniform(0.04, 0.08, len(hours)) + (rng.random(len(hours)) < 0.05), 2)
    y[3][100:180] = y[3][-60:-40] = np.nan
    y[4][-2:] *= 9
    y[5][-200:] *= 3
    y[6] = y[6].cumsum()
    y[7][hours % 24 < 5] = np.nan
    y[8][:] = 7
    y[9] = np.where(hours % 48 < 24, 1.0, 2.0) + hours % 24
    y[10][300:310] = -9999
    return pd.concat([each.assign(y=own) for each, own in zip(rows, y, strict=True)])


def assert_alone_is_the_same(monkeypatch, run, tables=TABLES):
    sizes = []
    combine = Anchored.combine_batch
    monkeypatch.setattr(Anchored, "combine_batch", lambda *given: sizes.append(len(given[1])) or combine(*given))
    together = run()
    assert max(sizes) > 2
    monkeypatch.setattr(batch, "_BATCH_CASES", 1)
    sizes.clear()
    alone = run()
    assert max(sizes) == 1
    for name in tables:
        pd.testing.assert_frame_equal(getattr(together, name), getattr(alone, name), check_exact=True)


@pytest.mark.parametrize("days", [31, 100], ids=["in double precision", "in single precision"])
@pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)
def test_a_series_gets_the_same_bits_alone_and_in_a_batch(monkeypatch, days, settings):
    monkeypatch.setattr(precision, "_MANY_VALUES", 24 * 50)
    rows = unlike(days)
    assert_alone_is_the_same(monkeypatch, lambda: sparkpsf.forecast(rows, **settings))


def test_so_it_does_with_older_matches(monkeypatch):
    rows = unlike(400)
    assert_alone_is_the_same(monkeypatch, lambda: sparkpsf.forecast(rows, history="all", horizon=48))


def test_a_backtests_origins_are_a_batch(monkeypatch):
    rows = unlike(110).query("unique_id == 's3'")
    settings = {"windows": 9, "history": 90, "holidays": ["2024-02-02", "2024-04-15"], **MEANS}
    assert_alone_is_the_same(monkeypatch, lambda: sparkpsf.backtest(rows, **settings), ["backtest"])


@pytest.mark.parametrize("days", [40, 100])
def test_so_it_does_with_stations_and_on_the_next_night(monkeypatch, tmp_path_factory, days):
    meters = [heated(days, n, f"m{n}", n % 2).dropna().assign(station=f"s{n % 3}") for n in range(9)]
    meters[3].loc[200:260, "y"] = np.nan
    rows = pd.concat(meters)[["unique_id", "station", "ds", "y"]]
    stations = pd.concat([weather(days, n).assign(station=f"s{n}") for n in range(3)])

    def second_night():
        settings = {"covariates": stations, "output": tmp_path_factory.mktemp("runs"), "reuse": True}
        sparkpsf.forecast(rows, as_of=rows.ds.max() - pd.Timedelta("1D"), **settings)
        result = sparkpsf.forecast(rows, **settings)
        assert result.series.reused.sum() > 4
        assert 0 < result.series.reason.str.contains("no covariate helped").sum() < 9
        return result

    assert_alone_is_the_same(monkeypatch, second_night, (*TABLES, "effects"))


@pytest.mark.parametrize("part", ["label_batch", "search_batch", "combine_batch"])
def test_a_series_that_fails_takes_no_other_with_it(monkeypatch, part):
    rows = unlike(20)
    sound = sparkpsf.forecast(rows)
    original = getattr(Anchored, part)
    monkeypatch.setattr(Anchored, part, lambda *given: 1 / 0 if given[1].lowest.min() < -20 else original(*given))
    result = sparkpsf.forecast(rows)
    failed = result.series[result.series.reason.str.contains("ZeroDivisionError", na=False)]
    assert failed[["unique_id", "status"]].to_numpy().tolist() == [["s1", "fallback"]]
    others = sound.forecasts.unique_id != "s1"
    pd.testing.assert_frame_equal(result.forecasts[others], sound.forecasts[others], check_exact=True)


def test_each_error_is_given_in_its_items_place():
    found = each_or_error(lambda some: [12 // each for each in some], [1, 0, 3, 4, 0])
    assert [type(x) if isinstance(x, Exception) else x for x in found] == [
        12,
        ZeroDivisionError,
        4,
        3,
        ZeroDivisionError,
    ]


@pytest.mark.parametrize(
    ("change", "settings"),
    [
        (lambda y: y, {}),
        (lambda y: y + 1e11, {}),
        (lambda y: y * 1e-30, {}),
        (lambda y: y + np.arange(len(y)), {"cumulative": "no"}),
        (lambda y: y + 5000 * np.arange(len(y)), {"cumulative": "no"}),
        (lambda y: y.cumsum() + 1e12, {}),
        (lambda y: np.where(np.arange(len(y)) < len(y) - 100, 100 + 1e-4 * y, y), {"screen": "off"}),
    ],
    ids=[
        "as it is",
        "large beside its changes",
        "tiny",
        "a trend",
        "a steep trend",
        "a large register",
        "calm until lately",
    ],
)
@pytest.mark.parametrize("days", [22, 120])
def test_single_precision_loses_nothing(monkeypatch, change, settings, days):
    rows = load(days).assign(y=lambda x: change(x.y))
    single = sparkpsf.forecast(rows, horizon=72, **settings)
    monkeypatch.setattr(precision, "_MANY_VALUES", np.inf)
    double = sparkpsf.forecast(rows, horizon=72, **settings)
    assert single.series.status[0] == "ok"
    difference = (single.forecasts.forecast - double.forecasts.forecast).abs().max()
    assert difference < 1e-3 * double.series.validation_error[0]


def test_a_year_that_repeats_exactly_is_forecast_exactly():
    rows = load(365).assign(y=np.tile(1000 + np.random.default_rng(0).random(24), 365))
    np.testing.assert_allclose(sparkpsf.forecast(rows).forecasts.forecast, rows.y[-24:], rtol=1e-12)


@pytest.mark.parametrize("answer", [None, "tomorrow"], ids=str)
def test_a_model_of_ones_own_that_gives_no_proper_fit_fails_for_that_series_alone(monkeypatch, answer):
    monkeypatch.setitem(MODELS, "odd", None)  # so that it is gone after the test

    class Odd(SeasonalNaive):
        name = "odd"

        def forecast(self, task):
            return answer if task.values.min() < -20 else super().forecast(task)

    statuses = sparkpsf.forecast(unlike(20), model="odd").series.set_index("unique_id").status
    assert statuses[statuses != "ok"].to_dict() == {"s1": "fallback"}
