"""Screening's one pass: find the segments that depart from what was expected, and do with each what the table says.

Runs of one value come first, then changes of level, then jumps. Each kind is sought in what the kinds before it have
left, so that a spike is judged within one unit and a level without the zeros of an outage.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparkpsf.prepare.screening.expected import recent_cycles
from sparkpsf.prepare.screening.explained import Context, Departure
from sparkpsf.prepare.screening.findings import (
    BELIEVED_CYCLES,
    NOTHING_FOUND,
    OTHER_UNIT,
    Change,
    Flag,
    Former,
    Screened,
)
from sparkpsf.prepare.screening.level_shifts import Levels, next_level_shift
from sparkpsf.prepare.screening.markers import find_markers
from sparkpsf.prepare.screening.new_habits import new_habits
from sparkpsf.prepare.screening.segments import LONGEST_PAUSE, Facts, Segment, Shape, Verdict, verdict_on
from sparkpsf.prepare.screening.spikes import find_spikes
from sparkpsf.prepare.screening.stuck import find_flat_runs

# Fewer readings than this, or than `BELIEVED_CYCLES` have, show no habits, and only markers are looked for.
_FEWEST_READINGS = 24
# In a cycle of one or two steps, two cycles would be a mere spike. Such cycles are taken several at a time.
_SHORTEST_CYCLE = 4
# After each level shift the levels are measured anew. After this many, only the latest weeks are, for as many.
_MOST_SHIFTS = 12


class Unscreened(NamedTuple):
    """A series' `values` with NaN in gaps, which begin at the position `start`.

    context: gives what may explain a departure, and is called only if there is one.
    """

    values: np.ndarray
    start: int
    context: Callable[[], Context] = Context


def screen_batch(series: Sequence[Unscreened], cycle: int, weekly: bool) -> list[tuple[np.ndarray, Screened]]:
    """For series of one length: their values as they are believed, with NaN for each that is not, and what was found.

    `weekly` says that cycles are days. Each search tests all the series at once, and looks closer at those that fail.
    """
    cycle *= -(-_SHORTEST_CYCLE // cycle)
    with np.errstate(all="ignore"):
        screenings = [_Screening.of(each, cycle, weekly) for each in series]
        for each in _with_habits(screenings):
            for segment in find_flat_runs(each.values, cycle, weekly):
                each.settle(segment)
        if judged := _with_habits(screenings):
            scales = Levels.of(np.array([each.values for each in judged]), cycle, weekly)
            for case in np.flatnonzero(np.any([scale.any_shift for scale in scales], axis=0)).tolist():
                judged[case].settle_level_shifts([scale.of_case(case) for scale in scales])
        by_gaps = defaultdict(list)
        for each in _with_habits(judged):
            by_gaps[np.isnan(each.values).tobytes()].append(each)
        for alike in by_gaps.values():
            for each, found in zip(alike, find_spikes(np.array([x.values for x in alike]), cycle, weekly), strict=True):
                for segment in found:
                    each.settle(segment)
        habits = new_habits(np.array([each.believed for each in screenings]), cycle)
        return list(map(_Screening.finished, screenings, habits))


def _with_habits(screenings: list["_Screening"]) -> list["_Screening"]:
    return [each for each in screenings if each.shows_habits]


@dataclass(eq=False)
class _Screening:
    """A series on its way through the pass.

    readings: the values as given, but for markers.
    values: those that are still to be judged, in the unit of the latest level. All others are NaN.
    real: the readings that depart and are believed. No other is judged by them.
    """

    series: Unscreened
    readings: np.ndarray
    values: np.ndarray
    flags: np.ndarray
    real: np.ndarray
    cycle: int
    weekly: bool
    changes: list[Change] = field(default_factory=list)
    dropped_deviation: float = 0.0
    former: Former | None = None

    @classmethod
    def of(cls, series: Unscreened, cycle: int, weekly: bool) -> "_Screening":
        markers = find_markers(series.values)
        readings, flags = np.where(markers, np.nan, series.values), markers * np.int8(Flag.MARKER)
        return cls(series, readings, readings.copy(), flags, np.zeros(len(markers), dtype=bool), cycle, weekly)

    @cached_property
    def context(self) -> Context:
        return self.series.context()

    @property
    def shows_habits(self) -> bool:
        return int(np.count_nonzero(~np.isnan(self.values))) > max(BELIEVED_CYCLES * self.cycle, _FEWEST_READINGS)

    @property
    def believed(self) -> np.ndarray:
        if not self.real.any():
            return self.values
        readings = self.readings
        for change in self.changes:
            readings = change.applied(readings)
        return np.where(self.real, readings, self.values)

    def settle(self, segment: Segment) -> bool:
        """Do with it what the table says. Returns whether that has changed the values."""
        start, stop, steps = segment.start, segment.stop, segment.steps[~np.isnan(self.values[segment.steps])]
        if not len(steps):
            return False
        departure = Departure(self.readings, steps, self.cycle, segment.shape)
        # What a covariate or the calendar explains is real. A fault within that is left for the next search.
        is_a_unit = segment.rescaling and not 1 / OTHER_UNIT < segment.rescaling[0] < OTHER_UNIT
        if not is_a_unit and len(explained := departure.explained_by(self.context)):
            self.real[explained], self.values[explained] = True, np.nan
            if segment.shape is not Shape.JUMP:
                return True
            steps = np.setdiff1d(steps, explained)
        facts = Facts(
            segment.shape,
            cycles=(stop - start) / self.cycle,
            ended=segment.ended,
            is_zero=not self.values[steps].any(),
            keeps_shape=bool(segment.rescaling),
            mostly_stuck=int(np.count_nonzero(self.flags[start:stop] == Flag.STUCK)) > len(steps),
            recurs=departure.recurs,
        )
        match verdict_on(facts):
            case Flag() as flag:
                self.flags[steps], self.values[steps] = flag, np.nan
            case Verdict.REAL:
                self.real[steps], self.values[steps] = True, np.nan
            case Verdict.PAUSE:
                self.values[start:stop] = np.nan
                self.changes.append(Change("pause", start, stop))
            case Verdict.NEW_LEVEL if segment.rescaling:
                self._keep_former(start)
                self.changes.append(Change("level", start, None, *segment.rescaling))
                self.values = self.changes[-1].applied(self.values)
            case Verdict.LASTING_CHANGE if not np.isnan(self.values[:start]).all():
                self._keep_former(start)
                self.dropped_deviation = float(np.nanstd(self.values))
                self.values[:start], self.flags[:start], self.real[:start] = np.nan, 0, False
                self.changes = [*(each for each in self.changes if each.start > start), Change("regime", start)]
            case _:
                return False
        return True

    def settle_level_shifts(self, scales: list[Levels]) -> None:
        """In the order of time, each against the level that those before it have left."""
        since = 0
        for count in range(2 * _MOST_SHIFTS):
            if count == _MOST_SHIFTS:
                since = max(since, len(self.values) - LONGEST_PAUSE * self.cycle)
            if not (found := next_level_shift(self.values, scales, self.cycle, since)):
                return
            segment, since = found
            if segment and self.settle(segment):
                if not self.shows_habits:
                    return
                scales = [each.of_case(0) for each in Levels.of(self.values[None], self.cycle, self.weekly)]

    def _keep_former(self, start: int) -> None:
        if self.former is None or start > self.former.start:
            self.former = Former(start, recent_cycles(self.values, start, self.cycle).copy())

    def finished(self, habit: Change | None) -> tuple[np.ndarray, Screened]:
        """The believed values, with a new `habit` written into the earlier ones, and all that was found."""
        values, start = self.believed, self.series.start
        if habit and self.shows_habits:
            steps = habit.start + np.flatnonzero(np.resize(habit.shifts, len(values) - habit.start))
            if not len(Departure(self.readings, steps, self.cycle, Shape.LEVEL).explained_by(self.context)):
                values = np.maximum(habit.applied(values), 0 if np.nanmin(values) >= 0 else -np.inf)
                self.changes.append(habit)
        if not (self.changes or self.flags.any()):
            return values, NOTHING_FOUND
        changes = tuple(replace(x, start=start + x.start, stop=x.stop and start + x.stop) for x in self.changes)
        former = self.former and self.former._replace(start=start + self.former.start)
        screened = Screened(changes=changes, dropped_deviation=self.dropped_deviation, former=former)
        return values, screened.with_flags(start, self.flags, self.series.values)
