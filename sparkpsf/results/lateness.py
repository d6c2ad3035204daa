"""Forecasts for times that have already passed, because a series' data is late."""

from dataclasses import dataclass
from typing import NamedTuple

from sparkpsf.cases.case import late
from sparkpsf.cases.facts import Facts
from sparkpsf.findings import Code, Finding
from sparkpsf.timeline.steps import parse_step
from sparkpsf.timeline.zones import Clock

_STALE_CYCLES = 2  # one cycle behind the others is only a late delivery
_SHORTEST_STEP = 0.9  # times the mean one, which covers February and a day of 23 hours


class Span(NamedTuple):
    """Where a series' data ends, and the stamps of its first and last forecast step. A backtest has none of those."""

    last_time: int
    step: str
    cycle: int | None
    first_forecast: int | None
    last_forecast: int | None

    @classmethod
    def of(cls, facts: Facts) -> "Span | None":
        """None for a series that has no value."""
        if not facts.step or facts.last_time is None:
            return None
        return cls(facts.last_time, facts.step, facts.cycle, facts.first_forecast, facts.last_forecast)

    @property
    def step_length(self) -> float:
        return parse_step(self.step).length


@dataclass(frozen=True)
class Present:
    """What "now" is for a run. All its times are stamps."""

    usual_end: int  # the time that at least half of the series reach
    last_time: int  # the last time of any series
    as_of: int | None  # the value of --as-of
    clock: Clock

    def is_stale(self, span: Span) -> bool:
        """Whether the series stopped long before the others."""
        # Closed hours may lie between the last value and the forecast.
        reached = max(span.last_time, span.first_forecast - span.step_length if span.first_forecast else span.last_time)
        return bool(span.cycle and self.usual_end - reached > _STALE_CYCLES * span.cycle * span.step_length)

    def lateness(self, span: Span) -> Finding | None:
        """A finding, if the forecast has steps that were over by `--as-of`, or that another series has reached."""
        cause = self.cause_of_lateness(span)
        return late(cause) if cause else None

    def alert(self, span: Span) -> Finding | None:
        """A finding, if the forecast is late or the series is stale. In a backtest, a series can only be stale."""
        stale = f"the data ends at {self.clock.show(span.last_time)}, long before the other series'"
        return self.lateness(span) or (late(stale) if self.is_stale(span) else None)

    def cause_of_lateness(self, span: Span) -> str | None:
        if span.first_forecast is None or span.last_forecast is None:
            return None
        length = span.step_length
        if self.as_of is not None and span.first_forecast + length <= self.as_of:
            wholly = span.last_forecast + length <= self.as_of
            now = f"--as-of {self.clock.show(self.as_of)}"
        elif span.first_forecast <= self.last_time and span.last_time + _SHORTEST_STEP * length <= self.last_time:
            wholly = span.last_forecast <= self.last_time
            now = f"the fleet's last time, {self.clock.show(self.last_time)}"
        else:
            return None
        return f"the data ends at {self.clock.show(span.last_time)}, so the forecast lies " + (
            f"wholly before {now}" if wholly else f"partly before {now}"
        )

    def stopped_feed(self, spans: list[Span]) -> Finding | None:
        """A finding, if even the latest series ends more than a cycle before `--as-of`."""
        latest = max(spans, key=lambda span: span.last_time)
        if self.as_of is None or self.as_of - self.last_time <= ((latest.cycle or 1) + 1) * latest.step_length:
            return None
        last, as_of = self.clock.show(self.last_time), self.clock.show(self.as_of)
        message = f"The input ends at {last}, more than a cycle before --as-of {as_of}. Has the feed stopped?"
        return Finding(Code.LATE, message)
