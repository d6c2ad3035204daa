import numpy as np
import pytest

from sparkpsf.utils.arrays import known_median, known_quantiles, rows_at


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize("unknown", [0, 0.7])
def test_medians_and_quantiles_of_known_values_are_numpys(unknown):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((50, 6)) < unknown, np.nan, rng.normal(size=(50, 6)))
    shares = np.array([0, 0.1, 0.5, 0.95, 1])
    np.testing.assert_allclose(known_median(values), np.nanmedian(values, axis=1))
    np.testing.assert_allclose(known_quantiles(values, shares), np.nanquantile(values, shares, axis=1).T)


def test_each_case_gets_its_own_rows_or_the_shared_ones():
    values = np.array([[1, 2, 3], [4, 5, 6]])
    for given in (values, np.asfortranarray(values)):
        assert rows_at(given, np.array([[2, 0], [1, 1]])).tolist() == [[3, 1], [5, 5]]
        assert rows_at(given, np.array([[2, 0]])).tolist() == [[3, 1], [6, 4]]
