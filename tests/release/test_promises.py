"""All later code is held to what each release offered. Its fixture was written by that release, and never again."""

import json
import pickle
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import sparkpsf
from tests.release import interface, stored_runs, troubled

FOLDER = Path(__file__).parent
RELEASES = {path.parent.name: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*/interface.json"))}
ESTIMATORS = [(release, name) for release, found in RELEASES.items() for name in found["estimators"]]
RUNS = [(release, run_id) for release, found in RELEASES.items() for run_id in found.get("runs", ())]
TROUBLED = {path.parent.name: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*/troubled.json"))}

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning", "ignore:no covariates", "ignore:too short for the network"
)


def assert_like_the_released(interval, released):
    """The releases' intervals contradicted their quantiles. Today's come from the same errors, so are about as wide."""
    (low, high), (was_low, was_high) = np.array(interval), np.array(released["interval"])
    assert ((low < released["forecast"]) & (released["forecast"] < high)).all()
    assert (high - low).mean() == pytest.approx((was_high - was_low).mean(), rel=0.35)


@pytest.fixture(scope="module")
def today():
    return interface.describe()


@pytest.fixture(params=RELEASES)
def released(request):
    return RELEASES[request.param]


@pytest.mark.parametrize("part", ["names", "models", "datasets"])
def test_every_name_is_still_there(released, today, part):
    assert set(released[part]) - set(today[part]) == set()


@pytest.mark.parametrize("part", ["flags", "manifest"])
def test_every_flag_and_manifest_key_is_still_there(released, today, part):
    for owner, names in released[part].items():
        assert set(names) - set(today[part][owner]) == set(), owner


def test_new_columns_come_after_the_released_ones(released, today):
    for table, columns in released["columns"].items():
        assert today["columns"][table][: len(columns)] == columns, table


def test_every_call_still_fits(released, today):
    for name, parameters in released["signatures"].items():
        current = today["signatures"][name]
        positional = [each for each in parameters if not each.startswith("*")]
        assert current[: len(positional)] == positional, name
        assert set(parameters) <= set(current), name
        assert all("=" in each or each.startswith("**") for each in set(current) - set(parameters)), name


@pytest.mark.parametrize(("release", "name"), ESTIMATORS)
def test_a_pickled_estimator_opens_whole(release, name):
    released = RELEASES[release]["estimators"][name]
    fitted = pickle.loads((FOLDER / release / f"{name}.pickle").read_bytes())
    assert type(fitted) is getattr(sparkpsf, name)
    assert fitted.summary() == released["summary"]
    forecast = fitted.predict(6)
    assert forecast.index[0] == pd.Timestamp("2024-01-17")
    # One that was told of holidays forecasts them by today's model.
    np.testing.assert_allclose(forecast, released["forecast"], rtol=0.03 if getattr(fitted, "holidays", None) else 1e-6)
    assert_like_the_released(fitted.predict_interval(6, 90), released)
    assert len(fitted.plot().axes[0].lines) >= 2
    plt.close("all")
    refitted = clone(fitted).fit(interface.training_series())
    assert [x for x in released["learned"] if not (hasattr(fitted, x) and hasattr(refitted, x))] == []
    np.testing.assert_allclose(pickle.loads(pickle.dumps(fitted)).predict(6), forecast)


@pytest.mark.parametrize(("release", "name"), [(release, name) for release in TROUBLED for name in TROUBLED[release]])
def test_a_pickled_estimator_keeps_what_was_repaired(release, name):
    released = TROUBLED[release][name]
    fitted = pickle.loads((FOLDER / release / "troubled" / f"{name}.pickle").read_bytes())
    assert fitted.summary() == released["summary"]
    forecast, given = fitted.predict(6), troubled.troubled_series()[name.partition(".")[0]]
    assert forecast.index.dtype == given.index.dtype
    # An estimator forecasts anew, by today's model and today's means of a register. Closed hours are NaN in both.
    np.testing.assert_allclose(forecast, released["forecast"], rtol=1e-3 if name.endswith(".PSF") else 0.05)
    again = pickle.loads(pickle.dumps(fitted))
    pd.testing.assert_series_equal(again.predict(6), forecast)
    np.testing.assert_array_equal(again.predict_interval(6), fitted.predict_interval(6))


@pytest.mark.parametrize("release", [name for name, found in RELEASES.items() if "with_covariates" in found])
def test_a_pickled_estimator_keeps_its_covariates(release):
    released = RELEASES[release]["with_covariates"]
    fitted = pickle.loads((FOLDER / release / "with_covariates.pickle").read_bytes())
    values, weather = interface.heated_series()
    coming = weather[len(values) :]
    assert fitted.summary() == released["summary"]
    # With new covariates it forecasts anew, by today's model.
    np.testing.assert_allclose(fitted.predict(6, coming), released["forecast"], rtol=0.015)
    assert_like_the_released(fitted.predict_interval(6, 90, coming), released)
    assert (fitted.predict(6, coming - 3) > np.add(released["forecast"], 1)).all()


@pytest.mark.parametrize(("release", "run_id"), RUNS)
def test_a_stored_run_has_its_tables_its_summary_and_its_alerts(release, run_id, tmp_path):
    released = RELEASES[release]["runs"][run_id]
    result = sparkpsf.open_run(FOLDER / release / "store", run_id)
    assert stored_runs.seen(result, tmp_path / "report.html", released["tables"]) == released


@pytest.mark.parametrize("release", [name for name, found in RELEASES.items() if "runs" in found])
def test_a_released_store_is_continued_and_its_choices_are_reused(release, tmp_path):
    store = shutil.copytree(FOLDER / release / "store", tmp_path / "store")
    settings = stored_runs.TOTALS | stored_runs.GRID
    result = sparkpsf.forecast(stored_runs.troubled_fleet(), output=store, reuse=True, **settings)
    series = result.series.set_index("unique_id")
    assert result.manifest["previous"]["run_id"] == "first"
    assert series.loc[["sound", "missed"], ["reused", "worse"]].to_numpy().tolist() == [[True, False], [False, True]]


STORES = [*sorted(FOLDER.glob("*/store")), FOLDER.parent / "store" / "store_format_1"]


@pytest.mark.parametrize("released", STORES, ids=lambda path: path.parent.name)
def test_a_released_store_takes_a_run_in_a_new_stream_and_is_otherwise_unchanged(released, tmp_path):
    store = shutil.copytree(released, tmp_path / "store")
    before = {path: path.read_bytes() for path in store.rglob("*") if path.is_file()}
    latest = sparkpsf.open_run(store).manifest
    sparkpsf.forecast(stored_runs.troubled_fleet()[:200], output=store, stream="intraday", keep=1, run_id="new")
    assert len(sparkpsf.open_run(store, "new", stream="intraday").forecasts) == 12
    assert sparkpsf.open_run(store).manifest == latest
    assert {path: path.read_bytes() for path in before} == before
