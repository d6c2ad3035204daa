"""Shapes of real exports that once lost a period, an id or a column."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import sparkpsf
from sparkpsf.prepare.screening.markers import find_markers
from tests.read.detect.test_layouts import read
from tests.samples import load

HALF_HOURS = pd.date_range("2024-06-03", periods=48 * 4, freq="30min")
DAYS = pd.date_range("2024-06-03", periods=14)


@pytest.mark.parametrize("name", ["Period", "Slot", "Block"])
@pytest.mark.parametrize("blank_rows", [0, 300])
@pytest.mark.parametrize("value_col", [(), ("Price",)])
def test_a_numbered_period_beside_a_date_is_part_of_the_time(name, blank_rows, value_col, file):
    prices = np.arange(len(HALF_HOURS)) / 4
    rows = pd.DataFrame({"Date": HALF_HOURS.date, name: np.tile(range(1, 49), 4), "Price": prices})
    path = file(rows.to_csv(index=False) + ",,\n" * blank_rows)
    assert read(path, value_col=value_col) == {"Price": (HALF_HOURS.tolist(), prices.tolist())}


@pytest.mark.parametrize("last", ["count", "TradeWeek"])
def test_a_number_that_only_follows_the_time_hides_no_id(last):
    hours = pd.date_range("2024-06-03", periods=24 * 14, freq="h")
    places = [pd.DataFrame({"time": hours, "where": name, "count": hours.hour + n}) for n, name in enumerate("abc")]
    rows = pd.concat(places).assign(TradeWeek=np.tile(hours.isocalendar().week.astype(int), 3))
    rows[last] = rows.pop(last)
    assert {key: sum(values) for key, (_, values) in read(rows).items()} == {"a": 3864, "b": 4200, "c": 4536}


@pytest.mark.parametrize(("separator", "form"), [(",", "{}.5%"), (";", "{},5 %"), (";", "{},5\u00a0%")])
def test_per_cent_cells_are_numbers(separator, form, file):
    rows = pd.DataFrame({"date": DAYS, "rate": [form.format(n) for n in range(14)]})
    assert read(file(rows.to_csv(index=False, sep=separator)))["rate"][1] == [n + 0.5 for n in range(14)]


@pytest.mark.parametrize("form", ["array", "nested", "lines"])
def test_boxed_values_are_read(form, file):
    items = [{"day": [f"{day:%F}"], "views": [n]} for n, day in enumerate(DAYS)]
    text = (
        "\n".join(map(json.dumps, items))
        if form == "lines"
        else json.dumps(items if form == "array" else {"items": items})
    )
    assert read(file(text, "in.json")) == {"views": (DAYS.tolist(), list(range(14)))}


@pytest.mark.parametrize("second", ["Page,Views,Users,Rate\n/a,9,3,0.5\n", "Page,Views\n/a,9\n/b,4\n"])
def test_stacked_tables_are_named(second, file):
    series = "Nth day,new,returning\n" + "".join(f"{n:04},{10 + n},{n % 3}\n" for n in range(20))
    with pytest.raises(sparkpsf.InputError, match="holds several tables, with headers in the lines 2, 25"):
        read(file(f"# Users\n{series}\n# Pages\n{second}"))


def test_a_total_above_the_rows_is_left_out(file):
    text = "Service,Compute\nService total,91\n" + "".join(f"{day:%F},{n}\n" for n, day in enumerate(DAYS))
    assert read(file(text)) == {"Compute": (DAYS.tolist(), list(range(14)))}


@pytest.mark.parametrize(("marker", "level"), [(-1, 3), (-1, 400), (-9, 20)])
def test_a_marker_is_no_reading_though_it_fills_most_of_a_series_of_counts(marker, level):
    rng = np.random.default_rng(0)
    for unread in (rng.random(600) < 0.7, np.arange(600) < 450):
        assert (find_markers(np.where(unread, marker, rng.poisson(level, 600)).astype(float)) == unread).all()


@pytest.mark.parametrize(
    "types",
    [
        {
            "ds": pd.ArrowDtype(pa.timestamp("us", "Europe/Berlin")),
            "y": "double[pyarrow]",
            "unique_id": "string[pyarrow]",
        },
        {"y": "Sparse[float]"},
        {"y": pd.SparseDtype(float, 0.0), "unique_id": "Sparse[object]"},
    ],
)
def test_arrow_backed_and_sparse_columns_are_read_as_plain_ones(types):
    rows = load(10).assign(ds=lambda x: x.ds.dt.tz_localize("Europe/Berlin"))
    found, expected = (sparkpsf.forecast(each).forecasts for each in (rows.astype(types), rows))
    assert (found.ds.tolist(), found.forecast.tolist()) == (expected.ds.tolist(), expected.forecast.tolist())


def test_a_first_row_whose_number_is_missing_is_not_the_header(file):
    attributes = file("unique_id,region,cap\nb,south,n/a\na,north,50\n", "attributes.csv")
    assert sparkpsf.forecast(load(10), attributes=attributes).forecasts.hi_95.max() == 50


@pytest.mark.parametrize("above", ["", "Our meters,\n,\n", "# Exported: 2024-02-12\n# Source: GIS\n", "sep=,\n"])
@pytest.mark.parametrize("table", ["unique_id,region\nb,south\na,north\n", "unique_id,,region\na,x,north\nb,y,south\n"])
def test_a_table_of_words_may_have_a_title(above, table, file):
    attributes = file(above + table, "attributes.csv")
    assert sparkpsf.forecast(load(10), attributes=attributes, total_by="region").series.groups.tolist() == ["north"]


def test_a_job_file_is_utf8(file):
    job = 'value_col = "Zähler"\n'
    rows = load(5).rename(columns={"y": "Zähler"}).assign(other=1.5)
    assert len(sparkpsf.forecast(rows, config=file(job.encode("utf-8-sig"), "job.toml")).series) == 1
    with pytest.raises(sparkpsf.InputError, match=r"job\.toml is not UTF-8"):
        sparkpsf.forecast(rows, config=file(job.encode("cp1252"), "job.toml"))
