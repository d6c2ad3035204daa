"""What screening finds. Positions are on the series' axis, so they hold however a task is cut."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np

from sparkpsf.findings import Code, Finding

# A change in a series' habits that lasts this many cycles is real.
BELIEVED_CYCLES = 2
# The cycles that show what is usual just now: a week, where cycles are days.
RECENT_CYCLES = 7
# What a series does in this share of its cycles is a habit. Faults are taken to be rarer.
HABIT_SHARE = 0.02
# A series is back from a change once this many of its last readings are as usual. One alone may be a blip.
BACK_READINGS = 2
# A series that goes on at a level so many times larger or smaller has a new unit.
OTHER_UNIT = 50
# So many bursts at a like level are use, and no fault.
FEWEST_BURSTS = 3
LIKE_LEVEL = 0.2  # the share of their height by which they may differ


class Flag(IntEnum):
    """Why a reading is suspect."""

    MARKER = 1
    SPIKE = 2
    STUCK = 3
    OUTAGE = 4


@dataclass(frozen=True)
class Change:
    """A real change at `start`.

    level: the usual shape goes on at a new level. Earlier values became `value * factor + shift`.
    regime: something else has lasted until now. Earlier values are dropped.
    pause: something else lasted until `stop`. Its values are treated as gaps.
    habit: some steps of the cycle have moved, by the `shifts` of the cycle from `start` on. So have the earlier ones.
    """

    kind: Literal["level", "regime", "pause", "habit"]
    start: int
    stop: int | None = None
    factor: float = 1.0
    shift: float = 0.0
    shifts: tuple[float, ...] = ()

    def applied(self, values: np.ndarray, first: int = 0) -> np.ndarray:
        """The `values`, which begin at the position `first`, with those before the change made like the later ones."""
        count = max(self.start - first, 0)
        return np.append(values[:count] * self.factor + self._added(count), values[count:])

    def undone(self, values: np.ndarray, first: int) -> np.ndarray:
        """The inverse of `applied`."""
        count = max(self.start - first, 0)
        return np.append((values[:count] - self._added(count)) / self.factor, values[count:])

    def _added(self, count: int) -> np.ndarray | float:
        return np.take(self.shifts, np.arange(-count, 0) % len(self.shifts)) if self.shifts else self.shift

    def finding(self, show: Callable[[int], str], is_news: bool) -> Finding:
        """`show` spells a position as a time."""
        start, code = show(self.start), Code.CHANGED if is_news else Code.ABSORBED
        if self.kind == "regime":
            return Finding(code, f"lasting change at {start}: only the values since then are used")
        if self.kind == "habit":
            moved = f"{np.count_nonzero(self.shifts)} of a cycle's {len(self.shifts)} steps"
            most = f"{max(self.shifts, key=abs):+.4g}"
            return Finding(code, f"new habit from {start}: earlier values are shifted at {moved}, by up to {most}")
        if self.stop is not None:
            return Finding(Code.PAUSED, f"pause from {start} to {show(self.stop - 1)}: its values are treated as gaps")
        how = f"shifted by {self.shift:+.4g}" if self.shift else f"multiplied by {self.factor:.4g}"
        return Finding(code, f"new level from {start}: earlier values are {how}")


class Doubt(NamedTuple):
    """The latest readings were set aside, but are real with this `chance`.

    For a register, `shift` is the reading at which it stands still.
    """

    chance: float
    factor: float
    shift: float

    def if_real(self, forecast: np.ndarray) -> np.ndarray:
        """What will come instead of a forecast, if they are real and the series goes on so."""
        return forecast * self.factor + self.shift


class Former(NamedTuple):
    """What a series was like before its level changed at `start`.

    cycles: (RECENT_CYCLES, cycle) its last values until then, with NaN in gaps.
    """

    start: int
    cycles: np.ndarray

    def values(self, start: int, steps: int, reading: float | None, factor: float = 1) -> np.ndarray:
        """(RECENT_CYCLES, steps) each of those cycles again from a later position on. A register's add up."""
        values = factor * self.cycles[:, (start - self.start + np.arange(steps)) % self.cycles.shape[1]]
        return values if reading is None else reading + np.nancumsum(values, axis=1)


def _none() -> np.ndarray:
    return np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Screened:
    """The suspect readings and the real changes of a series.

    positions, flags, values: (suspect readings,) where each is, why it is suspect, and its value as it was given.
    dropped_deviation: the standard deviation of the values that a lasting change made obsolete.
    doubt: what would follow if the last readings, which are suspect, were real.
    former: the values before the latest new level or lasting change.
    """

    positions: np.ndarray = field(default_factory=_none)
    flags: np.ndarray = field(default_factory=_none)
    values: np.ndarray = field(default_factory=_none)
    changes: tuple[Change, ...] = ()
    dropped_deviation: float = 0.0
    doubt: Doubt | None = field(default=None, repr=False)
    former: Former | None = field(default=None, repr=False)

    def counts(self) -> list[int]:
        """The number of suspect readings under each `Flag`."""
        return np.bincount(self.flags, minlength=len(Flag) + 1)[1:].tolist()

    def spikes_since(self, position: int) -> int:
        """The number of spikes from a position on. Adjacent readings count as one."""
        recent = self.positions[(self.positions >= position) & (self.flags == Flag.SPIKE)]
        return int(np.count_nonzero(np.diff(recent, prepend=position - 2) > 1))

    def with_flags(self, start: int, flags: np.ndarray, given: np.ndarray) -> "Screened":
        """With further suspect readings. `flags` and `given` begin at the position `start`, and cover all."""
        flags = flags.copy()
        flags[self.positions - start] = self.flags
        suspect = np.flatnonzero(flags)
        return replace(self, positions=start + suspect, flags=flags[suspect], values=given[suspect])

    def flags_between(self, start: int, stop: int) -> np.ndarray:
        """The flag at each position from `start` to before `stop`, and 0 where there is none."""
        return self._spread(self.flags, 0, start, stop)

    def as_given(self, start: int, stop: int) -> np.ndarray:
        """The suspect readings at the positions from `start` to before `stop`, and NaN elsewhere."""
        return self._spread(self.values, np.nan, start, stop)

    def _spread(self, own: np.ndarray, elsewhere: float, start: int, stop: int) -> np.ndarray:
        spread = np.full(stop - start, elsewhere)
        inside = (start <= self.positions) & (self.positions < stop)
        spread[self.positions[inside] - start] = own[inside]
        return spread

    def findings(self, since: int, show: Callable[[int], str], changed_since: float) -> list[Finding]:
        """The latest change of each kind, and the suspect readings from the position `since` on.

        A change before the position `changed_since` is no news, and so no alert. `show` spells a position as a time.
        """
        latest = {change.kind: change for change in self.changes}
        found = [change.finding(show, change.start >= changed_since) for change in latest.values()]
        recent = self.positions >= since
        if recent.any():
            kinds = ", ".join(Flag(flag).name.lower() for flag in np.unique(self.flags[recent]))
            last = show(int(self.positions[-1]))
            message = f"recent suspect readings ({kinds}): {recent.sum():,}, the last at {last}"
            found.append(Finding(Code.SUSPECT, message))
        return found


NOTHING_FOUND = Screened()
