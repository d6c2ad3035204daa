import numpy as np
import pandas as pd
import pytest

import sparkpsf
from sparkpsf.models.anchored import recipe
from tests.samples import fleet, load


@pytest.fixture
def night(tmp_path):
    def run(rows, day, **settings):
        as_of = pd.Timestamp("2023-12-31 23:00") + pd.Timedelta(days=day)
        return sparkpsf.forecast(rows, as_of=as_of, output=tmp_path / "runs", **settings)

    return run


def test_a_run_scores_the_last_one_and_names_the_series_that_got_worse(night):
    rows = fleet(2, 31)
    rows.loc[(rows.unique_id == "s1") & (rows.ds >= "2024-01-31"), "y"] *= 2
    first, second = night(rows, 30, run_id="monday"), night(rows, 31)
    values, made = rows.y[rows.unique_id == "s0"].to_numpy(), first.forecasts[:24]
    series = second.series
    assert series.previous_error[0] == pytest.approx(np.abs(values[-24:] - made.forecast).mean())
    assert series.previous_naive_error[0] == pytest.approx(np.abs(values[-24:] - values[-48:-24]).mean())
    assert series.previous_coverage_95[0] == sparkpsf.scores.coverage(values[-24:], made.lo_95, made.hi_95)
    assert series.worse.tolist() == [False, True]
    assert "monday: 2 series scored" in second.summary()
    assert "1 got worse: 's1'" in second.summary()


def test_reuse_searches_only_new_series_and_those_that_got_worse(night):
    rows = fleet(2, 31)
    rows.loc[(rows.unique_id == "s1") & (rows.ds >= "2024-01-31"), "y"] *= 2
    first = night(rows, 30, reuse=True)
    second = night(pd.concat([rows, load(31, 5, "s2")]), 31, reuse=True)
    assert second.series.reused.tolist() == [True, False, False]
    assert second.series.loc[0, ["k", "w"]].tolist() == first.series.loc[0, ["k", "w"]].tolist()
    assert (second.grid.groupby("unique_id").size() == 90).tolist() == [False, True, True]


@pytest.mark.parametrize("model", ["anchored", "psf", "tssf", "auto"])
def test_reuse_at_the_same_origin_gives_the_same_forecast(night, model, monkeypatch):
    rows = load(12, per_day=4)
    first = night(rows, 12, model=model, k="2-3")
    monkeypatch.delattr(recipe, "nested_clusters")
    second = night(rows, 12, model=model, k="2-3", reuse=True)
    assert second.series.reused[0]
    pd.testing.assert_frame_equal(first.forecasts, second.forecasts)


@pytest.mark.parametrize(
    ("days", "settings", "reused"),
    [((30, 37, 43), {}, True), ((30, 37, 44), {}, False), ((30, 29), {}, False), ((30, 31), {"k": "2-4"}, False)],
    ids=["young", "old", "from after the origin", "other settings"],
)
def test_a_choice_is_reused_only_while_it_holds(night, days, settings, reused):
    rows = load(50, noise=0).assign(y=lambda x: x.y + np.random.default_rng(0).normal(0, 3, len(x)))
    for day in days[:-1]:
        night(rows, day, reuse=True)
    assert night(rows, days[-1], reuse=True, **settings).series.reused[0] == reused


def mornings(rows, store, days, **settings):
    """Runs at 10:00 for tomorrow. `days` has for each the day, and the last one whose morning has been delivered."""
    found = []
    for day, delivered in days:
        seen, as_of = rows[rows.ds < f"2024-01-{delivered} 10:00"], f"2024-01-{day}T10:00"
        found.append(sparkpsf.forecast(seen, as_of=as_of, start="tomorrow", output=store, keep=1, **settings))
    return found


@pytest.mark.parametrize("delivered", [(24, 25, 26, 27, 28), (24, 25, 25, 25, 28)], ids=["daily", "after an outage"])
def test_every_delivered_step_is_scored_once(delivered, tmp_path):
    rows = load(30)
    runs = mornings(rows, tmp_path, zip(range(24, 29), delivered, strict=True), model="seasonal-naive")
    steps = pd.concat([run.forecasts for run in runs]).merge(rows).set_index("ds")
    for run, before, day in zip(runs[1:], delivered, delivered[1:], strict=False):
        arrived = steps[f"2024-01-{before} 10:00" : f"2024-01-{day} 09:00"]
        assert run.series.previous_error[0] == pytest.approx((arrived.y - arrived.forecast).abs().mean(), nan_ok=True)


def test_a_missed_evening_peak_is_worse_two_mornings_later(tmp_path):
    rows = load(30)
    rows.loc[rows.ds.between("2024-01-25 14:00", "2024-01-25 21:00"), "y"] *= 1.3
    runs = mornings(rows, tmp_path, [(day, day) for day in (24, 25, 26)], screen=False)
    assert [run.series.worse[0] for run in runs] == [None, False, True]


def test_a_marker_is_no_value_to_score_against(night):
    rows = load(31)
    rows.loc[730, "y"] = -9999
    night(rows, 30)
    assert night(rows, 31).series.previous_error[0] < 10
