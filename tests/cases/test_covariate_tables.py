"""Covariates that list only their events, or whose past and future stand in different tables."""

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.samples import assert_same, heated, load

DAYS = [2, 3, 11, 19, 20, 31, 40]
QUICK = {"covariate_col": "event", "k": 2, "w": 1}


def calendar(days, values):
    return pd.DataFrame({"ds": pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D"), "event": values})


@pytest.mark.parametrize(
    ("days", "values"),
    [
        (DAYS, "race"),
        (DAYS, 1),
        (DAYS[:-1], 1),
        (DAYS, [*"abababa"]),
        (DAYS, [5, 5, 9, 5, 5, 9, 9]),
        (range(5, 41, 7), "market"),
        (range(9, 20), 1),
    ],
    ids=["names", "marks", "none tomorrow", "two kinds", "amounts", "weekly", "one long event"],
)
def test_a_day_without_a_row_has_no_event(days, values):
    rows, listed = load(40), calendar(days, values)
    rows["y"] *= np.where(rows.ds.dt.normalize().isin(listed.ds), 0.4, 1)
    whole = calendar(range(-40, 80), 0)[["ds"]].merge(listed, how="left")
    whole = whole if whole.event.dtype == object else whole.fillna(0)
    found, expected = (sparkpsf.forecast(rows, covariates=each, **QUICK) for each in (listed, whole))
    assert_same(found, expected, ["forecasts", "effects"])
    assert "covariate_missing" not in found.manifest["alerts"]


@pytest.mark.parametrize("values", [[*"aabbaab"], [1.5, 2.5, 2, 3, 1, 2, 4]])
def test_a_weeks_category_or_price_holds_all_week(values):
    weekly, daily = calendar(range(0, 43, 7), values), calendar(range(49), np.repeat(values, 7))
    rows = load(40).assign(y=lambda x: x.y + 30 * pd.factorize(daily.event)[0][:40].repeat(24))
    assert_same(*(sparkpsf.forecast(rows, covariates=each, **QUICK) for each in (weekly, daily)), ["forecasts"])


@pytest.mark.parametrize("options", [{}, {"covariate_col": "temperature"}, {"timezone": "Asia/Tokyo", "total": True}])
@pytest.mark.parametrize("overlap", [0, 30])
def test_past_weather_in_the_input_and_future_weather_in_a_second_table_are_one_covariate(options, overlap):
    rows = pd.concat([heated(20, seed, f"m{seed}") for seed in range(2)]).drop(columns="truth")
    future = rows[rows.index >= 24 * 20 - overlap].drop(columns="y").rename(columns={"temperature": "Temperature"})
    found = sparkpsf.forecast(rows.dropna(), covariates=future, **options)
    assert_same(found, sparkpsf.forecast(rows, **options | {"covariate_col": "temperature"}), ["forecasts"])
    assert found.manifest["alerts"] == {}


def test_a_named_covariate_in_both_tables_is_not_forecast():
    rows = heated(20).drop(columns=["truth", "unique_id"]).rename(columns={"y": "demand"})
    result = sparkpsf.forecast(rows.dropna(), covariates=rows[-48:].drop(columns="demand"), covariate_col="temperature")
    assert (result.series.unique_id.tolist(), result.manifest["alerts"]) == (["demand"], {})
