import csv
import io
import os
import subprocess
import sys

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sparkpsf
from sparkpsf.read.formats.guarded_text import guarded, unguarded
from sparkpsf.store.csv_file import write_csv
from tests.samples import load

TEXTS = st.text("=+-@'\";,\\nr \t\r\n\u00a0a1", min_size=1, max_size=8)
IDS = [
    "-A1",
    "+49",
    "@b",
    "'@b",
    "''@b",
    "a\r=1+1",
    "a\n=1+1",
    "a'\\n",
    "b;=2;",
    " c",
    "c",
    "c ",
    '="7"',
    "O'Brien",
    "Ähre",
]


@given(TEXTS)
def test_every_text_comes_back(text):
    assert unguarded(guarded(text)) == text
    assert guarded(text) == guarded(text).strip()


@given(st.lists(st.tuples(TEXTS, TEXTS), min_size=1, max_size=3), st.sampled_from(",;"))
def test_no_text_starts_a_formula_or_a_row(rows, separator):
    written = io.StringIO()
    write_csv([pa.table([*zip(*rows, strict=True), [1.5] * len(rows)], names=["=id", "name", "value"])], written)
    found = list(csv.reader(io.StringIO(written.getvalue(), newline=""), delimiter=separator))
    assert len(found) == 1 + len(rows)
    assert not [cell for row in found for cell in row if cell.strip().startswith(tuple("=+-@"))]


@pytest.mark.parametrize("text", ["O'Brien", "'s-Hertogenbosch", "a; b", "C:\\new", "a-1", "007"])
def test_harmless_text_stays_as_it_is(text):
    assert guarded(text) == text == unguarded(text)


@pytest.mark.parametrize("name", ["cleaned.csv", "folder/day=1/cleaned.csv"])
def test_a_csv_file_is_read_back_with_its_ids_and_finds_their_attributes(name, tmp_path):
    rows = pd.concat([load(3, name=each) for each in IDS]).rename(columns={"unique_id": "-id"})
    sparkpsf.clean(rows, id_col="-id", output=tmp_path / name, model="seasonal-naive")
    caps = pd.DataFrame({"-id": IDS, "cap": range(1, len(IDS) + 1)})
    settings = {"id_col": "-id", "value_col": "value", "attributes": caps, "horizon": 1, "model": "seasonal-naive"}
    found = sparkpsf.forecast(tmp_path / name.partition("/")[0], **settings).forecasts
    assert dict(zip(found["-id"], found.forecast, strict=True)) == dict(zip(IDS, caps.cap, strict=True))


def test_standard_output_is_utf8_in_any_locale(tmp_path):
    sparkpsf.forecast(load(3, name="Ähre"), model="seasonal-naive", output=tmp_path)
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""}
    shown = subprocess.run(
        [sys.executable, "-m", "sparkpsf", "show", tmp_path], env=plain, capture_output=True, check=True
    )
    assert shown.stdout.decode().splitlines()[1].startswith("Ähre,")
