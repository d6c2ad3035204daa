from importlib import import_module

import numpy as np
import pytest

import sparkpsf
from sparkpsf.cases import long_series
from sparkpsf.models.base import MODELS
from sparkpsf.utils.moved import MOVED, RENAMED
from tests.models.by_hand import PAIR, TURNS
from tests.samples import counted


def test_every_former_module_leads_to_present_ones():
    for former in MOVED:
        import_module(f"sparkpsf.{former}")
    names = {
        name for homes in MOVED.values() for home in homes.split() for name in dir(import_module(f"sparkpsf.{home}"))
    }
    assert set(RENAMED.values()) <= names


def test_a_former_name_is_the_present_object():
    from sparkpsf.engine.readings import Readings
    from sparkpsf.io import sources

    from sparkpsf.cases.observations import Observations
    from sparkpsf.read.files.locate import locate

    assert (Readings, sources.locate) == (Observations, locate)
    with pytest.raises(ImportError):
        from sparkpsf.io.sources import never_there  # noqa: F401


def test_a_module_that_became_a_package_keeps_its_names():
    from sparkpsf.local import run_local
    from sparkpsf.models.psf import Searched
    from sparkpsf.run import execute

    homes = [each.__module__ for each in (run_local, Searched, execute)]
    assert homes == ["sparkpsf.local.engine", "sparkpsf.models.psf.model", "sparkpsf.run.execution"]


def test_setting_a_name_on_a_former_module_reaches_the_present_one(monkeypatch):
    monkeypatch.setattr(long_series, "LONG_SERIES", 1)
    import_module("sparkpsf.engine.long").LONG_SERIES = 7
    assert long_series.LONG_SERIES == 7


def test_models_written_on_the_released_hooks_run(monkeypatch):
    from sparkpsf.core.task import Fit

    from sparkpsf.models.base import Recipe
    from sparkpsf.models.psf import Psf

    for name in ("oldest", "own-recipe"):
        monkeypatch.setitem(MODELS, name, None)  # so that they are gone after the test

    class Oldest(Psf):
        name = "oldest"

        def weigh(self, vectors, origin, matches, w):
            return (matches == matches[0]).astype(float)

    class OwnRecipe(Recipe):
        name = "own-recipe"

        def label(self, task):
            return Psf(self.options).label(task)

        def search(self, task, labelings, depths, loan=None):
            return np.flatnonzero(depths[-1][-1])

        def combine(self, task, searched):
            return Fit(self.name, task.cycles[searched].max(axis=0), np.ones((1, task.cycle)))

    for name, expected in (("oldest", [10, 20]), ("own-recipe", [16, 26])):
        assert sparkpsf.forecast(counted(TURNS), model=name, **PAIR).forecasts.forecast.tolist() == pytest.approx(
            expected
        )
