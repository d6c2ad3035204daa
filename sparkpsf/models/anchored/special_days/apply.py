"""A series' special days, as they are taken out of its history and put on its forecast."""

from dataclasses import dataclass

import numpy as np

from sparkpsf.models.anchored.special_days.kinds import Kinds
from sparkpsf.models.anchored.transform import Transform
from sparkpsf.models.envelope import special_room
from sparkpsf.prepare.task import Special, SpecialDay, Task
from sparkpsf.timeline.day_table import DayTable

_NUDGE = 0.01  # in the transform's units, by which its slope is measured
_DEVIATIONS = 2  # the doubt is turned into the series' units at this many, since a logarithm bends on the way
# A logarithm makes much of a doubt upwards. It ends at the highest value so far, or this share above the forecast.
_BEYOND_ALL = 0.3
_NOTICEABLE = 0.005  # a share of the forecast. A day with a smaller effect is not named, unless it was declared


@dataclass(frozen=True)
class SpecialDays:
    """Effects are in the `transform`'s units. Each array has the special days' steps, and then a 0 for all others.

    places: (steps,) where those arrays have each step, from the first whole cycle through the horizon's last.
    shown: what is taken out of the history, and from the origin on what is expected.
    foreseen: what was expected before the first held-out origin.
    doubts: (2, ...) the standard deviation of what is expected, downwards and upwards.
    events: by the index of its covariate, the part of what is expected that is due to a declared event.
    declared, seen: the table's rows with a holiday or an event, and those of the special days that have a reading.
    """

    table: DayTable
    transform: Transform
    places: np.ndarray
    shown: np.ndarray
    foreseen: np.ndarray
    doubts: np.ndarray
    events: dict[int, np.ndarray]
    kinds: list[Kinds]
    declared: np.ndarray
    seen: np.ndarray

    @property
    def past(self) -> np.ndarray:
        """What they added to each step of the history's whole cycles."""
        return self.shown[self.places[: self.table.known]]

    def with_effects(self, ordinary: np.ndarray, effects: np.ndarray) -> np.ndarray:
        """(..., steps) what values of ordinary days become. Where there is no effect, they stay to the last digit."""
        if not effects.any():
            return ordinary
        special = self.transform.back(self.transform.forward(self.transform.raised(ordinary[None])) + effects)[0]
        return np.where(effects != 0, special, ordinary)

    def on(self, task: Task, ordinary: np.ndarray, surprises: np.ndarray) -> Special:
        """What they do to the (horizon,) `ordinary` forecast. The `task` still has its past special days."""
        coming = self.places[self.table.known :][: len(ordinary)]
        if (coming < 0).all():
            return Special(0 * ordinary, np.ones(len(coming)), np.zeros((2, len(coming))), surprises, ())
        effects, (down, up) = self.shown[coming], _DEVIATIONS * self.doubts[:, coming]
        moves = np.array([effects, effects - down, effects + up, effects + _NUDGE, 0 * effects + _NUDGE])
        special, low, high, nudged, ordinary_nudged = self.with_effects(np.tile(ordinary, (len(moves), 1)), moves)
        scales = np.divide(nudged - special, ordinary_nudged - ordinary, np.ones(len(up)), where=effects != 0)
        room = special_room(task)
        special = np.clip(special, ordinary - room, ordinary + room)
        highest = np.maximum(task.values.max(), special + _BEYOND_ALL * np.abs(special))
        low, high = np.minimum(low, special), np.minimum(high, highest)
        return Special(
            added=special - ordinary,
            scales=scales,
            doubts=np.abs([special - low, high - special]) / _DEVIATIONS,
            surprises=surprises,
            days=self._named(task.lead, ordinary[task.lead :], special[task.lead :]),
        )

    def by_event(self, added: np.ndarray) -> dict[int, np.ndarray]:
        """By covariate, its events' part in what special days have `added` to a forecast."""
        coming = self.places[self.table.known :][: len(added)]
        slopes = np.divide(added, self.shown[coming], np.zeros(len(added)), where=self.shown[coming] != 0)
        return {index: slopes * part[coming] for index, part in self.events.items() if np.abs(part).max() > _NOTICEABLE}

    def _named(self, lead: int, ordinary: np.ndarray, special: np.ndarray) -> tuple[SpecialDay, ...]:
        """The special days among the delivered steps."""
        rows, named = self.table.places[self.table.known + lead :][: len(special)] // self.table.per_day, []
        for row in np.unique(rows[(special != ordinary) | np.isin(rows, self.declared)]).tolist():
            usual, added = (float(each[rows == row].mean()) for each in (ordinary, special - ordinary))
            if row in self.declared or abs(added) > _NOTICEABLE * abs(usual):
                own = [(each, each.kinds[each.days == row][0]) for each in self.kinds if row in each.days]
                seen = min(int(np.isin(each.days[each.kinds == kind], self.seen).sum()) for each, kind in own)
                name = ", ".join(dict.fromkeys(each.names[kind] for each, kind in own))
                named.append(SpecialDay(self.table.first + row, name, seen, usual, added))
        return tuple(named)
