"""The checks in their order, and what becomes of what each one finds."""

from dataclasses import dataclass, field, replace

import numpy as np

from sparkpsf.prepare.screening.findings import BELIEVED_CYCLES, RECENT_CYCLES, Change, Flag, Screened
from sparkpsf.prepare.screening.level_shifts import is_back, new_level, next_level_shift
from sparkpsf.prepare.screening.markers import find_markers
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


def screen(
    given: np.ndarray, start: int, cycle: int, weekly: bool, holiday: np.ndarray | None = None
) -> tuple[np.ndarray, Screened]:
    """The values as they are believed, with NaN for each that is not, and what was found.

    `given` has NaN in gaps and begins at the position `start`. `weekly` says that cycles are days. `holiday` holds
    for each step the number of the holiday that it is on, or 0.
    """
    screening = _Screening(
        given.copy(), np.zeros(len(given), dtype=np.int8), cycle * -(-_SHORTEST_CYCLE // cycle), weekly
    )
    with np.errstate(all="ignore"):
        screening.flag(find_markers(given), Flag.MARKER)
        screening.flat_runs()
        # Spikes are judged within one level, so lasting changes come first. Brief ones may be mere spikes, and wait.
        waiting = screening.level_shifts(flag_brief=False)
        if screening.spikes() or waiting:
            screening.level_shifts(flag_brief=True)
    if holiday is not None:
        screening.spare_holidays(given, holiday)
    suspect = np.flatnonzero(screening.flags)
    changes = tuple(replace(x, start=start + x.start, stop=x.stop and start + x.stop) for x in screening.changes)
    return screening.values, Screened(
        start + suspect, screening.flags[suspect], given[suspect], changes, screening.dropped_deviation
    )


@dataclass
class _Screening:
    values: np.ndarray
    flags: np.ndarray
    cycle: int
    weekly: bool
    changes: list[Change] = field(default_factory=list)
    dropped_deviation: float = 0.0

    @property
    def shows_habits(self) -> bool:
        return int(np.count_nonzero(~np.isnan(self.values))) > max(_FEWEST_CYCLES * self.cycle, _FEWEST_READINGS)

    def flag(self, steps: np.ndarray | slice, flag: Flag) -> None:
        self.flags[steps] = np.where(np.isnan(self.values[steps]), self.flags[steps], flag)
        self.values[steps] = np.nan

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

    def spikes(self) -> bool:
        """Whether any were found."""
        if not self.shows_habits:
            return False
        found = find_spikes(self.values, self.cycle, self.weekly)
        self.flag(found, Flag.SPIKE)
        return bool(found.any())

    def level_shifts(self, flag_brief: bool) -> bool:
        """Follow those that last. Returns whether there were brief ones."""
        since = 0
        any_brief = False
        for count in range(2 * _MOST_SHIFTS):
            if count == _MOST_SHIFTS:
                since = max(since, len(self.values) - _LONGEST_PAUSE * self.cycle)
            found = next_level_shift(self.values, self.cycle, self.weekly, since) if self.shows_habits else None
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

    def spare_holidays(self, given: np.ndarray, holiday: np.ndarray) -> None:
        """What a series does on a holiday is right if that is a single step, or if it does so on most holidays."""
        doubted = (holiday > 0) & (self.flags > Flag.MARKER)
        if not doubted.any():
            return
        days = np.unique(holiday[holiday > 0])
        if len(days) == np.count_nonzero(holiday) or len(np.unique(holiday[doubted])) > len(days) / 2 > 0.5:
            believed = given.copy()
            for change in (each for each in self.changes if each.kind != "pause"):
                believed[: change.start] = believed[: change.start] * change.factor + change.shift
                doubted[: change.start] &= change.kind == "level"
            self.values[doubted] = believed[doubted]
            self.flags[doubted] = 0

    def _pause(self, start: int, stop: int) -> None:
        self.values[start:stop] = np.nan
        self.changes.append(Change("pause", start, stop))

    def _rescale_before(self, start: int, factor: float, shift: float) -> None:
        self.values[:start] = self.values[:start] * factor + shift
        self.changes.append(Change("level", start, factor=factor, shift=shift))

    def _drop_before(self, start: int) -> None:
        earlier = self.values[:start]
        if np.isnan(earlier).all():
            return
        self.dropped_deviation = float(np.nanstd(self.values))
        earlier[:] = np.nan
        self.flags[:start] = 0
        self.changes = [*(each for each in self.changes if each.start > start), Change("regime", start)]
