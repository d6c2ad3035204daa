import numpy as np
import pytest

import sparkpsf
from sparkpsf.models.base import all_models
from sparkpsf.models.options import ModelOptions
from sparkpsf.models.psf.ensemble import MEMBERS
from sparkpsf.models.psf.neural import Network
from sparkpsf.prepare.task import Task
from tests.samples import counted, load


def test_auto_tries_the_released_models_only():
    tried = {name for name, model in all_models().items() if model.in_auto and model.__module__.startswith("sparkpsf")}
    assert tried == {
        *("anchored", "psf", "dpsf", "weighted", "mpsf", "recency", "tssf", "avgsv", "ftransform", "seasonal-naive")
    }


def test_the_ensemble_is_its_members_weighted():
    values = load(50, per_day=6).y.to_numpy()
    grid = {"cycle": 6, "k": "3-5", "w": "1-2"}
    fitted = sparkpsf.EnsemblePSF(**grid).fit(values)
    weights = np.array(list(fitted._fitted[2].choice["weights"].values()))
    members = np.array([sparkpsf.PSF(clusterer=name, **grid).fit(values).predict(12) for name in MEMBERS])
    assert np.ptp(members, axis=0).min() > 0.1
    np.testing.assert_allclose(fitted.predict(12), weights @ members / weights.sum(), rtol=1e-4)
    assert "weights" in fitted.summary()


def test_the_ensemble_drops_a_member_that_is_misled():
    # One far value takes one of single linkage's two labels, so to that member low and high are alike.
    values = np.tile([0.0, 10], 60)
    values[4] = 35
    fitted = sparkpsf.EnsemblePSF(cycle=1, k=2, w=1, linkage="single", screen="off").fit(values)
    assert fitted._fitted[2].choice["weights"]["hierarchical"] < 0.05
    assert fitted.predict(1)[0] < 1.5


def test_the_network_learns_what_two_labels_cannot_hold():
    # A sine's next value is a fixed sum of its last two, and a label only knows its sign.
    values = 10 + np.sin(0.9 * np.arange(230))
    settings = {"cycle": 1, "k": 2, "w": 1, "windows": 6}
    errors = [sparkpsf.backtest(counted(values), model=x, **settings).overall.mae[0] for x in ("psf-nn", "psf")]
    assert errors[0] < 0.1 < 0.3 < errors[1]


def test_the_network_learns_only_from_forecasts_made_out_of_sample(monkeypatch):
    lessons = []

    def record(_, vectors, origins, forecasts):
        lessons.append(dict(zip(origins.tolist(), forecasts.tolist(), strict=True)))
        return lambda _, forecast: forecast

    monkeypatch.setattr(Network, "correction", record)
    values = load(90, per_day=4).y.to_numpy(copy=True)
    values[:2] = 0, 500  # so that the series' range stays
    for given in (values, np.append(values[: 4 * 40], values[: 4 * 40 - 1 : -1])):
        Network(ModelOptions(k=4, w=2)).forecast(Task.of(given, 4, 4))
    validated, final, changed, _ = lessons
    assert (max(validated), max(final)) == (61, 89)
    assert all(validated[origin] == changed[origin] for origin in range(20, 41))
    assert validated != changed


def test_a_short_series_is_told_that_it_gets_no_network():
    with pytest.warns(UserWarning, match="psf-nn is plain psf"):
        sparkpsf.NeuralPSF(cycle=4).fit(load(20, per_day=4).y)
