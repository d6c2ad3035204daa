"""Running registers: meters that count up, and whose increments are what repeats."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sparkpsf.prepare.gaps import gap_edges
from sparkpsf.prepare.screening.expected import recent_cycles
from sparkpsf.prepare.screening.findings import BELIEVED_CYCLES, Doubt, Flag, Screened
from sparkpsf.prepare.screening.markers import find_markers
from sparkpsf.timeline.months import HOUR

# A series is taken for a register only with this many readings and rises, and if it seldom falls.
_FEWEST_READINGS = 24
_FEWEST_RISES = 10
_FALLS_PER_RISE = 0.1
_MOST_MISREAD = 0.02  # the share of readings that may be out of order. A trend's seasonal dips are more
# A counter that starts again every day or week is a cyclic series as it is.
_CYCLES_PER_RESET = 20
_CYCLES_FOR_A_RESET = 4
# Use varies from step to step, or pauses. A mere trend rises smoothly, or with noise that the next step takes back,
# which gives its increments a correlation of -0.5.
_IDLE_SHARE = 0.05
_UNEVEN = 0.03
_NOISE_CORRELATION = -0.35

_LEAP = 10  # a step that adds this many cycles' usual use is a misreading, or another meter
_LONGEST_MISREAD = 3  # readings in a row that are too high
_CONFIRMING = 3  # readings from a new start, before it is believed
_MADE_UP = 0.3  # of the usual use in a standstill. A reading that adds more than this has caught up
_FEWEST_REGULAR_RESETS = 3


class ClockChanges(NamedTuple):
    """What a register's readings need on a wall clock that repeats or skips an hour.

    positions, readings: the steps that the clock has repeated, and the reading that each one takes.
    breaks: the steps whose reading is not one step's use above the one before, since more or less time has passed.
    """

    positions: list[int]
    readings: list[float]
    breaks: list[int]

    @classmethod
    def of(cls, stamps: np.ndarray, wall: np.ndarray, positions: np.ndarray, readings: np.ndarray) -> "ClockChanges":
        """From readings in the order of real time. Across a longer gap, an hour more or less hardly matters.

        A repeated step takes its first reading. But the last step always takes the latest, from which forecasts count.
        """
        taken: dict[int, float] = {}
        breaks = []
        for before in np.flatnonzero((np.diff(wall - stamps) != 0) & (np.diff(stamps) <= HOUR)).tolist():
            first_run = np.flatnonzero(positions[: before + 1] >= positions[before + 1])
            taken |= zip(positions[first_run].tolist(), readings[first_run].tolist(), strict=True)
            later = positions[positions > positions[before]]
            if not len(later):
                taken[int(positions[before])] = float(readings[-1])
            breaks.append(int(later[0] if len(later) else positions[before]))
        return cls(list(taken), list(taken.values()), breaks)


@dataclass(frozen=True)
class Register:
    """A meter that counts up. Each field is (steps,).

    readings: NaN where there is none that can be believed.
    flags: why a reading was not believed.
    restarts: True at the first reading after a reset, a roll-over, a swap or a clock change.
    is_open: False at closed steps.
    """

    readings: np.ndarray
    flags: np.ndarray
    restarts: np.ndarray
    is_open: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, is_open: np.ndarray, cycle: int, cumulative: str) -> "Register | None":
        """`cumulative` is auto, yes or no. None also if it is reset regularly, or no two readings are adjacent."""
        if cumulative == "no" or (cumulative == "auto" and not seldom_falls(values)):
            return None
        flags = np.where(find_markers(values), Flag.MARKER, 0).astype(np.int8)
        counting = np.cumsum((np.nan_to_num(values) != 0) & (flags == 0)) > 0
        flags[(values == 0) & counting] = Flag.OUTAGE
        steps = np.flatnonzero(~np.isnan(values) & (flags == 0))
        misread, starts = _out_of_order(values[steps], steps, cycle)
        flags[steps[misread]] = Flag.SPIKE
        if _is_regular(steps[starts], cycle):
            return None
        restarts = np.isin(np.arange(len(values)), steps[starts])
        register = cls(np.where(flags > 0, np.nan, values), flags, restarts, is_open)
        if np.isnan(register.increments()).all():
            return None
        return register if cumulative == "yes" or register._counts_use(cycle) else None

    def increments(self) -> np.ndarray:
        """(steps,) the use since the open step before; NaN where that is not known."""
        steps = np.flatnonzero(self.is_open)
        increments = np.full(len(self.readings), np.nan)
        increments[steps[1:]] = np.diff(self.readings[steps])
        return np.where(self.restarts, np.nan, increments)

    def without_stalls(self, screened: Screened, start: int, cycle: int) -> "Register":
        """This register without the readings that only repeated an earlier one while use went on.

        `screened` is what was found in its increments, which begin at the position `start`. A standstill that is out
        of the ordinary was a stall if the next reading makes up for most of it, and is taken for one until that comes.
        """
        increments = self.increments()
        doubted = screened.flags_between(start, start + len(increments)) > 0
        lasting = np.isin(np.arange(len(increments)), [change.start - start for change in screened.changes])
        steps = np.flatnonzero(~np.isnan(self.readings) & self.is_open)
        gained = np.diff(self.readings[steps], prepend=np.nan)
        stalled = np.zeros(len(increments), dtype=bool)
        for first, stop in gap_edges(gained == 0) if (doubted | lasting).any() else ():
            span = slice(steps[first], steps[min(stop, len(steps) - 1)] + 1)
            if stop == len(steps):
                stalled[span] = doubted[span]
            elif (doubted | lasting)[span].any() and not self.restarts[steps[stop]]:
                recent = recent_cycles(increments, span.start, cycle)
                usual = np.nansum(recent, axis=0) / np.maximum(np.count_nonzero(~np.isnan(recent), axis=0), 1)
                expected = np.resize(usual, span.stop - span.start)
                stalled[steps[first:stop]] = gained[stop] - expected[-1] > _MADE_UP * expected[:-1].sum()
        flags = np.where(stalled, Flag.STUCK, self.flags).astype(np.int8)
        return replace(self, readings=np.where(stalled, np.nan, self.readings), flags=flags)

    def doubt(self, cycle: int) -> Doubt | None:
        """A register that seems stalled at the origin may really stand still."""
        last = np.flatnonzero(~np.isnan(self.readings))[-1]
        stalled = np.flatnonzero(self.flags[last:] == Flag.STUCK)
        if not len(stalled):
            return None
        return Doubt(min(stalled[-1] / (BELIEVED_CYCLES * cycle), 1), 0.0, self.readings[last])

    def settle(self, increments: np.ndarray) -> np.ndarray:
        """Filled increments, scaled so that those of each gap add up to what the register counted over it."""
        known = np.flatnonzero(~np.isnan(self.readings))
        increments = np.maximum(increments, 0) * self.is_open
        steps = np.arange(known[0] + 1, known[-1] + 1)
        stretch = np.searchsorted(known, steps) - 1
        guessed = np.bincount(stretch, increments[steps])[stretch]
        lengths = np.bincount(stretch, self.is_open[steps])[stretch]
        evenly = self.is_open[steps] / np.maximum(lengths, 1)
        shares = np.divide(increments[steps], guessed, out=evenly, where=guessed > 0)
        counted = np.diff(self.readings[known])[stretch]
        increments[steps] = np.where(self.restarts[known[stretch + 1]], increments[steps], shares * counted)
        return increments

    def completed(self, increments: np.ndarray) -> np.ndarray:
        """(steps,) the readings, with the gaps counted on from the last one by complete `increments`."""
        known = ~np.isnan(self.readings)
        last = np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))
        used = np.cumsum(increments * self.is_open)
        return self.readings[last] + (used - used[last])

    def _counts_use(self, cycle: int) -> bool:
        """Whether the series behaves like a meter, rather than like a trend or a sawtooth."""
        cycles = len(self.readings) / cycle
        increments = self.increments()
        increments = increments[~np.isnan(increments)]
        if (
            np.count_nonzero(increments) < _FEWEST_RISES
            or self.restarts.sum() > cycles / _CYCLES_PER_RESET + (cycles >= _CYCLES_FOR_A_RESET)
            or np.count_nonzero(self.flags == Flag.SPIKE) > 1 + _MOST_MISREAD * len(increments)
        ):
            return False
        if np.mean(increments == 0) > _IDLE_SHARE:
            return True
        width = min(max(cycle, 7), len(increments) // 2)
        used = np.append(0, increments.cumsum())
        smooth = (used[width:] - used[:-width]) / width
        uneven = increments[width // 2 :][: len(smooth)] - smooth
        if np.abs(uneven).mean() <= _UNEVEN * increments.mean():
            return False
        return bool(uneven[1:] @ uneven[:-1] > _NOISE_CORRELATION * (uneven @ uneven))


def _is_regular(resets: np.ndarray, cycle: int) -> bool:
    """Whether resets come about every cycle or every week of them, so that a forecast has to foresee them."""
    if len(resets) < _FEWEST_REGULAR_RESETS:
        return False
    short, usual, long = np.quantile(np.diff(resets), [0.25, 0.5, 0.75]) / cycle
    return bool(long - short < 0.5 and usual < _CYCLES_PER_RESET)


def seldom_falls(values: np.ndarray) -> bool:
    moves = np.diff(values[~np.isnan(values)])
    rises = np.count_nonzero(moves > 0)
    falls = np.count_nonzero(moves < 0)
    return len(moves) + 1 >= _FEWEST_READINGS and bool(falls <= _FALLS_PER_RISE * rises + 1 < rises)


def _out_of_order(readings: np.ndarray, steps: np.ndarray, cycle: int) -> tuple[np.ndarray, list[int]]:
    """Whether each reading is wrong, and the indices at which the count starts anew.

    A fall or a leap is explained by as few wrong readings as it takes, or else by a new start.
    """
    wrong = np.zeros(len(readings), dtype=bool)
    starts: list[int] = []
    rates = np.diff(readings) / np.diff(steps)
    if not (rates > 0).any():
        return wrong, starts
    rising = rates[rates > 0]
    leap = _LEAP * max(np.median(rising) * cycle, np.quantile(rising, 0.99, method="lower"))
    for at in (np.flatnonzero((rates < 0) | (rates > leap)) + 1).tolist():
        if wrong[at] or wrong[at - 1]:
            continue
        last = readings[at - 1]
        ahead = slice(at, at + max(BELIEVED_CYCLES * cycle, _CONFIRMING))
        gained = readings[ahead] - last
        back = np.flatnonzero((gained >= 0) & (gained <= leap * (steps[ahead] - steps[at - 1])))
        if len(back) and abs(gained[back[0]] - gained[back[0] - 1]) < abs(gained[0]) / 2:
            back = back[:0]  # it has counted its way up again, as after a reset, and has not jumped back
        earlier = np.arange(max(at - _LONGEST_MISREAD - 1, *starts[-1:], 0), at)
        earlier = earlier[~wrong[earlier]]
        too_high = earlier[readings[earlier] > readings[at]]
        if 0 < len(too_high) < min(len(earlier), back[0] + 1 if len(back) else len(readings) - at):
            wrong[too_high] = True
        elif len(back):
            wrong[at : at + back[0]] = True
        elif len(readings) - at < _CONFIRMING or readings[at:].max() == readings[at]:
            wrong[at:] = True
        else:
            starts.append(at)
    return wrong, starts
