"""What a bad reading or a real change does to a run."""

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.models.base import all_models
from tests.samples import fleet, load

QUICK = {"k": "2-3", "w": "1-2", "validation": 7}


def spoiled(rows, steps, value):
    values = rows.y.to_numpy().copy()
    values[steps] = value
    return rows.assign(y=values)


@pytest.mark.parametrize("model", all_models())
def test_every_model_treats_a_suspect_reading_as_a_gap_and_keeps_its_times(model):
    rows = load(20, per_day=12)
    settings = {"model": model, **QUICK}
    as_gap = sparkpsf.forecast(spoiled(rows, -5, np.nan), **settings)
    pd.testing.assert_frame_equal(sparkpsf.forecast(spoiled(rows, -5, 900), **settings).forecasts, as_gap.forecasts)
    clean, last = (sparkpsf.forecast(each, **settings) for each in (rows, spoiled(rows, -1, 0)))
    assert last.forecasts.ds.equals(clean.forecasts.ds)
    assert (last.series.suspect[0], last.series.filled[0], clean.series.suspect[0]) == (1, 0, 0)
    np.testing.assert_allclose(last.forecasts.forecast, clean.forecasts.forecast, rtol=0.1)


def test_screening_can_be_turned_off():
    rows = spoiled(load(20), -1, 0)
    for off in ("off", False):
        result = sparkpsf.forecast(rows, model="seasonal-naive", screen=off)
        assert (result.forecasts.forecast.iloc[-1], result.series.suspect[0]) == (0, 0)


def test_suspect_readings_are_counted_and_named(caplog):
    rows = fleet(3, 20)
    rows.loc[[470, 471, 950], "y"] = -9999, -9999, 700
    result = sparkpsf.forecast(rows)
    assert result.series.suspect.tolist() == [2, 1, 0]
    assert result.series.reason[1] == "recent suspect readings (spike): 1, the last at 2024-01-20 14:00:00"
    assert "markers and overflows: 2, spikes and drops: 1; in 2 series: 's0', 's1'" in result.summary()
    assert "suspect readings treated as gaps: 3" in caplog.text
    (crosses,) = (x for x in result.plot("s1").axes[0].lines if x.get_label().startswith("suspect"))
    assert crosses.get_xdata()[0] == rows.ds[950]


def test_a_backtest_scores_against_the_values_as_given_and_screens_only_what_it_knew():
    rows = spoiled(load(30), slice(-72, None), 0)
    backtest = sparkpsf.backtest(rows, windows=4).backtest
    assert backtest.actual.tolist() == rows.y[-96:].tolist()
    # The zeros are news, then suspect, then believed.
    assert (backtest.groupby("cutoff").forecast.mean() > 50).tolist() == [True, True, True, False]
    for cutoff, window in backtest.groupby("cutoff"):
        alone = sparkpsf.forecast(rows[rows.ds <= cutoff]).forecasts
        pd.testing.assert_frame_equal(window[alone.columns].reset_index(drop=True), alone)


@pytest.mark.parametrize("model", ["anchored", "psf", "tssf"])
def test_a_new_unit_gives_the_same_forecast_in_that_unit(model):
    rows = load(40)
    changed = sparkpsf.forecast(rows.assign(y=rows.y.where(rows.ds < "2024-02-08 09:00", rows.y / 1000)), model=model)
    expected = sparkpsf.forecast(rows, model=model).forecasts.iloc[:, 2:] / 1000
    pd.testing.assert_frame_equal(changed.forecasts.iloc[:, 2:], expected)
    assert changed.series.reason[0] == "new level from 2024-02-08 09:00:00: earlier values are multiplied by 0.001"


def test_a_plant_that_has_shut_is_forecast_so_but_not_with_certainty():
    result = sparkpsf.forecast(spoiled(load(40), slice(-100, None), 0))
    assert result.series.reason[0].startswith("lasting change at 2024-02-05 20:00:00")
    assert (result.forecasts.forecast == 0).all()
    assert (result.forecasts.hi_80 > 0).all()


def test_a_series_of_nothing_but_markers_is_skipped():
    series = sparkpsf.forecast(pd.concat([load(9), load(9, name="b").assign(y=-9999)]), max_failed=0.5).series
    assert (series.status[1], series.reason[1].split(":")[0]) == ("skipped", "no values")


def test_a_real_outage_does_not_spoil_the_days_after_it(public):
    """A hurricane took the load down on 27 and 28 August 2011."""
    rows = pd.read_parquet(public / "covariates" / "gefcom2014_l.parquet", columns=["ds", "y"])
    backtest = sparkpsf.backtest(rows[rows.ds < "2011-09-07"], windows=8).backtest
    by_day = (backtest.forecast / backtest.actual - 1).abs().groupby(backtest.cutoff).mean()
    assert by_day.max() < 0.08  # without screening, the outage's echo a week later is 17% off


def test_an_estimator_screens_as_the_job_does_and_warns():
    rows = spoiled(load(20), -1, 0)
    with pytest.warns(UserWarning, match="suspect readings .outage.: 1, the last at 2024-01-20 23:00"):
        fitted = sparkpsf.AnchoredPSF(cap=115).fit(rows.set_index("ds").y)
    assert (fitted.suspect_, fitted.filled_) == (1, 0)
    job = sparkpsf.forecast(rows, cap=115).forecasts
    np.testing.assert_allclose([fitted.predict(), *fitted.predict_interval()], [job.forecast, job.lo_80, job.hi_80])
