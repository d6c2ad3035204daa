"""Working days that many take off: those around Christmas, and one between a holiday and a weekend.

No calendar lists them, and a history has too few of each to learn from. So each has a usual depth, as a share of what a
Sunday does to the series, and the series' own history says how far it keeps each kind. The constants were chosen on
early years of load, prices and buildings in six countries.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sparkpsf.models.anchored.calendar import SATURDAY, SUNDAY, WEEK
from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import MAX_FILLED_SHARE, Task
from sparkpsf.timeline.months import DAY
from sparkpsf.timeline.steps import weekdays_of

# The depths by the days since 25 December, where that is a holiday. They are what a forecast would not expect anyway
# after the quiet days before.
_AROUND_CHRISTMAS = {-2: 0.2, -1: 0.7, 1: 0.2, 2: 0.2, 3: 0.2, 4: 0.2, 5: 0.2, 6: 0.45}
_BRIDGING_FRIDAY = 0.15
_BRIDGING_MONDAY = 0.2
_DEEPEST = 1.25
_DAYS_DIFFER = 0.2  # the standard deviation of one day's depth
_SERIES_DIFFER = 0.4  # that of the factor by which a series keeps a kind of half holiday
_NEIGHBOURHOOD = 14  # days, over which an ordinary day's weight falls to 1/e
_PASSING = 0.6  # of what a half holiday clearly shows is over with it. The rest is a lull, which later days share
_STANDARD_ERRORS = 2  # by which Sundays must differ from working days before anything is expected of a half holiday
_FEWEST_SUNDAYS = 2


@dataclass(frozen=True)
class HalfHolidays:
    """What half holidays add to a batch's cycles, in the transform's units.

    expected: (cases, cycles + ahead, cycle) before each has been seen.
    shown: (cases, cycles, cycle) what is taken out of each that has.
    """

    expected: np.ndarray
    shown: np.ndarray

    @classmethod
    def of(cls, batch: Batch, cycles: np.ndarray) -> "HalfHolidays | None":
        """`cycles` is the history in the units in which effects add. None unless steps make up days, for some weeks."""
        task = batch.any
        if task.holidays is None or task.axis.step.unit != "time" or DAY % task.axis.step.size:
            return None
        if cycles[0].size * task.axis.step.size < _FEWEST_SUNDAYS * WEEK * DAY:
            return None
        both = np.array(list(map(_effects, batch.tasks, cycles))).reshape(len(batch), 2, -1, task.cycle)
        return cls(both[:, 0], _PASSING * both[:, 1, : task.count])

    def without_coming(self) -> "HalfHolidays":
        """As if the horizons had none. It is this very object if they have none anyway."""
        past = np.arange(self.expected.shape[1]) < self.shown.shape[1]
        return HalfHolidays(self.expected * past[:, None], self.shown) if self.expected[:, ~past].any() else self


class _Calendar(NamedTuple):
    """A stretch of days.

    halves: the indices of the half holidays.
    depths: (kinds, halves) their usual depths, each in the row of its kind.
    nearness: (2, halves, days) the weights of the ordinary working days around each, and those of the Sundays.
    """

    halves: np.ndarray
    depths: np.ndarray
    nearness: np.ndarray


@lru_cache(maxsize=16)
def _calendar(holidays: bytes, first: int, count: int) -> _Calendar:
    days, listed = first + np.arange(count), np.frombuffer(holidays, np.int64)
    weekdays = weekdays_of(days)
    working = (weekdays < SATURDAY) & ~np.isin(days, listed)
    last_year = (days - max(_AROUND_CHRISTMAS)).astype("M8[D]").astype("M8[Y]")
    christmas = (last_year + np.timedelta64(1, "Y")).astype("M8[D]").astype(np.int64) - 7
    at_christmas = np.array([_AROUND_CHRISTMAS.get(x, 0) for x in (days - christmas).tolist()])
    at_christmas = at_christmas * np.isin(christmas, listed)
    bridging = _BRIDGING_FRIDAY * (weekdays == SATURDAY - 1) * np.isin(days - 1, listed)
    bridging += _BRIDGING_MONDAY * (weekdays == 0) * np.isin(days + 1, listed)
    depths = np.array([at_christmas, bridging * (at_christmas == 0)]) * working
    halves = np.flatnonzero(depths.any(axis=0))
    kinds = np.array([working & ~depths.any(axis=0), weekdays == SUNDAY])
    return _Calendar(
        halves, depths[:, halves], kinds[:, None] * np.exp(-np.abs(days[halves, None] - days) / _NEIGHBOURHOOD)
    )


def _effects(task: Task, cycles: np.ndarray) -> np.ndarray:
    """(2, steps) the expected effects and the shown ones, from the first whole cycle through the horizon's last."""
    assert task.holidays is not None
    per_day, steps = DAY // task.axis.step.size, cycles.size + task.ahead * task.cycle
    first, into_the_day = divmod(task.axis.time(task.end - cycles.size), DAY)
    before = into_the_day // task.axis.step.size
    values, seen, effects = np.split(np.zeros((4, -(-(before + steps) // per_day), per_day)), [1, 2])
    values.reshape(-1)[before : before + cycles.size] = cycles.ravel()
    seen.reshape(-1)[before : before + cycles.size] = ~task.filled[-cycles.size :]
    whole = seen[0].mean(axis=1) >= 1 - MAX_FILLED_SHARE
    whole[[0, (before + cycles.size) // per_day]] &= [not before, False]
    calendar = _calendar(task.holidays.astype(np.int64).tobytes(), int(first), len(whole))
    weights = calendar.nearness * whole
    if np.count_nonzero(weights, axis=2).min(initial=_FEWEST_SUNDAYS) >= _FEWEST_SUNDAYS:
        effects[:, calendar.halves] = _on_halves(values[0], whole, weights, calendar)
    return effects.reshape(2, -1)[:, before : before + steps]


def _on_halves(days: np.ndarray, whole: np.ndarray, weights: np.ndarray, calendar: _Calendar) -> np.ndarray:
    """(2, halves, steps of a day) from the (days, steps of a day) values, of which those of `whole` days are known."""
    weights = weights / np.maximum(weights.sum(axis=2, keepdims=True), 1e-300)
    working, sundays = weights @ days
    effects = sundays - working
    sizes = np.square(effects).sum(axis=1) + 1e-300
    # Each day's depth, as measured against each half holiday's neighbours. On working days that is noise.
    measured = (effects @ days.T - (effects * working).sum(axis=1, keepdims=True)) / sizes[:, None]
    noises = (weights[0] * measured**2).sum(axis=1)
    shown = measured[np.arange(len(effects)), calendar.halves]

    # What the series keeps of each kind, and what each day shows, are shrunk as their noise requires.
    precisions = whole[calendar.halves] / (noises + _DAYS_DIFFER**2)
    prior = _SERIES_DIFFER**-2
    kept = (prior + calendar.depths @ (precisions * shown)) / (prior + calendar.depths**2 @ precisions)
    expected = kept @ calendar.depths
    depths = np.clip([expected, _DAYS_DIFFER**2 * precisions * shown], 0, _DEEPEST)
    certainty = np.maximum(1 - _STANDARD_ERRORS**2 * noises * np.square(weights).sum(axis=(0, 2)), 0)
    return (depths * certainty)[:, :, None] * effects
