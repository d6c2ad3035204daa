"""A pool: the cycles that some series lend to all the cases with the same origin."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from sparkpsf.cases.case import Pool, Series, tracks_for
from sparkpsf.cases.fit import shared_labelings
from sparkpsf.cases.observations import NoValues, Observations
from sparkpsf.cases.origins import seen_by
from sparkpsf.cases.plan import Plan
from sparkpsf.errors import InputError, Unsuitable
from sparkpsf.models.base import Library, Model, Offer, PoolLending
from sparkpsf.patterns.matching import Labeling
from sparkpsf.prepare.align_covariates import align
from sparkpsf.prepare.task import Task

# These caps keep a pool's cost the same however many series it has.
MOST_LENDERS = 64
_MOST_AFTER_A_LABEL = 128  # of the lent cycles, the latest, may be matches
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
    def rank(self) -> tuple[int, str]:
        return self.back, self.key

    def shapes(self, model: Model) -> np.ndarray:
        """The vectors that this block adds to the shared k-means."""
        lending = self.pool.model(model).lending
        assert lending is not None
        return lending.shapes(self.task)[self.halo :][self.task.usable[self.halo :]]


def seniority(first_time: int, key: str) -> tuple[int, int, str]:
    """The order in which series become lenders. Nothing after an origin can change who lends at it."""
    return first_time, crc32(key.encode()), key


def lender_blocks(series: Series, pools: Iterable[Pool], plan: Plan) -> Iterator[Block]:
    """The series as it stood at each pool's origin, cut into cycles at the same time of day."""
    try:
        observations = Observations.of(
            series.times, series.values, series.provenance, plan.with_holidays_of(series.attributes.holidays)
        )
        kind = str(observations.axis.step), observations.cycle
    except (NoValues, InputError, Unsuitable):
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


class Lent(NamedTuple):
    """What a pool lends.

    labelings: for each k, the lenders' labels end to end. Only a lent cycle is usable.
    places: (lent cycles,) where each of the library's cycles lies among those labels.
    """

    library: Library[Any]
    labelings: list[Labeling]
    places: np.ndarray

    def loan(self, borrower: str, depths: list[np.ndarray]) -> Any:
        """What a series gets, given its matches in the `labelings`."""
        return self.library.loan(borrower, np.array([each.take(self.places, axis=1) for each in depths]))


def build_library(blocks: list[Block], model: Model, centres: list[np.ndarray]) -> Lent | None:
    """The lenders' latest cycles. None if they have no two usable ones in a row."""
    lending = model.lending
    assert isinstance(lending, PoolLending)
    offers = []
    for block in sorted(blocks, key=lambda each: each.key):
        usable = block.task.usable
        positions = np.flatnonzero(usable[1:] & usable[:-1]) + 1
        if len(positions):
            offers.append(Offer(block.key, block.task, block.back, positions[-(lending.library_size // len(blocks)) :]))
    if not offers:
        return None
    order = np.argsort(np.concatenate([x.positions - x.back - x.task.count for x in offers]), kind="stable")

    # Each lender's labels begin a window before its first lent cycle, after a -1 that ends any match.
    window, stretches, lent_at, length = max(model.options.w), [], [], 0
    for offer in offers:
        first = max(offer.positions[0] - window, 0)
        labels = np.array([each.labels for each in shared_labelings(offer.task, model, centres, offer.positions)])
        stretches.append(np.pad(labels[:, first:], ((0, 0), (1, 0)), constant_values=-1))
        lent_at.append(length + 1 + offer.positions - first)
        length += stretches[-1].shape[1]
    places = np.concatenate(lent_at)[order]
    labelings = [
        Labeling(k, labels, own, places[:0], window, _latest_after_each_label(labels, places))
        for k, labels, own in zip(model.ks, np.hstack(stretches), centres, strict=True)
    ]
    return Lent(lending.library(offers, order), labelings, places)


def _latest_after_each_label(labels: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Which cycles may be matches, so that a common label costs each borrower no more than a rare one."""
    usable, before = np.zeros(len(labels), dtype=bool), labels[places - 1]
    for label in np.unique(before):
        usable[places[before == label][-_MOST_AFTER_A_LABEL:]] = True
    return usable
