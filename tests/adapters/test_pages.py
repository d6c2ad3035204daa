"""The manual's `py` blocks that need statsforecast, sktime or MLflow, run as they are written."""

from tests import test_manual
from tests.adapters.helpers import needs

needs("statsforecast")
needs("sktime")
demo, reader = test_manual.demo, test_manual.reader


def test_the_adapters_examples_print_what_the_page_shows(reader, tmp_path):
    page = tmp_path / "adapters.md"
    page.write_text((test_manual.ROOT / "docs" / "adapters.md").read_text().replace("```py\n", "```python\n"))
    assert reader.follow(page) == 3
