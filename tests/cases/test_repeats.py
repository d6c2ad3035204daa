"""Rows with the same id and time: copies, corrections, a repeated hour, meters to add up, and doubts."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparkpsf
from sparkpsf.read.files.deliveries import delivery_numbers
from tests.samples import PROFILE, assert_same, fleet, heated, load

NAIVE = {"model": "seasonal-naive"}
DAILY_SUMS = {"freq": "1d", "aggregate": "sum"}
BERLIN = "Europe/Berlin"
RIGHT = fleet(2, 10)
IS_RECENT = RIGHT.ds >= "2024-01-09"
WRONG = RIGHT.assign(y=RIGHT.y - 20 * IS_RECENT)


def written(folder, tables):
    for name, table in tables.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(Path(folder, name), index=False)
    return folder


def as_read(rows, **options):
    return sparkpsf.clean(rows, screen="off", jobs=1, **options).cleaned.original.tolist()


@pytest.mark.parametrize(
    "names",
    [
        ("delivery=9/part-0.csv", "delivery=10/part-0.csv"),
        ("day=2024-01-31/b.csv", "day=2024-02-01/a.csv"),
        ("2024/1/31/part-0.csv", "2024/2/1/part-0.csv"),
        ("export_20240131_2300.csv", "export_20240201_0100.csv"),
        ("load_v1.csv", "load_v2.csv"),
    ],
)
@pytest.mark.parametrize("options", [{}, DAILY_SUMS, {"freq": "1d"}, {"aggregate": "mean"}])
def test_a_later_delivery_wins(names, options, tmp_path):
    written(tmp_path, dict(zip(names, (WRONG, RIGHT[IS_RECENT]), strict=True)))
    assert as_read(tmp_path, **options) == as_read(RIGHT, **options)
    assert "rows replaced by later ones: 96" in sparkpsf.forecast(tmp_path, **options, **NAIVE).summary()


@pytest.mark.parametrize(
    "paths",
    [
        ["a.csv", "b.csv"],
        ["1001.csv", "1002.csv"],
        ["north_2024-07-01.csv", "south_2024-07-02.csv"],
        ["postcode=2010/a", "postcode=2011/a"],
    ],
)
def test_other_names_show_no_order(paths):
    assert delivery_numbers(paths) is None


@pytest.mark.parametrize(
    ("name", "cells"), [("updated_at", ["2024-01-11 03:00", "2024-01-12 03:00"]), ("version", [1, 2])]
)
def test_a_column_may_give_the_order_in_any_order_of_the_rows(name, cells):
    rows = pd.concat([WRONG.assign(**{name: cells[0]}), RIGHT[IS_RECENT].assign(**{name: cells[1]})])
    rows = rows.rename(columns={"y": "kwh"}).sample(frac=1, random_state=0)
    assert as_read(rows) == as_read(RIGHT)


@pytest.mark.parametrize(("options", "cure"), [({}, "last"), (DAILY_SUMS, "last,sum")])
def test_corrections_without_an_order_stop_the_run_and_the_named_option_works(options, cure):
    rows = pd.concat([WRONG, RIGHT[IS_RECENT]])
    with pytest.raises(sparkpsf.InputError, match=f'48 times, from 2024-01-09 00:00:00 on.*aggregate="{cure}"'):
        sparkpsf.forecast(rows, **options, **NAIVE)
    assert as_read(rows, **options | {"aggregate": cure}) == as_read(RIGHT, **options)


def test_a_few_doubtful_rows_are_gaps_and_a_few_doubtful_series_are_skipped():
    rows = fleet(6, 10)
    doubtful = pd.concat([rows[100:102], rows[rows.unique_id == "s5"]]).assign(y=1.0)
    result = sparkpsf.forecast(pd.concat([rows, doubtful]), **NAIVE)
    assert result.alerts[["unique_id", "code"]].to_numpy().tolist() == [["s0", "input"], ["s5", "skipped"]]
    assert result.series.filled[:5].tolist() == [2, 0, 0, 0, 0]


@pytest.mark.parametrize("channels", [("import", "export"), (1, 2), (False, True)])
@pytest.mark.parametrize("days", [1, 10])
def test_a_column_that_tells_rows_apart_stops_the_run_though_it_is_one_series_of_many(channels, days, tmp_path):
    rows = fleet(8, 10).assign(channel=channels[0])
    further = rows[-24 * days :].assign(channel=channels[1], y=5.0)
    later = written(tmp_path, {"day=2024-01-10/a.csv": rows, "day=2024-01-11/a.csv": further})
    for source in (pd.concat([rows, further]), later):
        with pytest.raises(sparkpsf.InputError, match=r"'s7'.*\"channel\" tells them apart"):
            sparkpsf.forecast(source, id_col="unique_id", **NAIVE)


def test_a_correction_may_come_with_another_quality_or_on_request_another_feeder(tmp_path):
    first, second = WRONG.assign(quality="E", feeder="a"), RIGHT[IS_RECENT].assign(quality="A", feeder="a")
    assert as_read(written(tmp_path, {"v1.csv": first, "v2.csv": second})) == as_read(RIGHT)
    moved = written(tmp_path, {"v2.csv": second.assign(feeder="b")})
    assert as_read(moved, aggregate="last") == as_read(moved, aggregate="sum") == as_read(RIGHT)


def test_a_later_empty_row_withdraws_a_reading():
    rows = load(6)
    series = sparkpsf.forecast(pd.concat([rows, rows[50:51].assign(y=np.nan)]), aggregate="last", **NAIVE).series
    assert series.filled[0] == 1


def test_meters_that_read_alike_are_added_up_and_each_is_corrected_by_itself(tmp_path):
    one = load(6).assign(y=np.tile(PROFILE, 6), feeder="f").drop(columns="unique_id")
    meters = pd.concat([one.assign(meter=name) for name in "abc"], ignore_index=True)
    later = pd.concat([meters[:24].assign(y=PROFILE + 1), meters[-48:]])
    written(tmp_path, {"delivery=1/a.csv": meters, "delivery=2/a.csv": later})
    assert as_read(tmp_path, id_col="feeder", **DAILY_SUMS) == [174] + [150] * 5


def test_meters_without_names_are_added_up_though_their_whole_numbers_are_often_equal():
    times = load(6).ds
    counts = np.random.default_rng(0).integers(0, 4, (10, len(times)))
    rows = pd.DataFrame({"ds": np.tile(times, 10), "y": counts.ravel()})
    assert as_read(rows, aggregate="sum") == counts.sum(axis=0).tolist()


def autumn(meters=1):
    instants = pd.date_range("2024-10-22", "2024-10-28 23:00", freq="h", tz=BERLIN)
    values = np.random.default_rng(0).uniform(1, 9, (meters, len(instants))).round(3)
    names = np.repeat(list("abc")[:meters], len(instants))
    return pd.DataFrame(
        {"meter": names, "feeder": "f", "ds": np.tile(instants.tz_localize(None), meters), "y": values.ravel()}
    )


@pytest.mark.parametrize("zone", [None, BERLIN])
@pytest.mark.parametrize("aggregate", ["sum", "last,sum"])
@pytest.mark.parametrize("order", ["meter", "ds"])
def test_the_repeated_hour_is_no_repeat(zone, aggregate, order):
    rows = autumn(3).sort_values(order, kind="stable")
    result = sparkpsf.clean(rows, id_col="feeder", freq="1d", aggregate=aggregate, timezone=zone, screen="off")
    np.testing.assert_allclose(result.cleaned.original, rows.groupby(rows.ds.dt.date).y.sum())
    assert result.manifest["alerts"] == {}


def test_both_runs_of_a_repeated_hour_are_corrected():
    rows = autumn()
    resent = pd.concat([rows.assign(y=rows.y + 3), rows[-49:]])
    assert as_read(resent, aggregate="last", timezone=BERLIN)[-49:] == rows.y[-49:].tolist()


def test_covariates_are_corrected_too(tmp_path):
    rows = heated(20).drop(columns="truth")
    wrong = rows.assign(temperature=rows.temperature + 9 * (rows.index > 400))
    expected = sparkpsf.forecast(rows, covariate_col="temperature")
    resent = sparkpsf.forecast(pd.concat([wrong, rows[400:]]), covariate_col="temperature", aggregate="last")
    weather = {"2024-01-19.csv": wrong[["ds", "temperature"]], "2024-01-20.csv": rows[["ds", "temperature"]][400:]}
    delivered = sparkpsf.forecast(rows.drop(columns="temperature"), covariates=written(tmp_path, weather))
    assert_same(expected, resent, ["forecasts"])
    assert_same(expected, delivered, ["forecasts"])


TABLES = {
    "meters": (autumn(3), {"id_col": "meter"}),
    "a feeder's meters": (autumn(3), {"id_col": "feeder", "aggregate": "sum"}),
    "a constant": (autumn()[:120].assign(y=1.0), {}),
    "small counts": (autumn()[:120].assign(y=lambda x: x.y // 3), {}),
    "a charger": (autumn()[:120].query("y > 6"), {"missing_rows": "zero"}),
}


@settings(max_examples=80)
@given(
    table=st.sampled_from(list(TABLES)),
    merging=st.sampled_from([{}, DAILY_SUMS, {"freq": "2h"}, {"freq": "1d", "aggregate": "last,sum"}]),
    zone=st.sampled_from([None, BERLIN]),
    share=st.sampled_from([0.01, 0.3, 1]),
    how=st.sampled_from(["below", "beside", "delivered"]),
    seed=st.integers(0, 99),
)
def test_sending_any_readings_twice_changes_no_forecast_or_sum(table, merging, zone, share, how, seed):
    rows, options = TABLES[table]
    options = merging | options | {"timezone": zone}
    again = rows[np.random.default_rng(seed).random(len(rows)) <= share]
    if how == "delivered" and not zone:  # without a zone, one run of the repeated hour alone passes for its correction
        again = again[again.ds != "2024-10-27 02:00"]
    with tempfile.TemporaryDirectory() as folder:
        twice = pd.concat([rows, again])
        twice = twice.sort_index(kind="stable") if how == "beside" else twice
        twice = written(folder, {"v1.csv": rows, "v2.csv": again}) if how == "delivered" else twice
        np.testing.assert_allclose(as_read(twice, **options), as_read(rows, **options))
        made = [sparkpsf.forecast(each, jobs=1, **options).forecasts.forecast for each in (twice, rows)]
    np.testing.assert_allclose(*made)


def test_weather_that_contradicts_itself_is_a_gap():
    rows = heated(20)
    weather, readings = rows[["ds", "temperature"]], rows[["ds", "y"]]
    doubled = pd.concat([weather, weather[490:492].assign(temperature=40.0)])
    assert_same(
        *(sparkpsf.forecast(readings, covariates=x) for x in (doubled, weather.drop([490, 491]))), ["forecasts"]
    )


def test_last_does_not_let_a_new_channel_replace_the_old_one_within_a_delivery(tmp_path):
    rows = RIGHT.assign(channel="import")
    both = pd.concat([rows[IS_RECENT], rows[IS_RECENT].assign(channel="export", y=5.0)])
    written(tmp_path, {"v1.csv": rows[~IS_RECENT], "v2.csv": both})
    with pytest.raises(sparkpsf.InputError, match='"channel" tells them apart'):
        sparkpsf.forecast(tmp_path, id_col="unique_id", aggregate="last", **NAIVE)


def test_a_file_of_corrections_whose_name_shows_no_order_is_no_further_series(tmp_path):
    written(tmp_path, {"readings.csv": WRONG, "resent.csv": RIGHT[IS_RECENT]})
    with pytest.raises(sparkpsf.InputError, match='aggregate="last"'):
        sparkpsf.forecast(tmp_path, **NAIVE)
    assert as_read(tmp_path, aggregate="last") == as_read(RIGHT)
