"""In the real statsforecast, a model gives the numbers of the jobs."""

import doctest
import pickle

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf import adapters
from sparkpsf.models.base import all_models
from tests.adapters.helpers import needs, run_without
from tests.estimators.test_pickling import names_in
from tests.samples import fleet, heated, unlike_fleet

statsforecast = needs("statsforecast")
Model = adapters.StatsForecastModel
pytestmark = pytest.mark.filterwarnings("ignore::sparkpsf.findings.FindingWarning")

LEVELS = [95, 80]
COLUMNS = {"forecast": "", "lo_80": "-lo-80", "hi_80": "-hi-80", "lo_95": "-lo-95", "hi_95": "-hi-95"}
PLAIN = fleet(2, 30)
HEATED = pd.concat([heated(40, x, f"s{x}").dropna().drop(columns="truth") for x in range(2)], ignore_index=True)
GRID = {"k": "2-3", "w": "1-2"}


def counted(df):
    return df.assign(ds=df.groupby("unique_id").cumcount())


def with_seconds(df):
    """They become the first exogenous column."""
    seconds = (df["ds"] - pd.Timestamp(0)).dt.total_seconds()
    return df.assign(seconds=seconds)[["seconds", *df.columns]]


def stack(df, *models, **keywords):
    return statsforecast.StatsForecast(list(models), freq=1 if df.ds.dtype.kind == "i" else "h", **keywords)


def cross_validated(df, *models, h=24, n_jobs=1, **keywords):
    validate = stack(df, *models, n_jobs=n_jobs).cross_validation
    return validate(df=df, h=h, n_windows=3, step_size=h, level=LEVELS, **keywords)


def backtest(df, h=24, **settings):
    covariates = {"covariate_col": "temperature"} if "temperature" in df else {}
    return sparkpsf.backtest(df, horizon=h, windows=3, **covariates, **settings).backtest


def assert_same(theirs, alias, ours):
    keys = [name for name in ("unique_id", "cutoff", "ds") if name in ours]
    theirs, ours = (each.sort_values(keys) for each in (theirs, ours))
    assert theirs[keys].to_numpy().tolist() == ours[keys].to_numpy().tolist()
    for name, ending in COLUMNS.items():
        np.testing.assert_allclose(theirs[alias + ending], ours[name], rtol=1e-9, equal_nan=False)


@pytest.mark.parametrize("name", all_models())
def test_with_the_times_every_model_gives_the_backtest(name):
    """The horizon is more than a cycle, on which `auto` must compare its models."""
    found = cross_validated(with_seconds(PLAIN), Model(name, alias="ours", time_feature=0, cycle=24, **GRID), h=30)
    assert_same(found, "ours", backtest(PLAIN, h=30, model=name, cycle=24, **GRID))


@pytest.mark.parametrize("name", ["anchored", "psf"])
def test_a_horizon_within_a_cycle_is_tuned_as_the_backtests_is(name):
    found = cross_validated(with_seconds(PLAIN), Model(name, alias="ours", time_feature=0, **GRID), h=6)
    assert_same(found, "ours", backtest(PLAIN, h=6, model=name, **GRID))


@pytest.mark.parametrize("name", all_models())
def test_without_the_times_every_model_gives_the_backtest_of_numbered_rows(name):
    """Hours in a cycle of 24 tell only three models anything by their dates."""
    found = cross_validated(PLAIN, Model(name, alias="ours", cycle=24, **GRID))
    numbered = found.assign(**{x: (found[x] - PLAIN.ds[0]) // pd.Timedelta(hours=1) for x in ("ds", "cutoff")})
    assert_same(numbered, "ours", backtest(counted(PLAIN), model=name, cycle=24, **GRID))
    dated = backtest(PLAIN, model=name, cycle=24, **GRID)
    assert np.allclose(found["ours"], dated.forecast) == (name not in ("anchored", "forest", "auto"))


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("df", [PLAIN, HEATED], ids=["plain", "exogenous"])
def test_several_models_beside_one_of_statsforecasts_give_their_backtests(df, n_jobs):
    from statsforecast.models import SeasonalNaive

    models = {name: Model(name, time_feature=0) for name in ("anchored", "mvpsf", "dpsf")}
    found = cross_validated(with_seconds(df), *models.values(), SeasonalNaive(24), n_jobs=n_jobs)
    for name, alias in zip(models, ("AnchoredPSF", "MVPSF", "DPSF"), strict=True):
        assert_same(found, alias, backtest(df, model=name))


def test_exogenous_columns_need_no_times():
    df = counted(HEATED)
    assert_same(cross_validated(df, Model(cycle=24)), "AnchoredPSF", backtest(df, cycle=24))


GAPS = (PLAIN.index % 97 == 0) | (PLAIN.index % 720 < 5) | PLAIN.ds.between("2024-01-29 20:00", "2024-01-29 23:00")
FURTHER = {
    "a register, prices and a change": (unlike_fleet(), {}),
    "gaps, also at the start and at a cutoff": (PLAIN.assign(y=PLAIN.y.mask(GAPS)), {}),
    "missing rows": (PLAIN[(PLAIN.index % 97 > 0) | (PLAIN.ds > "2024-01-27")], {}),
    "a short history": (PLAIN, {"history": 14}),
    "holidays": (PLAIN, {"holidays": ["2024-01-15", "2024-01-30"]}),
    "limits": (PLAIN, {"floor": 80, "cap": 110, "point": "median"}),
}


@pytest.mark.parametrize("case", FURTHER)
def test_troubled_series_and_further_settings_give_the_backtest(case):
    df, settings = FURTHER[case]
    found = cross_validated(with_seconds(df), Model(time_feature=0, **settings))
    ours = backtest(df, **settings)
    assert_same(found.merge(ours[["unique_id", "ds"]]), "AnchoredPSF", ours)


def test_more_than_a_year_is_cut_as_in_the_backtest():
    df = counted(fleet(1, 400, per_day=4))
    assert_same(cross_validated(df, Model(cycle=4), h=4), "AnchoredPSF", backtest(df, h=4, cycle=4))


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("refit", [False, 2])
@pytest.mark.parametrize("df", [PLAIN, HEATED], ids=["plain", "exogenous"])
def test_without_a_refit_a_model_with_nothing_to_choose_gives_the_backtest(df, refit, n_jobs):
    settings = {"mvpsf": {"k": 3, "w": 2}, "dpsf": {"k": 2, "w": 1}, "avgsv": {"degree": 0}, "seasonal-naive": {}}
    models = [Model(name, alias=name, time_feature=0, cycle=24, **own) for name, own in settings.items()]
    found = cross_validated(with_seconds(df), *models, refit=refit, n_jobs=n_jobs)
    for name, own in settings.items():
        assert_same(found, name, backtest(df, model=name, cycle=24, **own))


@pytest.mark.parametrize("name", ["anchored", "psf"])
@pytest.mark.parametrize("df", [PLAIN, HEATED], ids=["plain", "exogenous"])
def test_without_a_refit_the_windows_are_nightly_runs_that_reuse_the_first(df, name, tmp_path):
    found = cross_validated(with_seconds(df), Model(name, alias="ours", time_feature=0), refit=False)
    settings = {"model": name, "reuse": True, "output": tmp_path / "nights"}
    settings |= {"covariates": df.drop(columns="y")} if "temperature" in df else {}
    kept = set(df.unique_id)
    for number, (cutoff, window) in enumerate(found.groupby("cutoff")):
        night = sparkpsf.forecast(df.loc[df.ds <= cutoff, ["unique_id", "ds", "y"]], **settings)
        # A nightly run searches anew for a series that has done worse than expected, which refit=False forbids.
        kept &= set(night.series.unique_id[night.series.reused | (number == 0)])
        assert_same(window[window.unique_id.isin(kept)], "ours", night.forecasts[night.forecasts.unique_id.isin(kept)])
    assert kept


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_saved_fit_and_a_forecast_give_the_jobs_forecast(n_jobs, tmp_path):
    is_past = HEATED.ds < "2024-02-09"
    past, future = with_seconds(HEATED[is_past]), with_seconds(HEATED[~is_past].drop(columns="y"))
    job = sparkpsf.forecast(HEATED.assign(y=HEATED.y.where(is_past)), covariate_col="temperature").forecasts
    models = stack(past, Model(time_feature=0), n_jobs=n_jobs)
    assert_same(models.forecast(df=past, h=24, X_df=future, level=LEVELS), "AnchoredPSF", job)
    models.fit(past).save(tmp_path / "saved")
    loaded = statsforecast.StatsForecast.load(tmp_path / "saved")
    assert_same(loaded.predict(24, future, LEVELS), "AnchoredPSF", job)
    assert names_in(pickle.dumps(loaded)) == {"sparkpsf.adapters.StatsForecastModel", "sparkpsf.AnchoredPSF"}


def test_fitted_values_are_the_held_out_forecasts():
    from statsforecast.models import SeasonalNaive

    models = stack(PLAIN, Model("seasonal-naive", alias="ours", cycle=24, validation=5), SeasonalNaive(24))
    models.forecast(df=PLAIN, h=24, level=[80], fitted=True)
    found = models.forecast_fitted_values()
    np.testing.assert_allclose(found["ours"], found["SeasonalNaive"].where(found.ds >= "2024-01-26"))
    assert found[["ours-lo-80", "ours-hi-80"]].isna().all(axis=None)


def test_the_fitted_values_error_is_the_jobs_validation_error():
    one = HEATED[HEATED.unique_id == "s0"]
    fitted = stack(one, Model(time_feature=0)).fit(with_seconds(one.drop(columns="temperature"))).fitted_[0, 0]
    error = np.nanmean(np.abs(fitted.predict_in_sample()["fitted"] - one.y))
    assert error == pytest.approx(sparkpsf.forecast(one, value_col="y").series.validation_error[0])


@pytest.mark.parametrize("refit", [True, False])
def test_cross_validation_has_fitted_values_with_exogenous_columns(refit):
    models = stack(HEATED, Model(cycle=24, validation=5))
    models.cross_validation(df=HEATED, h=24, n_windows=2, step_size=24, fitted=True, refit=refit)
    found = models.cross_validation_fitted_values().dropna()
    assert len(found) == 2 * 2 * 5 * 24
    assert (found.ds <= found.cutoff).all()


def test_conformal_intervals_are_statsforecasts_own():
    from statsforecast.models import SeasonalNaive
    from statsforecast.utils import ConformalIntervals

    models = stack(PLAIN, Model("seasonal-naive", alias="ours", cycle=24), SeasonalNaive(24))
    conformal = {"prediction_intervals": ConformalIntervals(n_windows=3, h=24)}
    in_one_call = models.forecast(df=PLAIN, h=24, level=LEVELS, **conformal)
    for found in (in_one_call, models.fit(PLAIN, **conformal).predict(24, level=LEVELS)):
        for ending in COLUMNS.values():
            np.testing.assert_allclose(found["ours" + ending], found["SeasonalNaive" + ending])


def test_simulated_paths_have_the_forecasts_distribution():
    models = stack(PLAIN, Model(cycle=24))
    paths = models.simulate(df=PLAIN, h=24, n_paths=1000, seed=1).groupby(["unique_id", "ds"])["AnchoredPSF"]
    bounds = models.forecast(df=PLAIN, h=24, level=[80])
    np.testing.assert_allclose(paths.quantile(0.9), bounds["AnchoredPSF-hi-80"], rtol=1e-3)
    with pytest.raises(sparkpsf.InputError, match="Leave out error_distribution"):
        models.simulate(df=PLAIN, h=24, error_distribution="laplace")


def test_a_short_series_is_left_to_the_fallback_model():
    short = PLAIN[PLAIN.ds < "2024-01-03"]
    with pytest.raises(sparkpsf.InputError, match="too short"):
        stack(short, Model(cycle=24)).forecast(df=short, h=24)
    found = stack(short, Model(cycle=24), fallback_model=Model("seasonal-naive", cycle=24)).forecast(df=short, h=24)
    np.testing.assert_allclose(found["AnchoredPSF"], short.y[short.ds >= "2024-01-02"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "Pass cycle"),
        ({"cycle": 24, "holidays": "US"}, "holidays need dates"),
        ({"time_feature": "seconds"}, "expected a place"),
        ({"cycle": 24, "history": 0}, "^history: expected"),
    ],
)
def test_bad_settings_are_refused_at_once(settings, message):
    with pytest.raises(sparkpsf.InputError, match=message):
        Model(**settings)


@pytest.mark.parametrize(
    ("df", "message"),
    [
        (PLAIN, "no exogenous column at the place 0"),
        (HEATED, "holds no rising times"),
        (with_seconds(PLAIN).astype({"seconds": int, "y": int}), "single precision"),
    ],
)
def test_bad_times_are_refused(df, message):
    with pytest.raises(sparkpsf.InputError, match=message):
        cross_validated(df, Model(time_feature=0))


def test_the_example_works_and_needs_no_sktime():
    (example,) = doctest.DocTestFinder(recurse=False).find(Model, module=False, globs={})
    assert not doctest.DocTestRunner().run(example).failed
    run_without("sktime", doctest.script_from_examples(Model.__doc__))
