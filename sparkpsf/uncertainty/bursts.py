"""Bursts that recur at a like level and that the model does not foresee, such as a kiln's on some of its days.

A few weeks of held-out errors show such bursts poorly, and take the rarer ones for glitches. So their chance at each
step of the cycle is read from a longer past.
"""

from typing import NamedTuple

import numpy as np

from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.screening.findings import FEWEST_BURSTS, LIKE_LEVEL
from sparkpsf.uncertainty.distribution import sample_weights
from sparkpsf.utils.arrays import flat, known_median

_CYCLES = 120  # the latest, in which a burst on one day in twenty shows six times
_FEWEST_CYCLES = 14
# A burst at least doubles the usual level, and lies this many times as far from it as the median reading does.
_FAR_OUT = 10
_LONGEST_WAIT = 4  # times the mean one, which chance gives once in fifty. After that, their season is over


class Bursts(NamedTuple):
    """rises: (cycles, cycle) how far each step of the latest cycles lay above the `usual` one, or 0 outside bursts."""

    usual: np.ndarray
    rises: np.ndarray

    def reached(self, offsets: np.ndarray, median: np.ndarray) -> np.ndarray:
        """The (shares, horizon) `offsets` from the `median` forecast, reaching as far as the bursts do.

        They also reach little further. Held-out errors take bursts for a heavy tail, but a machine has its full power.
        """
        steps = np.arange(len(median)) % len(self.usual)
        rises, usual = (sample_weights(len(self.rises)) @ np.sort(self.rises, axis=0))[:, steps], self.usual[steps]
        raised = np.where(rises > 0, np.maximum(offsets, usual + rises - median), offsets)
        room = LIKE_LEVEL * self.rises.max()
        most = np.maximum(usual + rises + room - median, LIKE_LEVEL * room)
        return np.minimum(np.maximum.accumulate(raised, axis=0), most)


def unforeseen_bursts(batch: Batch, errors: np.ndarray) -> dict[int, Bursts]:
    """By case, for those that have any. `errors` are the held-out ones, (cases, origins, whole cycles of steps)."""
    cycles, origins = batch.cycles[:, -_CYCLES:], errors.shape[1]
    if cycles.shape[1] < _FEWEST_CYCLES:
        return {}
    usual = known_median(cycles.swapaxes(1, 2))
    rises = (cycles - usual[:, None]) * ~batch.cut(batch.filled)[:, -_CYCLES:]
    heights = np.sort(rises.max(axis=2))[:, -FEWEST_BURSTS, None, None]
    # A machine is on or off. A heavy tail, such as a price's, has far more readings part of the way up than at its top.
    on, risen = rises > (1 - 2 * LIKE_LEVEL) * heights, rises > LIKE_LEVEL * heights
    found = {}
    for case in np.flatnonzero(2 * flat(on).sum(axis=1) > flat(risen).sum(axis=1)).tolist():
        height, held_out = heights[case].item(), min(origins, cycles.shape[1])
        missed = errors[case, origins - held_out :, : cycles.shape[2]][on[case, cycles.shape[1] - held_out :]]
        is_foreseen = known_median(np.append(missed, np.nan)) < height / 2
        least = max(_FAR_OUT * np.median(np.abs(rises[case])), np.median(np.abs(usual[case])))
        bursting = on[case].any(axis=1)
        goes_on = bursting[::-1].argmax() * bursting.mean() < _LONGEST_WAIT
        is_rewritten = any(each.kind == "habit" for each in batch.tasks[case].screened.changes)
        if height > least and goes_on and not (is_foreseen or is_rewritten):
            telling = batch.usable[case, -_CYCLES:] | bursting
            found[case] = Bursts(usual[case], (rises[case] * risen[case])[telling])
    return found
