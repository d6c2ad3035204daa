"""The join finds the matches, and the forecasts rest on what it finds."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pyspark.sql import functions as F

import sparkpsf
from sparkpsf.spark import pipeline
from sparkpsf.spark.stage import Stage
from sparkpsf.spark.stages import labels
from sparkpsf.spark.stages.matches import (
    LENT,
    Histories,
    Origins,
    depths_of,
    histories_in,
    histories_of,
    join_matches,
    origins_in,
    origins_of,
)
from tests.cases.test_pools import with_newcomer
from tests.models.by_hand import PAIR, TURNS
from tests.patterns.test_matching import labelings, naive_depths, naive_lent_depths
from tests.samples import assert_same, counted, fleet, load


@dataclass
class Sides:
    bundle: int
    origins: Origins
    histories: Histories


def joined(spark, cases, lent=None):
    """The depths that the join finds for each case's labellings, in their own history or in the `lent` labellings."""
    sides = Sides(0, origins_of(cases), histories_of([lent], lent=True) if lent else histories_of(cases))
    frame = Stage.of_batches(spark.range(0, 1, 1, 1)).map(lambda _: sides).to_frame(Sides)
    origins = origins_in(frame).withColumn("lender", F.lit(LENT)) if lent else origins_in(frame)
    found = Stage.cogroup(
        "bundle", 1, matches=join_matches(origins, histories_in(frame)), one=frame.select("bundle", F.lit(1))
    )
    ((_, rows),) = found.collect()
    shapes = [[(len(x.origins), len(y.labels)) for x, y in zip(own, lent or own, strict=True)] for own in cases]
    return depths_of(rows["matches"], shapes)


@settings(max_examples=4, phases=[Phase.generate])  # shrinking would take minutes on Spark
@given(st.lists(st.lists(labelings(), max_size=4), min_size=12, max_size=12))
def test_the_join_finds_what_a_loop_finds_for_any_k_and_window(spark, cases):
    for own, found in zip(cases, joined(spark, cases), strict=True):
        for x, depths in zip(own, found, strict=True):
            assert (depths == [naive_depths(x.labels, origin, x.window, x.usable) for origin in x.origins]).all()


@settings(max_examples=3, phases=[Phase.generate])  # shrinking would take minutes on Spark
@given(st.lists(st.tuples(labelings(), labelings()), min_size=15, max_size=15))
def test_the_same_join_finds_the_matches_in_a_lent_history(spark, pairs):
    own = [replace(x, k=max(x.k, y.k)) for x, y in pairs]
    lent = [replace(y, k=x.k, window=x.window) for x, (_, y) in zip(own, pairs, strict=True)]
    for x, y, depths in zip(own, lent, joined(spark, [own], lent)[0], strict=True):
        assert (depths == [naive_lent_depths(x, origin, y) for origin in x.origins]).all()


def change_matches(monkeypatch, change):
    monkeypatch.setattr(pipeline, "join_matches", lambda *given: change(join_matches(*given)))


def without(origin, cycle):
    """The join's output without the match that `cycle` followed, at one origin."""

    def change(matches):
        masked = f"zip_with(own, slice(cycles, 1, size(own)), (depth, c) -> IF(o = {origin} AND c = {cycle}, 0, depth))"
        return matches.withColumn("depths", F.expr(f"zip_with(origins, depths, (o, own) -> {masked})"))

    return change


def test_without_one_match_psf_forecasts_the_other(spark, monkeypatch):
    """The last label was followed by cycle 1, (10, 20), and by cycle 3, (16, 26). Their mean is (13, 23)."""
    change_matches(monkeypatch, without(origin=5, cycle=3))
    result = sparkpsf.forecast(counted(TURNS), model="psf", engine="join", **PAIR)
    assert result.forecasts.forecast.tolist() == pytest.approx([10, 20])
    assert result.matches[["ds", "weight"]].to_numpy().tolist() == [[2, 1]]


def test_without_one_match_the_default_model_forecasts_otherwise(spark, monkeypatch):
    rows = load(60)
    whole = sparkpsf.forecast(rows)
    heaviest = whole.matches.ds[0]
    change_matches(monkeypatch, without(origin=60, cycle=(heaviest - rows.ds[0]).days))
    result = sparkpsf.forecast(rows, engine="join")
    assert result.matches.weight[result.matches.ds == heaviest].sum() < 0.7 * whole.matches.weight[0]
    assert np.abs(result.forecasts.forecast - whole.forecasts.forecast).max() > 0.005 * whole.series.validation_error[0]


@pytest.mark.parametrize("model", ["psf", "auto"])
def test_nothing_after_the_join_finds_the_matches_again(spark, monkeypatch, model):
    """In L H L H L only a match foresees the H. Without any, the last cycle is repeated, or another model wins."""
    rows = counted([1, 2, 10, 20] * 6 + [1, 2])
    assert sparkpsf.forecast(rows, model=model, **PAIR).series.match_share[0] > 0
    change_matches(monkeypatch, lambda matches: matches.where(F.lit(False)))
    result = sparkpsf.forecast(rows, model=model, engine="join", **PAIR)
    assert not result.series.match_share.fillna(0)[0]
    assert model == "auto" or result.forecasts.forecast.tolist() == pytest.approx([1, 2])


def test_a_pools_matches_come_from_the_join(spark, monkeypatch):
    rows, grid = with_newcomer(20), {"pool": True, "k": "2-3"}
    change_matches(monkeypatch, lambda matches: matches.where(F.col("lender") != LENT))
    whole, without_lent = (sparkpsf.forecast(rows, engine=x, **grid).grid for x in ("local", "join"))
    assert not np.allclose(whole.validation_error, without_lent.validation_error)


def test_the_engines_rows_have_typed_vectors_and_labels(spark, monkeypatch):
    seen = []

    def label_cycles(*given):
        labelled = labels.label_cycles(*given)
        seen.extend(labelled.selectExpr("cycles[0].vectors", "labels[0][1].labels").first())
        return labelled

    monkeypatch.setattr(pipeline, "label_cycles", label_cycles)
    sparkpsf.forecast(counted(TURNS), model="psf", engine="join", **PAIR)
    assert seen[0] == [[1, 2], [10, 20], [2, 3], [16, 26], [1, 3]]
    assert seen[1] in ([0, 1, 0, 1, 0], [1, 0, 1, 0, 1])


@pytest.mark.thorough
def test_a_large_grid_splits_its_bundles(spark):
    """A series has 1.2 million pairs of an origin and a cycle, and its longest window takes up to 15 words."""
    rows, grid = fleet(3, 365, per_day=2), {"validation": 100, "k": "1-30,70,300", "w": "1,100"}
    assert_same(sparkpsf.forecast(rows, **grid), sparkpsf.forecast(rows, engine="join", **grid))
