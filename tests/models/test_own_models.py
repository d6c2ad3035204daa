"""Models of one's own, written on the documented hooks, run through the engines' one protocol."""

from dataclasses import replace

import numpy as np
import pytest

import sparkpsf
from sparkpsf.models.anchored import Anchored
from sparkpsf.models.base import MODELS, Model, Recipe
from sparkpsf.models.psf.model import Psf
from sparkpsf.prepare.task import Fit
from tests.models.by_hand import PAIR, TURNS
from tests.samples import counted

# The last cycle of TURNS is (1, 3). Its label was followed by (10, 20) and by (16, 26).
EXPECTED = {
    "oldest": [10, 20],
    "highest": [16, 26],
    "first": [1, 2],
    "one-more": [14, 24],
    "anchored-but-flat": [7, 7],
}


@pytest.fixture
def own_models(monkeypatch):
    for name in EXPECTED:
        monkeypatch.setitem(MODELS, name, None)  # so that they are gone after the test

    class Oldest(Psf):
        name = "oldest"

        def weigh(self, vectors, origin, matches, w):
            return (matches == matches[0]).astype(float)

    class Highest(Recipe):
        name = "highest"

        def label(self, task):
            return Psf(self.options).label(task)

        def search(self, task, labelings, depths, loan=None):
            return np.flatnonzero(depths[-1][-1])

        def combine(self, task, searched):
            return Fit(self.name, task.cycles[searched].max(axis=0), np.ones((1, task.cycle)))

    class First(Model):
        name = "first"

        def forecast(self, task):
            return Fit(self.name, task.cycles[0], np.ones((1, task.cycle)))

    class OneMore(Psf):
        name = "one-more"

        def forecast(self, task):
            fit = super().forecast(task)
            return replace(fit, forecast=fit.forecast + 1)

    class AnchoredButFlat(Anchored):
        name = "anchored-but-flat"

        def combine(self, task, searched):
            return replace(super().combine(task, searched), forecast=np.full(2, 7.0))


def forecast(name, **settings):
    result = sparkpsf.forecast(counted(TURNS), model=name, **PAIR, **settings)
    return result.forecasts.forecast.tolist()


@pytest.mark.parametrize("name", EXPECTED)
def test_a_model_of_ones_own_runs_through_its_hooks(own_models, name):
    assert forecast(name) == pytest.approx(EXPECTED[name])


@pytest.mark.parametrize("name", ["highest", "one-more", "anchored-but-flat"])
def test_it_gives_the_same_on_the_join(spark, own_models, name):
    assert forecast(name, engine="join") == pytest.approx(EXPECTED[name])
