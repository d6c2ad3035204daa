"""What a run keeps for the next one: its forecast, to be scored, and its choice, to be reused."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sparkpsf.cases.failures import each_or_error
from sparkpsf.cases.observations import Observations
from sparkpsf.cases.track_record import Delivered, TrackRecord
from sparkpsf.findings import Code, Finding


@dataclass(frozen=True)
class State(Delivered):
    """One series' entry in the `details` table: this run's forecast, and more. It is part of the store's format.

    fingerprint: of the settings under which the `choice` was made.
    chosen_at: the `end` of the run that searched the `choice`.
    waiting: the steps of earlier runs that had no value yet.
    placement: its pool, station and groups. Earlier releases kept none.
    totals: how many times it counts in each of its totals, by their keys.
    left_out: in place of `totals`, earlier releases kept the depth of the finest total that it was left out of.
    variable, fed_in, model: as in its `Attributes`. Earlier releases kept none.
    size, unit, unit_since: in a run with totals, those of its `Volume`. The unit is kept only if its totals undid it.
    """

    step: str
    fingerprint: int
    choice: dict[str, Any] | None
    chosen_at: int
    waiting: tuple[Delivered, ...] = ()
    placement: list[str] | None = None
    left_out: int | None = None
    size: float | None = None
    unit: float = 1.0
    unit_since: int | None = None
    totals: dict[str, float] | None = None
    variable: str | None = None
    fed_in: str = ""
    model: str = ""

    def dumps(self) -> str:
        return json.dumps(vars(self), default=vars)

    @classmethod
    def loads(cls, text: str) -> "State":
        stored = json.loads(text)
        return cls(**stored | {"waiting": tuple(Delivered(**each) for each in stored.get("waiting", ()))})

    def delivered(self, observations: Observations) -> list[Delivered]:
        """The steps that can be scored against these observations."""
        return [*self.waiting, self] if self.step == str(observations.axis.step) else []


class LastNight(NamedTuple):
    """The `State` that the last run kept for a series and how that did, or else a finding if it is damaged."""

    state: State | None = None
    record: TrackRecord = TrackRecord()
    findings: tuple[Finding, ...] = ()


_DAMAGED = LastNight(findings=(Finding(Code.NOTE, "its last run is damaged, so it is not scored or reused"),))


def last_nights(series: Sequence[tuple[str | None, Observations]]) -> list[LastNight]:
    """For each series, from its state as JSON, if it has one."""

    def scored(some: list[tuple[str, Observations]]) -> list[LastNight]:
        states = [State.loads(text) for text, _ in some]
        earlier = [(state.delivered(rows), rows) for state, (_, rows) in zip(states, some, strict=True)]
        return list(map(LastNight, states, TrackRecord.each_of(earlier)))

    found = iter(each_or_error(scored, [(text, rows) for text, rows in series if text]))
    nights = (next(found) if text else LastNight() for text, _ in series)
    return [_DAMAGED if isinstance(each, Exception) else each for each in nights]
