import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.samples import PROFILE, fleet, hourly

SKEWED = hourly(np.tile(PROFILE, 120) * np.random.default_rng(0).lognormal(0, 0.8, 24 * 120))


@pytest.fixture(scope="module")
def tested():
    return sparkpsf.backtest(SKEWED, quantile=[90, 10, 50], windows=40)


def test_quantiles_are_ordered_skewed_and_hold_their_shares(tested):
    rows, overall = tested.backtest, tested.overall.iloc[0]
    assert rows.columns[-3:].tolist() == ["q_10", "q_50", "q_90"]
    assert ((rows.q_10 <= rows.q_50) & (rows.q_50 <= rows.q_90)).all()
    assert (rows.q_90 - rows.q_50).mean() > 1.7 * (rows.q_50 - rows.q_10).mean()
    for quantile in (10, 50, 90):
        assert overall[f"share_{quantile}"] == pytest.approx(100 * (rows.actual < rows[f"q_{quantile}"]).mean())
        assert overall[f"share_{quantile}"] == pytest.approx(quantile, abs=5)


def test_the_pinball_loss_is_the_mean_over_values_and_quantiles(tested):
    from sklearn.metrics import mean_pinball_loss

    rows = tested.backtest
    losses = [mean_pinball_loss(rows.actual, rows[f"q_{x}"], alpha=x / 100) for x in (10, 50, 90)]
    assert tested.overall.pinball[0] == pytest.approx(np.mean(losses))


def test_a_mean_adds_up_where_a_median_falls_short(tested):
    rows = tested.backtest
    assert rows.forecast.sum() / rows.actual.sum() == pytest.approx(1, abs=0.05)
    assert rows.q_50.sum() / rows.actual.sum() < 0.8
    assert rows.forecast.between(rows.lo_80, rows.hi_80).all()


def chargers(chance, count=12, days=70):
    """Each runs by day on this share of its days, so its median day is far from its mean one."""
    times, rng = pd.date_range("2024-01-01", periods=24 * days, freq="h"), np.random.default_rng(1)
    on = np.repeat(rng.random((count, days)) < chance, 24, axis=1) & (times.hour >= 8) & (times.hour < 16)
    return pd.DataFrame((np.where(on, 10, 0.5) * rng.normal(1, 0.02, on.shape)).T, times).add_prefix("c")


@pytest.mark.parametrize("chance", [0.3, 0.75])
def test_the_means_of_loads_that_are_on_or_off_add_up(chance):
    rows = sparkpsf.backtest(chargers(chance), windows=4, step=72, quantile=50, screen="off").backtest
    expected = 0.5 + 9.5 * chance / 3
    assert rows.forecast.mean() == pytest.approx(expected, rel=0.12)
    assert rows.q_50.mean() != pytest.approx(rows.forecast.mean(), rel=0.08)


def test_a_steady_loads_mean_stays_at_its_median():
    rows = sparkpsf.forecast(fleet(5, 60), quantile=50).forecasts
    np.testing.assert_allclose(rows.forecast, rows.q_50, rtol=0.001)


@pytest.mark.parametrize(("model", "point"), [("anchored", "mean"), ("psf", "median"), ("seasonal-naive", "median")])
def test_each_model_has_its_point_in_a_run_and_as_an_estimator(model, point):
    kind = {"anchored": sparkpsf.AnchoredPSF, "psf": sparkpsf.PSF, "seasonal-naive": sparkpsf.SeasonalNaive}[model]
    found = {x: sparkpsf.forecast(SKEWED, model=model, point=x).forecasts.forecast for x in (None, "mean", "median")}
    assert found[None].tolist() == found[point].tolist()
    for each, forecast in found.items():
        np.testing.assert_allclose(kind(point=each).fit(SKEWED).predict(), forecast)


def test_the_forecast_does_not_jump_when_a_total_is_added():
    rows = chargers(0.3, count=6)
    alone, added = (sparkpsf.forecast(rows, total=x, screen="off") for x in (False, True))
    assert added.totals.forecast.sum() == pytest.approx(alone.forecasts.forecast.sum(), rel=0.1)


def test_a_quantile_keeps_to_the_limits_whatever_others_are_asked_for():
    many = sparkpsf.forecast(SKEWED, quantile=[1, 37.5, 99.9], floor=0.5, cap=6).forecasts
    assert (many.q_1.min(), many["q_99.9"].max()) == (0.5, 6)
    assert (
        many["q_37.5"].tolist()
        == sparkpsf.forecast(SKEWED, quantile=37.5, floor=0.5, cap=6).forecasts["q_37.5"].tolist()
    )
    with pytest.raises(sparkpsf.InputError, match="quantile: expected a number from 1"):
        sparkpsf.forecast(SKEWED, quantile=0.9)


def test_models_are_compared_on_the_same_origins_and_ranked(cli, tmp_path):
    rows = fleet(2)
    result = sparkpsf.backtest(rows, against=["psf", "seasonal-naive", "anchored"], windows=3)
    assert len(result.comparison) == 6
    for model, found in result.comparison.groupby("model"):
        alone = sparkpsf.backtest(rows, model=model, windows=3).scores
        pd.testing.assert_frame_equal(found.drop(columns="model").reset_index(drop=True), alone)
    assert "Ranking   1. anchored" in result.summary()
    rows.to_csv(tmp_path / "in.csv", index=False)
    ran = cli("backtest", tmp_path / "in.csv", "--engine", "local", "--model", "psf", "--model", "seasonal-naive")
    assert "--model is given 2 times" in ran.err
    assert "seasonal-naive on the local engine" in ran.err
