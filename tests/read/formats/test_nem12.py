import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.read.files import locate
from sparkpsf.read.options import ReadOptions
from tests.read.detect.test_layouts import LONG, read
from tests.samples import assert_same, table

DAYS = pd.date_range("2024-01-01", periods=12)
HOUSE = "N1\x1fE1"


def channel(days, minutes=30, unit="kWh", per_hour=1.0, quality="A", updated="20240401000000", nmi="N1", suffix="E1"):
    """Uses `per_hour` in the morning, and three times that in the afternoon."""
    count = 1440 // minutes
    values = np.repeat([per_hour, 3 * per_hour], count // 2) * (minutes / 60 if unit.lower().endswith("h") else 1)
    readings = ",".join(map(str, values))
    rows = [f"300,{day:%Y%m%d},{readings},{quality},,,{updated}," for day in days]
    return [f"200,{nmi},E1B1,{suffix},{suffix},N1,S1,{unit},{minutes},", *rows]


@pytest.fixture
def files(tmp_path):
    def write(*contents, separator=","):
        for number, lines in enumerate(contents):
            text = "\n".join(["100,NEM12,202404010000,A,B", *lines, "900"])
            (tmp_path / f"{number}.csv").write_text(text.replace(",", separator))
        return tmp_path

    return write


def daily(path, key=HOUSE, **options):
    times, values = read(path, **options)[key]
    return pd.Series(values, times).resample("D").sum().round(9).tolist()


@pytest.mark.parametrize("separator", [",", ";"])
def test_each_channel_is_a_series_without_its_null_data(separator, files):
    house = [*channel(DAYS[:1]), *channel(DAYS[1:2], quality="N"), *channel(DAYS[2:3], quality="V")]
    lines = [*house, "400,1,2,N,,", "400,3,48,A,,", *channel(DAYS[:1], suffix="B1")]
    found = read(files(lines, separator=separator))
    assert list(found) == [HOUSE, "N1\x1fB1"]
    times, values = found[HOUSE]
    assert times == pd.date_range("2024-01-01", periods=144, freq="30min").tolist()
    np.testing.assert_array_equal(values, [*[0.5] * 24, *[1.5] * 24, *[np.nan] * 50, *[0.5] * 22, *[1.5] * 24])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("kWh,30", "kWh,15", "line 3: this NEM12 record does not fit"),
        ("kWh,30", "kWh,60", "line 3: this NEM12 record does not fit"),
        ("kWh,30", "kWh,7", "line 2: .* length of an interval"),
        ("20240101", "20240231", "line 3: .* must have a date"),
        ("400,1,2", "400,0,2", "line 4: .* names intervals"),
    ],
)
def test_a_bad_record_is_named(old, new, message, files):
    with pytest.raises(sparkpsf.InputError, match=message):
        read(files([line.replace(old, new) for line in [*channel(DAYS[:1], quality="V"), "400,1,2,N,,"]]))


@pytest.mark.parametrize(("unit", "total"), [("kWh", 48), ("kW", 96)])
def test_shorter_intervals_are_merged_into_the_longest(unit, total, files):
    path = files(channel(DAYS[:2], 15, unit), channel(DAYS[2:4], 30, unit), channel(DAYS[4:6], 5, unit))
    assert daily(path) == [total] * 6
    result = sparkpsf.forecast(path)
    assert result.forecasts.forecast.sum() == pytest.approx(total)
    assert "intervals of 5 and 15 and 30 minutes are merged into 30" in result.series.reason[0]


def test_an_interval_that_lacks_a_part_is_a_gap(files):
    path = files([*channel(DAYS[:1]), *channel(DAYS[1:2], 5, quality="V"), "400,8,8,N,,"])
    assert np.flatnonzero(np.isnan(read(path)[HOUSE][1])).tolist() == [49]


@pytest.mark.parametrize("aggregate", [None, "sum", "last"])
def test_the_version_of_a_day_that_was_updated_last_counts_wherever_it_stands(aggregate, files):
    newer = channel(DAYS[:1], 5, per_hour=2, updated="20240402000000")
    tie = channel(DAYS[1:2], per_hour=4)
    cleaned = sparkpsf.clean(files(newer, channel(DAYS[:3]), tie), aggregate=aggregate, screen="off")
    assert cleaned.cleaned.value.to_numpy().reshape(3, 48).sum(axis=1) == pytest.approx([96, 192, 48])
    assert "days replaced by a later version: 2" in cleaned.series.reason[0]


def test_channels_that_are_added_up_are_no_versions_of_each_other(files):
    path = files(channel(DAYS) + channel(DAYS, 15, suffix="E2") + channel(DAYS[:1]))
    assert sparkpsf.forecast(path, id_col="nmi", aggregate="sum").forecasts.forecast.sum() == pytest.approx(96)


def test_units_are_converted_only_where_they_differ(files):
    in_wh = channel(DAYS, unit="WH", per_hour=1000)
    assert daily(files(in_wh))[0] == 48_000
    path = files(in_wh, channel(DAYS, unit="MWh", per_hour=0.002, nmi="N2"))
    result = sparkpsf.forecast(path, total=True)
    assert result.totals.forecast.sum() == pytest.approx(48 + 96)
    assert "converted to kWh" in result.summary()


def test_each_quantity_has_its_total_in_which_energy_that_is_fed_in_counts_against_what_is_drawn(
    files, tmp_path_factory
):
    solar = channel(DAYS, per_hour=1.5, suffix="B1")
    others = channel(DAYS, per_hour=0.25, nmi="N2") + channel(DAYS, unit="KVARH", per_hour=0.5, suffix="Q1")
    path, store = files(channel(DAYS) + solar + others), tmp_path_factory.mktemp("store")
    sparkpsf.forecast(path, total=True, as_of="2024-01-11T23:30", output=store)
    result = sparkpsf.forecast(path, total=True, output=store)
    expected = {"total / kWh": 48 - 72 + 12, "total / kVArh": 24}
    assert result.totals.groupby("group").forecast.sum().to_dict() == pytest.approx(expected)
    assert result.forecasts.query("channel == 'B1'").forecast.sum() == pytest.approx(72)
    assert result.total_details.previous_error.tolist() == pytest.approx([0, 0], abs=1e-6)
    for scored in (sparkpsf.evaluate(path, runs=store), sparkpsf.backtest(path, total=True, windows=1)):
        assert scored.totals.groupby("group").actual.sum().to_dict() == pytest.approx(expected)


def test_channels_that_are_one_series_give_the_net_energy_and_are_of_one_quantity(files):
    house = channel(DAYS) + channel(DAYS, per_hour=0.25, suffix="B1")
    assert sparkpsf.forecast(files(house), id_col="nmi", aggregate="sum").forecasts.forecast.sum() == pytest.approx(36)
    path = files(house + channel(DAYS, unit="kVArh", suffix="Q1"))
    with pytest.raises(sparkpsf.InputError, match=r"kVArh and kWh, which cannot be one series"):
        sparkpsf.forecast(path, id_col="nmi", aggregate="sum")
    found = sparkpsf.forecast(path, id_col=["nmi", "unit"], aggregate="sum").forecasts.groupby("unit").forecast.sum()
    assert found.to_dict() == pytest.approx({"kVArh": 48, "kWh": 36})


def test_the_clock_is_ten_hours_ahead_of_utc_all_year(files):
    days = pd.date_range("2024-04-05", periods=4)  # Sydney's clocks go back on the 7th
    path = files(channel(days[:2]) + channel(days[1:], 5))
    cleaned = sparkpsf.clean(path, timezone="Australia/Sydney", screen="off").cleaned
    assert cleaned.time.tolist() == pd.date_range("2024-04-04 14:00", periods=192, freq="30min", tz="UTC").tolist()
    assert cleaned.value.tolist() == pytest.approx(np.tile(np.repeat([0.5, 1.5], 24), 4))


def test_tasks_read_a_large_folder_as_the_driver_does(files, spark, everything_is_large):
    path = files(
        channel(DAYS[:9]) + channel(DAYS, nmi="N3"),
        channel(DAYS[8:], 5, per_hour=2),
        channel(DAYS, unit="Wh", per_hour=500, nmi="N2"),
    )
    assert locate.locate(str(path)).is_large(ReadOptions())
    options = {"timezone": "Australia/Adelaide", "since": "2024-01-02T12:00", "as_of": "2024-01-11T12:00"}
    options["model"] = "seasonal-naive"
    in_tasks = sparkpsf.forecast(path, engine="series", **options)
    assert_same(in_tasks, sparkpsf.forecast(path, **options), ["forecasts", "series"])
    assert table(in_tasks, "forecasts").groupby("nmi").forecast.sum().tolist() == pytest.approx([96, 24, 48])


def test_so_they_do_a_folder_of_workbooks(tmp_path, spark, everything_is_large):
    for name, rows in LONG.groupby("meter"):
        rows.to_excel(tmp_path / f"{name}.xlsx", index=False)
    assert [locate.locate(str(x)).is_large(ReadOptions()) for x in (tmp_path, tmp_path / "b.xlsx")] == [True, False]
    runs = [sparkpsf.forecast(tmp_path, engine=engine, model="seasonal-naive") for engine in ("series", "local")]
    assert_same(*runs, ["forecasts", "series"])


def test_forward_estimates_are_no_readings_and_replace_none(files):
    partly = [*channel(DAYS[8:9], quality="V"), "400,1,24,A,,", "400,25,48,E52,,"]
    estimates = channel(DAYS[6:], per_hour=7.0, quality="E52", updated="20240501000000")
    result = sparkpsf.forecast(files([*channel(DAYS[:8]), *partly], estimates), model="seasonal-naive")
    assert f"{result.forecasts.time[0]:%F %R}" == "2024-01-09 12:00"
    assert result.forecasts.forecast.sum() == pytest.approx(48)
    assert "days of forward estimates, which are no readings: 3" in result.series.reason[0]
