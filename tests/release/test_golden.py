"""The models' forecasts are held to those that a release gave, so that a change of the engines changes no number."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.release import golden

GOLDEN = json.loads((Path(__file__).parent / "57da745" / "golden.json").read_text())
# The default model works in single precision, so its last digits depend on the processor. Trees then split elsewhere.
TOLERANCES = {"anchored": 1e-4, "auto": 1e-4, "forest": 0.03}
SLOW = ("auto", "forest", "ftransform", "tssf")


def assert_golden(name, found):
    tolerance = TOLERANCES.get(golden.settings_of(name)["model"], 1e-9)
    assert found.keys() == GOLDEN[name].keys()
    for series, expected in GOLDEN[name].items():
        assert found[series][:2] == expected[:2], series
        size = np.abs(expected[2:]).max()
        np.testing.assert_allclose(found[series][2:], expected[2:], rtol=0, atol=tolerance * size, err_msg=series)


@pytest.mark.parametrize("name", [pytest.param(x, marks=[pytest.mark.thorough] * (x in SLOW)) for x in GOLDEN])
def test_a_models_forecasts_are_the_releases(name):
    assert_golden(name, golden.forecasts(name, jobs=1))


@pytest.mark.parametrize("name", ["psf with a wide grid", "mvpsf"])
def test_the_join_gives_the_releases_forecasts(spark, name):
    assert_golden(name, golden.forecasts(name, engine="join"))
