import io
import pickle
from dataclasses import fields, is_dataclass

import numpy as np
import pytest

import sparkpsf
from sparkpsf.estimators import pickling
from sparkpsf.findings import Code, Finding
from tests.release import interface, troubled

pytestmark = pytest.mark.filterwarnings("ignore::sparkpsf.findings.FindingWarning")


class Own(sparkpsf.PSF):
    pass


def names_in(content):
    """The classes and functions of sparkpsf's that a pickle names."""
    names = set()

    class Watching(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(f"{module}.{name}")
            return super().find_class(module, name)

    Watching(io.BytesIO(content)).load()
    return {name for name in names if name.startswith("sparkpsf")}


def test_a_pickle_names_the_public_class_and_no_other():
    values, weather = interface.heated_series()
    with_weather = sparkpsf.AnchoredPSF(holidays=["2024-01-15"]).fit(values, weather[: len(values)])
    others = [getattr(sparkpsf, x)() for x in sparkpsf.__all__ if hasattr(getattr(sparkpsf, x), "model_name")]
    fitted = [each for _, each in troubled.fitted_estimators()]
    for each in (with_weather, *fitted, *others, *(type(x)().fit(interface.training_series()) for x in others)):
        assert names_in(pickle.dumps(each)) == {f"sparkpsf.{type(each).__name__}"}


def test_covariates_and_findings_come_back():
    values, weather = interface.heated_series()
    fitted = sparkpsf.AnchoredPSF().fit(values, weather[: len(values)])
    object.__setattr__(fitted._fitted[2], "notes", (Finding(Code.NOTE, "a note"),))
    content = pickle.dumps(fitted)
    again, coming = pickle.loads(content), weather[len(values) :]
    np.testing.assert_array_equal(again.predict(6, coming), fitted.predict(6, coming))
    assert again._fitted[2].notes == (Finding("note", "a note"),)
    assert names_in(content) == {"sparkpsf.AnchoredPSF"}


def test_every_field_of_a_stored_record_is_in_the_format():
    """An estimator's task gets its covariates and its lead only when it forecasts."""
    for kind, stored in pickling._FIELDS.items():
        names = {each.name for each in fields(kind)} if is_dataclass(kind) else set(kind._fields)
        assert names - {"covariates", "lead"} == set(stored.split()), kind


def test_a_subclass_keeps_its_class_and_its_attributes():
    fitted = Own(cycle=2, k=3, w=1).fit([1, 2, 8, 9, 1, 2, 5, 6, 1, 2])
    fitted.site = "north"
    again = pickle.loads(pickle.dumps(fitted))
    assert (type(again), again.site, again.predict().round(1).tolist()) == (Own, "north", [6.5, 7.5])


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr(pickling, "FORMAT", 2)
        content = pickle.dumps(sparkpsf.PSF())
    with pytest.raises(sparkpsf.InputError, match="format 2, and this sparkpsf knows formats up to 1"):
        pickle.loads(content)
