import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.samples import load


def codes(rows):
    result = sparkpsf.forecast(rows, model="seasonal-naive")
    return set(result.alerts.code), result.series.reason.item() or ""


@pytest.mark.parametrize("per_day", [24, 1])
@pytest.mark.parametrize(("cycles", "alerts"), [(4, {"changed"}), (10, {"changed"}), (11, set()), (40, set())])
def test_a_change_is_an_alert_for_ten_cycles_and_then_only_a_reason(per_day, cycles, alerts):
    cycle = 24 if per_day == 24 else 7
    rows = load(70 * cycle // per_day, per_day=per_day, noise=0.002)
    rows.loc[len(rows) - cycles * cycle :, "y"] *= 10
    found, reason = codes(rows)
    assert (found, reason[:14]) == (alerts, "new level from")


@pytest.mark.parametrize(("months_ago", "alerts"), [(2, {"suspect"}), (30, set())])
def test_a_monthly_series_marker_is_no_alert_for_years(months_ago, alerts):
    months = pd.date_range("2010-01-01", periods=144, freq="MS")
    values = 100 + 10 * np.sin(months.month.to_numpy()) + np.random.default_rng(0).normal(0, 1, 144)
    values[-months_ago] = -9999
    assert codes(pd.DataFrame({"ds": months, "y": values}))[0] == alerts
