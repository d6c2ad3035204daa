"""A covariate that has rows only where there is an event, as a calendar of shutdowns does."""

from dataclasses import dataclass

import numpy as np

from sparkpsf.prepare.tracks import NO_EVENT, Track
from sparkpsf.timeline.months import DAY, HOUR
from sparkpsf.timeline.steps import LONGEST_STEP, detect_step

_SCATTERED = 0.5  # rows are scattered if they cover less than this share of the days or hours that they span
_SHORTEST = HOUR // 12  # rows that lie on no coarser grid than this are a logger's, and no calendar's
_EVEN_SHARE = 0.9  # of the gaps. The others may be missing rows
_REPEATED_SHARE = 0.2  # of a list's rows repeat the number in the row before, which no list of changes does


@dataclass(frozen=True, eq=False)
class EventList(Track):
    """Each row lasts for `length`. All other times have no event, also before the first row and after the last."""

    length: int = DAY

    def at(self, limit: int | None, first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
        listed, values = super().at(limit, first, last)
        times = np.arange(first + (self.times[0] - first) % self.length, last + 1, self.length)
        rows = np.where(np.isin(times, listed), np.searchsorted(listed, times), -1)
        return times, np.append(values, NO_EVENT)[rows]


def as_event_list(track: Track) -> Track:
    """The dated track as an `EventList` if it is one: its rows are scattered, or they all say yes.

    A list of changes, as of a tariff, is scattered too. But it has its rows at even steps, or has one for "off", or
    has a new number in each.
    """
    values = track.values
    if not len(values) or track.lists_events or (values == NO_EVENT).any():
        return track
    times = np.unique(track.times)
    length = int(np.gcd.reduce(np.diff(times), initial=HOUR)) if (times % DAY).any() else DAY
    are_alike = np.ptp(values) == 0
    if len(times) * length >= _SCATTERED * (int(times[-1]) - int(times[0]) + length):
        is_list = are_alike and (track.discrete or values[0] == 1)
    else:
        repeats = track.discrete or np.mean(np.diff(values) == 0) >= _REPEATED_SHARE
        is_list = length >= _SHORTEST and (are_alike or (repeats and not _are_even(times)))
    return EventList(**vars(track), length=length) if is_list else track


def _are_even(times: np.ndarray) -> bool:
    """Whether nearly all rows follow each other by one step, as weekly ones do, or hourly ones around an outage."""
    step = detect_step(times, counted=False)
    assert step is not None
    return bool(np.mean(abs(np.diff(times) / step.length - 1) < LONGEST_STEP - 1) > _EVEN_SHARE)
