"""The examples in the public names' docstrings, each run alone in an empty folder."""

import doctest
import inspect

import matplotlib.pyplot as plt
import pytest

import sparkpsf
from scripts.python_reference import members
from sparkpsf.estimators.base import Estimator


def public_names():
    """The functions, and the classes with their methods. The errors have nothing to show."""
    offered = [Estimator, *(getattr(sparkpsf, name) for name in sparkpsf.__all__)]
    for each in offered:
        if inspect.isfunction(each):
            yield each
        elif inspect.ismodule(each):
            yield from members(each)
        elif not issubclass(each, Exception):
            yield from (each, *members(each))


def test_the_names_include_every_kind():
    names = {each.__qualname__ for each in public_names()}
    assert {"open_run", "Result", "Result.plot", "Estimator.fit", "PSF", "AvgSV.fitted_values", "mae", "load"} <= names


ON_SPARK = members(sparkpsf.stages)
pytestmark = pytest.mark.filterwarnings("error::sparkpsf.findings.FindingWarning")  # no example may show a fallback


@pytest.mark.parametrize("thing", ON_SPARK, ids=lambda each: each.__name__)
def test_a_stage_has_an_example_that_prints_what_it_shows(spark, thing, tmp_path, monkeypatch):
    test_a_public_name_has_an_example_that_prints_what_it_shows(thing, tmp_path, monkeypatch)


@pytest.mark.parametrize("thing", [x for x in public_names() if x not in ON_SPARK], ids=lambda each: each.__qualname__)
def test_a_public_name_has_an_example_that_prints_what_it_shows(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(thing.__doc__ or "", {}, thing.__qualname__, None, None)
    assert example.examples, f"Give the docstring of {thing.__qualname__} an example."
    report = []
    failed, _ = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    plt.close("all")
    assert not failed, "".join(report)
