"""The manual's examples, run as they are written."""

import json
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from scripts import python_reference

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *ROOT.glob("docs/**/*.md")]


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_examples_run_and_print_what_the_page_shows(page, spark, cli, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page, cli, capsys)


def test_the_recipes_run_and_print_what_the_page_shows(cli, capsys, tmp_path, monkeypatch):
    """They need no Spark session, so they do not wait for it."""
    monkeypatch.chdir(tmp_path)
    run_examples("docs/recipes.md", cli, capsys)


def run_examples(page, cli, capsys):
    names, printed = {}, ""
    for language, block in re.findall(r"```(sh|python|text)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        if language == "text":
            assert set(block.splitlines()) <= set(printed.splitlines()), printed
        elif language == "python":
            exec(block, names)
            printed = capsys.readouterr().out
        else:
            printed = ""
            for line in block.replace("scripts/demo", "sparkpsf demo").replace("\\\n", "").splitlines():
                if line.startswith("sparkpsf "):
                    outcome = cli(*shlex.split(line, comments=True)[1:])
                    assert outcome.status == 0, f"{line}\n{outcome.err}"
                    printed += outcome.out + outcome.err
    plt.close("all")
    assert len(names["result"].series)
    assert Path("sparkpsf-demo", "report.html").exists()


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
