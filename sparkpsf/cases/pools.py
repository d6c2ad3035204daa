"""A pool: the cycles that some series lend to all the cases with the same origin."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from zlib import crc32

import numpy as np

from sparkpsf.cases.case import Case, Pool, Series, tracks_for
from sparkpsf.cases.fit import shared_labelings
from sparkpsf.cases.observations import NoValues, Observations
from sparkpsf.cases.origins import seen_by
from sparkpsf.cases.plan import Plan
from sparkpsf.errors import InputError
from sparkpsf.models.base import Library, LoanT, Offer, PoolLending, Recipe, SearchT
from sparkpsf.patterns.matching import Joined, Labeling, encode, joined_depths
from sparkpsf.prepare.align_covariates import align
from sparkpsf.prepare.task import Task

# These caps keep a pool's cost the same however many series it has.
MOST_LENDERS = 64
LONGEST_LIST = 128  # entries per label
_LENT_HISTORY = 365  # cycles per lender
_WIDEST_RANGE = 1e150  # the squares of a wider one overflow, and would spoil the centres for the whole pool


@dataclass(frozen=True)
class Block:
    """A stretch of one series that ends `back` cycles before the origin of `pool`.

    Its first `halo` cycles repeat the block before it, so that label sequences across the boundary are seen.
    """

    pool: Pool
    key: str
    task: Task
    back: int
    halo: int = 0

    @property
    def name(self) -> str:
        return repr((self.pool, self.key, self.back))

    @property
    def rank(self) -> tuple[int, str]:
        return self.back, self.key

    def shapes(self, recipe: Recipe) -> np.ndarray:
        """The vectors that this block adds to the shared k-means."""
        assert recipe.lending is not None
        return recipe.lending.shapes(self.task)[self.halo :][self.task.usable[self.halo :]]


def seniority(first_time: int, key: str) -> tuple[int, int, str]:
    """The order in which series become lenders. Nothing after an origin can change who lends at it."""
    return first_time, crc32(key.encode()), key


def lender_blocks(series: Series, pools: Iterable[Pool], plan: Plan) -> Iterator[Block]:
    """The series as it stood at each pool's origin, cut into cycles at the same time of day."""
    try:
        observations = Observations.of(series.times, series.values, plan.with_holidays_of(series.attributes.holidays))
        kind = str(observations.axis.step), observations.cycle
    except (NoValues, InputError):
        return  # the series' own case reports this
    tracks = tracks_for(series, plan)
    for pool in pools:
        seen, _ = seen_by(observations, pool.cutoff)
        if kind != (pool.step, pool.cycle) or not seen:
            continue
        unseen_steps = pool.end - int(observations.positions[:seen].max()) - 1
        back = max(-(-unseen_steps // pool.cycle), 0)
        history = min(plan.history or _LENT_HISTORY, _LENT_HISTORY)
        task = observations.task(seen, pool.end - back * pool.cycle, history, tracks=tracks, issued_by=pool.cutoff)
        if task is not None and task.usable.sum() > 1 and 0 < np.ptp(task.values) < _WIDEST_RANGE:
            task = replace(task, horizon=0)
            with suppress(InputError):  # its own case reports that too
                task = replace(
                    task, covariates=align(task, tracks, pool.cutoff, 0, plan.settings.screen == "on").covariates
                )
            yield Block(pool, series.key, task, back)


def build_library(
    blocks: list[Block], recipe: Recipe[SearchT, LoanT], centres: list[np.ndarray]
) -> tuple[Library[LoanT] | None, list[dict[int, np.ndarray]]]:
    """The lenders' latest cycles, and for each k their capped history lists, whose entries number those cycles."""
    lending = recipe.lending
    assert isinstance(lending, PoolLending)
    offers = []
    for block in sorted(blocks, key=lambda each: each.key):
        usable = block.task.usable
        positions = np.flatnonzero(usable[1:] & usable[:-1]) + 1
        if len(positions):
            offers.append(Offer(block.key, block.task, block.back, positions[-(lending.library_size // len(blocks)) :]))
    if not offers:
        return None, []
    order = np.argsort(np.concatenate([x.positions - x.back - x.task.count for x in offers]), kind="stable")
    labelled = [shared_labelings(x.task, recipe, centres, x.positions) for x in offers]
    return lending.library(offers, order), [_capped_lists(each, order) for each in zip(*labelled, strict=True)]


def borrow(case: Case, library: Library[LoanT] | None, joined: list[Joined]) -> LoanT | None:
    """The case's loan, with the depths that the join found in the library."""
    if library is None:
        return None
    shape = len(case.labelings[0].origins), len(library)
    depths = [joined_depths(pairs, x.k, x.window, shape) for x, pairs in zip(case.labelings, joined, strict=True)]
    return library.loan(case.key, np.array(depths))


def _capped_lists(labelings: tuple[Labeling, ...], order: np.ndarray) -> dict[int, np.ndarray]:
    """By last label, the latest entries only: a common label costs each borrower no more than a rare one."""
    codes = np.vstack([encode(x.labels, x.origins, x.k, x.window, x.k) for x in labelings])[order]
    last = np.concatenate([x.labels[x.origins - 1] for x in labelings])[order]
    entries = np.column_stack([np.arange(len(order)), codes])
    return {int(label): entries[last == label][-LONGEST_LIST:] for label in np.unique(last)}
