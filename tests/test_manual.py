"""The manual's examples, run as they are written."""

import json
import re
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from scripts import python_reference
from sparkpsf.cli.demo import demo_command
from sparkpsf.utils.progress import log
from tests.manual_reader import Reader, is_among

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *ROOT.glob("docs/**/*.md")]
ON_SPARK = [ROOT / "README.md", ROOT / "docs" / "tutorial.md", ROOT / "docs" / "stages.md"]
WITH_EXAMPLES = sorted(page for page in ROOT.glob("docs/**/*.md") if re.search("```(sh|python)\n", page.read_text()))


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "sparkpsf-demo"
    demo_command(str(folder), "local")
    log.handlers, log.propagate = [], True
    return folder


@pytest.fixture
def reader(demo, cli, capsys, tmp_path, monkeypatch):
    """Someone at a terminal in the demo's folder."""
    monkeypatch.chdir(shutil.copytree(demo, tmp_path / demo.name))
    monkeypatch.setenv("COLUMNS", "120")
    yield Reader(cli, capsys, monkeypatch)
    plt.close("all")


@pytest.mark.parametrize(
    ("shown", "agrees"),
    [("a 6.14146 in ... s", True), ("a 6.1... in 2 s", True), ("a 6.15146 in 2 s", False), ("a 6.14146 in 2", False)],
)
def test_a_page_may_differ_from_the_output_in_the_last_digits_alone(shown, agrees):
    assert is_among(shown, "first\na   6.141461 in 2 s\n") == agrees


def test_the_demo_runs_on_spark(spark, cli, tmp_path):
    ran = cli("demo", "--output", tmp_path)
    assert ran.status == 0
    assert "on the join engine: 1 ok" in ran.err
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize("page", ON_SPARK, ids=name_of)
def test_the_examples_on_spark_print_what_the_page_shows(page, spark, reader):
    assert reader.follow(page)


@pytest.mark.parametrize("page", [page for page in WITH_EXAMPLES if page not in ON_SPARK], ids=name_of)
def test_the_examples_print_what_the_page_shows(page, reader):
    assert reader.follow(page)


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for cell in json.loads((ROOT / "docs" / "tour.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    plt.close("all")
    assert names["trial"].manifest["ranking"][0]["model"] == "anchored"
    assert (tmp_path / "trial.html").exists()


def test_the_python_reference_and_the_editors_stub_are_up_to_date():
    advice = "Run python -m scripts.python_reference."
    assert python_reference.PAGE.read_text() == python_reference.page(), advice
    assert python_reference.STUB.read_text() == python_reference.stub(), advice


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_page_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], target
