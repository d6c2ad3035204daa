"""The manual's `py` blocks that need statsforecast, sktime or MLflow, run as they are written."""

import re

import pandas as pd
import pytest

import sparkpsf
from tests import test_manual
from tests.adapters.helpers import needs

DOCS = test_manual.ROOT / "docs"
demo, reader = test_manual.demo, test_manual.reader


@pytest.fixture(scope="module", autouse=True)
def libraries():
    """MLflow decides as it is imported whether to send telemetry."""
    with pytest.MonkeyPatch.context() as patched:
        patched.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
        for library in ("statsforecast", "sktime", "mlflow"):
            needs(library)
        yield


def test_the_adapters_examples_print_what_the_page_shows(reader, tmp_path):
    page = tmp_path / "adapters.md"
    page.write_text((DOCS / "adapters.md").read_text().replace("```py\n", "```python\n"))
    assert reader.follow(page) == 3


def test_mlflow_gets_the_trial_and_a_model_that_forecasts(reader):
    (block,) = re.findall(
        r"^```py\n(import mlflow.*?)^```", (DOCS / "recipes.md").read_text(), re.DOTALL | re.MULTILINE
    )
    exec(block, names := {"__name__": "__main__"})
    client = names["mlflow"].MlflowClient("sqlite:///mlflow.db")
    (run,) = client.search_runs([client.get_experiment_by_name("meters").experiment_id])
    trial = sparkpsf.backtest("meters.csv", windows=7, holidays="AU-VIC").backtest
    assert run.data.metrics["mae"] == pytest.approx((trial.forecast - trial.actual).abs().mean())
    assert (run.info.status, run.data.params["holidays"]) == ("FINISHED", "AU-VIC")
    assert [each.path for each in client.list_artifacts(run.info.run_id)] == ["trial.html"]
    job = sparkpsf.forecast("meters.csv", holidays="AU-VIC").forecasts
    pd.testing.assert_frame_equal(names["forecasts"], job, check_dtype=False)
