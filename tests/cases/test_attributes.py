import numpy as np
import pandas as pd
import polars
import pytest

import sparkpsf
from tests.samples import assert_same, fleet, heated, load, weather
from tests.spark.helpers import to_spark

NAIVE = {"model": "seasonal-naive"}
LENIENT = NAIVE | {"fail_on": "absent=1"}
ROWS = fleet(4, 10)


def alerts(result):
    found = result.alerts.query("code != 'behind_naive'")
    return dict(zip(found.iloc[:, 0].fillna(""), found.code, strict=True))


def groups(result):
    return result.series.groups.tolist()


def test_a_series_belongs_to_its_latest_group_and_the_move_is_news_once(tmp_path):
    rows = ROWS.assign(feeder="north")
    rows.loc[(rows.unique_id == "s0") & (rows.ds >= "2024-01-09"), "feeder"] = "south"
    rows.loc[(rows.unique_id == "s1") & (rows.ds >= "2024-01-08"), "feeder"] = None
    rows.loc[rows.unique_id == "s2", "feeder"] = None
    settings = {"total_by": "feeder", "id_col": "unique_id", **NAIVE}
    nights = [sparkpsf.forecast(rows, as_of=f"2024-01-{x:02}T23:00", output=tmp_path, **settings) for x in (8, 9, 10)]
    assert groups(nights[1]) == ["south", "north", "(none)", "north"]
    assert [alerts(each) for each in nights] == [{}, {"s0": "regrouped"}, {}]
    shuffled = sparkpsf.forecast(rows.sample(frac=1, random_state=0), **settings)
    assert shuffled.alerts.message.tolist() == ["regrouped: it has moved from north to south"]
    assert_same(shuffled, nights[2], ["totals"])


def test_a_stray_stamp_does_not_bring_an_old_group_back():
    rows = load(10).assign(feeder=np.repeat(["old", "new"], 120))
    rows.loc[5, "ds"] = pd.Timestamp("2042-01-01")
    assert groups(sparkpsf.forecast(rows, total_by="feeder", id_col="unique_id", **NAIVE)) == ["new"]


def test_a_station_may_change_or_come_from_the_attributes():
    stations = pd.concat([weather(20, seed).assign(station=name) for seed, name in enumerate(["east", "west"])])
    rows = heated(20, station=1)[["unique_id", "ds", "y"]].dropna()
    expected = sparkpsf.forecast(rows.assign(station="west"), covariates=stations)
    moved = sparkpsf.forecast(rows.assign(station=np.repeat(["east", "west"], 240)), covariates=stations)
    listed = pd.DataFrame({"unique_id": ["a"], "station": ["west"]})
    for result in (moved, sparkpsf.forecast(rows, covariates=stations, attributes=listed)):
        assert_same(expected, result, ["forecasts", "effects"])
    assert alerts(moved) == {"a": "regrouped"}


def test_each_series_has_its_own_limits_and_holidays():
    rows = fleet(3, 30, start="2024-06-04")  # up to the eve of 4 July
    listed = pd.DataFrame(
        {"unique_id": ["s0", "s1"], "cap": [90, None], "floor": [None, 101], "holidays": [None, "US"]}
    )
    result = sparkpsf.forecast(rows, attributes=listed, cap=100).forecasts.groupby("unique_id")
    for name, settings in {"s0": {"cap": 90}, "s1": {"floor": 101, "holidays": "US"}, "s2": {"cap": 100}}.items():
        alone = sparkpsf.forecast(rows[rows.unique_id == name], **settings).forecasts
        pd.testing.assert_frame_equal(result.get_group(name).reset_index(drop=True), alone)


def test_a_limit_that_the_readings_belie_is_not_silent():
    listed = pd.DataFrame({"unique_id": ["s0", "s1", "s2"], "cap": [0.13, 120, None], "floor": [None, None, 1000]})
    assert alerts(sparkpsf.forecast(ROWS, attributes=listed, **NAIVE)) == {"s0": "limited", "s2": "limited"}


def test_a_bad_row_costs_only_its_own_series_and_says_where(tmp_path):
    lines = [
        "unique_id;feeder;cap;holidays;retired",
        "s0;a;much;;",
        "s1;a;90,5;Narnia;",
        "s2;a;;;soon",
        "s3;a;;;",
        "s3;b;;;",
    ]
    (path := tmp_path / "meters.csv").write_text("\n".join(lines))
    result = sparkpsf.forecast(fleet(5, 10), attributes=path, total_by="feeder", **NAIVE)
    assert groups(result) == ["a", "a", "a", "b", "(none)"]
    assert result.forecasts.query("unique_id == 's1'").hi_95.max() == 90.5
    causes = ['line 2, column "cap"', "'Narnia'", 'line 4, column "retired"', "several different rows", "no feeder"]
    messages = result.alerts.query("code == 'input'").message
    assert [cause in message for cause, message in zip(causes, messages, strict=True)] == [True] * 5


def test_attributes_that_fit_no_series_are_not_silent():
    listed = pd.DataFrame({"unique_id": ["S-0"], "cap": [1.0]})
    assert alerts(sparkpsf.forecast(ROWS, attributes=listed, **NAIVE)) == {"": "input"}
    with pytest.raises(sparkpsf.InputError, match='no column "unique_id" for attributes'):
        sparkpsf.forecast(ROWS, attributes=listed.rename(columns={"unique_id": "meter"}))


@pytest.mark.parametrize("engine", ["local", pytest.param("join", marks=[pytest.mark.spark, pytest.mark.thorough])])
@pytest.mark.parametrize(("lines", "use"), [("", "total_by"), ("S-0,a\n", "pool_by"), (",a\n", "covariates")])
def test_the_run_stops_if_no_series_finds_its_group_or_station(lines, use, engine, request, tmp_path):
    if engine != "local":
        request.getfixturevalue("spark")
    (path := tmp_path / "meters.csv").write_text(f"unique_id,station\n{lines}")
    stations = pd.concat([weather(12, seed).assign(station=name) for seed, name in enumerate("ab")])
    setting = {use: stations if use == "covariates" else "station"}
    with pytest.raises(sparkpsf.InputError, match=r"No station is known\. No series has a row in attributes"):
        sparkpsf.forecast(ROWS, attributes=path, engine=engine, **setting)


@pytest.mark.parametrize("option", ["total_by", "pool_by"])
def test_a_group_that_neither_table_has_is_missed_in_both(option, tmp_path):
    (path := tmp_path / "meters.csv").write_text("unique_id,feeder\ns0,a\n")
    expected = r'meters.csv has no column "feder" for \w+. Did you mean "feeder"\?.* Nor has .*"ds", "y"'
    with pytest.raises(sparkpsf.InputError, match=expected):
        sparkpsf.forecast(ROWS, attributes=path, **{option: "feder"})


def test_a_column_per_series_is_listed_by_name():
    wide = ROWS.pivot(index="ds", columns="unique_id", values="y")
    listed = pd.DataFrame({"unique_id": ["s0", "s1", "s2", "s3"], "zone": [1, 1, 2, 2]})
    assert groups(sparkpsf.forecast(wide, attributes=listed, total_by="zone", **NAIVE)) == ["1", "1", "2", "2"]


def test_retired_meters_have_no_alert_and_do_not_hold_the_fleet_back(tmp_path):
    rows = ROWS[(ROWS.unique_id == "s0") | (ROWS.ds < "2024-01-08")]
    retired = pd.DataFrame({"unique_id": ["s0", "s1", "s2", "s3"], "retired": ["9999-12-31", *["2024-01-08"] * 3]})
    settings = {"attributes": retired, "total": True, "output": tmp_path, "timezone": "Asia/Tokyo", **NAIVE}
    sparkpsf.forecast(rows, as_of="2024-01-06T23:00", **settings)
    result = sparkpsf.forecast(rows[rows.unique_id != "s3"], **settings)
    assert result.series.reason.fillna("").tolist() == ["", *["retired since 2024-01-08 00:00:00"] * 2]
    assert (alerts(result), result.manifest["origin"]) == ({}, "2024-01-10 23:00:00")
    assert result.totals.forecast.tolist() == result.forecasts.forecast.tolist()
    with pytest.raises(sparkpsf.TooManyFailures, match="1 of 1 series have the alert late"):
        sparkpsf.forecast(rows, as_of="2024-01-13", fail_on="late=0.5", **settings)


def test_a_series_that_the_last_run_had_is_absent_from_then_on(tmp_path):
    sparkpsf.forecast(ROWS, as_of="2024-01-08T23:00", output=tmp_path, **NAIVE)
    rows = ROWS[ROWS.unique_id != "s1"]
    with pytest.raises(sparkpsf.TooManyFailures, match="1 of 4 series have the alert absent"):
        sparkpsf.forecast(rows, output=tmp_path, fail_on="absent=0.2", **NAIVE)
    nights = [sparkpsf.forecast(rows, as_of=f"2024-01-{x:02}T23:00", output=tmp_path, **LENIENT) for x in (9, 10)]
    assert [alerts(each) for each in nights] == [{"s1": "absent"}] * 2
    assert "s1: an earlier run had it" in nights[0].report(tmp_path / "report.html").read_text()
    numbered = sparkpsf.forecast(load(12, name=7), output=tmp_path, total=True, **LENIENT)
    assert sorted(numbered.alerts.message.str[:3]) == ["s0:", "s1:", "s2:", "s3:"]


@pytest.mark.parametrize("engine", ["local", pytest.param("series", marks=[pytest.mark.spark, pytest.mark.thorough])])
def test_a_series_is_absent_for_four_weeks_or_while_its_attributes_say_that_it_is_in_service(engine, request, tmp_path):
    if engine != "local":
        request.getfixturevalue("spark")
    listed = pd.DataFrame({"unique_id": ["s1", "s2", "never seen"], "retired": [None, "2024-01-10", None]})
    found = []
    for days in (7, 8, 10, 37, 38):
        rows, now = fleet(4 if days == 7 else 1, days), pd.Timestamp("2023-12-31 23:00") + pd.Timedelta(days=days)
        result = sparkpsf.forecast(rows, as_of=now, attributes=listed, output=tmp_path, engine=engine, **LENIENT)
        found.append(result.alerts.query("code == 'absent'").unique_id.tolist())
    assert found == [[], ["s1", "s2", "s3"], ["s1", "s3"], ["s1", "s3"], ["s1"]]


@pytest.mark.parametrize("kind", ["pandas", "polars"])
def test_an_absent_series_keeps_its_name_though_it_is_no_category(kind, tmp_path):
    sparkpsf.forecast(ROWS, as_of="2024-01-09T23:00", output=tmp_path, **NAIVE)
    rows = ROWS[ROWS.unique_id != "s1"].astype({"unique_id": "category"})
    if kind == "polars":
        rows = polars.from_pandas(rows).cast({"unique_id": polars.Enum(["s0", "s2", "s3"])})
    assert list(sparkpsf.forecast(rows, output=tmp_path, **LENIENT).alerts["unique_id"]) == ["s1"]


@pytest.mark.thorough
def test_spark_joins_the_attributes_and_misses_the_same_series(spark, tmp_path):
    rows = fleet(6, 10).assign(feeder=lambda x: np.where(x.ds < "2024-01-10", "old", "new"))
    listed = pd.DataFrame({"unique_id": ["s0", "s1", "s2", "s6"], "feeder": ["own", None, None, None]})
    listed = listed.assign(cap=[90.0, 200, 200, 200], holidays="US", retired=[None, "2024-01-09", "2024-01-09", None])
    found = {}
    for engine, convert in {"local": lambda x: x, "series": lambda x: to_spark(spark, x)}.items():
        settings = {"total_by": "feeder", "id_col": "unique_id", "output": tmp_path / engine, **LENIENT}
        sparkpsf.forecast(pd.concat([rows, load(8, name="s6"), load(8, name="s7")]), as_of="2024-01-08", **settings)
        sparkpsf.forecast(rows, as_of="2024-01-09T23:00", **settings)
        tonight = convert(rows[~rows.unique_id.isin(["s2", "s5"])])
        found[engine] = sparkpsf.forecast(tonight, attributes=convert(listed), engine=engine, **settings)
    assert_same(*found.values(), ["forecasts", "series", "totals", "alerts", "absent"])
    assert found["series"].manifest["absent"] == ["s5", "s6", "s7"]
    assert groups(found["local"]) == ["own", "new", "new", "new", "old", "(none)", "(none)"]
