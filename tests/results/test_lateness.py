import pandas as pd
import pytest

import sparkpsf
from tests.samples import counted, fleet, load

NAIVE = {"model": "seasonal-naive"}


def test_a_series_behind_the_fleet_is_named_though_most_are():
    rows = pd.concat([load(10, name="a"), load(9, name="b", extra=21), load(9, name="c")])
    result = sparkpsf.forecast(rows, **NAIVE)
    now = "before the fleet's last time, 2024-01-10 23:00:00"
    assert result.series.reason.tolist() == [
        None,
        f"late: the data ends at 2024-01-10 20:00:00, so the forecast lies partly {now}",
        f"late: the data ends at 2024-01-09 23:00:00, so the forecast lies wholly {now}",
    ]
    assert result.series.late.tolist() == [False, True, True]
    assert "Late      2 series, like 'c'" in result.summary()


@pytest.mark.parametrize(
    ("as_of", "late", "stopped"),
    [
        ("2024-01-10 23:00", None, False),
        ("2024-01-11 00:59", None, False),
        ("2024-01-11 03:00", "partly", False),
        ("2024-01-14", "wholly", True),
    ],
)
def test_a_forecast_that_was_over_by_as_of_is_never_silent(as_of, late, stopped, caplog):
    result = sparkpsf.forecast(fleet(2, 10), as_of=as_of, timezone="Asia/Tokyo", **NAIVE)
    assert result.manifest["counts"]["late"] == (2 if late else 0)
    assert (f"{late} before as_of=" in caplog.text) == bool(late)
    assert ("Has the feed stopped?" in result.summary()) == stopped


def test_a_backtest_is_not_late_but_its_feed_may_have_stopped():
    result = sparkpsf.backtest(counted(range(50)), cycle=5, as_of=80, **NAIVE)
    assert result.series.reason[0] is None
    assert "The input ends at 49, more than a cycle before --as-of 80" in result.summary()


def test_a_coarser_series_is_not_late_beside_a_finer_one():
    rows = pd.concat([load(20), load(20, name="daily", per_day=1)])
    assert sparkpsf.forecast(rows, **NAIVE).manifest["counts"]["late"] == 0
