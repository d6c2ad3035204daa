"""The `local` engine: every series on this machine, without Spark."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from sparkpsf.cases.case import Case, Pool, Series, cut_cases
from sparkpsf.cases.fit import combine_case, fit_whole, label_case, search_case
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.pools import MOST_LENDERS, Block, borrow, build_library, lender_blocks, seniority
from sparkpsf.local.fleet import LocalFeeds, gather_fleet
from sparkpsf.local.processes import in_order, process_count
from sparkpsf.local.tables import ArrowFrames, as_table, lazy_tables
from sparkpsf.local.totals import reconciled_outcomes
from sparkpsf.models.base import MODELS, Library, LoanT, Recipe, SearchT
from sparkpsf.patterns.blockwise_kmeans import LLOYD_ROUNDS, lloyd_sums, merge_summaries, move_centres, summarise
from sparkpsf.patterns.matching import history_lists, join_lists, origin_lists
from sparkpsf.prepare.task import Fit
from sparkpsf.read.layout import Layout
from sparkpsf.results.cleaned import clean_series
from sparkpsf.results.collect import collect
from sparkpsf.results.counts import RunCounts
from sparkpsf.results.forecast import outcome
from sparkpsf.results.outcome import Outcome
from sparkpsf.store.tables import ArrowTables
from sparkpsf.utils.progress import Progress
from sparkpsf.utils.threads import one_thread

_CASES_AT_ONCE = 8  # a process takes a fifth of a second for them, which dwarfs sending them
CaseAndFit = tuple[Case, Fit | None]


def run_local(
    feeds: LocalFeeds, layout: Layout, plan: Plan, progress: Progress, jobs: int | None = None
) -> tuple[ArrowTables, RunCounts]:
    fleet, plan, roll_call = gather_fleet(feeds, layout, plan)
    outcomes, totals = _forecast(fleet, plan, progress, jobs)
    compared = ((rival.settings.model, _forecast(fleet, rival, progress, jobs)[0]) for rival in plan.rivals)
    sources, counts = collect(ArrowFrames(), outcomes, totals, compared, plan, layout, roll_call)
    counts.numbers["skipped_rows"] = feeds.series.skipped
    return lazy_tables(sources, layout), counts


def _forecast(
    fleet: list[Series], plan: Plan, progress: Progress, jobs: int | None
) -> tuple[pa.Table, pa.Table | None]:
    """The series' outcomes, and the totals'."""
    with progress.stage("forecast", plan.activity(len(fleet))), one_thread():
        outcomes = _outcomes(fleet, plan, progress, jobs)
        return reconciled_outcomes(outcomes, plan) if plan.settings.has_totals else (as_table(outcomes, Outcome), None)


def _outcomes(fleet: list[Series], plan: Plan, progress: Progress, jobs: int | None) -> Iterator[Outcome]:
    if plan.settings.pooled:
        cases = [case for series in fleet for case in cut_cases(series, plan, plan.history)]
        for done, (case, fit) in enumerate(_pooled(cases, fleet, plan), 1):
            yield outcome(case, fit, plan)
            progress.advance(done / len(cases))
        return
    windows = range(plan.windows)
    parts = [(series, windows[at : at + _CASES_AT_ONCE]) for series in fleet for at in windows[::_CASES_AT_ONCE]]
    size = max(_CASES_AT_ONCE // plan.windows, 1)
    batches = [parts[at : at + size] for at in range(0, len(parts), size)]
    # Another process would not know a model that the caller has defined, and `auto` tries them all.
    has_own_models = any(not model.__module__.startswith("sparkpsf.") for model in MODELS.values())
    jobs = 1 if has_own_models and plan.settings.model == "auto" else jobs
    processes = process_count(jobs, len(fleet) * plan.windows)
    for done, found in enumerate(in_order(partial(_batch_outcomes, plan), batches, processes), 1):
        yield from found
        progress.advance(done / len(batches))


def _batch_outcomes(plan: Plan, batch: list[tuple[Series, range]]) -> list[Outcome]:
    with one_thread():
        if plan.job == "clean":
            return [clean_series(series, plan) for series, _ in batch]
        cases = (case for series, windows in batch for case in cut_cases(series, plan, plan.history, windows))
        return [outcome(*fit_whole(case, plan.model), plan) for case in cases]


def _pooled(cases: list[Case], fleet: list[Series], plan: Plan) -> Iterator[CaseAndFit]:
    recipe = plan.model
    assert isinstance(recipe, Recipe)
    lenders = defaultdict(list)
    for series in sorted(fleet, key=lambda each: seniority(int(each.times.min()), each.key)):
        lenders[series.attributes.pool].append(series)
    pools: dict[Pool | None, list[Case]] = defaultdict(list)
    for case in cases:
        pools[case.pool].append(case)
    for pool, members in pools.items():
        blocks = []
        if pool is not None:
            blocks = [x for series in lenders[pool.group][:MOST_LENDERS] for x in lender_blocks(series, [pool], plan)]
        if not blocks:
            yield from (fit_whole(case, recipe) for case in members)
            continue
        centres = shared_centres(blocks, recipe)
        library, lent = build_library(blocks, recipe, centres)
        for case in members:
            yield _fit_in_pool(label_case(case, recipe, centres), recipe, library, lent)


def _fit_in_pool(
    case: Case, recipe: Recipe[SearchT, LoanT], library: Library[LoanT] | None, lent: list[dict[int, np.ndarray]]
) -> CaseAndFit:
    origins = [origin_lists(each) for each in case.labelings]
    own = list(map(join_lists, origins, map(history_lists, case.labelings)))
    pooled = list(map(join_lists, origins, lent))
    case, searched = search_case(case, recipe, own, partial(borrow, case, library, pooled))
    return combine_case(case, searched, recipe)


def shared_centres(blocks: list[Block], recipe: Recipe) -> list[np.ndarray]:
    seed = recipe.options.seed
    shapes = [block.shapes(recipe) for block in sorted(blocks, key=lambda each: each.rank)]
    centres = merge_summaries([summarise(each, max(recipe.ks), seed) for each in shapes], recipe.ks, seed)
    for _ in range(LLOYD_ROUNDS):
        centres = move_centres(centres, np.sum([lloyd_sums(each, centres) for each in shapes], axis=0))
    return centres
