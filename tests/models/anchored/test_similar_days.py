import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.models.anchored.similar_days import _heaviest, _Sample
from sparkpsf.models.blend import Forecasts
from sparkpsf.models.second_opinion import Opinion
from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import Task


def charger(days=200, chance=0.75, seed=0, level=10):
    """On some days it draws its level from 8:00 to 16:00. Otherwise it idles at a twentieth of that."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2024-01-01", periods=24 * days, freq="h")
    on = np.repeat(rng.random(days) < chance, 24) & (times.hour >= 8) & (times.hour < 16)
    return pd.Series(level * np.where(on, 1, 0.05) * rng.normal(1, 0.02, len(times)), times)


@pytest.mark.parametrize(("chance", "likelier"), [(0.8, 10), (0.2, 0.5)])
def test_a_load_that_is_on_or_off_is_forecast_near_the_likelier_and_is_in_doubt_only_by_day(chance, likelier):
    found = sparkpsf.backtest(charger(chance=chance), windows=20, step=48, screen="off", level=95, quantile=50).backtest
    noon, night = found[found.ds.dt.hour == 12], found[found.ds.dt.hour == 3]
    # The mean of the logarithms, which a regression would give, is 5.5 and 0.9.
    assert noon.q_50.median() == pytest.approx(likelier, rel=0.2)
    assert (noon.hi_95 - noon.lo_95).median() > 4
    assert (night.hi_95 - night.lo_95).median() < 1


def test_the_similar_days_count_as_neighbours_and_not_as_matches():
    result = sparkpsf.forecast(charger(), screen="off")
    matches, neighbours = result.series.loc[0, ["match_share", "neighbour_share"]]
    assert 0 < matches < 0.5 < neighbours <= 1 - matches
    assert result.matches.weight.is_monotonic_decreasing
    assert 0 < result.matches.weight.sum() <= 1


def test_a_series_that_leaves_its_past_values_behind_is_not_pulled_back():
    times = pd.date_range("2024-01-01", periods=24 * 120, freq="h")
    rising = pd.Series(100 + np.arange(len(times)) / 10 + 10 * np.sin(2 * np.pi * times.hour / 24), times)
    rising += np.random.default_rng(0).normal(0, 0.3, len(times))
    forecast = sparkpsf.forecast(rising[:-24]).forecasts.forecast
    assert abs(forecast.mean() - rising[-24:].mean()) < 0.3  # a day adds 2.4


def test_a_longer_horizon_changes_no_earlier_day():
    series = charger(90)
    day, three, week = (
        sparkpsf.forecast(series, horizon=x, screen="off", quantile=50).forecasts for x in (24, 72, 168)
    )
    np.testing.assert_allclose(week.q_50[:24], day.q_50)
    np.testing.assert_allclose(week.q_50[:72], three.q_50)
    np.testing.assert_allclose(week.forecast[:24].sum(), day.forecast.sum(), rtol=0.01)


def test_a_series_gets_the_same_numbers_alone_and_among_others():
    members = {"often": charger(70, 0.8, 1), "seldom": charger(70, 0.3, 2, 1e-6), "always": charger(70, 1, 3, 1e9)}
    rows = pd.concat(members, names=["unique_id", "ds"]).rename("y").reset_index()
    together = sparkpsf.forecast(rows, horizon=96).forecasts
    for name in members:
        alone = sparkpsf.forecast(rows[rows.unique_id == name], horizon=96).forecasts
        pd.testing.assert_frame_equal(
            together[together.unique_id == name].reset_index(drop=True), alone, check_exact=True
        )


def test_quantiles_of_weighted_days_by_hand():
    days = np.array([[[7.0, 1], [1, 2], [3, 3]]])
    sample = _Sample.of(days, np.array([[0.5, 0.25, 0.25]]))
    # The band is 0.35 to 0.65. In both steps, half of it lies on either side of the value that ends at 0.5.
    assert sample.quantile(np.array(0.5)).ravel() == pytest.approx([5, 1.5])
    assert sample.quantile(np.array(0.1)).ravel() == pytest.approx([1, 1])
    assert sample.quantile(np.array(0.9)).ravel() == pytest.approx([7, 3])


def test_a_day_enters_the_sample_without_weight():
    days, weights = _heaviest(np.log([[[4.0, 1, 2, 1]]]))
    found = dict(zip(days.ravel().tolist(), weights.ravel(), strict=True))
    assert (found.pop(0), found.pop(2), *found.values()) == pytest.approx((0.75, 0.25, 0), abs=1e-9)


@pytest.mark.parametrize(
    ("error", "real", "share"),
    [(1, 0, 0.4 / 0.9), (0.5, 0, (64 / 65 - 0.1) / 0.9), (2, 0, 0), (1, 8, 0.2 / 0.9), (1, 800, 0)],
)
def test_an_opinion_weighs_by_its_held_out_loss_unless_it_lies_far_off(error, real, share):
    batch = Batch([Task.of(np.zeros(40), cycle=4, horizon=4)])
    own = Forecasts(np.ones((1, 5, 4)), np.zeros((1, 1, 4)))
    opinion = Opinion(Forecasts(np.full((1, 5, 4), error), np.full((1, 1, 4), real)), np.zeros((1, 9, 4)))
    assert opinion.shares(batch, own, odds=1).ravel() == pytest.approx([share] * 4, abs=1e-6)
