"""What the adapters are built on. Their own tests need the other libraries, and are in tests/adapters."""

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.estimators import rolling
from sparkpsf.models.base import all_models
from tests.samples import heated, load


def test_every_model_can_be_named():
    assert {rolling.named(name, {}).model_name for name in all_models()} == set(all_models())


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        ("arima", {}, "model: expected one of anchored, auto"),
        ("psf", {"season_length": 24}, "season_length is no setting"),
        ("psf", {"k": 0}, "^k: expected"),
        ("psf", {"floor": 2, "cap": 1}, "^floor: 2 is not below"),
    ],
)
def test_a_bad_name_or_setting_is_refused_at_once(model, settings, message):
    with pytest.raises(sparkpsf.InputError, match=message):
        rolling.named(model, settings)


def test_a_setting_without_effect_is_reported():
    with pytest.warns(UserWarning, match="degree has no effect on the model psf") as caught:
        rolling.named("psf", {"degree": 1, "lags": None})
    assert [each.message.code for each in caught] == ["ignored_setting"]


def test_a_history_is_cut_as_in_a_job():
    rows = load(20, per_day=4)
    rows.loc[40:41, "y"] = np.nan  # the first steps of the last ten cycles
    moved = rolling.moved(sparkpsf.AnchoredPSF(k=2, w=1), rows.set_index("ds").y, None, 10)
    job = sparkpsf.forecast(rows, k=2, w=1, history=10).forecasts
    np.testing.assert_allclose(rolling.outlook(moved, 4, None).forecast, job.forecast)


def test_a_moved_estimator_keeps_its_choice_and_the_first_stays_as_it_was():
    y = load(40, per_day=4).set_index("ds").y
    first = rolling.fitted(sparkpsf.PSF(k="2-5", w="1-3"), y[:60], None, "all")
    before = first.predict()
    kept, anew = sparkpsf.PSF(k=first.k_, w=first.w_).fit(y), sparkpsf.PSF(k="2-5", w="1-3").fit(y)
    assert not np.allclose(kept.predict(), anew.predict())
    pd.testing.assert_series_equal(rolling.fitted(first, y, None, "all").predict(), kept.predict())
    pd.testing.assert_series_equal(first.predict(), before)


def test_only_the_observed_steps_of_held_out_cycles_have_a_fitted_value():
    y = pd.Series([1, 5, 2, 6, 3, 8, 4, 7, 2, np.nan])
    fitted = rolling.fitted(sparkpsf.SeasonalNaive(cycle=2), y, None, "all")
    np.testing.assert_array_equal(rolling.held_out(fitted, np.arange(-10, 0)), [*[np.nan] * 6, 3, 8, 4, np.nan])


def test_a_series_with_no_cycle_to_hold_out_has_no_fitted_value():
    fitted = rolling.fitted(sparkpsf.SeasonalNaive(cycle=2), pd.Series([1.0, 5, 2]), None, "all")
    assert np.isnan(rolling.held_out(fitted, np.arange(-3, 0))).all()


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
def test_labels_count_real_steps_across_a_clock_change(day):
    times = pd.date_range(day, periods=48, freq="h", tz="Europe/Berlin")
    fitted = rolling.fitted(sparkpsf.SeasonalNaive(cycle=4), pd.Series(np.arange(12.0) % 4, times[:12]), None, "all")
    np.testing.assert_array_equal(rolling.steps_to(fitted, times), np.arange(-12, 36))
    with pytest.raises(sparkpsf.InputError, match="not among the series' steps of 1h"):
        rolling.steps_to(fitted, times + pd.Timedelta(minutes=30))


def test_a_covariate_that_copies_the_values_is_left_out_and_reported():
    rows = heated(10).set_index("ds").assign(copy=lambda rows: 2 * rows.truth)
    y, model = rows.y.dropna(), sparkpsf.MVPSF(k=2, w=1)
    with pytest.warns(UserWarning, match='without "copy": it is a copy'):
        fitted = rolling.fitted(model, y, rows[["copy", "temperature"]], "all")
    pd.testing.assert_series_equal(fitted.predict(X=rows), model.fit(y, rows[["temperature"]]).predict(X=rows))
