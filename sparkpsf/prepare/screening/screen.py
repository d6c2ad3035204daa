"""The checks in their order, and what becomes of what each one finds."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sparkpsf.prepare.screening.expected import recent_cycles
from sparkpsf.prepare.screening.explained import Cause, Departure
from sparkpsf.prepare.screening.findings import (
    BELIEVED_CYCLES,
    NOTHING_FOUND,
    RECENT_CYCLES,
    Change,
    Flag,
    Former,
    Screened,
)
from sparkpsf.prepare.screening.level_shifts import Levels, LevelShift, is_back, new_level, next_level_shift
from sparkpsf.prepare.screening.markers import find_markers
from sparkpsf.prepare.screening.new_habits import new_habits
from sparkpsf.prepare.screening.spikes import find_spikes
from sparkpsf.prepare.screening.stuck import find_flat_runs

# Fewer cycles or readings than this show no habits, and only markers are looked for.
_FEWEST_CYCLES = 2
_FEWEST_READINGS = 24
# In a cycle of one or two steps, two cycles would be a mere spike. Such cycles are taken several at a time.
_SHORTEST_CYCLE = 4
# Each level shift costs a pass over the history. After this many, only the latest weeks are looked at, for as many.
_MOST_SHIFTS = 12
# A level shift that ended after more cycles than this was a season of its own, and stays in the history.
_LONGEST_PAUSE = 28
# A real departure may have hidden others, so the rest is screened again without it, up to this many times.
_MOST_RETRIALS = 3


class Unscreened(NamedTuple):
    """A series' `values` with NaN in gaps, which begin at the position `start`.

    causes: gives what may explain a departure, and is called only if there is one.
    """

    values: np.ndarray
    start: int
    causes: Callable[[], Sequence[Cause]] = tuple


def screen_batch(series: Sequence[Unscreened], cycle: int, weekly: bool) -> list[tuple[np.ndarray, Screened]]:
    """For series of one length: their values as they are believed, with NaN for each that is not, and what was found.

    `weekly` says that cycles are days. Each check tests all the series at once, and looks closer at those that fail.
    """
    cycle *= -(-_SHORTEST_CYCLE // cycle)
    with np.errstate(all="ignore"):
        markers = [find_markers(each.values) for each in series]
        readings = [np.where(own, np.nan, each.values) for own, each in zip(markers, series, strict=True)]
        screenings = [_Screening.of(each, np.zeros(len(each), dtype=bool), cycle, weekly) for each in readings]
        _run_checks(screenings)
        causes = [_once(each.causes) for each in series]
        screenings = list(map(_without_real_departures, screenings, causes))
        habits = new_habits(np.array([each.values for each in screenings]), cycle)
        for screening, habit, own in zip(screenings, habits, causes, strict=True):
            if habit and screening.shows_habits:
                screening.follow(habit, own)
    return [(x.values, x.found(each, own)) for x, each, own in zip(screenings, series, markers, strict=True)]


def _once(causes: Callable[[], Sequence[Cause]]) -> Callable[[], Sequence[Cause]]:
    """As `functools.cache`, which takes longer to set up than most series take to screen."""
    found: list[Sequence[Cause]] = []

    def remembered() -> Sequence[Cause]:
        found[:] = found or [causes()]
        return found[0]

    return remembered


def _run_checks(screenings: list["_Screening"]) -> None:
    cycle, weekly = screenings[0].cycle, screenings[0].weekly
    for each in screenings:
        each.flat_runs()
    # Spikes are judged within one level, so lasting changes come first. Brief ones may be mere spikes, and wait.
    judged = [each for each in screenings if each.shows_habits]
    if not judged:
        return
    scales = Levels.of(np.array([each.values for each in judged]), cycle, weekly)
    waiting = []
    for case in np.flatnonzero(np.any([scale.any_shift for scale in scales], axis=0)).tolist():
        judged[case].scales = [scale.of_case(case) for scale in scales]
        if judged[case].level_shifts(flag_brief=False):
            waiting.append(judged[case])
    by_gaps = defaultdict(list)
    for each in judged:
        if each.shows_habits:
            by_gaps[np.isnan(each.values).tobytes()].append(each)
    for alike in by_gaps.values():
        for each, spikes in zip(alike, find_spikes(np.array([x.values for x in alike]), cycle, weekly), strict=True):
            if spikes.any():
                each.flag(spikes, Flag.SPIKE)
                waiting.append(each)
    for each in dict.fromkeys(waiting):
        each.level_shifts(flag_brief=True)


def _without_real_departures(screening: "_Screening", causes: Callable[[], Sequence[Cause]]) -> "_Screening":
    for _ in range(_MOST_RETRIALS):
        if not (screening.changes or screening.flags.any()):
            break
        real = screening.real | screening.explained(causes)
        if (real == screening.real).all():
            break
        screening = _Screening.of(screening.readings, real, screening.cycle, screening.weekly)
        _run_checks([screening])
        screening.restore_real()
    return screening


@dataclass(eq=False)
class _Screening:
    """One pass of the checks over a series. `real` marks the readings that are not judged, nor any other by them."""

    readings: np.ndarray
    values: np.ndarray
    flags: np.ndarray
    real: np.ndarray
    cycle: int
    weekly: bool
    changes: list[Change] = field(default_factory=list)
    dropped_deviation: float = 0.0
    former: Former | None = None
    scales: list[Levels] | None = None  # those of the values, until these change

    @classmethod
    def of(cls, readings: np.ndarray, real: np.ndarray, cycle: int, weekly: bool) -> "_Screening":
        return cls(readings, np.where(real, np.nan, readings), np.zeros(len(real), dtype=np.int8), real, cycle, weekly)

    def restore_real(self) -> None:
        readings = self.readings
        for change in self.changes:
            readings = change.applied(readings)
        self.values = np.where(self.real & ~self.obsolete, readings, self.values)

    def found(self, series: Unscreened, markers: np.ndarray) -> Screened:
        if not (self.changes or self.flags.any() or markers.any()):
            return NOTHING_FOUND
        start = series.start
        flags = np.where(markers, Flag.MARKER, self.flags).astype(np.int8)
        changes = tuple(replace(x, start=start + x.start, stop=x.stop and start + x.stop) for x in self.changes)
        former = self.former and self.former._replace(start=start + self.former.start)
        screened = Screened(changes=changes, dropped_deviation=self.dropped_deviation, former=former)
        return screened.with_flags(start, flags * ~self.obsolete, series.values)

    @property
    def shows_habits(self) -> bool:
        return int(np.count_nonzero(~np.isnan(self.values))) > max(_FEWEST_CYCLES * self.cycle, _FEWEST_READINGS)

    @property
    def obsolete(self) -> np.ndarray:
        """Whether each step lies before a lasting change."""
        return np.arange(len(self.values)) < max((x.start for x in self.changes if x.kind == "regime"), default=0)

    def explained(self, causes: Callable[[], Sequence[Cause]]) -> np.ndarray:
        """Whether each reading is in a departure that one of the causes explains, or that comes back."""
        readings = self.readings
        real = np.zeros(len(readings), dtype=bool)
        for steps in self._departures(np.flatnonzero(~np.isnan(readings) & ~self.real)):
            departure = Departure(readings, steps, self.cycle)
            # A stuck value hardly departs from the usual ones, so any cycle might pass for its like.
            recurs = (
                (self.flags[steps] > 0).all() and (self.flags[steps] != Flag.STUCK).any() and departure.comes_back()
            )
            real[steps if recurs else departure.explained_by(causes())] = True
        return real

    def follow(self, habit: Change, causes: Callable[[], Sequence[Cause]]) -> None:
        readings = self.readings
        steps = habit.start + np.flatnonzero(np.resize(habit.shifts, len(readings) - habit.start))
        if not len(Departure(readings, steps, self.cycle).explained_by(causes())):
            lowest = 0 if np.nanmin(self.values) >= 0 else -np.inf
            self.values = np.maximum(habit.applied(self.values), lowest)
            self.changes.append(habit)

    def _departures(self, judged: np.ndarray) -> Iterator[np.ndarray]:
        """The `judged` steps of each run of suspect readings, and of each change up to the next."""
        edges = np.flatnonzero(np.diff(self.flags[judged] > 0, prepend=False, append=False))
        yield from (judged[first:last] for first, last in edges.reshape(-1, 2))
        for change in self.changes:
            stop = change.stop or min((x.start for x in self.changes if x.start > change.start), default=None)
            if len(steps := judged[(judged >= change.start) & (judged < (stop or len(self.values)))]):
                yield steps

    def flag(self, steps: np.ndarray | slice, flag: Flag) -> None:
        self.flags[steps] = np.where(np.isnan(self.values[steps]), self.flags[steps], flag)
        self.values[steps] = np.nan
        self.scales = None

    def flat_runs(self) -> None:
        if not self.shows_habits:
            return
        runs = find_flat_runs(self.values, self.cycle, self.weekly)
        lasting = [run for run in runs if run.stop - run.start >= BELIEVED_CYCLES * self.cycle]
        # A run stays in force until the series is back or a whole cycle has followed, and so does one just before it.
        regime = None
        for run in () if lasting and is_back(self.values, lasting[-1].start, self.cycle) else reversed(lasting):
            if (len(self.values) if regime is None else regime) - run.stop < self.cycle:
                regime = run.start
        # Runs that have ended count as suspect readings, unless one was longer than the recent cycles.
        pauses = any(run.stop - run.start > RECENT_CYCLES * self.cycle for run in lasting)
        for run in runs:
            if regime is not None and run.start >= regime:
                self._drop_before(regime)
                return
            if pauses and run.stop - run.start >= BELIEVED_CYCLES * self.cycle:
                self._pause(run.start, run.stop)
            elif run.zero:
                self.flag(run.suspect, Flag.OUTAGE)
            else:
                self.flag(run.suspect[run.suspect > run.start], Flag.STUCK)  # the first may well be a true reading

    def level_shifts(self, flag_brief: bool) -> bool:
        """Follow those that last. Returns whether there were brief ones."""
        since = 0
        any_brief = False
        for count in range(2 * _MOST_SHIFTS):
            if count == _MOST_SHIFTS:
                since = max(since, len(self.values) - _LONGEST_PAUSE * self.cycle)
            found = self._next_level_shift(since) if self.shows_habits else None
            if found is None:
                break
            cycles = (found.stop - found.start) / self.cycle
            brief = cycles < BELIEVED_CYCLES
            level = None if brief and found.ended else new_level(self.values, found, self.cycle)
            resume = found.stop
            if found.is_natural(self.cycle):
                resume = found.shows_at + self.cycle
            elif level:
                self._rescale_before(found.start, *level)
                resume = found.shows_at + self.cycle
            elif found.height > 0 and cycles < 1:
                pass  # how high a series may spike is for `find_spikes` to say
            elif brief:
                any_brief = True
                if flag_brief:
                    self.flag(slice(found.start, found.stop), Flag.OUTAGE)
            elif not found.ended:
                self._drop_before(found.start)
            elif cycles <= _LONGEST_PAUSE:
                self._pause(found.start, found.stop)
            since = max(resume, found.shows_at + 1)
        return any_brief

    def _next_level_shift(self, since: int) -> LevelShift | None:
        self.scales = self.scales or [each.of_case(0) for each in Levels.of(self.values[None], self.cycle, self.weekly)]
        return next_level_shift(self.values, self.scales, self.cycle, since)

    def _pause(self, start: int, stop: int) -> None:
        self.scales = None
        self.values[start:stop] = np.nan
        self.changes.append(Change("pause", start, stop))

    def _keep_former(self, start: int) -> None:
        if self.former is None or start > self.former.start:
            self.former = Former(start, recent_cycles(self.values, start, self.cycle))

    def _rescale_before(self, start: int, factor: float, shift: float) -> None:
        self._keep_former(start)
        self.changes.append(Change("level", start, factor=factor, shift=shift))
        self.values = self.changes[-1].applied(self.values)
        self.scales = None

    def _drop_before(self, start: int) -> None:
        earlier = self.values[:start]
        if np.isnan(earlier).all():
            return
        self._keep_former(start)
        self.dropped_deviation = float(np.nanstd(self.values))
        earlier[:] = np.nan
        self.scales = None
        self.flags[:start] = 0
        self.changes = [*(each for each in self.changes if each.start > start), Change("regime", start)]
