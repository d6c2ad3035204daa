"""How likely it is that the latest readings are real although they were set aside, and what would follow."""

import numpy as np

from sparkpsf.prepare.screening.expected import median
from sparkpsf.prepare.screening.findings import BELIEVED_CYCLES, Doubt, Flag

_TELLING_READINGS = 3  # the last of which show where the series is now
# A failed feed repeats one value, or gives wild ones. A real series seldom does, so that must last this many cycles.
_FAULTLIKE_CYCLES = 0.5


def doubt_of(given: np.ndarray, flags: np.ndarray, filled: np.ndarray, cycle: int) -> Doubt | None:
    """The chance grows with the time for which the readings have been suspect, until they would be believed.

    `given` has NaN in gaps, and `filled` has what stands in for the suspect readings.
    """
    read = np.flatnonzero(~np.isnan(given) & (flags != Flag.MARKER))
    steps = read[len(read) - int((flags[read[::-1]] == 0).argmax()) :]
    if len(steps) < 2:
        return None
    cycles = (steps[-1] + 1 - steps[0]) / cycle
    chance = min(cycles / BELIEVED_CYCLES, 1)
    last = steps[-_TELLING_READINGS:]
    is_flat = not np.ptp(given[last])
    is_wild = given[last].max() > filled.max() + np.ptp(filled) or given[last].min() < 0 <= filled.min()
    if (is_flat or is_wild) and cycles < _FAULTLIKE_CYCLES:
        return None
    if is_flat:
        return Doubt(chance, 0.0, given[last[0]])
    if filled.min() >= 0 and filled[last].all():
        return Doubt(chance, max(float(median(given[last] / filled[last])), 0), 0.0)
    return Doubt(chance, 1.0, float(median(given[last] - filled[last])))
