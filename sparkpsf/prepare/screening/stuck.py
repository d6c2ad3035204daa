"""Runs of zeros and of stuck values, where the series is not usually flat."""

from typing import NamedTuple

import numpy as np

from sparkpsf.prepare.screening.findings import BELIEVED_CYCLES, RECENT_CYCLES

# A step of the cycle that is flat in this share of the cycles is usually so. Sundays alone are a seventh.
_USUAL_SHARE = 0.1
_FEWEST_WEEKS = 4  # from here on, steps are told apart by weekday as well, so that a shop's lost Monday shows
# Runs are a habit if they occur in this share of the cycles, and at least twice. Faults are taken to be rarer.
_HABIT_SHARE = 0.02
_FEWEST_FOR_A_HABIT = 2
# A run is suspect if it is more than this many times as long as the habitual ones.
_LONGER = 2
# Even one zero is suspect if the lowest hundredth of the other values lies this many usual moves above it.
_MOVES_ABOVE_ZERO = 5
_LOW_SHARE = 0.01


class FlatRun(NamedTuple):
    """It is unusual from `start` to before `stop`. `suspect` holds its steps that are not usually flat."""

    start: int
    stop: int
    zero: bool
    suspect: np.ndarray


def find_flat_runs(values: np.ndarray, cycle: int, weekly: bool, has_limits: bool = True) -> list[FlatRun]:
    """The unusual runs, in order. A gap does not end a run. With `has_limits`, the extremes may be limits."""
    is_known = ~np.isnan(values)
    known = values[is_known]
    moves = known[1:] != known[:-1]
    if known.all() and (moves[1:] | moves[:-1]).all():
        return []  # there is no zero, and no value comes three times in a row
    steps, firsts = np.flatnonzero(is_known), np.flatnonzero(np.append(True, moves))
    if len(firsts) < 2:
        return []
    lengths = np.diff(firsts, append=len(known))
    levels = known[firsts]
    rank = max(int(_HABIT_SHARE * len(known) / cycle), _FEWEST_FOR_A_HABIT)
    usual_move = np.abs(np.diff(levels)).mean()
    runs = []
    for zero, members in ((True, levels == 0), (False, (levels != 0) & (lengths > 1))):
        if not members.any() or not (zero or lengths.max() > _LONGER):
            continue
        unusual = _unusual_steps(steps, lengths, members, cycle, cycle)
        if weekly and len(known) >= _FEWEST_WEEKS * 7 * cycle:
            unusual |= _unusual_steps(steps, lengths, members, cycle, 7 * cycle)
        counts = np.bincount(np.searchsorted(firsts, np.flatnonzero(unusual), side="right") - 1, minlength=len(firsts))
        never_zero = zero and _keeps_clear_of_zero(known)
        suspect = counts > (0 if never_zero else _longest_usual(counts, rank))
        # Where a series is mostly flat, no step is unusual. Only a far greater length tells a run from the others then.
        longest = max(_LONGER * _longest_usual(lengths * members, rank), BELIEVED_CYCLES * cycle)
        endless = members & (lengths >= longest)
        for run in np.flatnonzero(suspect | endless):
            # A series may glide to a limit at which it has often rested, as wind does to a calm.
            often = np.count_nonzero(levels[members] == levels[run]) > rank
            glides = np.ptp(levels[max(run - 1, 0) : run + 2]) < usual_move
            # A sensor seldom sticks at the most extreme value that it has had. A price at its cap does.
            at_limit = has_limits and not zero and levels[run] in (levels.min(), levels.max())
            if (at_limit or (often and glides and counts[run] == lengths[run])) and not endless[run]:
                continue
            rows = slice(firsts[run], firsts[run] + lengths[run])
            odd = steps[rows][unusual[rows]] if suspect[run] else steps[rows]
            runs.append(FlatRun(int(odd[0]), int(steps[rows][-1]) + 1, zero, odd))
    return sorted(runs, key=lambda run: run.start)


def _unusual_steps(steps: np.ndarray, lengths: np.ndarray, members: np.ndarray, cycle: int, period: int) -> np.ndarray:
    """Whether each observed step is in one of the `members` runs, at a step of the period where other runs are rare."""
    places = steps - steps // period * period
    is_flat = np.repeat(members, lengths)
    # A run of weeks says nothing about the series' habits.
    telling = lengths <= RECENT_CYCLES * cycle
    flat_places, flat_lengths = places[is_flat], lengths[members]
    own = np.repeat(-(-flat_lengths // period) * telling[members], flat_lengths)
    others_flat = np.bincount(flat_places[own > 0], minlength=period)[flat_places] - own
    others = np.bincount(places if telling.all() else places[np.repeat(telling, lengths)], minlength=period)
    is_flat[is_flat] = others_flat < _USUAL_SHARE * (others[flat_places] - own)
    return is_flat


def _longest_usual(lengths: np.ndarray, rank: int) -> int:
    """The longest run that is not suspect, if any `rank` of them may be faults."""
    habitual = np.sort(lengths)[-1 - rank] if rank < len(lengths) else 0
    return _LONGER * max(int(habitual), 1)


def _keeps_clear_of_zero(known: np.ndarray) -> bool:
    others = known[known != 0]
    if len(others) < 2:
        return False
    return bool(np.quantile(others, _LOW_SHARE) > _MOVES_ABOVE_ZERO * np.abs(np.diff(others)).mean() > 0)
