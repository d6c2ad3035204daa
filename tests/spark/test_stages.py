"""`sparkpsf.stages`, against naive loops and against the engine."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pyspark.sql import functions as F

import sparkpsf
from sparkpsf import stages
from sparkpsf.findings import FindingWarning
from sparkpsf.spark.tables import SparkTables
from tests.models.by_hand import TURNS
from tests.patterns.test_matching import labelings
from tests.prepare.test_closed_hours import shop
from tests.samples import counted, load, table, unlike_fleet
from tests.spark.helpers import to_spark

pytestmark = pytest.mark.filterwarnings("ignore::sparkpsf.findings.FindingWarning")


def naive_matches(labels, usable, origin, w):
    """The cycles that followed the last w labels, with w shrunk until there is one."""
    for window in range(min(w, origin), 0, -1):
        wanted = labels[origin - window : origin]
        found = [(window, x) for x in range(window, origin) if usable[x] and labels[x - window : x] == wanted]
        if found:
            return found
    return []


@settings(max_examples=4, phases=[Phase.generate])  # shrinking would take minutes on Spark
@given(
    st.lists(labelings(), min_size=10, max_size=10),
    st.sets(st.integers(1, 100) | st.integers(1, 4), min_size=1, max_size=4),
)
def test_the_matches_are_those_of_a_naive_loop(spark, drawn, windows):
    rows, expected = [], set()
    for series, x in enumerate(drawn):
        labels, fitted, first = x.labels.tolist(), int(x.origins[0]), 5 * (series % 2)
        rows += [
            (series, x.k, first + fitted, first + n, *each)
            for n, each in enumerate(zip(labels, x.usable.tolist(), strict=True))
        ]
        for origin, w in ((origin, w) for origin in x.origins.tolist() for w in windows):
            found = naive_matches(labels, x.usable, origin, w)
            expected |= {(series, x.k, first + fitted, own, first + origin, first + cycle) for own, cycle in found}
    frame = to_spark(spark, pd.DataFrame(rows, columns=["meter", "k", "fitted", "cycle", "label", "usable"]))
    found = stages.matches(frame, w=windows)
    assert found.columns == ["meter", "k", "fitted", "w", "origin", "cycle"]
    assert sorted(map(tuple, found.collect())) == sorted(expected)


def assert_gives_psf(rows, reading=None, labelling=None, w=None, **delivery):
    reading, labelling = reading or {}, labelling or {}
    expected = sparkpsf.forecast(rows, model="psf", w=w, **reading, **labelling, **delivery)
    cycles = stages.cycles(rows, **reading).cache()
    matches = stages.matches(stages.labels(cycles, **labelling), w=w).cache()
    grid = stages.grid(cycles, matches).cache()
    forecast = stages.forecast(cycles, matches, grid, **delivery)
    for name, found in (("grid", grid), ("forecasts", forecast)):
        own = SparkTables({name: found}, expected._tables.ids, expected.manifest["columns"]["timezone"])
        wanted = table(expected, name)[found.columns].dropna().reset_index(drop=True)
        pd.testing.assert_frame_equal(own.whole(name).to_pandas(), wanted, rtol=1e-9, check_dtype=False)
    for each in (cycles, matches, grid):
        each.unpersist()


def test_the_five_stages_give_the_forecast_of_psf_for_unlike_series(spark):
    """Besides those of the unlike fleet: gaps, closed hours, part of a day, and two series that fall back."""
    rows = [
        unlike_fleet(30),
        load(40, 7, "gaps", extra=5).drop([*range(500, 560), 940]),
        shop().rename("y").reset_index().assign(unique_id="shop"),
        load(2, 8, "short"),
        load(9, 9, "constant").assign(y=3.0),
    ]
    assert_gives_psf(pd.concat(rows), horizon=100)


def test_they_pass_their_keywords_on_and_cross_a_clock_change(spark):
    rows = pd.concat(
        [load(26, 0, "load", "2024-10-01"), load(26, 1, "register", "2024-10-01").assign(y=lambda x: x.y.cumsum())]
    )
    rows = rows.assign(ds=(rows.ds - pd.Timedelta(hours=2)).dt.tz_localize("UTC"), w=7).rename(
        columns={"unique_id": "a.`b"}
    )
    reading = {"timezone": "Europe/Berlin", "id_col": ["a.`b", "w"], "history": 20}
    assert_gives_psf(
        rows, reading, {"k": [3, 5], "validation": 4, "scaling": "cycle-mean", "seed": 2}, w=[4, 9], floor=80
    )


@pytest.mark.thorough
def test_they_give_it_for_months_and_for_real_demand(spark, public):
    assert_gives_psf(sparkpsf.datasets.load("nottem").reset_index(), horizon=18)
    assert_gives_psf(public / "gefcom_gaps.parquet")


def test_a_match_that_the_user_drops_is_not_in_the_forecast(spark):
    """The last label was followed by cycle 1, (10, 20), and by cycle 3, (16, 26)."""
    cycles = stages.cycles(to_spark(spark, counted(TURNS)), cycle=2)
    assert cycles.dtypes[:4] == [
        ("unique_id", "string"),
        ("cycle", "bigint"),
        ("start", "bigint"),
        ("vector", "array<double>"),
    ]
    matches = stages.matches(stages.labels(cycles, k=2), w=1).where("NOT (origin = 5 AND cycle = 3)")
    found = stages.forecast(cycles, matches, stages.grid(cycles, matches))
    assert found.columns == ["unique_id", "ds", "forecast"]
    np.testing.assert_allclose([row[1:] for row in sorted(found.collect())], [(10, 10), (11, 20)])


def test_dropping_the_last_cycles_forecasts_from_an_earlier_origin_with_ones_own_labels(spark):
    """With the weekday as the label, a Wednesday is the mean of the earlier Wednesdays."""
    rows = load(40)
    cycles = stages.cycles(rows).where("cycle BETWEEN 7 AND 29")
    labels = cycles.selectExpr("unique_id", "7 AS k", "20 AS fitted", "cycle", "weekday(start) AS label")
    matches = stages.matches(labels, w=1)
    found = sorted(stages.forecast(cycles, matches, stages.grid(cycles, matches)).collect())
    assert found[0].ds == pd.Timestamp("2024-01-31")
    np.testing.assert_allclose(
        [row.forecast for row in found], rows.y.to_numpy().reshape(-1, 24)[[9, 16, 23]].mean(axis=0)
    )


def test_a_series_that_gets_no_cycles_or_no_labels_is_named(spark):
    rows = pd.concat([load(5), load(5, name="empty").assign(y=np.nan), load(2, name="short")])
    with pytest.warns(FindingWarning) as caught:
        stages.cycles(rows)
    assert sorted(str(each.message).partition(":")[0] for each in caught if each.category is FindingWarning) == [
        "1 series, like 'empty'",
        "1 series, like 'short'",
    ]


def test_a_wrong_table_or_keyword_is_named(spark):
    cycles = stages.cycles(counted(TURNS), cycle=2)
    with pytest.raises(sparkpsf.InputError, match="k is no keyword of cycles"):
        stages.cycles(counted(TURNS), k=2)
    with pytest.raises(sparkpsf.InputError, match="k: expected a whole number"):
        stages.labels(cycles, k=0)
    with pytest.raises(sparkpsf.InputError, match='labels has no column "k"'):
        stages.matches(cycles)
    with pytest.raises(sparkpsf.InputError, match="labels is no Spark DataFrame"):
        stages.matches(pd.DataFrame({"k": [1]}))
    renamed = stages.matches(stages.labels(cycles)).withColumnRenamed("unique_id", "meter")
    with pytest.raises(sparkpsf.InputError, match=r"matches starts with the ids \['meter'\]"):
        stages.grid(cycles, renamed)
    with pytest.raises(Exception, match="series 'a': cycle 1 is followed by cycle 3"):
        stages.labels(cycles.where(F.col("cycle") != 2)).collect()
