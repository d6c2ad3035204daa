"""Any bytes give rows or an InputError. `python -m scripts.fuzz` is the long form, which watches time and memory."""

import json
import random

import pytest

import sparkpsf
from scripts import fuzz

SAMPLES = fuzz.samples()


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_damaged_files_are_read_or_refused(tmp_path):
    assert all(fuzz.read(data, tmp_path) for data in SAMPLES)
    rng = random.Random(0)
    inputs = [fuzz.damaged(data, rng) for data in SAMPLES * 8] + [fuzz.grower(data, rng)(3000) for data in SAMPLES]
    refused = [fuzz.read(data, tmp_path) is None for data in inputs]
    assert 0 < sum(refused) < len(inputs)


ROWS = [{"time": f"2024-06-03 {hour:02}:00", "y": hour} for hour in range(24)]
PAIRS = [[1717372800 + 3600 * hour, "1"] for hour in range(24)]
SPARSE = "far more than the text spells out"
UNREAD = {
    "XML": ('<?xml version="1.0"?>\n<feed><v>1</v></feed>', "is XML"),
    "bare XML": ("<feed>\n <row><v>1</v></row>\n</feed>", "is XML"),
    "a login page": ("\n<!DOCTYPE html><html></html>", "is HTML"),
    "a callback": (f"null({json.dumps({'v': ROWS})})", "not valid JSON"),
    "an assignment": (f"var data = {json.dumps(ROWS, indent=1)};", "not valid JSON"),
    "pairs": (json.dumps([{"metric": {"id": "a"}, "values": PAIRS}]), r"under \[\].values.*pairs of time and value"),
    "bare pairs": (json.dumps(PAIRS), "pairs of time and value"),
    "one long line": ("1," * 50_000, "a line of 50,001 cells"),
    "a key for each row": ("\n".join(json.dumps({f"k{n}": 1}) for n in range(3000)), SPARSE),
    "a long header over short rows": (",".join(f"c{n}" for n in range(3000)) + "\n" + "1,2\n" * 3000, SPARSE),
    "a long cell that all rows inherit": (json.dumps([{"id": "x" * 50_000, "rows": [{"y": 1}] * 5000}]), SPARSE),
}


@pytest.mark.parametrize("form", UNREAD)
def test_a_form_that_is_not_read_is_named_and_no_option_is_advised(form, tmp_path):
    text, message = UNREAD[form]
    (tmp_path / "in.txt").write_text(text)
    with pytest.raises(sparkpsf.InputError, match=message) as caught:
        sparkpsf.forecast(tmp_path / "in.txt")
    assert "time_col" not in str(caught.value)


def test_names_in_angle_brackets_and_a_few_pairs_beside_a_table_do_no_harm(tmp_path):
    (tmp_path / "in.csv").write_text("<DATE>,<CLOSE>\n" + "".join(f"{x['time']},{x['y']}\n" for x in ROWS))
    (tmp_path / "in.json").write_text(json.dumps({"outline": PAIRS, "rows": ROWS}))
    assert [sparkpsf.forecast(tmp_path / name).series.rows[0] for name in ("in.csv", "in.json")] == [24, 24]


def test_the_rows_below_a_very_long_cell_are_not_lost(tmp_path):
    lines = [f"{x['time']},{x['y']},{'x' * 200_000 * (x['y'] == 12)}".rstrip(",") for x in ROWS]
    assert fuzz.read("\n".join(["time,y,note", *lines]).encode(), tmp_path) == 24
