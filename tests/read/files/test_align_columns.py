import pytest

import sparkpsf
from tests.samples import assert_same, fleet, heated

ROWS = fleet(2, 6).sort_values("ds", kind="stable")
NAIVE = {"model": "seasonal-naive"}


def delivered(folder, *tables):
    for day, table in enumerate(tables):
        (folder / f"day={day}").mkdir(parents=True)
        table.to_csv(folder / f"day={day}" / "part.csv", index=False)
    return folder


@pytest.mark.parametrize("with_column", [0, 1])
def test_an_unused_column_may_come_and_go(with_column, tmp_path):
    parts = [ROWS[:100], ROWS[100:]]
    parts[with_column] = parts[with_column].assign(firmware="v2")
    assert_same(
        sparkpsf.forecast(ROWS, **NAIVE), sparkpsf.forecast(delivered(tmp_path, *parts), **NAIVE), ["forecasts"]
    )


def test_the_weather_may_gain_a_column_and_lose_an_unused_one(tmp_path):
    rows = heated(10)
    weather, values = rows[["ds", "temperature"]], rows[["ds", "y"]].dropna()
    folder = delivered(tmp_path, weather[:99].assign(wind=3.5), weather[99:].assign(source="new"))
    found = sparkpsf.forecast(values, covariates=folder, covariate_col="temperature")
    assert_same(sparkpsf.forecast(values, covariates=weather), found, ["forecasts"])


def test_a_used_column_that_is_renamed_is_refused(tmp_path):
    folder = delivered(
        tmp_path, ROWS[:100].assign(volts=230.5), ROWS[100:].assign(volts=230.5).rename(columns={"y": "kwh"})
    )
    with pytest.raises(sparkpsf.InputError, match=r"day=1/part.csv has the columns unique_id, ds, kwh"):
        sparkpsf.forecast(folder)


def test_a_new_column_that_may_be_a_series_is_refused_until_the_values_are_named(tmp_path):
    wide = ROWS.pivot(index="ds", columns="unique_id", values="y").reset_index()
    folder = delivered(tmp_path, wide[:50], wide[50:].assign(s2=1.5))
    with pytest.raises(sparkpsf.InputError, match="Name the values with value_col"):
        sparkpsf.forecast(folder)
    assert len(sparkpsf.forecast(folder, value_col=["s0", "s1"], **NAIVE).series) == 2
