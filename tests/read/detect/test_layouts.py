"""Each file here holds the same two days of two series, or part of them."""

import decimal
import gzip
import json

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.read.detect.detect import detect_table
from sparkpsf.read.files.load import load
from sparkpsf.read.files.locate import locate
from sparkpsf.read.formats.dataframes import from_pandas
from sparkpsf.read.options import ReadOptions

TIMES = pd.date_range("2024-03-13", periods=48, freq="h")
WIDE = pd.DataFrame({"007": 990.25 + np.arange(48), "b": -0.5 * np.arange(48)}, TIMES.rename("time"))
LONG = WIDE.melt(var_name="meter", value_name="kwh", ignore_index=False).reset_index()
EXPECTED = {name: (TIMES.tolist(), WIDE[name].tolist()) for name in WIDE}


def read(source, **options):
    options = ReadOptions(**options)
    raw = from_pandas(source) if isinstance(source, pd.DataFrame) else load(locate(str(source)), options)
    reader = detect_table(raw, options)

    def shown(times):
        return times.tolist() if reader.layout.kind == "step" else list(pd.to_datetime(times, unit="us"))

    return {key: (shown(times), values.tolist()) for key, _, times, values in reader.whole(raw).by_series()}


def timed(**columns):
    """The long table with other time columns, each a pattern or a function of the times."""
    made = {name: LONG.time.dt.strftime(x) if isinstance(x, str) else x(LONG.time.dt) for name, x in columns.items()}
    return pd.DataFrame(made).join(LONG[["meter", "kwh"]])


def by_day(names):
    rows = LONG.assign(date=LONG.time.dt.date, hour=LONG.time.dt.hour).pivot(
        index=["meter", "date"], columns="hour", values="kwh"
    )
    return rows.set_axis(names, axis=1).assign(Total=1.0).reset_index()


LAYOUTS = {
    "long": LONG,
    "with a row index": LONG.to_csv(),
    "with a flag and a note": LONG.assign(quality=np.resize(["A", "E", "A"], 96), verified=True),
    "without a header": LONG[["meter", "time", "kwh"]]
    .assign(meter=lambda x: x.meter)
    .to_csv(index=False, header=False),
    "wide": WIDE.reset_index(),
    "a row per day": by_day([f"h{hour}" for hour in range(1, 25)]),
    "a row per day, by the clock": by_day([f"{hour:02}:00" for hour in range(24)]),
    "date and hour": timed(date="%m/%d/%Y", hour=lambda t: t.hour),
    "date and hours from 1": timed(date="%Y%m%d", hour=lambda t: t.hour + 1),
    "date and time": timed(Date="%d-%b-%y", Time="%I:%M %p"),
    "date parts": timed(year="%Y", month="%m", day="%d", hour="%H"),
    "to and from": timed(until=lambda t: t.ceil("h") + pd.Timedelta("1h"), start="%d.%m.%Y %H:%M"),
    "an interval": timed(
        period=lambda t: t.strftime("%d/%m/%Y %H:%M - ") + (t.ceil("h") + pd.Timedelta("1h")).dt.strftime("%H:%M")
    ),
    "a tight interval": timed(period=lambda t: t.strftime("%Y-%m-%d %H:%M-") + (t.hour + 1).map("{:02}:00".format)),
    "hour ending": timed(
        end=lambda t: (
            (t.ceil("h") - pd.Timedelta("1h")).dt.strftime("%m/%d/%Y ")
            + ((t.hour + 23) % 24 + 1).map("{:02}:00".format)
        )
    ),
    "offsets": timed(time=lambda t: t.tz_localize("UTC").dt.tz_convert("America/New_York").astype(str)),
    "Excel serials": timed(time=lambda t: ((t.ceil("h") - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")).round(5)),
    "epoch milliseconds": timed(ts=lambda t: t.as_unit("ms").astype("int64")),
    "words": timed(when="%A, %B %d, %Y %H:%M"),
    "titles and a total": "Meter export\nCreated,2024-03-20\n\n"
    + LONG.to_csv(index=False)
    + "\nTotal,,1234.5\nSource: us\n",
    "units under the header": WIDE.to_csv().replace("b\n", "b\n,kWh,kWh\n", 1),
    "gzipped tabs": gzip.compress(LONG.to_csv(index=False, sep="\t").encode()),
    "JSON Lines": LONG.to_json(orient="records", lines=True, date_format="iso"),
    "a JSON array": json.dumps(LONG.astype({"time": str}).to_dict("records"), indent=1),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_rows(layout, file):
    assert read(file(LAYOUTS[layout])) == EXPECTED


def test_a_workbook_with_a_title_and_a_sheet_of_notes(tmp_path):
    with pd.ExcelWriter(tmp_path / "in.xlsx", engine="openpyxl") as book:
        pd.DataFrame({"About": ["nothing here"]}).to_excel(book, sheet_name="Notes", index=False)
        LONG.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
        book.sheets["Data"]["A1"] = "Load"
    assert read(tmp_path / "in.xlsx") == EXPECTED


def test_partitioned_parquet_keeps_its_ids_as_text(tmp_path):
    LONG.to_parquet(tmp_path / "in", partition_cols=["meter"])
    assert read(tmp_path / "in") == EXPECTED


def test_a_folder_with_a_file_per_series_and_a_glob_of_overlapping_parts(file, tmp_path):
    for name in WIDE:
        file(WIDE[name].rename("kwh").reset_index(), f"each/{name}.csv")
    assert read(tmp_path / "each") == EXPECTED
    file(WIDE.b[:30].reset_index(), "parts/1.csv")
    file(WIDE.b[20:].reset_index().iloc[:, ::-1].rename(columns=str.upper), "parts/2.csv")
    assert [len(times) for times, _ in read(tmp_path / "parts/*.csv").values()] == [58]


def test_a_single_column_is_counted_in_steps(file):
    assert read(file("load\n1,5\n2,25\nNA\n4\n"), decimal="comma")["load"][0] == [1, 2, 3, 4]
    assert read(file("3\n1\n2\n")) == {"column 1": ([1, 2, 3], [3, 1, 2])}


def test_no_row_is_taken_for_a_header(file):
    steps = "id,step,y\n" + "".join(f"{name},{step},{step}.5\n" for name in ("a", "007", "008") for step in range(5))
    assert [len(times) for times, _ in read(file(steps)).values()] == [5, 5, 5]
    for content in (steps.replace("0.5", "oops", 1), "load\nabout 1.5\n2.5\n3.5\n"):
        with pytest.raises(sparkpsf.InputError, match="line 2"):
            read(file(content))


def test_several_ids_and_values():
    rows = pd.concat([LONG.assign(site=1), LONG.assign(site=2, kwh=LONG.kwh + 1)]).assign(volts=230.5)
    result = sparkpsf.forecast(rows, value_col=["kwh", "volts"], model="seasonal-naive")
    assert result.series.iloc[:3, :3].to_numpy().tolist() == [["007", 1, "kwh"], ["007", 1, "volts"], ["007", 2, "kwh"]]
    assert result.forecasts.columns[:5].tolist() == ["meter", "site", "variable", "time", "forecast"]


@pytest.mark.parametrize(
    "frame",
    [
        WIDE,
        LONG.astype({"time": str, "meter": "category", "kwh": str}),
        LONG.assign(kwh=LONG.kwh.map(lambda value: decimal.Decimal(str(value)))),
        LONG.assign(time=LONG.time.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")),
        LONG.set_index(["meter", "time"]),
    ],
)
def test_data_frames_get_the_same_care(frame):
    assert read(frame) == EXPECTED


def test_output_keeps_the_inputs_names_and_types():
    rows = LONG.assign(
        meter=LONG.meter.map({"007": 7, "b": 8}).astype("int32"), time=LONG.time.dt.tz_localize("Asia/Tokyo")
    )
    backtest = sparkpsf.backtest(rows, model="seasonal-naive").backtest
    assert backtest.dtypes[["meter", "time", "cutoff"]].tolist() == [rows.meter.dtype, rows.time.dtype, rows.time.dtype]


def test_an_id_column_with_an_output_columns_name_is_renamed_and_reported():
    result = sparkpsf.forecast(LONG.rename(columns={"meter": "model"}))
    assert result.series.model_id.tolist() == ["007", "b"]
    assert 'yours is "model_id"' in result.summary()


def test_months_written_as_days_are_told_by_their_spacing(file):
    months = pd.date_range("2020-01-01", periods=30, freq="MS")
    for pattern in ("%d/%m/%Y", "%m/%d/%Y", "%b-%y", "%Y-%m"):
        assert read(file(pd.DataFrame({"month": months.strftime(pattern), "y": 1.5})))["y"][0] == months.tolist()


def test_a_long_days_extra_hour_needs_the_zone(file):
    path = file(pd.DataFrame({"date": "2024-10-27", "hour": range(1, 26), "y": 1.5}))
    with pytest.raises(sparkpsf.InputError, match=r"period 25.*--timezone"):
        read(path)
    assert (
        read(path, timezone="Europe/Berlin")["y"][0] == pd.date_range("2024-10-26 22:00", periods=25, freq="h").tolist()
    )


GOOD = "id,time,MW\n" + "".join(f"a,2024-01-01 {hour:02}:00,{hour}.5\n" for hour in range(9))


@pytest.mark.parametrize(
    ("content", "message", "cure"),
    [
        (
            GOOD + '\na,2024-01-01 09:00,"12,5 kW"\n',
            'line 12, column "MW": "12,5 kW" is not a number',
            {"bad_values": "missing"},
        ),
        (GOOD.replace("0.5", "x"), 'line 2, column "MW"', {"bad_values": "missing"}),
        (
            GOOD + "a,2024-02-30 09:00,1\n",
            'line 11, column "time": "2024-02-30 09:00" is not a time',
            {"bad_values": "missing"},
        ),
        (GOOD + "a,2024-01-01 09:00+01:00,1\n", "line 11.*without an offset", {"bad_values": "missing"}),
        (GOOD + ",2024-01-01 09:00,1\n", "line 11.*no id", {"bad_values": "missing"}),
        (GOOD + "a,2024-01-01 09:00,1,5\n", "line 11: 4 cells", None),
        (GOOD + 'a,2024-01-01 09:00,"1\na,2024-01-01 10:00,2\n', "line 11: a quote", None),
        ("ds,y\n01/02/2024,1\n01/03/2024,2\n01/04/2024,3\n", "--date-order", {"date_order": "mdy"}),
        ("ds;y\n2024-01-01;1.234\n2024-01-02;12.345\n", "--decimal", {"decimal": "comma"}),
        ("when,y\nd1x2024,1\nd2x2024,2\n", "--time-format", {"time_format": "d%jx%Y"}),
        ("y\n1\n2\n\n3\n", "line 4.*empty line", {"bad_values": "missing"}),
        (
            GOOD.replace("MW", "MW,V").replace(".5", ".5,1.5").replace("3.5,1.5", "3.5,2"),
            "--value-col",
            {"value_col": "mw"},
        ),
        (GOOD.replace("a,", "東京、,").encode("cp932"), "line 2.*--encoding", {"encoding": "cp932"}),
        ("", "is empty", None),
        ("id,time,MW\n", "no rows", None),
        (b"GIF89a\x01\x00\x01" + bytes(range(1, 128)), "not a text file", None),
    ],
)
def test_trouble_gets_a_message_with_its_place_and_cure(content, message, cure, file):
    path = file(content)
    with pytest.raises(sparkpsf.InputError, match=message) as raised:
        read(path)
    assert "in.csv" in str(raised.value)
    assert cure is None or read(path, **cure)


@pytest.mark.parametrize("name", ["Zürich", "Tromsø", "Århus", "Orléans", "Größe", "°C", "£"])
def test_a_legacy_code_page_is_read_and_reported(name, file):
    result = sparkpsf.forecast(file(GOOD.replace("a,", f"{name},").encode("cp1252")))
    assert result.series.id[0] == name
    assert "cp1252" in result.summary()


def test_many_columns_are_read_as_a_few_are(file):
    wide = pd.concat({f"c{n}": WIDE["007"] * n for n in range(1, 20)}, axis=1).astype(object)
    wide.iloc[3, 5] = "n/a"
    wide["note"] = "x"
    found = read(file(wide.reset_index()))
    assert list(found) == list(wide.columns[:-1])
    np.testing.assert_array_equal(found["c6"][1], (6 * WIDE["007"]).mask(WIDE.index == TIMES[3]))
    wide.iloc[4, 7] = "12 kW"
    with pytest.raises(sparkpsf.InputError, match='line 6, column "c8"'):
        read(file(wide.reset_index()))
