"""A series too long for one task: trimmed to the history in use, or split into blocks that lend to its tail."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sparkpsf.cases.case import Case, Pool, Series
from sparkpsf.cases.cutting import cut_cases
from sparkpsf.cases.observations import NoValues, Observations
from sparkpsf.cases.origins import origin_at
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.pools import Block
from sparkpsf.cases.reuse import on_searched_grid
from sparkpsf.errors import Unclear
from sparkpsf.timeline.months import DAY
from sparkpsf.timeline.steps import Axis

LONG_SERIES = 1_000_000  # rows
BLOCK_VALUES = 200_000  # a block then takes about a second to label
_FEWEST_BLOCK_CYCLES = 200  # the tail must hold the held-out cycles, and enough before them to fit on
PROBED_ROWS = 4096  # of the latest, which show the step and the origins


@dataclass(frozen=True)
class LongSeries:
    """A series with too many rows to gather in one task. Its tail is forecast, and older blocks may lend cycles.

    rows, first: the number of rows and the first time of the whole series.
    since: the earliest time that its tail needs.
    pools: one for each window, or none if the series is not split into blocks.
    block: the number of cycles in a block. Block 0 is the tail, and block n ends n blocks before the origin.
    halo: the number of cycles that a block repeats from the one before it.
    """

    key: str
    rows: int
    first: int
    since: int
    axis: Axis
    cycle: int
    pools: tuple[Pool, ...]
    block: int
    halo: int

    @classmethod
    def of(cls, latest: Series, rows: int, first: int, plan: Plan, may_split: bool) -> "LongSeries | None":
        """Judge a long series by its latest rows. None if it has to be gathered whole."""
        own = on_searched_grid(latest._replace(attributes=plan.applicable(latest.attributes)), plan).attributes
        observations = Observations.of(latest.times, latest.values, latest.provenance, plan.for_series(own))
        axis = observations.axis
        cycle = observations.cycle
        origins = [origin_at(observations, window) for window in range(plan.windows)]
        block = max(BLOCK_VALUES // cycle, _FEWEST_BLOCK_CYCLES)
        model = plan.model.of_a_series(*own.method)
        lending = model.lending if may_split and model.has_labels else None
        if lending and (plan.history is None or plan.history * cycle > LONG_SERIES):
            halo = max(lending.look_back, *model.options.w)
            kept = block + halo
            pools = tuple(Pool(latest.key, True, x.cutoff, x.end, str(axis.step), cycle, *own.method) for x in origins)
        elif plan.history is not None:
            halo = 0
            kept = plan.history
            pools = ()
        else:
            return None
        any_offset = 0 if axis.step.unit == "count" else DAY  # the axis is on the wall clock, and the rows may not be
        since = axis.time(origins[-1].end - kept * cycle - 1) - any_offset
        return cls(latest.key, rows, first, since, axis, cycle, pools, block, halo)

    def cases(self, tail: Iterable[Series], plan: Plan, windows: range) -> Iterator[list[Case]]:
        """As `cut_cases` gives them."""
        for bundle in cut_cases(tail, plan, self.block + self.halo if self.pools else plan.history, windows):
            yield [self._of_whole(case, plan) for case in bundle]

    def _of_whole(self, case: Case, plan: Plan) -> Case:
        case = replace(case, facts=replace(case.facts, rows=self.rows, first_time=plan.clock.stamp(self.first)))
        # After a real change in the tail, the older blocks describe another series.
        if self.pools and case.task is not None and all(x.kind == "pause" for x in case.task.screened.changes):
            return replace(case, pool=self.pools[case.window], halo=max(case.task.count - self.block, 0))
        return case

    def split(self, times: np.ndarray, plan: Plan) -> Iterator[tuple[int, int, np.ndarray]]:
        """For each window and older block: the indices of the rows that it needs, its halo included."""
        positions = self.axis.periods(plan.clock.wall(plan.clock.stamps(times)))
        order = np.argsort(-positions, kind="stable")
        for window, pool in enumerate(self.pools):
            back = (pool.end - 1 - positions[order]) // self.cycle
            if plan.history:
                back = back[: np.searchsorted(back, plan.history)]
            numbers = np.union1d(back // self.block, (back - self.halo) // self.block)
            for number in numbers[numbers > 0].tolist():
                start = np.searchsorted(back, number * self.block)
                stop = np.searchsorted(back, (number + 1) * self.block + self.halo)
                yield window, number, np.sort(order[start:stop])

    def cut_block(
        self, window: int, number: int, times: np.ndarray, values: np.ndarray, provenance: np.ndarray | None, plan: Plan
    ) -> Iterator[Block]:
        try:
            observations = Observations.of(times, values, provenance, plan, self.axis)
        except (NoValues, Unclear):
            return  # the tail does without this block
        pool = self.pools[window]
        back = number * self.block
        task = observations.task(len(observations.values), pool.end - back * self.cycle, self.block + self.halo)
        halo = max(task.count - self.block, 0) if task else 0
        if task is not None and task.usable[halo:].any():
            yield Block(pool, self.key, task, back, halo)
