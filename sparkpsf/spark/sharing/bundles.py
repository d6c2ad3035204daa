"""The search of cases that borrow: bringing them what their pool's other blocks lend."""

import pickle
from dataclasses import dataclass
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparkpsf.cases.case import Case, Pool
from sparkpsf.cases.fit import CaseAndFit, fit_borrower
from sparkpsf.cases.pools import borrow
from sparkpsf.models.base import LoanT, Recipe, SearchT
from sparkpsf.spark.sharing.lists import ListPair, MatchedRow, joined_lists
from sparkpsf.spark.stage import Stage, collect_records

# A pool's library is as large as some dozens of cases, so it is copied once per bundle of cases and not once for each.
_CASES_PER_BUNDLE = 128
_BUNDLES_PER_PARTITION = 4  # at least, so that their hashes spread the work evenly


@dataclass(frozen=True)
class LentRow:
    """What a pool's cases may borrow.

    content: pickled, a group's `Library` or None, or the merged loan of a long series' blocks.
    """

    pool: Pool
    content: bytes


@dataclass(frozen=True)
class BorrowerRow(MatchedRow):
    """A case with its own matches and, as `pooled`, its matches in the pool's library."""

    pooled: list[ListPair] | None


@dataclass(frozen=True)
class Bundle:
    """Some cases of one pool, and the content of its `LentRow` if it has one."""

    content: bytes | None
    cases: list[BorrowerRow]


def bundle_cases(borrowers: DataFrame, labelled: DataFrame, lent: DataFrame, pools: int, partitions: int) -> DataFrame:
    """`labelled` has the same cases as `borrowers`, and is cheaper to count. A case without a pool travels alone."""
    fewest = max(1, _BUNDLES_PER_PARTITION * partitions // max(pools, 1))
    wanted = F.greatest(F.ceil(F.count("name") / _CASES_PER_BUNDLE), F.lit(fewest))
    sizes = F.broadcast(labelled.groupBy("pool").agg(wanted.alias("bundles")))
    number = F.coalesce(F.pmod(F.hash("name"), F.col("bundles")), F.hash("name"))
    numbered = borrowers.join(sizes, "pool", "left").withColumn("number", number)
    grouped = numbered.repartition(partitions, "pool", "number").groupBy("pool", "number")
    bundles = grouped.agg(collect_records(BorrowerRow).alias("cases"))

    numbers = F.explode(F.sequence(F.lit(0), F.col("bundles") - 1)).alias("number")
    copies = lent.join(sizes, "pool", "inner").select("pool", numbers, "content")
    return bundles.join(copies.repartition(partitions, "pool", "number").hint("merge"), ["pool", "number"], "left")


def score_bundles(bundles: DataFrame, recipe: Recipe[SearchT, LoanT]) -> Stage[list[CaseAndFit]]:
    def search(bundle: Bundle) -> list[CaseAndFit]:
        lent = pickle.loads(bundle.content) if bundle.content else None

        def loan(case: Case, row: BorrowerRow) -> LoanT | None:
            if case.pool and case.pool.long:
                return lent
            return borrow(case, lent, joined_lists(case, row.pooled, recipe))

        def fit(row: BorrowerRow) -> CaseAndFit:
            case = row.case()
            return fit_borrower(case, recipe, joined_lists(case, row.joined, recipe), partial(loan, case, row))

        return list(map(fit, bundle.cases))

    return Stage.of(bundles, Bundle).map(search)
