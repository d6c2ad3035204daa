import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.local import totals as local_totals
from tests.samples import assert_same, fleet, load, weather

FAST = {"id_col": "unique_id", "k": 2, "w": 1}
CROSSED = {"total": True, "total_by": ["region", "tariff"], **FAST}
PLACES = pd.DataFrame(
    {
        "unique_id": [f"s{number}" for number in range(6)],
        "region": ["north", "north", "north", "south", "south", "south"],
        "tariff": ["home", "home", "shop", "home", "shop", "mill"],
    }
)
ROWS = fleet(6, 20).merge(PLACES).assign(y=lambda x: x.y * (1 + x.unique_id.str[1].astype(int) ** 2))


def assert_adds_up(result, main="forecasts", places=PLACES):
    members = getattr(result, main).merge(places).assign(total="total")
    for level, rows in result.totals.groupby("level"):
        summed = members.groupby([level, "ds"]).forecast.sum()
        np.testing.assert_allclose(rows.set_index(["group", "ds"]).forecast[summed.index], summed, rtol=1e-12)
        assert len(rows) == len(summed)


def test_every_value_of_every_column_has_its_total_in_any_order_of_the_flags():
    settings = CROSSED | {"peaks": True, "paths": 3}
    result, swapped = (sparkpsf.forecast(ROWS, **settings | x) for x in ({}, {"total_by": ["tariff", "region"]}))
    groups = result.totals.groupby("level").group.unique().map(list).to_dict()
    assert groups == {"region": ["north", "south"], "tariff": ["home", "mill", "shop"], "total": ["total"]}
    assert_adds_up(result)
    assert_same(result, swapped, ["forecasts", "totals", "total_peaks", "total_paths", "total_members"], rtol=0)


def test_the_result_is_the_mean_of_one_coherent_forecast_for_each_level():
    """Worked from the method's definition. The members have nearly equal errors, and so get equal shares."""
    shifts = {"a": 0, "b": 100, "c": 300, "d": 700}
    rows = pd.concat(load(20, name=name).eval(f"y = y + {shift}") for name, shift in shifts.items())
    rows["region"], rows["tariff"] = rows.unique_id.isin(["a", "b"]).map(str), rows.unique_id.isin(["a", "c"]).map(str)

    def alone(values):
        return sparkpsf.forecast(values.groupby("ds").y.sum(), k=2, w=1, screen="off").forecasts.forecast.to_numpy()

    own = {name: alone(values) for name, values in rows.groupby("unique_id")}
    missing = []
    for members in ("ab", "ac", "abcd"):
        missing.append((alone(rows[rows.unique_id.isin(list(members))]) - sum(own[x] for x in members)) / len(members))
    found = sparkpsf.forecast(rows, screen="off", **CROSSED).forecasts.query("unique_id == 'a'").forecast
    assert np.abs(found - own["a"]).mean() > 0.01
    np.testing.assert_allclose(found - own["a"], sum(missing) / 4, atol=0.1 * np.abs(sum(missing) / 4).max())


def test_floors_and_caps_hold_where_groups_cross():
    limits = pd.DataFrame({"unique_id": ["s0", "s4"], "floor": [95, None], "cap": [None, 1500]})
    result = sparkpsf.forecast(ROWS, attributes=limits, **CROSSED)
    by_series = result.forecasts.groupby("unique_id").forecast
    assert (by_series.min()["s0"], by_series.max()["s4"]) == (95, 1500)
    assert_adds_up(result)


def test_a_totals_effects_and_change_are_those_of_its_members():
    warmth = weather(20).set_index("ds").temperature
    rows = ROWS.assign(y=ROWS.y * (1 - 0.02 * ROWS.ds.map(warmth)))
    result = sparkpsf.forecast(rows, covariates=weather(20), **CROSSED)
    summed = result.effects.merge(PLACES).query("tariff == 'home'").groupby("ds").effect.sum()
    assert summed.abs().mean() > 10
    np.testing.assert_allclose(result.total_effects.query("group == 'home'").effect, summed)
    members = result.total_members.query("group == 'home'")
    assert members.unique_id.tolist() == ["s0", "s1", "s3"]
    last_day = rows.query("tariff == 'home'").groupby("ds").y.sum()[-24:]
    assert members.change.sum() == pytest.approx(
        result.totals.query("group == 'home'").forecast.mean() - last_day.mean()
    )


def test_a_totals_paths_follow_its_intervals():
    result = sparkpsf.forecast(ROWS, paths=500, horizon=3, **CROSSED)
    assert result.total_paths.columns.tolist() == ["level", "group", "path", "ds", "value"]
    paths = result.total_paths.merge(result.totals)
    held = paths.value.between(paths.lo_80, paths.hi_80).groupby(paths.group).mean()
    np.testing.assert_allclose(held, [0.8] * 6, atol=0.03)


def with_sums(rows=ROWS):
    """As an export has them: a rounded sum for the north, and one for all."""
    north, whole = (x.groupby("ds").y.sum().round(1).reset_index() for x in (rows.query("region == 'north'"), rows))
    return pd.concat([rows, north.assign(unique_id="N", region="north"), whole.assign(unique_id="All", region="all")])


@pytest.mark.parametrize("total", [True, False])
@pytest.mark.parametrize("kept_bytes", [0, 10**9])
def test_the_sums_of_a_group_and_of_all_are_left_out_of_every_total(total, kept_bytes, monkeypatch):
    monkeypatch.setattr(local_totals, "_KEPT_BYTES", kept_bytes)
    result, plain = (sparkpsf.forecast(rows, **CROSSED | {"total": total}) for rows in (with_sums(), ROWS))
    assert_same(result, plain, ["totals", "total_members"])
    assert result.series.dropna(subset="reason").set_index("unique_id").reason.to_dict() == dict.fromkeys(
        ["All", "N"], "it is the sum of other series, so it is in no total"
    )
    assert "they leave out what is the sum of other series, like 'All'" in result.summary()
    assert result.forecasts.unique_id.nunique() == 8


@pytest.mark.parametrize("days", [1, 2, 3, 5])
def test_a_sum_is_recognised_although_screening_has_changed_a_members_history(days):
    is_new = (ROWS.unique_id == "s2") & (ROWS.ds >= pd.Timestamp("2024-01-21") - pd.Timedelta(days=days))
    result = sparkpsf.forecast(with_sums(ROWS.assign(y=ROWS.y.mask(is_new, 4 * ROWS.y))), **CROSSED)
    assert result.total_members.unique_id.nunique() == 6


@pytest.mark.parametrize(("days", "freq"), [(20, None), (1, None), (20, "1d")])
def test_subtotals_that_no_group_names_and_a_second_sum_are_left_out_too(days, freq):
    wide = ROWS.pivot(index="ds", columns="unique_id", values="y")[: 24 * days]
    sums = {
        "A": wide.s0 + wide.s5,
        "B": wide.s1 + wide.s2 + wide.s3,
        "All": wide.sum(axis=1),
        "Again": wide.sum(axis=1),
    }
    result = sparkpsf.forecast(wide.assign(**sums).round(1), total=True, freq=freq, model="seasonal-naive")
    assert result.total_members.unique_id.tolist() == list(wide)


def test_the_sum_of_a_large_fleet_is_left_out():
    wide = fleet(70, 4).pivot(index="ds", columns="unique_id", values="y")
    result = sparkpsf.forecast(wide.assign(All=wide.sum(axis=1)), total=True, model="seasonal-naive")
    assert result.total_members.unique_id.tolist() == list(wide)


def test_a_sum_stays_out_while_it_or_a_member_is_late_or_absent(tmp_path):
    rows = with_sums().query("unique_id != 'N'")
    sparkpsf.forecast(rows[rows.ds < "2024-01-18"], output=tmp_path, **CROSSED)
    for tonight in (rows.query("unique_id != 'All'"), rows.query("unique_id != 's5' or ds < '2024-01-19'")):
        result = sparkpsf.forecast(tonight, output=tmp_path, run_id="tonight", **CROSSED)
        assert result.total_members.unique_id.nunique() == 6


@pytest.mark.parametrize(
    "values",
    [
        {"a": load(20, 0).y, "b": load(20, 1).y, "as large as both": 2 * load(20, 2).y},
        {"a": load(20, 0).y, "twin": load(20, 0).y, "idle": 0},
        {"a": 10, "b": 10, "plan": 20},
        {"a": load(20, 0).y, "b": load(20, 1).y, "c": load(20, 2).y, "two of three": load(20, 0).y + load(20, 1).y},
    ],
    ids=lambda values: list(values)[-1],
)
def test_what_only_looks_like_a_sum_is_added(values):
    rows = pd.concat(load(20, name=name).assign(y=y) for name, y in values.items())
    assert len(sparkpsf.forecast(rows, total=True, **FAST).total_members) == len(values)


def test_a_backtest_decides_on_a_sum_from_what_each_origin_saw():
    rows = with_sums().query("unique_id != 'N'")
    spoiled = rows.assign(y=rows.y.mask((rows.unique_id == "All") & (rows.ds >= "2024-01-20"), 1.0))
    result = sparkpsf.backtest(spoiled, windows=2, **CROSSED)
    assert_same(result, sparkpsf.backtest(ROWS, windows=2, **CROSSED), ["totals", "total_scores"])


TWO = ROWS[["unique_id", "ds", "y"]].rename(columns={"y": "kwh"}).assign(kvarh=lambda x: 0.3 * x.kwh)
LONG = TWO.melt(["unique_id", "ds"], var_name="unit", value_name="y")
VARIABLES = {
    "value columns": (TWO, {"value_col": ["kwh", "kvarh"]}, ["kvarh", "kwh"]),
    "an id of units": (LONG, {}, ["kVArh", "kWh"]),
    "a unit that is not known": (LONG.replace({"kvarh": "litres"}), {}, ["litres", "kWh"]),
    "an id called variable": (
        LONG.rename(columns={"unit": "variable"}).replace({"kwh": "active", "kvarh": "idle"}),
        {},
        ["idle", "active"],
    ),
    "a column of units": (LONG.assign(unique_id=LONG.unique_id + LONG.unit), {}, ["kVArh", "kWh"]),
    "units in the names": (
        LONG.assign(name=LONG.unique_id + " [" + LONG.unit + "]").pivot(index="ds", columns="name", values="y"),
        {},
        ["kVArh", "kWh"],
    ),
}


@pytest.mark.parametrize("shape", VARIABLES)
def test_each_variable_has_totals_of_its_own(shape):
    rows, settings, names = VARIABLES[shape]
    totals = sparkpsf.forecast(rows, total=True, model="seasonal-naive", **settings).totals
    found = totals.groupby("group").forecast.sum()
    last_day = TWO.groupby("ds").kwh.sum()[-24:].sum()
    expected = {f"total / {names[0]}": 0.3 * last_day, f"total / {names[1]}": last_day}
    assert found.to_dict() == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("names", [["VA", "MW", "TX", "CA"], ["a kWh", "b kWh", "c kWh", "d"]])
def test_columns_that_are_alike_have_one_total(names):
    wide = fleet(4, 5).pivot(index="ds", columns="unique_id", values="y").set_axis(names, axis=1)
    for rows in (wide, wide.reset_index().melt("ds")):
        assert sparkpsf.forecast(rows, total=True, model="seasonal-naive").totals.group.unique().tolist() == ["total"]


def test_variables_keep_apart_in_a_recall_a_track_record_and_an_evaluation(tmp_path):
    rows = TWO.merge(PLACES)
    settings = {"value_col": ["kwh", "kvarh"], "total_by": "region", "output": tmp_path, **FAST}
    sparkpsf.forecast(rows[rows.ds < "2024-01-20"], **settings)
    result = sparkpsf.forecast(rows.query("unique_id != 's0'"), **settings)
    names = ["north / kvarh", "north / kwh", "south / kvarh", "south / kwh"]
    assert result.total_members.groupby("group").size().to_dict() == dict.fromkeys(names, 3)
    assert result.total_details.previous_error.notna().all()
    scored = sparkpsf.evaluate(rows, runs=tmp_path)
    assert scored.total_scores.group.tolist() == names
    assert "the totals of kwh by region: MAE" in scored.summary()


@pytest.mark.thorough
@pytest.mark.parametrize("engine", ["series", "join"])
def test_spark_gives_the_same_crossed_totals_without_the_sums(spark, engine):
    rows = with_sums().reset_index(drop=True).drop(index=range(470, 475))
    settings = CROSSED | {"windows": 2, "against": "seasonal-naive", "paths": 2, "covariates": weather(20)}
    local, found = (sparkpsf.backtest(rows, engine=x, **settings) for x in ("local", engine))
    tables = ["backtest", "totals", "total_scores", "total_comparison", "total_paths", "total_effects", "total_members"]
    assert_same(local, found, tables, rtol=1e-7)
    assert_adds_up(found, "backtest")
