import numpy as np
import pytest

import sparkpsf
from sparkpsf import datasets, scores
from sparkpsf.models.base import all_models
from tests.models.by_hand import CASES
from tests.samples import counted, load

BOKDE = [
    *(38.97692, 38.71538, 42.49231, 46.32308, 52.91538, 57.97692),
    *(61.87692, 60.19231, 57.03846, 49.42308, 43.23846, 40.21538),
]


def year_ahead(estimator, series):
    return scores.rmse(series[-12:], estimator.fit(series[:-12]).predict(12))


def test_every_model_has_a_case_worked_by_hand():
    assert set(CASES) == set(all_models())


@pytest.mark.parametrize("model", CASES)
def test_cases_worked_by_hand(model):
    values, settings, expected = CASES[model]
    result = sparkpsf.forecast(counted(values), model=model, horizon=len(expected), **settings)
    assert result.series.status.tolist() == ["ok"]
    np.testing.assert_allclose(result.forecasts.forecast, expected, rtol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_bokdes_nottem_listing(seed):
    forecast = sparkpsf.PSF(k=2, w=1, seed=seed).fit(datasets.load("nottem")).predict(12)
    np.testing.assert_allclose(forecast, BOKDE, atol=1e-4)


def test_shendes_nottem_error_with_the_clusters_kept():
    assert year_ahead(sparkpsf.PSF(cycle=1, k=2, w=12), datasets.load("nottem")) == pytest.approx(1.868, abs=1e-3)


def test_shendes_co2_error_with_the_clusters_kept():
    assert year_ahead(sparkpsf.DPSF(cycle=1, k=2, w=12), datasets.load("co2")) == pytest.approx(0.411, abs=1e-3)


@pytest.mark.parametrize(("w", "expected"), [(1, 38.9), (5, 14.9), (10, 14.9)])
def test_the_sunspots_errors(w, expected):
    assert year_ahead(sparkpsf.PSF(k=2, w=w), datasets.load("sunspots")) == pytest.approx(expected, abs=0.05)


def test_the_grid_holds_the_errors_of_forecasts_from_what_came_before():
    # With a low and a high day in turn, every origin clusters alike, so refitting gives the same labels.
    days = (np.arange(12) % 2 * 10)[:, None] + np.random.default_rng(0).random((12, 3))
    fitted = sparkpsf.PSF(cycle=3, k=2, w=[1, 3], validation=4).fit(days.ravel())
    for _, w, error in fitted.grid_.itertuples(index=False):
        refitted = [sparkpsf.PSF(cycle=3, k=2, w=w).fit(days[:n].ravel()).predict() for n in range(8, 12)]
        assert error == pytest.approx(np.abs(days[8:] - refitted).mean())


def test_equal_errors_go_to_the_larger_window():
    assert sparkpsf.PSF(cycle=1, k=2, w="1-3").fit([1, 9] * 10).w_ == 3


def test_a_rule_can_choose_k():
    values = np.tile([0, 10, 20], 10) + np.random.default_rng(0).normal(0, 0.1, 30)
    assert sparkpsf.PSF(cycle=1, k="2-6", select="vote").fit(values).k_ == 3


def test_without_a_match_psf_repeats_the_last_cycle_and_mpsf_takes_the_largest_cluster():
    rows = counted([1, 2, 3, 2, 50])
    psf, mpsf = (sparkpsf.forecast(rows, model=model, cycle=1, k=2, w=2) for model in ("psf", "mpsf"))
    assert [psf.forecasts.forecast[0], mpsf.forecasts.forecast[0]] == pytest.approx([50, 2])
    assert "nothing matched" in psf.series.reason[0]


def test_mpsf_starts_k_at_a_tenth_of_the_cycles():
    assert sparkpsf.MPSF(cycle=24, w=1).fit(load(60).y).grid_.k.min() == 6


@pytest.mark.parametrize(
    ("linkage", "expected"),
    [
        ("single", [0, 0, 0, 0, 1]),
        ("complete", [0, 0, 1, 1, 1]),
        ("average", [0, 0, 1, 1, 1]),
        ("ward", [0, 0, 1, 1, 1]),
    ],
)
def test_linkages_worked_by_hand(linkage, expected):
    # The gaps are 1, 2, 1.1 and 2.1. Single linkage cuts the widest; the others keep the clusters compact.
    estimator = sparkpsf.WeightedPSF(cycle=1, k=2, w=1, linkage=linkage, scaling="series-minmax")
    labels = estimator.fit([0, 1, 3, 4.1, 6.2]).labels_
    assert (labels != labels[0]).astype(int).tolist() == expected


def test_avgsv_chooses_a_trend_and_continues_it():
    steps = np.arange(44)
    values = 0.5 * steps + np.tile([3, -3, -3, 3], 11)
    fitted = sparkpsf.AvgSV(cycle=4).fit(values[:40])
    np.testing.assert_allclose(fitted.predict(4), values[40:], atol=0.05)


def test_a_lag_lets_ftransform_follow_what_the_place_in_the_cycle_cannot():
    forecast = sparkpsf.FTransform(cycle=1, lags=1, threshold=0).fit([0, 5, 10] * 8).predict(4)
    np.testing.assert_allclose(forecast, [0, 5, 10, 0], atol=1e-9)


@pytest.mark.thorough
def test_tssf_is_ahead_of_avgsv_on_daily_temperatures(public):
    path = public / "daily_temperature.parquet"
    tssf, avgsv = (sparkpsf.backtest(path, model=model).scores.rmse.mean() for model in ("tssf", "avgsv"))
    assert tssf <= 3.9
    assert tssf < avgsv
