import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sparkpsf
from sparkpsf.uncertainty.counts import _negative_binomial
from sparkpsf.uncertainty.distribution import Distribution, even_shares

TIMES = pd.date_range("2024-01-01", periods=24 * 100, freq="h")
DAY = 1 + 0.5 * np.sin((TIMES.hour.to_numpy() - 9) / 24 * 2 * np.pi)


def wards(law, count=8):
    return pd.DataFrame({f"ward{seed}": law.rvs(len(TIMES), random_state=seed) for seed in range(count)}, TIMES)


def is_whole(table):
    return (table % 1 == 0).all(axis=None)


@pytest.mark.parametrize(("mean", "variance"), [(0.05, 0.05), (0.7, 0.7), (2, 5), (12, 20)])
def test_rounded_quantiles_have_the_chances_of_their_distribution(mean, variance):
    law = stats.nbinom(mean**2 / (variance - mean), mean / variance) if variance > mean else stats.poisson(mean)
    quantiles = np.maximum(_negative_binomial(np.array([mean]), np.array([variance])), 0)
    drawn = Distribution(quantiles, whole=True).quantiles(even_shares(10_000))
    np.testing.assert_allclose((drawn > np.arange(25)).mean(axis=0), law.sf(np.arange(25)), atol=0.01)


@pytest.mark.parametrize(
    ("law", "limit"),
    [
        (stats.poisson(0.02 * DAY), 0),
        (stats.poisson(0.2 * DAY), 2),
        (stats.poisson(0.7 * DAY), 3),
        (stats.poisson(10 * DAY), 21),
        (stats.nbinom(1, 1 / (1 + DAY)), 6),
        (stats.binom(4, 0.5 * DAY), 4),
    ],
    ids=["rare", "few", "some", "many", "clustered", "capacity"],
)
def test_counts_have_whole_paths_and_bounds_and_the_right_chances(law, limit):
    result = sparkpsf.forecast(wards(law), limit=limit, paths=50, quantile=30)
    assert is_whole(result.paths.value)
    assert is_whole(result.forecasts.filter(regex="^(lo|hi|q)_"))
    assert is_whole(result.peaks.filter(regex="^peak$|_(lo|hi)_"))
    assert result.peaks.chance_above.mean() == pytest.approx(1 - law.cdf(limit)[:24].prod(), abs=0.1)
    assert result.forecasts.forecast.mean() == pytest.approx(law.mean().mean(), rel=0.15)


def test_so_have_their_totals_their_registers_and_an_estimator():
    fleet = wards(stats.poisson(0.5 * DAY), count=3)
    rows = fleet.rename_axis("ds").melt(var_name="unique_id", value_name="y", ignore_index=False).reset_index()
    night = {"as_of": "2024-04-09T10:00", "start": "tomorrow", "holidays": "US"}
    summed = sparkpsf.forecast(rows.assign(site="north"), total_by="site", paths=20, **night)
    counted = sparkpsf.forecast(fleet.cumsum(), paths=20)
    for table in (summed.paths, summed.total_paths, counted.paths):
        assert is_whole(table.value)
    for table in (summed.forecasts, summed.totals, counted.forecasts):
        assert is_whole(table[["lo_95", "hi_95"]])
        assert table.forecast.between(table.lo_80, table.hi_80).all()
    assert is_whole(pd.DataFrame(sparkpsf.AnchoredPSF().fit(fleet.ward0).predict_interval(24)))


def test_large_numbers_and_a_cap_between_two_whole_ones_are_not_rounded():
    assert not is_whole(sparkpsf.forecast(wards(stats.poisson(500 * DAY), 1)).forecasts.hi_95)
    assert sparkpsf.forecast(wards(stats.poisson(2 * DAY), 1), cap=3.6).forecasts.hi_95.max() == 3.6
