"""Stage 4: the validation error of every k and w, for all cases in one pass, and the fit from the best."""

from pyspark.sql import DataFrame

from sparkpsf.cases.case import Case
from sparkpsf.cases.fit import CaseAndFit, fit_matched
from sparkpsf.models.base import Recipe
from sparkpsf.patterns.bitmaps import joined_labels
from sparkpsf.spark.stage import Stage
from sparkpsf.spark.stages.matches import MatchedBundle


def score_grid(matched: DataFrame, recipe: Recipe) -> Stage[list[CaseAndFit]]:
    """A batch's forecast follows its search at once, while its arrays are still at hand."""

    def search(row: MatchedBundle) -> list[CaseAndFit]:
        cases = row.holders(Case)
        pairs = {(each.labeling, each.label): (each.origins, each.history) for each in row.joined or ()}
        return fit_matched(cases, recipe, joined_labels([case.labelings for case in cases], pairs))

    return Stage.of(matched, MatchedBundle).map(search)
