"""Each column is the time, an id or a value, or else there is a reason why not."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparkpsf
from tests.read.detect.test_layouts import read
from tests.samples import PROFILE, assert_same


def meter(name, level=1.0, step="1h", start="2024-03-04", rows=96, shift=0, seed=0):
    times = pd.date_range(start, periods=rows, freq=step) + pd.Timedelta(seconds=shift)
    noise = np.random.default_rng(seed).normal(1, 0.03, rows)
    return pd.DataFrame({"Tag": name, "time": times, "kw": np.round(level * PROFILE[times.hour] * noise, 3)})


def run(rows, **options):
    return sparkpsf.forecast(rows, model="seasonal-naive", **options)


def questions(result):
    return " ".join(result.alerts.message[result.alerts.code == "input"])


def layouts():
    fleet = pd.concat([meter("a"), meter("b", 50, rows=80, seed=1), meter("c", 1.1, start="2024-03-05", seed=2)])
    resent = pd.concat([fleet, fleet[::12].assign(kw=fleet.kw[::12] + 1)])
    return {
        "one series": meter("a").drop(columns="Tag"),
        "long": fleet,
        "long, with stamps that differ": fleet.assign(time=fleet.time + pd.to_timedelta(fleet.Tag.map(ord), unit="s")),
        "long, of counts": fleet.assign(kw=(10 * fleet.kw).astype(int)),
        "long, with rows sent twice": resent.rename(columns={"Tag": "meter"}),
        "wide": fleet.pivot(index="time", columns="Tag", values="kw").reset_index(),
    }


LAYOUTS = layouts()
CODES = {
    "at random": lambda count, kinds, rng: rng.integers(0, kinds, count),
    "in turns": lambda count, kinds, rng: np.arange(count) % kinds,
    "in stretches": lambda count, kinds, rng: np.arange(count) * kinds // count,
    "rarely": lambda count, kinds, rng: (rng.random(count) < 0.05).astype(int),
}


@st.composite
def further_columns(draw):
    """A name, and a function that gives so many cells."""
    if draw(st.booleans()):
        cell = draw(st.sampled_from([60, 1, -1, 0.5, 10**15 + 1, "kWh", "'10000000000000001", True]))
        return draw(st.sampled_from(["Duration", "unit", "x"])), lambda count: [cell] * count
    name = draw(st.sampled_from(["quality", "QC", "code", "quality_code", "read_type", "tariff"]))
    is_numeric = name not in ("read_type", "tariff") and draw(st.booleans())
    labels = np.arange(6) if is_numeric else np.array(list("AESFNV"))
    form, kinds, seed = draw(st.sampled_from(list(CODES))), draw(st.integers(2, 6)), draw(st.integers(0, 99))
    return name, lambda count: labels[CODES[form](count, kinds, np.random.default_rng(seed))]


@settings(max_examples=200)
@given(st.sampled_from(list(LAYOUTS)), further_columns(), st.booleans())
def test_a_constant_or_a_code_changes_no_row(layout, column, comes_last):
    rows, (name, cells) = LAYOUTS[layout], column
    wider = rows.copy()
    wider.insert(len(rows.columns) if comes_last else int("Tag" not in rows), name, cells(len(rows)))
    np.testing.assert_equal(read(wider), read(rows))


def test_nor_any_forecast_of_a_file(file):
    rows = pd.concat([meter("a", rows=500), meter("b", 50, rows=480, seed=1)])
    wider = rows.assign(kind=np.resize(list("AAEAS"), len(rows)), minutes=60, qc=np.arange(len(rows)) % 3)
    assert_same(sparkpsf.forecast(file(wider, "wider.csv")), sparkpsf.forecast(file(rows)))


@settings(max_examples=150)
@given(
    members=st.lists(
        st.tuples(st.sampled_from([1.0, 1.05, 100.0]), st.sampled_from(["15min", "1h", "1D"])), min_size=2, max_size=4
    ),
    shift=st.integers(-59, 59).filter(bool),
    jitter=st.booleans(),
    lost=st.sampled_from([0, 0.2]),
    by_time=st.booleans(),
    numbered=st.booleans(),
)
def test_shifting_a_series_by_seconds_never_merges_it(members, shift, jitter, lost, by_time, numbered):
    rng = np.random.default_rng(0)
    parts = []
    for number, (level, step) in enumerate(members):
        count = pd.Timedelta("12D") // pd.Timedelta(step)
        rows = meter(
            100 + number if numbered else f"m{number}",
            level,
            step,
            rows=count,
            shift=0 if number else shift,
            seed=number,
        )
        rows["time"] += pd.to_timedelta(rng.integers(0, 900, count) * jitter, unit="ms")
        parts.append(rows[rng.random(count) >= lost])
    rows = pd.concat(parts)
    found = read(rows.sort_values("time") if by_time else rows)
    assert {key: values for key, (_, values) in found.items()} == {str(x.Tag.iloc[0]): x.kw.tolist() for x in parts}


def test_files_whose_stamps_differ_are_a_series_each_and_deliveries_are_one(file, tmp_path):
    for name, shift in (("a", 2), ("b", 7)):
        file(meter(name, shift=shift).drop(columns="Tag"), f"meters/{name}.csv")
        file(meter(name, start=f"2024-03-0{shift}", rows=120).drop(columns="Tag"), f"days/{name}.csv")
    assert list(read(tmp_path / "meters")) == ["a", "b"]
    deliveries = run(tmp_path / "days")
    assert (deliveries.series.rows.tolist(), questions(deliveries)) == ([240], "")


FOLLOWING = pd.concat([meter("in"), meter("out", 10, start="2024-03-08")])


def test_series_that_follow_one_another_are_known_by_their_columns_name_or_asked_about():
    assert list(read(FOLLOWING.rename(columns={"Tag": "location"}))) == ["in", "out"]
    with pytest.raises(sparkpsf.InputError, match='"Tag" divides the rows into parts that follow one another'):
        run(FOLLOWING)
    assert '"Tag" divides' in questions(run(pd.concat([meter("old"), meter("new", start="2024-03-08")])))
    assert len(run(FOLLOWING, id_col="Tag").series) == 2
    named = run(FOLLOWING, value_col="kw")
    assert (questions(named), '"Tag" divides' in named.summary()) == ("", True)


def test_a_meter_that_moves_stays_one_series():
    rows = FOLLOWING.rename(columns={"Tag": "region"}).assign(meter="m1")
    assert '"region" divides' in questions(run(rows))
    for options in ({"id_col": "meter"}, {"total_by": "region"}):
        result = run(rows, **options)
        assert (result.series.rows.tolist(), questions(result)) == ([192], "")


def test_half_a_step_apart_the_values_decide_or_the_user_is_asked():
    assert list(read(pd.concat([meter("a"), meter("b", 100, shift=1800)]))) == ["a", "b"]
    assert "take turns" in questions(run(pd.concat([meter("a"), meter("b", shift=1800, seed=1)])))


@pytest.mark.parametrize(
    ("step", "name", "form"), [("B", "weekday", "%a"), ("MS", "month_name", "%B"), ("h", "x", "%p")]
)
def test_the_calendar_in_words_names_no_series(step, name, form):
    times = pd.date_range("2024-01-01", periods=120, freq=step)
    result = run(pd.DataFrame({"time": times, name: times.strftime(form), "kw": np.resize([1.5, 9, 4, 30, 2], 120)}))
    assert (len(result.series), questions(result)) == (1, "")


@pytest.mark.parametrize("shift", [0, 360])
def test_kinds_of_report_at_different_rates_are_one_series_unless_their_values_differ(shift):
    def station(level):
        summaries = meter("daily", step="1D", rows=4, shift=shift).assign(kw=np.nan)
        return pd.concat(
            [meter("hourly"), meter("synoptic", level, "6h", rows=16, shift=shift, seed=1), summaries]
        ).assign(station="x")

    assert run(station(1)).series.station.tolist() == ["x"]
    assert '"Tag"' in questions(run(station(1)))
    assert questions(run(station(1), id_col="station")) == ""
    assert len(run(station(100), max_failed=0.5).series) == 3
    assert '"Tag" was taken for an id, but gives series without a value' in questions(run(station(100), max_failed=0.5))


@pytest.mark.parametrize("shift", [0, 5])
def test_the_run_stops_when_the_named_id_is_not_enough(shift):
    rows = pd.concat([meter("a"), meter("b", 100, shift=shift)]).assign(site="x")
    with pytest.raises(sparkpsf.InputError, match=r'"Tag".*id_col'):
        run(rows, id_col="site", cycle=24, freq="1h")
    assert len(run(rows, id_col="site", freq="1h", aggregate="mean").series) == 1


def test_what_is_no_reading_is_named_and_forecast_only_on_request(file):
    extra = {"MPRN": np.repeat([10_000_000_001, 10_000_000_002], 48), "minutes": 60, "spare": None, "qc": [0, 1] * 48}
    wind = ["Calm"] * 60 + list(range(36))
    path = file(meter("a").drop(columns="Tag").assign(**extra, record_no=range(96), wind=wind))
    result = run(path)
    assert result.series.unique_id.tolist() == ["kw"]
    for words in ("serial numbers: MPRN", "constant: minutes", "empty: spare", "codes: qc", "than numbers: wind"):
        assert words in questions(result)
    assert run(path, value_col=["kw", "minutes"]).series.unique_id.tolist() == ["kw", "minutes"]


def test_an_idle_meter_is_a_series():
    assert list(read(LAYOUTS["one series"].assign(export=0, qc=0))) == ["kw", "export"]


@pytest.mark.parametrize("kinds", [2, 5, 30, 200])
def test_the_kinds_of_events_at_random_times_are_no_series(kinds):
    rng = np.random.default_rng(kinds)
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(rng.choice(10**7, 3000, replace=False)), unit="s")
    rows = pd.DataFrame({"time": times, "kind": [f"k{n}" for n in rng.integers(0, kinds, 3000)], "y": rng.random(3000)})
    result = run(rows, freq="1d", aggregate="sum")
    assert (len(result.series), questions(result)) == (1, "")


@pytest.mark.parametrize("shift", [0, 5])
def test_a_large_files_sample_shows_the_same_series(shift, file, spark, everything_is_large):
    parts = [
        meter(tag, rows=150, shift=shift * n, seed=n).assign(site=site) for site in "xyz" for n, tag in enumerate("ab")
    ]
    rows = pd.concat(parts).assign(kind=np.random.default_rng(0).choice(list("AES"), 900))
    in_tasks = run(file(rows), engine="series")
    assert (in_tasks.series.rows.tolist(), questions(in_tasks)) == ([150] * 6, "")


@pytest.mark.parametrize("hours", [range(24), (7, 14, 21)])
def test_a_loggers_wandering_stamps_do_not_make_its_hours_series(hours):
    rows = meter("a", rows=480).drop(columns="Tag").rename(columns={"kw": "y"}).query("time.dt.hour in @hours")
    rows = rows.assign(hour=rows.time.dt.hour, slot_no=rows.time.dt.hour + 1, shift=rows.time.dt.strftime("at %H"))
    rows["time"] += pd.to_timedelta(np.random.default_rng(0).integers(0, 400, len(rows)), unit="s")
    assert list(read(rows)) == ["y"]


def test_a_region_is_no_part_of_the_id_of_staggered_meters():
    rows = pd.concat([meter(f"m{n}", shift=n, seed=n).assign(region="ns"[n % 2]) for n in range(4)])
    assert list(read(rows)) == ["m0", "m1", "m2", "m3"]


def test_a_slow_register_is_no_serial_number():
    rows = meter("a", rows=400).drop(columns="Tag")
    assert list(read(rows.assign(kw=20_000_000 + rows.kw.cumsum() // 100, volts=230))) == ["kw"]
