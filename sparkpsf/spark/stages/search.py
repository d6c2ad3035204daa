"""Stage 4: the validation error of every k and w, for all cases in one pass."""

from pyspark.sql import DataFrame

from sparkpsf.cases.case import Case
from sparkpsf.cases.fit import search_case
from sparkpsf.models.base import LoanT, Recipe, SearchT
from sparkpsf.patterns.matching import Joined
from sparkpsf.spark.stage import Stage
from sparkpsf.spark.stages.matches import ListPair, MatchedRow, by_labeling


def score_grid(matched: DataFrame, recipe: Recipe[SearchT, LoanT]) -> Stage[tuple[Case, SearchT | None]]:
    """Each case, with what its search found."""

    def search(row: MatchedRow) -> tuple[Case, SearchT | None]:
        case = row.case()
        return search_case(case, recipe, joined_lists(case, row.joined, recipe), loan=lambda: None)

    return Stage.of(matched, MatchedRow).map(search)


def joined_lists(case: Case, pairs: list[ListPair] | None, recipe: Recipe) -> list[Joined]:
    return by_labeling(pairs, [each.k for each in case.labelings], max(recipe.options.w))
