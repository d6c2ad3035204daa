import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.samples import fleet, load, unlike_fleet


def test_seasonal_naives_held_out_forecasts_are_the_day_before_without_the_gaps():
    rows = load(12).drop(index=[280, 281])
    fitted = sparkpsf.forecast(rows, model="seasonal-naive", fitted=True, validation=3, horizon="7d").fitted
    assert fitted.columns.tolist() == ["unique_id", "ds", "actual", "forecast"]
    assert fitted.ds.tolist() == rows.ds[-70:].tolist()
    assert fitted.actual.tolist() == rows.y[-70:].tolist()
    np.testing.assert_allclose(fitted.forecast, rows.set_index("ds").y[fitted.ds - pd.Timedelta("1D")])


@pytest.mark.parametrize("model", ["anchored", "psf"])
def test_the_residuals_give_the_validation_error_for_any_kind_of_series(model):
    rows = unlike_fleet(24)
    result = sparkpsf.forecast(rows, model=model, fitted=True, screen=False)
    fitted = result.fitted.merge(rows)
    np.testing.assert_allclose(fitted.actual, fitted.y)
    errors = (fitted.actual - fitted.forecast).abs().groupby(fitted.unique_id).mean()
    np.testing.assert_allclose(errors, result.series.validation_error)


def test_the_table_goes_beside_a_file_and_a_backtests_ends_at_its_last_origin(tmp_path):
    result = sparkpsf.backtest(fleet(2, 12), fitted=True, windows=2, output=tmp_path / "trial.csv")
    assert pd.read_csv(tmp_path / "trial.fitted.csv", parse_dates=["ds"]).ds.max() == result.backtest.cutoff.max()


def test_a_series_with_no_cycle_to_hold_out_has_no_rows():
    result = sparkpsf.forecast(pd.concat([load(1, name="short", extra=6), load(12)]), fitted=True)
    assert (len(result.forecasts), set(result.fitted.unique_id)) == (48, {"a"})
