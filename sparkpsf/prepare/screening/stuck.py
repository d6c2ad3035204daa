"""Runs of zeros and of stuck values, where the series is not usually flat."""

import numpy as np

from sparkpsf.prepare.screening.expected import recent_cycles
from sparkpsf.prepare.screening.findings import BACK_READINGS, BELIEVED_CYCLES, HABIT_SHARE, RECENT_CYCLES
from sparkpsf.prepare.screening.segments import Segment, Shape

# A step of the cycle that is flat in this share of the cycles is usually so. Sundays alone are a seventh.
_USUAL_SHARE = 0.1
_FEWEST_WEEKS = 4  # from here on, steps are told apart by weekday as well, so that a shop's lost Monday shows
_FEWEST_FOR_A_HABIT = 2  # runs, however short the history is
# A run is suspect if it is more than this many times as long as the habitual ones.
_LONGER = 2
_BEYOND_CHANCE = 8  # times the mean wait, which one in 3,000 waits for an event that comes at random reaches
# Even one zero is suspect if the lowest hundredth of the other values lies this many usual moves above it.
_MOVES_ABOVE_ZERO = 5
_LOW_SHARE = 0.01


def find_flat_runs(values: np.ndarray, cycle: int, weekly: bool, has_limits: bool = True) -> list[Segment]:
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
    rank = max(int(HABIT_SHARE * len(known) / cycle), _FEWEST_FOR_A_HABIT)
    usual_move = np.abs(np.diff(levels)).mean()
    runs = []
    for zero, members in ((True, levels == 0), (False, (levels != 0) & (lengths > 1))):
        if not members.any() or not (zero or lengths.max() > _LONGER):
            continue
        # A series that is only ever briefly active may wait long for its next burst: so many times its other waits.
        count, waited = np.count_nonzero(members), int(lengths @ members)
        by_chance = _BEYOND_CHANCE * waited / (count - 1 + _BEYOND_CHANCE) * (len(known) - waited < cycle * count)
        # Any other run of weeks says nothing about the series' habits.
        telling = lengths <= max(RECENT_CYCLES * cycle, by_chance)
        unusual = _unusual_steps(steps, lengths, members, telling, (1, cycle))
        if weekly and len(known) >= _FEWEST_WEEKS * 7 * cycle:
            unusual |= _unusual_steps(steps, lengths, members, telling, (7, cycle))
        counts = np.bincount(np.searchsorted(firsts, np.flatnonzero(unusual), side="right") - 1, minlength=len(firsts))
        never_zero = zero and _keeps_clear_of_zero(known)
        suspect = counts > (0 if never_zero else _longest_usual(counts, rank))
        # Where a series is mostly flat, no step is unusual. Only a far greater length tells a run from the others then.
        longest = max(_LONGER * _longest_usual(lengths * members, rank), BELIEVED_CYCLES * cycle)
        endless = members & (lengths >= max(longest, by_chance))
        if not zero and 2 * len(firsts) > len(known) - lengths[~telling].sum():
            endless |= members & ~telling  # a series that mostly moves does not stand still for weeks, however often
        for run in np.flatnonzero(suspect | endless):
            # A series may glide to a limit at which it has often rested, as wind does to a calm.
            often = np.count_nonzero(levels[members] == levels[run]) > rank
            glides = np.ptp(levels[max(run - 1, 0) : run + 2]) < usual_move
            # A sensor seldom sticks at the most extreme value that it has had. A price at its cap does.
            at_limit = has_limits and not zero and levels[run] in (levels.min(), levels.max())
            if (at_limit or (often and glides and counts[run] == lengths[run])) and not endless[run]:
                continue
            rows = slice(firsts[run], firsts[run] + lengths[run])
            odd = steps[rows][unusual[rows]] if suspect[run] and (zero or not endless[run]) else steps[rows]
            shape = Shape.IDLE if zero or often else Shape.CONSTANT
            # A stuck sensor's first value may well be a true reading.
            runs.append(Segment(shape, int(odd[0]), int(steps[rows][-1]) + 1, odd if zero else odd[1:]))
    return _until_one_in_force(sorted(runs, key=lambda run: run.start), values, cycle)


def _until_one_in_force(runs: list[Segment], values: np.ndarray, cycle: int) -> list[Segment]:
    """A lasting idle run is in force until the series is back or a whole cycle has followed, as is one just before."""
    lasting = [x for x in runs if x.shape is Shape.IDLE and x.stop - x.start >= BELIEVED_CYCLES * cycle]
    if not lasting:
        return runs
    before, last = recent_cycles(values, lasting[-1].start, cycle), values[-BACK_READINGS:]
    inside = (np.fmin.reduce(before, axis=None) <= last) & (last <= np.fmax.reduce(before, axis=None))
    since = len(values)
    for run in () if (inside & (last != values[lasting[-1].start])).all() else reversed(lasting):
        since = run.start if since - run.stop < cycle else since
    return [run._replace(ended=run.start < since) for run in runs if run.start <= since]


def _unusual_steps(
    steps: np.ndarray, lengths: np.ndarray, members: np.ndarray, telling: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """Whether each observed step is in one of the `members` runs, at a step of the period where other runs are rare.

    `shape` is the period's cycles, and a cycle's steps. Runs may spare one weekday by chance, so they must spare two.
    """
    period = shape[0] * shape[1]
    places = steps - steps // period * period
    is_flat = np.repeat(members, lengths)
    flat_places, flat_lengths = places[is_flat], lengths[members]
    own = np.repeat(-(-flat_lengths // period) * telling[members], flat_lengths)
    flat = np.bincount(flat_places[own > 0], minlength=period)
    known = np.bincount(places if telling.all() else places[np.repeat(telling, lengths)], minlength=period)
    spared = (flat <= _USUAL_SHARE * known).reshape(shape).sum(axis=0) >= 2 * (shape[0] > 1)
    is_rare = flat[flat_places] - own < _USUAL_SHARE * (known[flat_places] - own)
    is_flat[is_flat] = is_rare & spared[flat_places % shape[1]]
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
