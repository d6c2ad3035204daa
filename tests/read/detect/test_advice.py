"""An option that a message suggests works, and one that would not is not suggested."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.read.detect.test_layouts import LONG, TIMES
from tests.read.detect.test_meter_exports import PLAIN

WEEKS = pd.DataFrame({"time": pd.date_range("2024-03-01", periods=400, freq="h"), "kwh": np.arange(400) % 24 + 0.5})
FLAG = r"--[a-z-]+"


def stamped(form, name="when"):
    return pd.DataFrame({name: WEEKS.time.dt.strftime(form), "kwh": WEEKS.kwh})


CURABLE = {
    "words between the numbers": (stamped("%d/%m/%Y um %H.%M"), []),
    "the same in a column called time": (stamped("D%m-%d-%YH%H", "time"), []),
    "the hour first": (stamped("%H:%M %d.%m.%Y"), []),
    "the day of the year": (stamped("%Y/%j %H"), []),
    "a wrong column": (WEEKS.assign(note="x"), ["--time-col", "note"]),
    "a wrong pattern": (WEEKS, ["--time-format", "%d%m"]),
    "a wrong mark": (WEEKS, ["--decimal", "comma"]),
}


@pytest.mark.parametrize("case", CURABLE)
def test_the_suggested_options_give_the_right_rows(case, file, cli, tmp_path):
    rows, given = CURABLE[case]
    refused = cli("inspect", file(rows), *given)
    assert refused.status == 2
    suggested = shlex.split(re.search(r"(?:with|Pass) (--.*)\.$", refused.err.strip())[1])
    assert cli("inspect", file(rows), *suggested, "--output", tmp_path / "rows.csv").status == 0
    found = pd.read_csv(tmp_path / "rows.csv", parse_dates=["ds"])
    assert (found.ds.tolist(), found.y.tolist()) == (WEEKS.time.tolist(), WEEKS.kwh.tolist())


BY_DAY = WEEKS[:384].assign(day=WEEKS.time.dt.date, hour=WEEKS.time.dt.hour)
EXPORTED = PLAIN.assign(kwh=2 * PLAIN.kwh).rename(columns={"kwh": "kwh exported"})
INCURABLE = {
    '"TIME" has no date': "Report for 2024-03-13,\n" + stamped("%H:%M", "TIME")[:24].to_csv(index=False),
    "pairs of time and value": '{"id": "a", "values": [[1717372800, "1"]]}\n' * 2,
    "no valid time then": pd.DataFrame({"date": ["soon", "later"], **{f"h{n}": n + 0.5 for n in range(1, 25)}}),
    "has double quotes": "[{'time': '2024-01-01', 'y': 1}]",
    "Write the times like": stamped("%d marraskuuta klo %H"),
    "has dates as columns": BY_DAY.pivot(index="hour", columns="day", values="kwh").reset_index(),
    "has days as columns": pd.DataFrame({"year": 2024, "month": [1, 2, 3], **{f"d{n}": n + 0.5 for n in range(1, 32)}}),
    "has months as columns": pd.DataFrame(
        {"year": [2022, 2023], **{f"{x:%b}": 1.5 for x in pd.date_range("2024", periods=12, freq="MS")}}
    ),
    "2 stacked blocks": PLAIN.to_csv(index=False) + EXPORTED.to_csv(index=False),
    "no id. Most rows have that fault": LONG.assign(meter=LONG.meter.where(LONG.time == TIMES[0])),
    "not a number. Most rows have that fault": PLAIN.assign(y=["1.5"] * 8 + [f"{n} kW" for n in range(40)]),
}


@pytest.mark.parametrize("cause", INCURABLE)
def test_where_no_option_helps_none_is_suggested(cause, file, cli):
    refused = cli("inspect", file(INCURABLE[cause]))
    assert (refused.status, cause in refused.err, re.findall(FLAG, refused.err)) == (2, True, [])


@pytest.mark.parametrize("options", [{"aggregate": "sum"}, {"bad_values": "missing"}, {"value_col": "kwh"}])
def test_no_option_merges_blocks_under_different_headers(options, file):
    with pytest.raises(sparkpsf.InputError, match="line 50: the table is 2 stacked blocks"):
        sparkpsf.forecast(file(INCURABLE["2 stacked blocks"]), **options)


def test_deliveries_under_one_header_may_be_merged(file):
    path = file(PLAIN.to_csv(index=False) + PLAIN.assign(kwh=7.0).to_csv(index=False))
    assert set(sparkpsf.forecast(path, aggregate="last").forecasts.forecast) == {7}


def test_another_header_further_down_is_an_alert_and_a_note_is_not(file):
    def alerts(line):
        text = PLAIN[:24].to_csv(index=False) + line + PLAIN[24:].to_csv(index=False, header=False)
        found = sparkpsf.forecast(file(text)).alerts
        return " ".join(found.message[found.code == "input"])

    assert "line 26 looks like the header of another table" in alerts("time,kwh exported\n")
    assert alerts("Note,meter exchanged\n") == ""


@pytest.mark.parametrize(
    ("cause", "name"), [("no id. Most rows have that fault", "meter"), ("not a number. Most rows have that fault", "y")]
)
def test_making_gaps_of_most_readings_is_an_alert(cause, name, file):
    result = sparkpsf.forecast(file(INCURABLE[cause]), bad_values="missing", freq="1h")
    assert result.alerts.message.str.contains(f'Most cells of "{name}" are bad').any()


def test_a_pattern_without_a_year_is_an_alert(file):
    result = sparkpsf.forecast(file(INCURABLE['"TIME" has no date']), time_format="%H:%M")
    assert result.alerts.message.str.contains("is read as in 1900").any()
