"""The libraries are optional, and each adapter needs only its own."""

import subprocess
import sys

import pytest

from sparkpsf import adapters

LIBRARIES = {"SktimeForecaster": "sktime", "StatsForecastModel": "statsforecast"}


@pytest.mark.parametrize(("name", "library"), LIBRARIES.items())
def test_a_missing_library_is_named_with_its_extra(name, library, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=f"{name} needs the {library} extra: pip install {library}"):
        getattr(adapters, name)


def test_importing_the_package_imports_neither_library():
    program = (
        f"import sys, sparkpsf; sparkpsf.adapters; sys.exit(any(x in sys.modules for x in {list(LIBRARIES.values())}))"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
