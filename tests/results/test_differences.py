"""Backtests against job files, and whether a difference between two models is real."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import sparkpsf
from sparkpsf import InputError
from sparkpsf.results.differences import OriginErrors, difference
from tests.samples import assert_same, fleet, heated, load, table

HELD = (0.92, 0.98)


def holds_zero(scores):
    return scores["difference_lo_95"] <= 0 <= scores["difference_hi_95"]


def by_origin(sizes, horizon=1):
    """From absolute errors shaped (origins, any)."""
    return {day: OriginErrors(own.sum(), own.size, horizon) for day, own in enumerate(sizes)}


def errors(rng, days, series, memory, shared):
    """(days, series) of which a share is common to all series, and each day keeps `memory` of the day before."""
    shocks = shared**0.5 * rng.normal(size=(days + 30, 1)) + (1 - shared) ** 0.5 * rng.normal(size=(days + 30, series))
    return lfilter([1], [1, -memory], shocks, axis=0)[30:]


def test_two_origins_by_hand():
    """The daily differences are 1 and 3, so the standard error of their mean is 1, and Student's t is 12.706."""
    found = difference(by_origin(np.array([[2.0], [5.0]])), by_origin(np.array([[1.0], [2.0]])), windows=2)
    assert list(found.values()) == pytest.approx([2, 2 - 12.706, 2 + 12.706], abs=1e-3)


@pytest.mark.parametrize(
    ("days", "series", "memory", "shared", "horizon"),
    [(7, 1, 0, 0, 1), (14, 20, 0.5, 0.5, 1), (28, 20, 0.7, 0.8, 1), (90, 5, 0.7, 0.5, 1), (28, 5, 0, 0.5, 7)],
)
def test_the_interval_of_two_equally_good_models_holds_zero_as_often_as_it_says(days, series, memory, shared, horizon):
    rng, sizes = np.random.default_rng(days), np.random.default_rng(0).lognormal(0, 1, series)

    def model():
        """Forecasts that overlap miss the same days."""
        daily = np.abs(errors(rng, days + horizon - 1, series, memory, shared)) * sizes
        return by_origin(np.lib.stride_tricks.sliding_window_view(daily, horizon, axis=0), horizon)

    assert HELD[0] <= np.mean([holds_zero(difference(model(), model(), days)) for _ in range(500)]) <= HELD[1]


def test_a_model_that_is_a_fifth_worse_is_found_in_four_weeks():
    rng = np.random.default_rng(0)
    trials = [[by_origin(x * np.abs(errors(rng, 28, 20, 0.3, 0.1))) for x in (1.2, 1)] for _ in range(100)]
    assert np.mean([difference(*each, 28)["difference_lo_95"] > 0 for each in trials]) > 0.6


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(text, name="job.toml"):
        (tmp_path / name).write_text(text)
        return name

    return write


def scores_of(result, model):
    return table(result, "comparison").query("model == @model").drop(columns="model").reset_index(drop=True)


def test_a_job_file_is_scored_as_its_own_backtest_would_be_and_takes_nothing_from_the_run(job):
    rows = pd.concat([heated(30, seed, f"s{seed}") for seed in range(2)]).dropna().drop(columns="truth")
    rows = rows.rename(columns={"y": "heat"})
    name = job('model = "psf"\nk = "2-3"\nhistory = 20\nhorizon = 3\noutput = "runs"\nkeep = 3\nas_of = "now"')
    task = {"windows": 4, "issued_at": "10:00", "level": 50}
    result = sparkpsf.backtest(rows, covariate_col="temperature", w=1, against=[name, "seasonal-naive"], **task)
    alone = sparkpsf.backtest(rows.drop(columns="temperature"), model="psf", k="2-3", history=20, **task)
    pd.testing.assert_frame_equal(scores_of(result, name), table(alone, "scores"))
    ranking = {each["model"]: each for each in result.manifest["ranking"]}
    assert ranking[name]["difference"] == pytest.approx(alone.overall.mae.item() - result.overall.mae.item())
    assert "job.toml differs from this run in: --model, --history, --covariate-col, --k, --w." in result.summary()
    assert "have no effect: --horizon" in result.summary()
    assert "MAE of job.toml less that of anchored" in result.summary()


def test_weather_that_only_the_job_file_has_is_found_to_help_the_series_and_their_total(job):
    rows = pd.concat([heated(60, seed, f"s{seed}", station=0) for seed in range(2)]).dropna()
    rows.query("unique_id == 's0'")[["ds", "temperature"]].to_csv("weather.csv", index=False)
    name = job('covariates = "weather.csv"')
    result = sparkpsf.backtest(rows[["unique_id", "ds", "y"]], against=name, windows=28, total=True, jobs=1)
    for first, second in (result.manifest["ranking"], result.manifest["totals"]["ranking"]):
        assert (first["model"], first["difference"]) == (name, pytest.approx(first["mae"] - second["mae"]))
        assert first["difference_hi_95"] < 0
    assert result.summary().count("really better") == 2


def test_one_window_gives_no_interval_and_says_so():
    result = sparkpsf.backtest(fleet(3, 12), against="seasonal-naive")
    assert "one window cannot tell" in result.summary()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("modle = 'psf'", "'modle' is not a setting"),
        ("model = 'psf'\npool = true", "pool works with"),
        ("covariates = 'gone.csv'", "gone.csv: no such file"),
    ],
)
def test_a_rivals_error_names_its_file(job, text, cause):
    with pytest.raises(InputError, match=f'^against="job.toml": {cause}'):
        sparkpsf.backtest(load(12), against=job(text))


@pytest.mark.thorough
def test_spark_compares_job_files_as_the_local_engine_does(spark, job):
    rows = pd.concat([heated(24, seed, f"s{seed}", station=0) for seed in range(3)]).dropna()
    rows.query("unique_id == 's0'")[["ds", "temperature"]].to_csv("weather.csv", index=False)
    name = job('covariates = "weather.csv"')
    settings = {"against": name, "windows": 3, "total": True, "lag": "1d", "horizon": "2d", "fitted": True}
    here, there = (sparkpsf.backtest(rows[["unique_id", "ds", "y"]], engine=x, **settings) for x in ("local", "join"))
    assert_same(here, there, ["backtest", "comparison", "total_comparison", "fitted"], rtol=1e-6)
    for ranking in (lambda x: x.manifest["ranking"], lambda x: x.manifest["totals"]["ranking"]):
        pd.testing.assert_frame_equal(pd.DataFrame(ranking(here)), pd.DataFrame(ranking(there)))
