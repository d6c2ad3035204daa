import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparkpsf
from sparkpsf.models.anchored import Anchored
from sparkpsf.models.envelope import Envelope
from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import Task
from tests.samples import counted, load

BOUNDS = ["lo_95", "lo_80", "forecast", "hi_80", "hi_95"]


def random_series(kind, cycles, cycle, rng):
    """None of them has a trend, save what a random walk seems to have."""
    size = cycles * cycle
    shape = np.tile(rng.random(cycle), cycles)
    return {
        "load": lambda: (2 + shape) * np.exp(0.02 * rng.normal(size=size).cumsum()),
        "meter": lambda: 0.02 + shape * np.exp(1.5 * rng.normal(size=size)),
        "sparse": lambda: (rng.random(size) < 0.15) * rng.exponential(size=size),
        "price": lambda: shape + rng.standard_t(2, size),
        "walk": lambda: rng.normal(size=size).cumsum(),
    }[kind]() * 10.0 ** rng.integers(-6, 9)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=150)
@given(
    st.sampled_from(["load", "meter", "sparse", "price", "walk"]),
    st.sampled_from([*["AnchoredPSF"] * 6, "DPSF", "WeightedPSF", "AvgSV"]),
    st.sampled_from([1, 4, 7, 24]),
    st.integers(3, 60),
    st.integers(1, 60),
    st.integers(0, 10**6),
)
@pytest.mark.thorough
def test_no_forecast_or_bound_runs_away(kind, estimator, cycle, cycles, ahead, seed):
    values = random_series(kind, cycles, cycle, np.random.default_rng(seed))
    model = getattr(sparkpsf, estimator).model_name
    given = {"model": model, "cycle": cycle, "horizon": ahead * cycle, "k": 2, "w": "1-2"}
    rows = sparkpsf.forecast(counted(values), quantile=50, **given).forecasts
    low, high = values.min(), values.max()
    # A walk's seeming trend may go on, at twice the pace that would cross its range in its history.
    trend = 2 * ahead / cycles if kind in ("walk", "load") else 0
    beyond = np.maximum(low - rows[BOUNDS], rows[BOUNDS] - high) / (high - low or 1)
    assert np.maximum(low - rows.q_50, rows.q_50 - high).max() / (high - low or 1) <= 0.5 + trend + 1e-9
    assert beyond.forecast.max() <= 0.75 + trend
    assert beyond.max().max() <= 0.5 + trend + 3 * np.sqrt(1 + ahead / cycles)
    assert (np.diff(rows[BOUNDS], axis=1) >= 0).all()
    assert low == high or (rows.hi_80 > rows.lo_80).all()


@pytest.mark.parametrize("growth", [lambda day: 1 + 0.05 * day, lambda day: 1.01**day], ids=["line", "exponential"])
def test_a_real_trend_goes_on_far_beyond_the_history(growth):
    days = np.arange(24 * 100) / 24
    values = 10 * growth(days) + np.sin(2 * np.pi * days) + np.random.default_rng(0).normal(0, 0.02, len(days))
    result = sparkpsf.forecast(counted(values[: 24 * 60]), cycle=24, horizon=24 * 40)
    assert result.series.status[0] == "ok"
    start = values[24 * 59 : 24 * 60].mean()
    assert 0.6 < (result.forecasts.forecast[-24:].mean() - start) / (values[-24:].mean() - start) < 1.2


@pytest.mark.parametrize(
    ("wrong", "reason"),
    [
        (lambda forecast: 3 * forecast, "and the history lies between"),
        (lambda forecast: np.full_like(forecast, 125), "its cycles' means between 15.01 and 15.26"),
    ],
)
def test_a_forecast_that_fails_the_last_check_falls_back(monkeypatch, wrong, reason):
    combine = Anchored.combine

    def spoiled(self, task, searched):
        fit = combine(self, task, searched)
        fit.forecast[:] = wrong(fit.forecast)
        return fit

    monkeypatch.setattr(Anchored, "combine", spoiled)
    times = pd.date_range("2024-01-01", periods=240, freq="h")
    series = pd.Series(np.where(times.hour == 8, 120, 10) + np.random.default_rng(0).random(240), times)
    result = sparkpsf.forecast(series, max_failed=0, point="median")
    assert (result.series.status[0], result.series.model[0]) == ("fallback", "seasonal-naive")
    assert reason in result.series.reason[0]
    assert result.forecasts.forecast.tolist() == series[-24:].tolist()
    with pytest.warns(UserWarning, match=reason):
        assert sparkpsf.AnchoredPSF().fit(series).model_ == "seasonal-naive"


def test_a_trend_that_the_user_fixed_is_reported_and_kept():
    rows = counted(np.random.default_rng(0).normal(size=48))
    series = sparkpsf.forecast(rows, model="avgsv", cycle=4, degree=9, horizon=12).series
    assert (series.status[0], series.reason[0].split(":")[0]) == ("ok", "implausible")


def test_floor_and_cap_hold_forecasts_and_bounds():
    rows = load(20)
    free, held = (sparkpsf.forecast(rows, **limits).forecasts[BOUNDS] for limits in ({}, {"floor": 75, "cap": 85}))
    assert (held.min().min(), held.max().max()) == (75, 85)
    np.testing.assert_allclose(held.forecast, free.forecast.clip(75, 85), atol=0.5)  # a limit also moves a mean nearby
    assert (held.hi_80 > held.lo_80).all()
    with pytest.raises(sparkpsf.InputError, match="floor: 9 is not below cap=1"):
        sparkpsf.forecast(rows, floor=9, cap=1)


def test_a_floor_below_zero_frees_a_series_that_was_never_negative():
    rows = load(20, noise=0.1).assign(y=lambda x: x.y - x.y.min())
    assert sparkpsf.forecast(rows, horizon=72).forecasts.lo_95.min() == 0
    assert sparkpsf.forecast(rows, horizon=72, floor=-1000).forecasts.lo_95.min() < 0


def test_the_envelope_is_half_a_range_beyond_the_values_and_the_cycles_means():
    envelope = Envelope.of(Batch([Task.of([0, 10, 0, 6] * 10, cycle=2, horizon=6)]))  # the means are 5 and 3
    held = envelope.hold(np.array([[-9, 20, 14, 14, 4, 4.0]]), cycle=2)
    np.testing.assert_allclose(held, [[-5, 15, 10, 10, 4, 4]])
