"""Spark's tasks read an input whose only oddity is in its last rows, and must find what `local` finds."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import sparkpsf
from sparkpsf.spark.scan import buckets
from tests.samples import assert_same, fleet
from tests.spark.helpers import to_spark

NAMED = {"id_col": "unique_id", "time_col": "ds", "value_col": "y", "model": "seasonal-naive"}
SOUND = fleet(3, 8, start="2024-03-24").assign(channel="import", quality="", remark="")


def stray(rows, last):
    return pd.concat([rows, last[-1:].assign(ds=pd.Timestamp("2024-07-01"))])


def with_offsets(rows, _):
    """The clock changes on the last day."""
    rows = rows.sort_values("ds", kind="stable")
    return rows.assign(ds=rows.ds.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin").astype(str))


ODDITIES = {
    "invalid": lambda rows, last: pd.concat([rows.drop(last.index), last.assign(quality="invalid", y=1.0)]),
    "invalid under any name": lambda rows, last: pd.concat(
        [rows.drop(last.index), last.assign(remark="invalid", y=1.0)]
    ),
    "a channel": lambda rows, last: pd.concat([rows, last.assign(channel="export", y=5.0)]),
    "copies": lambda rows, last: pd.concat([rows, last]),
    "corrections": lambda rows, last: pd.concat([rows, last.assign(y=5.0)]),
    "a stray": stray,
    "a stray meter": lambda rows, last: stray(rows, last.assign(unique_id="new")),
    "a clock change": with_offsets,
}


def assert_agree(source, **options):
    found = []
    for engine in ("local", "join"):
        try:
            found.append(sparkpsf.forecast(source, engine=engine, **NAMED | options))
        except sparkpsf.InputError as error:
            found.append(re.sub(r' or "\w+"', "", str(error)))  # tasks know more columns that might differ
    if isinstance(found[0], str):
        assert found[0] == found[1]
    else:
        assert_same(*found, ("forecasts", "series"))
        assert found[0].manifest["alerts"] == found[1].manifest["alerts"]
    return found[0]


@pytest.mark.parametrize("oddity", ODDITIES)
def test_the_engines_agree_on_each_oddity(oddity, spark, tmp_path, everything_is_large):
    ODDITIES[oddity](SOUND, SOUND[-24:]).to_csv(tmp_path / "in.csv", index=False)
    found = assert_agree(tmp_path / "in.csv", missing_rows="zero")
    assert isinstance(found, str) == (oddity in ("a channel", "corrections"))


@pytest.mark.thorough
@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    oddity=st.sampled_from(list(ODDITIES)),
    count=st.integers(1, 150),
    options=st.sampled_from(
        [{}, {"freq": "1d", "aggregate": "sum"}, {"total": True}, {"since": "5d"}, {"model": "anchored"}]
    ),
    suffix=st.sampled_from(["csv", "parquet"]),
)
def test_the_engines_agree_whatever_the_last_rows_hold(
    oddity, count, options, suffix, spark, tmp_path, everything_is_large
):
    getattr(ODDITIES[oddity](SOUND, SOUND[-count:]), f"to_{suffix}")(tmp_path / f"in.{suffix}", index=False)
    assert_agree(tmp_path / f"in.{suffix}", **options)


@pytest.mark.parametrize("in_buckets", [False, True])
def test_deliveries_and_meters_keep_their_provenance(in_buckets, spark, tmp_path, everything_is_large, monkeypatch):
    monkeypatch.setattr(buckets, "_MANY_SERIES", 0 if in_buckets else 10**9)
    rows = SOUND.assign(feeder="f", y=1.0).sort_values("ds", kind="stable")
    for number, table in enumerate([rows, rows[-72:].query("unique_id == 's0'").assign(y=2.0).drop(columns="remark")]):
        (tmp_path / f"delivery={number}").mkdir()
        table.to_csv(tmp_path / f"delivery={number}" / "part-0.csv", index=False)
    assert set(assert_agree(tmp_path, id_col="feeder", aggregate="sum", screen="off").forecasts.forecast) == {4}
    assert assert_agree(tmp_path, screen="off").forecasts.forecast.tolist() == [2] * 24 + [1] * 48


def test_events_are_counted_by_tasks(spark, tmp_path, everything_is_large):
    seconds = np.random.default_rng(0).integers(0, 86_400, len(SOUND))
    rows = SOUND.assign(ds=SOUND.ds.dt.normalize() + pd.to_timedelta(seconds, unit="s"))
    rows.to_csv(tmp_path / "in.csv", index=False)
    with pytest.raises(sparkpsf.InputError, match="each row looks like an event"):
        sparkpsf.forecast(to_spark(spark, rows), **NAMED)
    counted = assert_agree(tmp_path / "in.csv", aggregate="count", value_col=None, freq="1d", horizon=1)
    assert counted.forecasts.forecast.tolist() == [24] * 3
