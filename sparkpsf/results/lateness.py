"""Series whose data is late, and forecasts for times that have already passed."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparkpsf.cases.plan import Plan
from sparkpsf.cases.volume import outdated_after
from sparkpsf.findings import Code, Finding
from sparkpsf.results.outcome import Status
from sparkpsf.timeline.months import DAY
from sparkpsf.timeline.steps import SHORTEST_STEP, parse_step

_STALE_CYCLES = 2  # one cycle behind the others is only a late delivery
_FEWEST_STEPS = 2  # that count as a cycle here. The last whole step may have begun nearly two steps ago


class Span(NamedTuple):
    """Where a series' data ends, and the stamps of its first and last forecast step. A backtest has none of those."""

    last_time: int
    step: str
    cycle: int | None
    closed_steps: int
    first_forecast: int | None
    last_forecast: int | None

    @classmethod
    def of(cls, row: Status) -> "Span | None":
        """None for a series that has no value in the input, or is retired."""
        facts = row.facts
        if not facts.step or facts.last_time is None or row.is_retired or row.is_recalled:
            return None
        closed = facts.closed_steps or 0
        return cls(facts.last_time, facts.step, facts.cycle, closed, facts.first_forecast, facts.last_forecast)

    @property
    def step_length(self) -> float:
        return parse_step(self.step).length

    def cycles_before(self, stamp: int) -> float:
        """How long before a stamp the data ends. Closed hours after its last value do not count."""
        steps = (stamp - self.last_time) / self.step_length - self.closed_steps
        return steps / max(self.cycle or 1, _FEWEST_STEPS)

    def is_outdated(self, stamp: int) -> bool:
        """Whether the data is too old at a stamp to be a mere late delivery."""
        age = stamp - self.last_time - self.closed_steps * self.step_length
        return age > outdated_after(parse_step(self.step), self.cycle or 1)


def late(cause: str) -> Finding:
    return Finding(Code.LATE, f"late: {cause}")


@dataclass(frozen=True)
class Present:
    """What "now" is for a run. All its times are stamps."""

    usual_end: int  # the time that at least half of the series reach
    last_time: int  # the last time of any series
    steps: frozenset[str]  # those of the series
    plan: Plan

    def is_stale(self, span: Span) -> bool:
        """Whether the series stopped long before the others."""
        return bool(span.cycle) and span.cycles_before(self.usual_end) > _STALE_CYCLES

    def lateness(self, span: Span) -> Finding | None:
        """A finding, if the series' forecast is late. Only a run that looks ahead has such."""
        cause = self.cause_of_lateness(span)
        return late(cause) if cause else None

    def alert(self, span: Span) -> Finding | None:
        """A finding, if the forecast is late or, in any kind of run, the series lags behind the others."""
        cause = self.cause_of_lateness(span) or self._behind(span, self.usual_end, "the fleet's usual end,")
        return late(cause) if cause else None

    def cause_of_lateness(self, span: Span) -> str | None:
        if not self.plan.looks_ahead:
            return None
        return (
            self.setback
            or self._passed(span)
            or self._behind(span, self.usual_end, "the fleet's usual end,")
            or self._behind(span, self.plan.due, self.plan.due_name)
            or self._tomorrow_has_begun(span)
        )

    @cached_property
    def setback(self) -> str | None:
        """A cause, if the forecast would start before the one that it is to follow. Then every series is late."""
        plan, latest = self.plan, self.plan.latest
        if latest is None or not self.steps or (plan.as_of is not None and plan.settings.first_step):
            return None
        # The last whole period of a coarser step begins up to two steps before the same rows end.
        slack = 0 if latest.step in self.steps else _FEWEST_STEPS * max(parse_step(x).length for x in self.steps)
        if self.usual_end + slack >= latest.origin:
            return None
        ends, origin = plan.clock.show(self.usual_end), plan.clock.show(latest.origin)
        return f"the input ends at {ends}, and the store's latest run {latest.run_id!r} had data up to {origin}"

    def _behind(self, span: Span, stamp: int | None, name: str) -> str | None:
        if stamp is None or span.cycles_before(stamp) <= 1:
            return None
        show = self.plan.clock.show
        return f"the data ends at {show(span.last_time)}, more than a cycle before {name} {show(stamp)}"

    def _passed(self, span: Span) -> str | None:
        """Whether the forecast has steps that were over by `--as-of`, or that another series has reached."""
        if span.first_forecast is None or span.last_forecast is None:
            return None
        length, due, show = span.step_length, self.plan.due, self.plan.clock.show
        if due is not None and span.first_forecast + length <= due:
            wholly = span.last_forecast + length <= due
            now = f"{self.plan.due_name} {show(due)}"
        elif span.first_forecast <= self.last_time and span.last_time + SHORTEST_STEP * length <= self.last_time:
            wholly = span.last_forecast <= self.last_time
            now = f"the fleet's last time, {show(self.last_time)}"
        else:
            return None
        extent = "wholly" if wholly else "partly"
        return f"the data ends at {show(span.last_time)}, so the forecast lies {extent} before {now}"

    def _tomorrow_has_begun(self, span: Span) -> str | None:
        """Without `--as-of`, tomorrow follows the data's last day, however long ago that was."""
        plan = self.plan
        if plan.settings.first_step != "tomorrow" or plan.as_of is not None or span.first_forecast is None:
            return None
        day, today = plan.clock.wall(np.array([span.first_forecast, plan.now])) // DAY
        if day > today:
            return None
        last, first = plan.clock.show(span.last_time), plan.clock.show(span.first_forecast)
        return f"the data ends at {last}, so tomorrow starts at {first}, on a day that has begun. Pass --as-of now"

    def stopped_feed(self, spans: list[Span]) -> Finding | None:
        """A finding, if every series ends more than a cycle before `--as-of`."""
        due = self.plan.due
        if due is None or any(span.cycles_before(due) <= 1 for span in spans):
            return None
        last, shown = self.plan.clock.show(self.last_time), self.plan.clock.show(due)
        message = (
            f"The input ends at {last}, more than a cycle before {self.plan.due_name} {shown}. Has the feed stopped?"
        )
        return Finding(Code.LATE, message)
