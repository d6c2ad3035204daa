"""One covariate's rows, and putting them on a series' steps: by their own step, and as they had been issued."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparkpsf.prepare.screening.covariates import find_faults
from sparkpsf.prepare.screening.markers import find_markers
from sparkpsf.timeline.months import DAY
from sparkpsf.timeline.steps import LONGEST_STEP, Axis, Step, detect_step

SHORT_GAP = 0.25  # of a cycle. Up to this, or two of the covariate's own steps, a gap is bridged
_BLANK_SHARE = 0.2  # a column of categories with more blanks than this lists events. With fewer, they are gaps
_REGULAR_SHARE = 0.9  # of the distances between values are equal, where the blanks between them are mere padding
NO_EVENT = 0.0  # which is also the code of "false"
_COARSE_CYCLE = 7  # of a covariate's own steps, if the series' cycle has fewer than a few of them
_FEWEST_CYCLE_STEPS = 4


@dataclass(frozen=True, eq=False)
class Track:
    """One covariate's rows for a series, on the series' wall clock, sorted by time and then by issue.

    issued: the stamp at which each row became known, if that is given.
    forecast_issues: the distinct stamps, in order, at which rows were issued ahead of their time.
    lists_events: whether its blanks mean that there is no event, rather than that a value is missing.
    absence: why it has no rows, if the series' key matches none.
    """

    name: str
    discrete: bool
    times: np.ndarray
    values: np.ndarray
    issued: np.ndarray | None = None
    forecast_issues: np.ndarray | None = None
    lists_events: bool = False
    absence: str | None = None

    @classmethod
    def of(cls, name: str, discrete: bool, times: np.ndarray, values: np.ndarray, issued: np.ndarray | None) -> "Track":
        if lists_events := _lists_events(times, values, discrete):
            values = np.where(np.isin(times, times[~np.isnan(values)]), values, NO_EVENT)
        rows = np.flatnonzero(np.isfinite(values))
        if not (np.diff(times[rows]) > 0).all():
            # By value too, so that the result does not depend on the rows' order.
            rows = rows[np.lexsort((values[rows], *(() if issued is None else (issued[rows],)), times[rows]))]
        return cls(
            name, discrete, times[rows], values[rows], None if issued is None else issued[rows], None, lists_events
        )

    def continuing(self, own: "Track", as_stamps: Callable[[np.ndarray], np.ndarray]) -> "Track":
        """With the input's `own` rows of this covariate, where they lie before or after these. They are observed."""
        if not len(self.times) or not len(own.times) or self.discrete != own.discrete:
            return self if len(self.times) else own
        before, after = own.times < self.times[0], own.times > self.times[-1]

        def joined(theirs: np.ndarray, these: np.ndarray) -> np.ndarray:
            return np.concatenate([theirs[before], these, theirs[after]])

        issued = None if self.issued is None else joined(as_stamps(own.times), self.issued)
        times, values = joined(own.times, self.times), joined(own.values, self.values)
        return Track(self.name, self.discrete, times, values, issued, self.forecast_issues, self.lists_events)

    def at(self, limit: int | None, first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
        """The distinct times from `first` to `last`, and their values.

        Of several rows for one time, the one that was issued last by `limit` counts. Without times of issue, numbers
        are averaged.
        """
        rows = slice(*np.searchsorted(self.times, [first, last + 1]))
        times, values = self.times[rows], self.values[rows]
        if self.issued is not None and limit is not None:
            known = self.issued[rows] <= limit
            times, values = times[known], values[known]
        lasts = np.flatnonzero(np.diff(times, append=last + 1))
        if len(lasts) == len(times) or self.issued is not None or self.discrete:
            return times[lasts], values[lasts]
        return times[lasts], np.add.reduceat(values, np.append(0, lasts[:-1] + 1)) / np.diff(lasts, prepend=-1)


def _lists_events(times: np.ndarray, values: np.ndarray, discrete: bool) -> bool:
    """Whether a column names or marks events, and is blank otherwise. That is a matter of its form, like its type."""
    blank = np.isnan(values)
    if blank.all() or blank.mean() <= _BLANK_SHARE:
        return False
    if np.nanmin(values) == np.nanmax(values):
        return True
    if not discrete:
        return False
    # A day's category may stand in its first row alone.
    distances = np.diff(np.unique(times[~blank]))
    usual = np.median(distances) if len(distances) else 0
    return not (usual > np.median(np.diff(np.unique(times))) and np.mean(distances == usual) > _REGULAR_SHARE)


class Placed(NamedTuple):
    """A covariate on a series' steps.

    values: (steps,) with NaN in long gaps.
    bridged: how many steps lay in short gaps.
    own: the covariate's own step, if it has any rows.
    faults: the words for each fault that screening found, and the last time that has it.
    """

    values: np.ndarray
    bridged: int
    own: Step | None
    faults: dict[str, int]


@dataclass(frozen=True)
class Grid:
    """A series' steps from the position `start` to before `stop`."""

    axis: Axis
    cycle: int
    start: int
    stop: int

    @cached_property
    def edges(self) -> np.ndarray:
        return self.axis.times(np.arange(self.start, self.stop + 1))

    def place(self, track: Track, limit: int | None, own: Step | None = None, screening: bool = False) -> Placed:
        """The covariate as issued by the stamp `limit`. If its `own` step is given, it is taken as it is."""
        step = self.axis.step
        margin = int(max(self.cycle * step.length, 0 if step.unit == "count" else 32 * DAY))
        if own is not None:
            margin = int(min(margin, 2 * own.length + SHORT_GAP * self.cycle * step.length))
        times, values = track.at(limit, int(self.edges[0]) - margin, int(self.edges[-1]) + margin)
        if own is None and not track.discrete and len(values):
            sound = ~find_markers(values)
            times, values = times[sound], values[sound]
        if not len(times):
            return Placed(np.full(self.stop - self.start, np.nan), 0, own, {})
        own = own or detect_step(times, step.unit == "count") or step
        if 2 * own.length <= step.length:
            times, values = self._means(times, values, track.discrete)
        length = max(own.length, step.length)
        faults = self._faults(times, values, length) if screening and not track.discrete else {}
        sound = ~np.any([np.zeros(len(times), dtype=bool), *faults.values()], axis=0)
        placed, bridged = self._between(times[sound], values[sound], length, track.discrete, own)
        return Placed(placed, bridged, own, {words: int(times[x][-1]) for words, x in faults.items() if x.any()})

    def _faults(self, times: np.ndarray, values: np.ndarray, length: float) -> dict[str, np.ndarray]:
        """`find_faults` for the rows that bear on the grid, whose own step has the `length`."""
        inside = (self.edges[0] - length < times) & (times < self.edges[-1] + length - self.axis.step.length)
        if not inside.any():
            return {}
        places = np.rint((times - times[inside][0]) / length).astype(np.int64) * inside
        dense = np.full(places.max() + 1, np.nan)
        dense[places[inside]] = values[inside]
        cycle = round(self.cycle * self.axis.step.length / length)
        found = find_faults(dense, cycle if cycle >= _FEWEST_CYCLE_STEPS else _COARSE_CYCLE)
        return {words: wrong[places] & inside for words, wrong in found.items()}

    def _means(self, times: np.ndarray, values: np.ndarray, discrete: bool) -> tuple[np.ndarray, np.ndarray]:
        """Finer rows as one for each step that has any. A code is taken from the step's middle."""
        firsts = np.searchsorted(times, self.edges)
        counts = np.diff(firsts)
        some = np.flatnonzero(counts)
        if not len(some):
            return times, values
        means = np.add.reduceat(values[: firsts[-1]], firsts[some]) / counts[some]
        return self.edges[some], values[firsts[some] + counts[some] // 2] if discrete else means

    def _between(
        self, times: np.ndarray, values: np.ndarray, length: float, discrete: bool, own: Step
    ) -> tuple[np.ndarray, int]:
        """Codes hold until the next row, as does a value for a whole day or more. Others are joined by lines."""
        steps = self.edges[:-1]
        before = np.searchsorted(times, steps, side="right") - 1
        since = steps - times[before]
        between = np.diff(times, append=np.inf)[before]
        reach = length * (1 if own.unit in ("time", "count") else LONGEST_STEP)
        covered = (before >= 0) & (since < reach) & (np.isfinite(between) | (since < length * LONGEST_STEP))
        short = max(SHORT_GAP * self.cycle * self.axis.step.length, 2 * length) + length
        bridged = (before >= 0) & ~covered & (between <= short)
        holds = discrete or (own.unit != "count" and own.length >= DAY and own.length > self.axis.step.length)
        placed = (
            values[before] if holds else np.where(between <= short, np.interp(steps, times, values), values[before])
        )
        return np.where(covered | bridged, placed, np.nan), int(bridged.sum())
