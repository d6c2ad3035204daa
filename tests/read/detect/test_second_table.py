"""A table of covariates has its own clock and dialect, and none of its columns or keys is lost in silence."""

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.samples import assert_same, heated

ZONE = "America/New_York"
ROWS = heated(21)
LOAD = ROWS.dropna()[["ds", "y"]]
WEATHER = ROWS[["ds", "temperature"]]
IN_UTC = WEATHER.assign(ds=WEATHER.ds + pd.Timedelta("5h"))  # the winter's offset
WITH_OFFSETS = LOAD.assign(ds=LOAD.ds.dt.strftime("%Y-%m-%dT%H:%M-05:00"))
UTC = {"covariates_option": {"input_timezone": "UTC"}}


@pytest.fixture(scope="module")
def right():
    return sparkpsf.forecast(LOAD, covariates=WEATHER).forecasts.forecast.to_numpy()


def alerts(result, code="input"):
    return " ".join(result.alerts.message[result.alerts.code == code])


KNOWN_CLOCKS = {
    "by option": (LOAD, IN_UTC, UTC, f"is on {ZONE}, and the covariates are on UTC"),
    "by option, beside offsets": (WITH_OFFSETS, IN_UTC, UTC, "covariates are on UTC"),
    "by header": (LOAD, IN_UTC.rename(columns={"ds": "DATEUTC"}), {}, "covariates are on UTC"),
    "by a header's offset": (
        LOAD,
        IN_UTC.assign(ds=IN_UTC.ds + pd.Timedelta("330min")).rename(columns={"ds": "Time (GMT+05:30)"}),
        {},
        "covariates are on UTC+05:30",
    ),
    "each its own": (
        LOAD.assign(ds=LOAD.ds + pd.Timedelta("6h")),
        IN_UTC.rename(columns={"ds": "time_utc"}),
        {"input_timezone": "Europe/Berlin"},
        "is on Europe/Berlin, and the covariates are on UTC",
    ),
}


@pytest.mark.parametrize("case", KNOWN_CLOCKS)
def test_each_table_is_taken_on_its_own_clock(case, right):
    load, weather, options, said = KNOWN_CLOCKS[case]
    result = sparkpsf.forecast(load, covariates=weather, timezone=ZONE, **options)
    np.testing.assert_allclose(result.forecasts.forecast, right)
    assert (said in result.summary(), alerts(result)) == (True, "")


def with_offsets(rows, offset="-05:00"):
    return rows.assign(ds=rows.ds.dt.strftime("%Y-%m-%dT%H:%M" + offset))


@pytest.mark.parametrize(
    ("load", "weather", "zone"),
    [
        (LOAD, WEATHER, ZONE),
        (WITH_OFFSETS, WEATHER, None),
        (WITH_OFFSETS, with_offsets(IN_UTC, "Z"), None),
        (LOAD, with_offsets(WEATHER), None),
        (LOAD, with_offsets(WEATHER, "+05:45"), None),
        (LOAD, WEATHER.assign(ds=WEATHER.ds.dt.tz_localize("Asia/Tokyo")), None),
        (LOAD, WEATHER.rename(columns={"ds": "Time (GMT+02:00)"}), None),
        (LOAD.rename(columns={"ds": "Time (UTC-05:00)"}), with_offsets(IN_UTC, "Z"), None),
    ],
)
def test_a_table_without_a_zone_is_on_the_others_wall_clock(load, weather, zone, right):
    result = sparkpsf.forecast(load, covariates=weather, timezone=zone)
    np.testing.assert_allclose(result.forecasts.forecast, right)
    assert alerts(result) == ""


@pytest.mark.parametrize(
    ("load", "weather", "option"),
    [
        (LOAD, IN_UTC.rename(columns={"ds": "DateUTC"}), "with timezone"),
        (LOAD, with_offsets(IN_UTC, "Z"), "with timezone"),
        (with_offsets(LOAD, "Z"), WEATHER, "with covariates_option"),
    ],
)
def test_beside_utc_a_table_without_a_zone_is_asked_about(load, weather, option):
    with pytest.raises(sparkpsf.InputError, match=option):
        sparkpsf.forecast(load, covariates=weather)


def test_days_are_cut_from_instants_at_the_zones_midnight():
    rows = heated(60)
    days = rows.dropna().groupby(rows.ds.dt.date).y.mean().reset_index()
    local = rows[["ds", "temperature"]]
    instants = local.assign(ds=(local.ds - pd.Timedelta("9h")).dt.tz_localize("UTC"))
    result = sparkpsf.forecast(days, covariates=instants, timezone="Asia/Tokyo")
    assert_same(result, sparkpsf.forecast(days, covariates=local), ["forecasts", "effects"])
    with pytest.raises(sparkpsf.InputError, match="with timezone"):
        sparkpsf.forecast(days, covariates=instants)


def test_times_of_issue_are_on_the_tables_clock():
    def issued_around_the_origin(hours, **options):
        issues = [
            WEATHER.assign(issued=LOAD.ds.max() + pd.Timedelta(hours=x), temperature=WEATHER.temperature - x)
            for x in (-2, 1)
        ]
        moved = pd.concat(issues)
        moved[["ds", "issued"]] += pd.Timedelta(hours=hours)
        given = {"issued_col": "issued", "as_of": str(LOAD.ds.max()), "timezone": ZONE}
        return sparkpsf.forecast(LOAD, covariates=moved, **given, **options)

    assert_same(issued_around_the_origin(5, **UTC), issued_around_the_origin(0), ["forecasts"])


def test_the_option_is_a_flag_a_table_and_a_dict(file, cli, right, tmp_path):
    dialect = {"index": False, "sep": ";", "decimal": ",", "date_format": "%Y_%j_%H"}
    weather = file(IN_UTC.set_axis(["日時", "気温"], axis=1).to_csv(**dialect).encode("shift_jis"), "weather.csv")
    options = {"input-timezone": "UTC", "encoding": "shift_jis", "time-format": "%Y_%j_%H"}
    job = file("[covariates_option]\n" + "".join(f'{name} = "{x}"\n' for name, x in options.items()), "job.toml")
    flags = [word for name, x in options.items() for word in ("--covariates-option", f"{name}={x}")]
    common = ["forecast", file(LOAD), "--covariates", weather, "--timezone", ZONE, "--engine", "local"]
    for given in (flags, ["--config", job]):
        assert cli(*common, *given, "--output", tmp_path / "out.csv").status == 0
        np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv").forecast, right)
    result = sparkpsf.forecast(LOAD, covariates=weather, timezone=ZONE, covariates_option=options)
    np.testing.assert_allclose(result.forecasts.forecast, right)

    advice = "with --covariates-option time-col='日時' --covariates-option time-format=%Y_%j_%H."
    assert advice in cli(*common, "--covariates-option", "encoding=shift_jis").err
    with pytest.raises(sparkpsf.InputError, match=r'Pass covariates_option=\{"encoding": "NAME"\}'):
        sparkpsf.forecast(LOAD, covariates=file("ds,気温、\n2024-01-01,1\n".encode("shift_jis"), "other.csv"))


def test_columns_and_tables_that_are_not_used_are_named(file):
    weather = file(WEATHER.assign(sky="fair", lat=1.5, rain=None, wind=[f"{n % 9} mph" for n in WEATHER.index]))
    result = sparkpsf.forecast(LOAD, covariates=weather)
    assert "Not used: sky, lat (constant); rain (empty)" in result.summary()
    assert ("empty: rain" in alerts(result), "more than numbers: wind" in alerts(result)) == (True, True)
    beside = sparkpsf.forecast(ROWS[["ds", "y"]].assign(t=ROWS.temperature), covariates=weather, covariate_col="t")
    assert "is not used, since it has none of the columns" in alerts(beside)


FLEET = pd.concat([LOAD.assign(meter="007", station="OSL"), LOAD.assign(meter="008", station="osl")])
REGISTRY = pd.DataFrame({"meter": ["7", "008", "009"], "cap": 900, "retired": [None, None, "2020-01-01"]})


@pytest.mark.parametrize("engine", ["local", "join"])
def test_a_station_or_an_id_that_matches_nothing_is_named(engine, spark):
    options = {"id_col": "meter", "engine": engine}
    weather = pd.concat([WEATHER.assign(station=name) for name in ("OSL", "TRD")])
    result = sparkpsf.forecast(FLEET, covariates=weather, attributes=REGISTRY, **options)
    assert "Keys in --covariates without a series: 1, like 'TRD'" in str(result.manifest["input"]["notes"])
    assert "no rows for station 'osl', only for others such as 'OSL', 'TRD'" in alerts(result, "covariate_missing")
    assert "--attributes: 1, like '007'. Ids in --attributes without a series: 1, like '7'" in alerts(result)


def test_attributes_for_some_series_only_are_no_alert():
    result = sparkpsf.forecast(FLEET, id_col="meter", attributes=REGISTRY[1:], model="seasonal-naive")
    assert ("1, like '007'" in result.summary(), alerts(result)) == (True, "")


def test_inspect_shows_what_became_of_each_column_of_each_table(file, cli):
    load = file(FLEET.assign(end=FLEET.ds + pd.Timedelta("1h"), unit="kW", volts=np.arange(len(FLEET)) / 2))
    weather = file(WEATHER.assign(station="OSL", lat=59.9), "weather.csv")
    further = ["--covariates", weather, "--attributes", file(REGISTRY.assign(owner=list("abc")), "meters.csv")]
    shown = " ".join(cli("inspect", load, "--id-col", "meter", *further).out.split())
    for words in (
        "Values y Groups station Unused end (times); unit (constant); volts (numbers)",
        "Joined on time, station Time ds (wall clock) Covariates temperature Unused lat (constant)",
        "Id meter Attributes cap, retired Unused owner (text)",
        "no rows for station 'osl'",
    ):
        assert words in shown
