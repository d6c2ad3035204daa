"""How totals are scored: in a backtest, by the next night, and in an evaluation."""

import numpy as np
import pandas as pd
import pytest

import sparkpsf
from tests.samples import assert_same, fleet

ROWS = fleet(6, 20).assign(feeder=lambda x: np.where(x.unique_id < "s4", "large", "small"))
SETTINGS = {"total": True, "total_by": "feeder", "id_col": "unique_id", "k": 2, "w": 1}
LAST_DAY = ROWS.ds >= "2024-01-20"
GAPS = ROWS[~(ROWS.unique_id.isin(["s0", "s5"]) & ROWS.ds.between("2024-01-20 06:00", "2024-01-20 11:00"))]


def errors_of_those_with_values(forecasts, rows):
    steps = forecasts[["unique_id", "ds", "forecast"]].merge(rows)
    return steps.groupby("ds")[["forecast", "y"]].sum().eval("error = forecast - y")


def test_a_total_is_scored_on_the_members_that_have_values_if_those_are_most(tmp_path):
    first = sparkpsf.forecast(ROWS[~LAST_DAY], output=tmp_path, **SETTINGS)
    known = errors_of_those_with_values(first.forecasts, GAPS)
    expected = [24, known.error.abs().mean(), known.error.mean(), 100 * known.error.abs().sum() / known.y.sum()]
    for result in (sparkpsf.backtest(GAPS, windows=1, **SETTINGS), sparkpsf.evaluate(GAPS, runs=tmp_path)):
        scores = result.total_scores.set_index("group")
        assert scores.loc["total", ["count", "mae", "bias", "wape"]].tolist() == pytest.approx(expected)
        assert scores["count"].to_dict() == {"large": 24, "small": 18, "total": 24}  # one of two is not a few
        total = result.totals.query("level == 'total'")
        np.testing.assert_allclose(total.actual - total.estimated, known.y)
        assert np.flatnonzero(total.estimated).tolist() == list(range(6, 12))
    record = sparkpsf.forecast(GAPS, output=tmp_path, **SETTINGS).total_details.set_index("group").loc["total"]
    assert [record.previous_error, record.previous_bias] == pytest.approx(expected[1:3])


def test_a_total_gets_worse_by_itself_and_that_can_fail_the_run(tmp_path):
    """Each member misses by less than twice its own error. But all miss the same way, which they never did."""
    rng = np.random.default_rng(0)
    times = pd.date_range("2024-01-01", periods=24 * 20, freq="h", name="ds")
    rows = pd.DataFrame(100 + rng.normal(0, 5, (len(times), 30)), times).add_prefix("m")
    settings = {"total": True, "output": tmp_path, "k": 2, "w": 1}
    sparkpsf.forecast(rows[:-24], **settings)
    assert not sparkpsf.forecast(rows, run_id="tonight", **settings).total_details.worse[0]
    rows[-24:] += 3
    result = sparkpsf.forecast(rows, run_id="tonight", **settings)
    assert not result.series.worse.any()
    assert result.total_alerts[["level", "group", "code"]].to_numpy().tolist() == [["total", "total", "worse"]]
    assert "of totals: worse: 1" in result.summary()
    assert "Alerts    none" not in result.summary()
    with pytest.raises(sparkpsf.TooManyFailures, match="1 of 1 totals have the alert worse, like 'total'"):
        sparkpsf.forecast(rows, run_id="tonight", fail_on="worse", **settings)
    sparkpsf.forecast(rows, run_id="tonight", fail_on="worse=0.5", **settings)


def test_a_member_that_moves_or_joins_makes_no_total_worse(tmp_path):
    first = sparkpsf.forecast(ROWS[~LAST_DAY & (ROWS.unique_id != "s1")], output=tmp_path, **SETTINGS)
    moved = ROWS.assign(feeder=ROWS.feeder.mask(ROWS.unique_id == "s0", "small"))
    record = sparkpsf.forecast(moved, output=tmp_path, **SETTINGS).total_details.set_index("group").previous_error
    known = errors_of_those_with_values(first.forecasts, ROWS.query("feeder == 'small'"))
    assert record["small"] == pytest.approx(known.error.abs().mean())


def test_a_total_waits_for_values_that_come_a_night_later(tmp_path):
    settings = SETTINGS | {"start": "tomorrow", "output": tmp_path}
    runs = [sparkpsf.forecast(ROWS, as_of=f"2024-01-{day}T10:00", **settings) for day in (17, 18, 19)]
    steps = pd.concat([run.totals for run in runs]).query("level == 'total'").set_index("ds").forecast
    errors = (steps - ROWS.groupby("ds").y.sum())["2024-01-18 10:00":"2024-01-19 09:00"]
    assert runs[-1].total_details.set_index("group").previous_error["total"] == pytest.approx(errors.abs().mean())


def test_a_summary_leads_with_the_totals_and_pools_by_wape():
    tiny = ROWS.assign(y=ROWS.y.mask(ROWS.unique_id == "s0", np.random.default_rng(0).lognormal(-3, 2, len(ROWS))))
    result = sparkpsf.backtest(tiny.assign(y=tiny.y * 1e7), windows=2, against="seasonal-naive", **SETTINGS)
    lines = [line[10:] for line in result.summary().splitlines()]
    total, steps = result.total_scores.iloc[-1], result.backtest
    wape = 100 * (steps.actual - steps.forecast).abs().sum() / steps.actual.sum()
    bias = 100 * total.bias / result.totals.query("level == 'total'").actual.mean()
    starts = [
        f"the total: MAE {total.mae:,.0f}, WAPE {total.wape:.2f}%, bias {bias:+.2f}%",
        "the totals by feeder: ",
        f"MAE {result.overall.mae[0]:,.0f}, WAPE {wape:.2f}%",
        "for the total",
        "for the series",
    ]
    places = [next(n for n, line in enumerate(lines) if line.startswith(start)) for start in starts]
    assert places == sorted(places)
    assert "MAPE" not in result.summary()
    by_model = result.total_comparison.query("level == 'total'").sort_values("mae")
    assert [x["model"] for x in result.manifest["totals"]["ranking"]] == by_model.model.tolist()
    assert by_model.set_index("model").relative_mae["seasonal-naive"] == pytest.approx(1, abs=0.1)


@pytest.mark.thorough
def test_spark_keeps_the_same_track_record(spark, tmp_path):
    found = []
    for engine in ("local", "series"):
        sparkpsf.forecast(ROWS[~LAST_DAY], output=tmp_path / engine, **SETTINGS)
        found.append(sparkpsf.forecast(GAPS, output=tmp_path / engine, engine=engine, **SETTINGS))
    records = [each.total_details.filter(regex="group|previous_.*(error|bias)|worse") for each in found]
    pd.testing.assert_frame_equal(*records, rtol=1e-7)
    assert records[0].previous_error.notna().all()
    assert_same(*found, ["totals", "total_members"], rtol=1e-7)
