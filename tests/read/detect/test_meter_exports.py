"""Layouts as meters, grids and weather services export them."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.read.detect.test_layouts import EXPECTED, LONG, TIMES, WIDE, read, timed

ONE = {"kwh": EXPECTED["007"]}
PLAIN = WIDE["007"].rename("kwh").reset_index()

TIMES_IN_PARTS = {
    "hours in any language": timed(Päivä="%d.%m.%Y", Tunti=lambda t: t.hour + 1),
    "hours as ranges": timed(Dato="%d.%m.%Y", Klokke=lambda t: t.hour.map(lambda h: f"{h:02} - {h + 1:02}")),
    "shuffled hours": timed(Data="%Y-%m-%d", Valanda=lambda t: t.hour).sample(frac=1, random_state=0),
    "the day of the year": timed(YEAR="%Y", DOY="%j", HR="%H"),
    "a colon after the date": timed(time="%Y%m%d:%H%M"),
}


@pytest.mark.parametrize("case", TIMES_IN_PARTS)
def test_the_time_is_found(case, file):
    found = read(file(TIMES_IN_PARTS[case]))
    assert {key: sorted(zip(*rows, strict=True)) for key, rows in found.items()} == {
        key: list(zip(*rows, strict=True)) for key, rows in EXPECTED.items()
    }


def test_ids_from_1_to_24_stay_ids():
    rows = pd.DataFrame([(day, n, n + 0.5) for day in TIMES[::24] for n in range(1, 25)], columns=["day", "store", "y"])
    assert len(read(rows)) == 24


def settlement(numbers_on_the_day):
    days = {"2022-03-26": range(1, 49), "2022-03-27": numbers_on_the_day, "2022-03-28": range(1, 49)}
    return pd.DataFrame([(day, n, n + 0.5) for day in days for n in days[day]], columns=["date", "period", "y"])


@pytest.mark.parametrize(("numbers", "at_two"), [(range(1, 47), 3.5), ([1, 2, *range(5, 49)], 5.5)])
def test_a_short_day_is_numbered_by_the_time_that_passed_or_by_the_clock(numbers, at_two):
    cleaned = sparkpsf.clean(settlement(numbers), timezone="Europe/London", screen="off").cleaned.set_index("date")
    assert (len(cleaned), cleaned.flag.count()) == (142, 0)
    assert cleaned.value["2022-03-27 02:00+01:00"] == at_two


def test_without_a_zone_a_short_day_gets_a_note():
    assert "2022-03-27 is an hour short" in sparkpsf.forecast(settlement(range(1, 47))).summary()


METADATA = {
    "wider": "lat,lon,height,zone,name,unit\n10.5,20.25,30,GMT,x,kWh\n\n",
    "with dates": "id,kind,from,to\n0001,curve,04/03/2024,08/03/2024\n",
    "padded": "lat,lon,,\n10.5,20.25,,\n",
}


@pytest.mark.parametrize("case", METADATA)
@pytest.mark.parametrize("in_parts", [False, True])
def test_a_table_of_metadata_above_the_header_is_passed_over(case, in_parts, file):
    rows = timed(Year="%Y", Month="%m", Day="%d", Hour="%H")[:48].drop(columns="meter") if in_parts else PLAIN
    assert read(file(METADATA[case] + rows.to_csv(index=False))) == ONE


def zipped(**members):
    with zipfile.ZipFile(held := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return held.getvalue()


def test_a_zip_is_the_one_table_that_it_holds(file):
    for table in (LONG.to_csv(index=False), LONG.to_parquet()):
        assert read(file(zipped(table=table, README="notes"), "in.zip")) == EXPECTED
    with pytest.raises(sparkpsf.InputError, match=r"zip archive of 2 tables \(a, b\). Unzip"):
        read(file(zipped(a="1", b="2"), "in.zip"))


def test_markers_and_invalid_readings_are_gaps(file):
    rows = PLAIN.astype({"kwh": object}).assign(kwh_status="valid")
    rows.loc[[1, 2, 3], "kwh"] = ["ND", "err", "-1.0"]
    rows.loc[4, ["kwh", "kwh_status"]] = [0, "Invalid"]
    values = read(file(rows), missing_value=["ERR", -1])["kwh"][1]
    assert np.flatnonzero(np.isnan(values)).tolist() == [1, 2, 3, 4]


def test_each_status_belongs_to_its_own_values(file):
    rows = PLAIN.assign(gas=2 * PLAIN.kwh, gas_quality=["bad", *["good"] * 47], kwh_quality="good")
    assert {key: np.isnan(values).sum() for key, (_, values) in read(file(rows)).items()} == {"kwh": 0, "gas": 1}


def test_a_row_without_a_label_is_left_out_only_if_it_is_the_total(file):
    assert read(file(PLAIN.to_csv(index=False) + f",\n,{PLAIN.kwh.sum()}\n")) == ONE
    with pytest.raises(sparkpsf.InputError, match=r"line 50.*values but no time"):
        read(file(PLAIN.to_csv(index=False) + ",1040.25\n"))


def test_a_table_within_json_is_read(file):
    text = LONG.astype({"time": str})
    by_meter = [{"meter": x, "data": rows[["time", "kwh"]].to_dict("records")} for x, rows in text.groupby("meter")]
    for document in ({"result": {"unit": "kWh", "meters": by_meter}}, {"lat": 1, "hourly": text.to_dict("list")}):
        for indent in (None, 1):
            assert read(file(json.dumps(document, indent=indent), "in.json")) == EXPECTED


RNG = np.random.default_rng(0)
DAYS = pd.date_range("2024-01-01", periods=30).repeat(7)
REFUSED = {
    "2 stacked blocks": PLAIN.to_csv(index=False) + PLAIN.assign(kwh=2 * PLAIN.kwh).to_csv(index=False),
    ".tsf": "@relation x\n@attribute series_name string\n@data\nT1:1,2,3\n",
    "several tables, under a, b": json.dumps({"a": [{"y": 1}], "b": [{"y": 2}]}, indent=1),
    "no year": timed(Month="%m", Day="%d", Hour="%H").to_csv(index=False),
    "a part of the time may be missing": pd.DataFrame({"day": DAYS, "a": RNG.random(210), "b": RNG.random(210)}),
    '"rain" looks like a measurement': pd.DataFrame(
        {"day": DAYS, "rain": RNG.integers(0, 60, 210), "y": RNG.random(210)}
    ),
    "210 series from only 210 rows": pd.DataFrame(
        {"day": DAYS, "ref": [f"r{n}" for n in range(210)], "y": RNG.random(210)}
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
@pytest.mark.parametrize("bad_values", ["error", "missing"])
def test_a_reading_that_makes_no_sense_stops_with_its_cause(cause, bad_values, file):
    with pytest.raises(sparkpsf.InputError, match=cause) as caught:
        sparkpsf.forecast(file(REFUSED[cause]), bad_values=bad_values)
    assert "bad_values" not in str(caught.value)


def test_a_column_without_numbers_is_not_to_be_made_gaps(file):
    with pytest.raises(sparkpsf.InputError, match=r'read with "time" as the time.*value_col') as caught:
        sparkpsf.forecast(file(PLAIN.assign(kind="a b")), value_col="kind")
    assert "bad_values" not in str(caught.value)


@pytest.mark.parametrize("zone", ["CEST+0200", "CEST +02:00", "GMT+0200 (Central European Summer Time)"])
def test_a_zones_name_may_stand_beside_its_offset(zone, file):
    rows = PLAIN.assign(time=(TIMES + pd.Timedelta("2h")).strftime(f"%Y-%m-%d %H:%M:%S {zone}"))
    assert read(file(rows)) == ONE


@pytest.mark.parametrize("trailer", ["FTR,48", "ZZ,48", "TRL,,48", "C,END OF REPORT,48", ",48 rows selected."])
def test_a_trailer_row_is_left_out_but_a_line_that_was_cut_off_is_not(trailer, file):
    rows = PLAIN.assign(time=TIMES.strftime("%Y%m%d%H%M%S"), record="VD")[["record", "time", "kwh"]].to_csv(index=False)
    assert list(read(file(rows + trailer)).values()) == [ONE["kwh"]]
    with pytest.raises(sparkpsf.InputError, match="line 50"):
        read(file(PLAIN.to_csv(index=False) + "2024-03-"))


def test_metadata_is_passed_over_though_the_first_values_are_missing(file):
    rows = pd.DataFrame(
        {"time": pd.date_range("2024-01-01", periods=500, freq="h"), "kwh": [np.nan] * 400 + [1.5] * 100}
    )
    assert np.nansum(read(file(METADATA["wider"] + rows.to_csv(index=False, na_rep="NaN")))["kwh"][1]) == 150


def test_each_block_may_have_its_own_sum_or_mean(file):
    blocks = [PLAIN[:10], PLAIN[10:30], PLAIN[30:]]
    below = [blocks[0].kwh.sum(), blocks[1].kwh.mean(), blocks[2].kwh.sum()]
    lines = [f"{rows.to_csv(index=False, header=False)},{total}\n" for rows, total in zip(blocks, below, strict=True)]
    assert read(file("time,kwh\n" + "".join(lines))) == ONE
