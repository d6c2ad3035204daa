"""Paths are whole courses whose steps have the forecast's distribution and move together as past errors did."""

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.models.base import all_models
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.uncertainty.delivery import Wanted, deliver
from sparkpsf.uncertainty.paths import draw_paths
from tests.samples import PROFILE, counted, fleet, heated, hourly, load, unlike_fleet

FAST = {"k": 2, "w": 1}


def courses(paths):
    """(paths, steps) of one series."""
    return paths.value.to_numpy().reshape(paths.path.nunique(), -1)


@pytest.mark.parametrize("settings", [{}, {"start": "2024-02-11T06:00", "horizon": 30}, {"floor": 1, "cap": 900}])
def test_the_paths_of_a_step_are_its_distribution(settings):
    result = sparkpsf.forecast(unlike_fleet(), paths=500, quantile=50, **FAST, **settings)
    assert result.paths.columns.tolist() == ["unique_id", "path", "ds", "value"]
    rows = result.paths.merge(result.forecasts)
    assert len(rows) == 500 * len(result.forecasts)
    for bound, share in {"lo_95": 0.025, "lo_80": 0.1, "q_50": 0.5, "hi_80": 0.9}.items():
        below, up_to = (
            x.groupby([rows.unique_id, rows.ds]).mean() for x in (rows.value < rows[bound], rows.value <= rows[bound])
        )
        assert (below < share + 0.01).all()
        assert (up_to > share - 0.01).all()
    assert rows.value.between(settings.get("floor", -np.inf), settings.get("cap", np.inf)).all()


def drawn(errors, horizon):
    task = Task.of(np.resize([-1000.0, 1000.0], 8), 4, horizon)
    found = deliver(task, Fit("any", np.zeros(horizon), errors), Wanted(paths=True))
    return draw_paths(found.distribution, 2000, seed=0, key="a").values


def test_steps_are_correlated_as_their_errors_were():
    truth = np.array([[1, 0.9, 0, -0.6], [0.9, 1, 0, -0.6], [0, 0, 1, 0], [-0.6, -0.6, 0, 1]])
    errors = np.random.default_rng(0).multivariate_normal(np.zeros(4), truth, 2000)
    np.testing.assert_allclose(np.corrcoef(drawn(errors, 4).T), truth, atol=0.07)


def test_beyond_the_known_errors_paths_go_on_as_a_random_walk_would():
    correlations = np.corrcoef(drawn(np.random.default_rng(0).normal(size=(2000, 4)), 36).T)
    np.testing.assert_allclose(correlations[0, [4, 12, 32, 33]], [np.sqrt(1 / 2), 1 / 2, 1 / 3, 0], atol=0.07)


def test_series_move_together_only_if_their_errors_did():
    one, other = np.random.default_rng(0).normal(size=(2, 320))
    rows = pd.concat([counted(one, "a"), counted(2 * one, "twin")[120:], counted(other, "other")])
    paths = sparkpsf.forecast(rows, cycle=4, paths=400, model="seasonal-naive").paths
    sums = paths.groupby(["path", "unique_id"]).value.sum().unstack().corr()
    assert sums.a.twin > 0.8
    assert abs(sums.a.other) < 0.45


def test_paths_depend_on_the_seed_and_not_on_the_other_series():
    def paths(rows, seed):
        found = sparkpsf.forecast(rows, paths=7, seed=seed, model="seasonal-naive").paths
        return found.query("unique_id == 's1'").value.tolist()

    rows = fleet(3)
    assert paths(rows, 1) == paths(rows.query("unique_id == 's1'"), 1) != paths(rows, 2)


@pytest.mark.parametrize(("asked", "warned"), [({"paths": 7}, False), ({"peaks": True}, False), ({}, True)])
def test_the_seed_has_an_effect_on_any_model_whose_paths_are_drawn(asked, warned, recwarn):
    sparkpsf.forecast(fleet(1), seed=1, model="seasonal-naive", **asked)
    assert any("seed has no effect" in str(each.message) for each in recwarn) == warned


def test_a_single_path_is_a_possible_course_and_not_the_median():
    result = sparkpsf.forecast(fleet(12, 20), paths=1, model="seasonal-naive")
    assert 0.55 < result.paths.value.between(result.forecasts.lo_80, result.forecasts.hi_80).mean() < 0.97


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("model", [name for name, x in all_models().items() if x.__module__.startswith("sparkpsf")])
def test_every_model_has_paths(model):
    result = sparkpsf.forecast(load(16, per_day=6), model=model, paths=100, horizon=9, point="median", **FAST)
    np.testing.assert_allclose(np.median(courses(result.paths), axis=0), result.forecasts.forecast, rtol=0.005)
    assert (courses(result.paths).std(axis=0) > 0).all()


@pytest.mark.parametrize("settings", [{}, {"start": "2024-04-13"}, {"total": True}])
def test_a_registers_paths_rise_from_its_reading_and_keep_its_daily_shape(settings):
    register = hourly(np.cumsum(np.tile(PROFILE, 40) * np.random.default_rng(0).lognormal(0, 0.4, 960)))[:-7]
    result = sparkpsf.forecast(register, paths=200, **FAST, **settings)
    paths = courses(result.paths)
    assert paths.min() >= register.iloc[-1]
    assert (np.diff(paths) >= 0).all()
    assert (np.diff(paths) > 0).mean() > 0.97
    np.testing.assert_allclose(np.diff(paths).mean(axis=0), np.diff(result.forecasts.forecast), rtol=0.2)


def test_paths_move_with_their_series_in_a_total():
    result = sparkpsf.forecast(fleet(3), paths=100, total=True, quantile=50, **FAST)
    np.testing.assert_allclose(
        result.paths.groupby(["unique_id", "ds"]).value.median(), result.forecasts.q_50, rtol=1e-3
    )


def test_a_path_takes_suspect_readings_for_real_all_day_or_not_at_all():
    paths = courses(sparkpsf.forecast(unlike_fleet().query("unique_id == 'halved'"), paths=400, **FAST).paths)
    is_low = paths < 0.75 * np.median(paths, axis=0)
    assert is_low.mean() == pytest.approx(0.25, abs=0.05)
    assert is_low.all(axis=1).mean() > 0.75 * is_low.mean()


def test_a_backtests_paths_have_their_cutoff_and_follow_the_weather():
    result = sparkpsf.backtest(
        heated().drop(columns="truth"), covariate_col="temperature", paths=100, windows=2, **FAST
    )
    assert result.paths.columns.tolist() == ["unique_id", "path", "ds", "cutoff", "value"]
    medians = result.paths.groupby(["cutoff", "ds"]).value.median()
    np.testing.assert_allclose(medians, result.backtest.forecast, rtol=1e-3)


def test_series_without_errors_or_without_values_get_what_their_bounds_are():
    rows = pd.concat([counted([3] * 12, "constant"), counted([5], "single"), counted([np.nan] * 3, "empty")])
    paths = sparkpsf.forecast(rows, cycle=4, paths=2, max_failed=0.5).paths.groupby("unique_id").value
    assert paths.size().to_dict() == {"constant": 8, "single": 8}
    assert paths.get_group("constant").eq(3).all()
    assert paths.get_group("single").isna().all()


def test_columns_with_the_tables_own_names_are_renamed_and_too_many_paths_are_refused():
    rows = load(10).rename(columns={"unique_id": "path"})
    paths = sparkpsf.forecast(rows, id_col="path", paths=2, **FAST).paths
    assert paths.columns.tolist() == ["path_id", "path", "ds", "value"]
    with pytest.raises(sparkpsf.InputError, match="10,000 paths of 2,400 steps"):
        sparkpsf.forecast(load(10), paths=10_000, horizon=2400)
