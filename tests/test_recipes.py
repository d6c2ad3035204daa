"""The functions in docs/recipes.md, on harder data than the page's. tests/test_manual.py follows the page itself."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.samples import load, weather

PAGE = Path(__file__).parent.parent / "docs" / "recipes.md"


def recipe(name):
    blocks = re.findall(r"^```python\n(.*?)^```", PAGE.read_text(), re.DOTALL | re.MULTILINE)
    (function,) = (x for x in ast.parse("".join(blocks)).body if isinstance(x, ast.FunctionDef) and x.name == name)
    exec(ast.unparse(function), names := {"pd": pd})
    return names[name]


@pytest.mark.parametrize("horizon", [24, 48])
def test_a_lagged_input_is_used_and_nothing_after_the_origin_is_seen(horizon):
    """The load follows yesterday's temperature. The last measurement before the origin is missing."""
    measured = weather(30, ahead=0).rename(columns={"ds": "time"})
    rows = load(30, noise=0.004).rename(columns={"ds": "time"})
    rows["y"] += 3 * measured["temperature"].shift(24).bfill()
    measured = measured.drop(len(rows) - horizon - 1)

    def forecast(changed):
        table = measured.assign(temperature=measured["temperature"] + 2 * changed)
        covariates = recipe("lagged")(table, "24h")
        result = sparkpsf.backtest(rows, covariates=covariates, issued_col="issued", horizon=horizon, k=2, w=1)
        assert ("covariate_missing" in set(result.alerts.code)) == (horizon > 24)
        return result.backtest[["forecast", "lo_80", "hi_80"]]

    steps_after_origin = measured.index - (len(rows) - horizon)
    plain = forecast(0)
    pd.testing.assert_frame_equal(forecast(steps_after_origin >= 0), plain)
    assert not np.allclose(forecast((steps_after_origin < 0) & (steps_after_origin >= -12)), plain, rtol=1e-3)


@pytest.mark.parametrize(
    ("last", "day", "hours_of_day", "hours_of_month"),
    [
        ("2024-03-28 11:00", "2024-03-31", 23, 743),
        ("2024-10-24 11:00", "2024-10-27", 25, 745),
        ("2024-10-28 11:00", "2024-10-27", 25, 745),
    ],
    ids=["a short day to come", "a long day to come", "a long day that has passed"],
)
def test_sums_count_every_hour_once(last, day, hours_of_day, hours_of_month):
    """One meter lacks a few rows, and the other's last five rows are empty."""
    times = pd.date_range(end=last, periods=24 * 35, freq="h", tz="Europe/Berlin")
    use = np.random.default_rng(0).normal(10, 0.1, (2, len(times)))
    use[1, -5:] = np.nan
    rows = pd.concat([pd.DataFrame({"meter": x, "time": times, "kwh": use[n]}) for n, x in enumerate("ab")])
    rows = rows[(rows.meter == "b") | ~rows.time.isin(times[-60:-57])]
    past, result = sparkpsf.clean(rows).cleaned, sparkpsf.forecast(rows, horizon=9 * 24, paths=100, k=2, w=1)
    days, months = (recipe("sums")(past, result, period) for period in "DM")
    for meter in "ab":
        month, own = months.loc[meter].loc[day[:7]], days.loc[meter].loc[day[:7]]
        assert (own.hours[day], month.hours) == (hours_of_day, hours_of_month)
        np.testing.assert_allclose(
            [own.forecast[day], month.forecast], [10 * hours_of_day, 10 * hours_of_month], atol=4
        )
        assert own.forecast.sum() == pytest.approx(month.forecast)
        coming = result.forecasts[
            (result.forecasts.meter == meter) & (result.forecasts.time.dt.month == times[-1].month)
        ]
        assert month.forecast - month.so_far == pytest.approx(coming.forecast.sum())
        # The hours' errors are independent, so they largely cancel in a sum.
        assert month.lo_80 < month.forecast < month.hi_80 < month.lo_80 + (coming.hi_80 - coming.lo_80).sum() / 2
