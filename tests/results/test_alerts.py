import warnings
from dataclasses import replace

import pandas as pd
import pytest

import sparkpsf
from sparkpsf.findings import Finding
from sparkpsf.models.base import MODELS
from sparkpsf.models.naive import SeasonalNaive
from tests.release import stored_runs
from tests.release.stored_runs import GRID, report_rows, troubled_fleet
from tests.release.test_promises import RELEASES
from tests.samples import load

# In the second, every finding sounds like three alerts at once.
REWORDINGS = ["something else", "late: new level from here; lasting change at noon; recent suspect readings (spike)"]
# With a common start, the release took half a cycle's delay for an alert, and no series for stale.
CORRECTED = {"late: late": "late: ", "stopped: late": "stopped: stopped early"}


def reword(monkeypatch, text):
    """Every finding gets this message, wherever it is made."""
    make = Finding.__init__
    monkeypatch.setattr(Finding, "__init__", lambda self, code, message: make(self, code, text))


def codes(result):
    return result.alerts.groupby("unique_id").code.agg(" ".join).to_dict()


@pytest.mark.parametrize("text", REWORDINGS)
def test_no_alert_depends_on_the_words_of_a_message(text, monkeypatch, tmp_path):
    reword(monkeypatch, text)
    for run_id in stored_runs.write(tmp_path / "store"):
        result = sparkpsf.open_run(tmp_path / "store", run_id)
        assert set(result.alerts.message.str.replace(f"; {text}", "")) == {text}
        shown = [f"{name}: {alert}" for name, _, alert, *_ in report_rows(result, tmp_path / "report.html")]
        corrected = CORRECTED if run_id in ("first", "second") else {}
        assert sorted(shown) == sorted(corrected.get(x, x) for x in RELEASES["6699baa"]["runs"][run_id]["alerts"])
        assert result.manifest["alerts"] == result.alerts.code.value_counts().to_dict()


def test_a_series_has_each_of_its_alerts_once_with_its_cause(tmp_path):
    rows = troubled_fleet().drop(columns="feeder")
    sparkpsf.forecast(rows, as_of=stored_runs.LAST_NIGHT, output=tmp_path, **GRID)
    result = sparkpsf.forecast(rows, start="common", output=tmp_path, **GRID)
    assert codes(result) == {
        "drifting": "behind_naive",
        "empty": "skipped",
        "missed": "worse",
        "rescaled": "changed",
        "short": "fallback",
        "spiked": "suspect",
        "stopped": "late",
    }
    messages, series = result.alerts.set_index("unique_id").message, result.series.set_index("unique_id")
    assert messages["short"] == series.reason["short"]
    assert "the data ends at 2024-01-20 22:00" in messages["stopped"]
    assert f"error was {series.previous_error['missed']:.4g}," in messages["missed"]
    assert list(result.manifest["alerts"].items())[:4] == [("skipped", 1), ("fallback", 1), ("worse", 1), ("late", 1)]


def test_a_backtest_is_behind_naive_by_its_own_models_scores_over_all_windows():
    rows = troubled_fleet().drop(columns="feeder")
    result = sparkpsf.backtest(rows, model="psf", against="anchored", windows=2, **GRID)
    behind = result.alerts.query("code == 'behind_naive'").unique_id.tolist()
    assert behind == result.scores.query("relative_mae > 1.0001").unique_id.tolist() != []


def test_a_sound_fleet_has_an_empty_table_of_alerts():
    result = sparkpsf.forecast(load(60))
    assert (list(result.alerts), len(result.alerts)) == (["unique_id", "code", "message"], 0)
    assert result.manifest["alerts"] == {}


def test_an_id_named_code_gives_way_in_the_alerts_alone(tmp_path):
    rows = pd.concat([load(60, 0, 7), load(1, 1, 8, start="2024-02-29")]).rename(columns={"unique_id": "code"})
    result = sparkpsf.forecast(rows.assign(code_id="x"), id_col=["code", "code_id"])
    assert list(result.forecasts)[:2] == ["code", "code_id"]
    assert result.alerts.drop(columns="message").to_dict("records") == [
        {"code_id_id": 8, "code_id": "x", "code": "fallback"}
    ]
    assert report_rows(result, tmp_path / "report.html")[0][:3] == ["8 / x", "fallback", "fell back"]


def test_the_plain_note_of_a_users_model_is_reported_and_is_no_alert(monkeypatch):
    monkeypatch.setitem(MODELS, "wary", None)  # so that it is gone after the test

    class Wary(SeasonalNaive):
        name = "wary"

        def forecast(self, task):
            return replace(super().forecast(task), note="late: I suspect a new level from today")

        def caveats(self, task):
            return ["a lasting change at the weekend"]

    result = sparkpsf.forecast(load(20), model="wary")
    assert result.series.reason[0] == "late: I suspect a new level from today; a lasting change at the weekend"
    assert (result.manifest["reasons"][0]["codes"], result.manifest["alerts"]) == (["note"], {})


@pytest.mark.parametrize("text", REWORDINGS)
def test_pythons_warnings_have_their_findings_codes(text, monkeypatch):
    reword(monkeypatch, text)
    values = troubled_fleet().query("unique_id == 'rescaled'").set_index("ds").y
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sparkpsf.AnchoredPSF().fit(values)
        sparkpsf.forecast(load(20), model="seasonal-naive", k=3)
    assert [(each.message.code, str(each.message)) for each in caught] == [("changed", text), ("ignored_setting", text)]
