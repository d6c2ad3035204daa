"""The Spark engines, from pieces to outcomes."""

from dataclasses import dataclass, replace
from functools import reduce

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparkpsf.cases.case import Case
from sparkpsf.cases.fit import CaseAndFit, fit_whole
from sparkpsf.cases.long_series import LongSeries
from sparkpsf.cases.plan import Plan
from sparkpsf.models.base import Recipe
from sparkpsf.spark.fleet import Fleet
from sparkpsf.spark.scan.survey import Survey
from sparkpsf.spark.session import parallelism
from sparkpsf.spark.sharing import lists
from sparkpsf.spark.sharing.blocks import block_matches, cut_blocks, lend_from_blocks, probe_long, trim_long
from sparkpsf.spark.sharing.bundles import bundle_cases, score_bundles
from sparkpsf.spark.sharing.centres import share_centres
from sparkpsf.spark.sharing.lenders import build_libraries, cut_lenders, library_matches
from sparkpsf.spark.sharing.rows import cases_in, to_cycles
from sparkpsf.spark.stage import Caches, Stage
from sparkpsf.spark.stages.covariates import Covariates
from sparkpsf.spark.stages.cycles import cut_cycles
from sparkpsf.spark.stages.forecast import clean_whole, deliver
from sparkpsf.spark.stages.labels import label_cycles
from sparkpsf.spark.stages.matches import attach, join_matches
from sparkpsf.spark.stages.search import score_grid
from sparkpsf.spark.stages.series import fleet_step, gather_series
from sparkpsf.utils.progress import Progress

# A task of either size takes some 15 s, which dwarfs its start and is little to lose with an executor.
_VALUES_PER_TASK = 4_000_000
_CASES_PER_TASK = 500
_CASES_PER_CORE_FOR_TWO_WAVES = 32  # from here on, evening out the tasks gains more than a second wave's start costs


@dataclass(frozen=True)
class Pipeline:
    plan: Plan
    pieces: DataFrame
    series: DataFrame
    covariates: Covariates
    long: dict[str, LongSeries]
    partitions: int
    caches: Caches
    progress: Progress
    joins: bool  # whether matches are found by a join, rather than within each case's task

    @property
    def _has_blocks(self) -> bool:
        return any(each.pools for each in self.long.values())

    def outcomes(self) -> DataFrame:
        groups = self.covariates.grouped(self.series, self.partitions)
        if self.plan.job == "clean":
            return clean_whole(groups, self.plan)
        return deliver(
            self._fitted(cut_cycles(groups, self.plan, self.long, self.covariates.survey.series, self.partitions)),
            self.plan,
        )

    def _fitted(self, cycles: Stage[list[Case]]) -> Stage[list[CaseAndFit]]:
        model = self.plan.model
        if not self.joins or not isinstance(model, Recipe):
            return cycles.map(lambda cases: fit_whole(cases, model))
        if self.plan.settings.pooled or self._has_blocks:
            return self._with_sharing(cycles.flat_map(iter), model)
        labels = self.caches.keep(label_cycles(cycles, model, self.partitions))
        matches = join_matches(labels, self.partitions)
        return score_grid(attach(labels, matches, self.partitions), model)

    def _with_sharing(self, cycles: Stage[Case], recipe: Recipe) -> Stage[list[CaseAndFit]]:
        """The same stages, where clusters and matches span tasks: in a pool, or in the blocks of a long series."""
        keep = self.caches.keep
        partitions = self.partitions
        lenders = older = None
        if self.plan.settings.pooled:
            cases = keep(to_cycles(cycles))
            cycles = cases_in(cases)
            lenders = keep(cut_lenders(self.series, cases, self.covariates, self.plan, partitions))
        if self._has_blocks:
            older = keep(cut_blocks(self.pieces, self.long, self.plan, partitions))
        with self.progress.stage("cluster", "Clustering across partitions"):
            centres = share_centres(_union([each for each in (lenders, older) if each is not None]), recipe)

        labels = keep(lists.label_borrowers(cycles, recipe, centres))
        borrowers = lists.attach(labels, lists.own_matches(labels, partitions), partitions)
        lent = []
        if lenders is None:
            borrowers = borrowers.withColumn("pooled", F.lit(None).cast(borrowers.schema["joined"].dataType))
        else:
            libraries = keep(build_libraries(lenders, recipe, centres, partitions))
            pooled = library_matches(libraries, labels, len(centres), partitions)
            borrowers = borrowers.join(pooled.hint("shuffle_hash"), "name", "left")
            lent.append(libraries.drop("history"))
        if older is not None:
            lent.append(lend_from_blocks(older, block_matches(older, labels, recipe, centres, partitions), recipe))
        bundles = bundle_cases(borrowers, labels, _union(lent), len(centres), partitions)
        return score_bundles(bundles, recipe)


def _union(frames: list[DataFrame]) -> DataFrame:
    return reduce(lambda left, right: left.unionByName(right), frames)


def build(
    pieces: DataFrame,
    covariates: Covariates,
    survey: Survey,
    fleet: Fleet,
    plan: Plan,
    caches: Caches,
    progress: Progress,
    joins: bool,
) -> Pipeline:
    partitions = partition_count(survey, plan, parallelism(pieces.sparkSession))
    trims = survey.long and plan.job != "clean"
    long = probe_long(pieces, survey, plan, joins, partitions) if trims else {}
    series = gather_series(trim_long(pieces, long) if long else pieces, fleet.attributes, fleet.states, partitions)
    if not plan.step and not survey.all_show_step:
        plan = replace(plan, fleet_step=fleet_step(series, plan))
    return Pipeline(plan, pieces, series, covariates, long, partitions, caches, progress, joins)


def partition_count(survey: Survey, plan: Plan, cores: int) -> int:
    """Tasks of a bounded size, in whole waves, and no more of them than there is work."""
    cases = survey.series * plan.windows
    for_values = survey.rows * plan.windows // _VALUES_PER_TASK
    fewest = 2 * cores if cases > _CASES_PER_CORE_FOR_TWO_WAVES * cores else 1
    waves = -(-max(for_values, cases // _CASES_PER_TASK, fewest) // cores)
    return min(waves * cores, cases + for_values)
