"""However `X` is given, its rows and columns are the right ones, or the call is refused."""

import numpy as np
import polars as pl
import pytest

import sparkpsf
from tests.samples import heated

ROWS = heated(25)[:-24].assign(noise=np.random.default_rng(0).normal(size=24 * 26))
TABLE, PAST = ROWS[["ds", "temperature", "noise"]], 24 * 25
NUMBERS = TABLE.drop(columns="ds")
DATED, COUNTED = ROWS.set_index("ds").y[:PAST], ROWS.y[:PAST]


def predicted(y, past, future):
    return np.asarray(sparkpsf.AnchoredPSF(24, k=2, w=1).fit(y, past).predict(24, future))


def shuffled(table):
    return table.sample(frac=1, random_state=0).iloc[:, ::-1]


FORMS = {
    "a time column": (DATED, TABLE[:PAST], TABLE),
    "times as text": (DATED, TABLE.astype({"ds": str}), shuffled(TABLE.astype({"ds": str}))),
    "Polars with times": (DATED, pl.from_pandas(TABLE), pl.from_pandas(shuffled(TABLE))),
    "Polars without times": (DATED, pl.from_pandas(NUMBERS[:PAST]), pl.from_pandas(NUMBERS[PAST:].iloc[:, ::-1])),
    "the whole table beside a dated series": (DATED, NUMBERS[:PAST], NUMBERS),
}
UNDATED_FORMS = {
    "labels": (COUNTED, shuffled(NUMBERS), shuffled(NUMBERS)),
    "labels from yesterday on": (COUNTED, NUMBERS[:PAST], NUMBERS[PAST - 24 :]),
    "the horizon counted from 0": (COUNTED, NUMBERS[:PAST], NUMBERS[PAST:].reset_index(drop=True)),
    "Polars throughout": (pl.from_pandas(COUNTED), pl.from_pandas(TABLE[:PAST]), pl.from_pandas(TABLE[PAST - 5 :])),
    "whole arrays": (COUNTED.to_numpy(), NUMBERS[:PAST].to_numpy(), NUMBERS.to_numpy()),
}


@pytest.mark.parametrize("form", FORMS)
def test_x_is_lined_up_with_a_dated_series(form):
    indexed = TABLE.set_index("ds")
    np.testing.assert_allclose(predicted(*FORMS[form]), predicted(DATED, indexed[:PAST], indexed[PAST:]))


@pytest.mark.parametrize("form", UNDATED_FORMS)
def test_x_is_lined_up_with_an_undated_series(monkeypatch, form):
    monkeypatch.setattr("sparkpsf.models.anchored.precision._MANY_VALUES", np.inf)  # or the columns' order would show
    expected = predicted(COUNTED.to_numpy(), NUMBERS[:PAST].to_numpy(), NUMBERS[PAST:].to_numpy())
    np.testing.assert_allclose(predicted(*UNDATED_FORMS[form]), expected)


@pytest.mark.parametrize(
    ("past", "future", "message"),
    [
        (NUMBERS[:PAST], NUMBERS + 1, "may begin with the history or with the horizon"),
        (NUMBERS[:PAST], NUMBERS[:PAST], "may begin with the history or with the horizon"),
        (TABLE.set_index("ds"), NUMBERS.to_numpy(), "may begin with the history or with the horizon"),
        (TABLE.assign(issued=TABLE.ds), None, "times in the columns 'ds' and 'issued'"),
        (TABLE.assign(ds=TABLE.ds.mask(TABLE.index == 4)), None, "lacks a time in the column 'ds', in row 5"),
        (TABLE[["ds", "noise", "noise"]], None, "the column 'noise' twice"),
        (TABLE[["ds", "temperature"]], NUMBERS.noise[PAST:], "lacks the column 'temperature'"),
        (TABLE, TABLE.assign(noise="loud"), "numbers in the column 'noise'"),
    ],
)
def test_what_is_ambiguous_is_refused(past, future, message):
    with pytest.raises(sparkpsf.InputError, match=message):
        predicted(DATED, past, future)


@pytest.mark.filterwarnings("error")
def test_a_horizon_of_blanks_has_no_event():
    during = np.isin(np.arange(24 * 26) // 24, [3, 9, 15, 18, 24])
    y, events = DATED * np.where(during, 1.3, 1)[:PAST], TABLE[["ds"]].assign(event=np.where(during, "match", None))
    spelled_out = events.fillna("false")
    np.testing.assert_allclose(*(predicted(y, each[:PAST], each[PAST:]) for each in (events, spelled_out)))
