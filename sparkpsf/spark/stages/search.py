"""Stage 4: the validation error of every k and w, for all cases in one pass, and the fit from the best."""

import pickle
from collections.abc import Callable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from sparkpsf.cases.case import Case
from sparkpsf.cases.fit import CaseAndFit, fit_cases
from sparkpsf.cases.pools import Lent
from sparkpsf.models.base import Model
from sparkpsf.results.arrow import from_batches, schema_of
from sparkpsf.spark.stage import Stage
from sparkpsf.spark.stages.labels import Labelled
from sparkpsf.spark.stages.matches import LENT, depths_of


def score_grid(
    labelled: DataFrame, matches: DataFrame, lent: DataFrame | None, model: Model, partitions: int
) -> Stage[list[CaseAndFit]]:
    """A batch's forecast follows its search at once, while its arrays are still at hand.

    `lent` has the pickled `content` that a `bundle` borrows: a `Lent` library, or the loan of a long series' blocks.
    """

    def search(rows: dict[str, pa.Table]) -> list[CaseAndFit]:
        (bundle,) = from_batches(rows["cases"].to_batches(), Labelled)
        cases, found = bundle.cases(), rows["matches"]
        shapes = [[(len(each.origins), len(each.labels)) for each in case.labelings] for case in cases]
        if not len(rows.get("lent", ())):
            return fit_cases(cases, model, depths_of(found, shapes))
        is_lent = pc.equal(found["lender"], LENT)
        loan = _loans(cases, pickle.loads(rows["lent"]["content"][0].as_py()), found.filter(is_lent))
        return fit_cases(cases, model, depths_of(found.filter(pc.invert(is_lent)), shapes), loan)

    frames = {"cases": labelled.select("bundle", *schema_of(Labelled).names), "matches": matches}
    frames |= {} if lent is None else {"lent": lent.select("bundle", "content")}
    return Stage.cogroup("bundle", partitions, **frames).map(lambda group: search(group[1]))


def _loans(cases: list[Case], lent: Any, matches: pa.Table) -> Callable[[int], Any]:
    if not isinstance(lent, Lent):
        return lambda _: lent
    shapes = [[(len(each.origins), len(lent.labelings[0].labels)) for each in case.labelings] for case in cases]
    depths = depths_of(matches, shapes)
    return lambda index: lent.loan(cases[index].key, depths[index])
