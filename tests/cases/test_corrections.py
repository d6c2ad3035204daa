import numpy as np
import pandas as pd

import sparkpsf
from tests.samples import assert_same, fleet, heated, load

NAIVE = {"model": "seasonal-naive"}


def deliveries(folder):
    """The right rows. The last day came too low in delivery 9, and right in delivery 10, under another feeder."""
    rows = fleet(2, 6).assign(feeder="a")
    recent = rows.ds >= "2024-01-06"
    for number, table in {9: rows.assign(y=rows.y - 20 * recent), 10: rows[recent].assign(feeder="b")}.items():
        (folder / f"delivery={number}").mkdir()
        table.to_csv(folder / f"delivery={number}" / "part.csv", index=False)
    return rows


def test_a_later_delivery_wins_and_averaging_suggests_that(tmp_path):
    rows = deliveries(tmp_path)
    corrected = sparkpsf.forecast(tmp_path, aggregate="last", id_col="unique_id", **NAIVE)
    assert corrected.forecasts.forecast.tolist() == rows.y[rows.ds >= "2024-01-06"].tolist()
    assert "rows replaced by later ones: 48" in corrected.summary()
    advice = "which are averaged: 48. If later rows correct earlier ones, pass --aggregate last."
    assert advice in sparkpsf.forecast(tmp_path, id_col="unique_id", **NAIVE).summary()
    assert "--aggregate" not in sparkpsf.forecast(pd.concat([rows, rows[:5]]), **NAIVE).summary()


def test_a_later_empty_row_withdraws_a_reading():
    rows = load(6)
    series = sparkpsf.forecast(pd.concat([rows, rows[50:51].assign(y=np.nan)]), aggregate="last", **NAIVE).series
    assert series.filled[0] == 1


def test_both_runs_of_a_repeated_hour_are_corrected():
    instants = pd.date_range("2024-10-24", "2024-10-27 23:00", freq="h", tz="Europe/Berlin")
    rows = pd.DataFrame({"ds": instants.tz_localize(None), "y": np.arange(len(instants)) % 7 + 1.0})
    resent = pd.concat([rows.assign(y=rows.y + 3), rows[-25:]])
    cleaned = sparkpsf.clean(resent, aggregate="last", timezone="Europe/Berlin", screen=False).cleaned
    assert cleaned.original[-25:].tolist() == rows.y[-25:].tolist()


def test_covariates_beside_the_values_are_corrected_too():
    rows = heated(20).drop(columns="truth")
    resent = pd.concat([rows.assign(temperature=rows.temperature + 9 * (rows.index > 400)), rows[400:]])
    results = [sparkpsf.forecast(each, covariate_col="temperature", aggregate="last") for each in (rows, resent)]
    assert_same(*results, ["forecasts"])
