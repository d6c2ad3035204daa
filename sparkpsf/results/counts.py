"""The counts that describe a run. They add up over batches of outcomes, so the driver never sees the series."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

from sparkpsf.cases.facts import REPAIRS
from sparkpsf.cases.plan import Plan
from sparkpsf.errors import InputError, TooManyFailures
from sparkpsf.prepare.screening.findings import Flag
from sparkpsf.read.layout import label_of
from sparkpsf.results.lateness import Present, Span
from sparkpsf.results.outcome import Status
from sparkpsf.store.manifest import Findings
from sparkpsf.timeline.months import DAY

# What a manifest lists, at most.
_MOST_NAMED = 5
_MOST_REASONS = 50
_MOST_STEPS = 5
_MOST_ROWS = 0.4  # with two series under one id, half of the rows repeat a stamp
# --since is suggested from this many rows on, if they are this many times those used. Late series need spare days.
_MANY_ROWS = 20_000
_WASTEFUL = 2
_SPARE_DAYS = 35
_NUMBER = re.compile(r"[-+]?\d[\d,.]*(e[-+]\d+)?")
_FLAGS = tuple(flag.name.lower() for flag in Flag)
_SUMMED = ("rows", "filled", "covariates_filled", *REPAIRS, "suspect", "reused", "worse")
_COUNTS = (
    *("series", "ok", "fallback", "skipped", "failed", "earlier_fallbacks", "reused", "scored", "worse"),
    *("rows", "skipped_rows", "filled", "covariates_filled", *REPAIRS),
    *("suspect", *_FLAGS, "screened", "unusual", "totals"),
)


@dataclass
class RunCounts:
    """reasons: by status, failure and reason with its numbers blanked. examples: one series and its reason for each.

    most_suspect: minus the number of suspect readings, and the key, of the series with the most.
    ranking: the overall scores of each model, where a backtest compares several.
    """

    counts: Counter[str] = field(default_factory=Counter)
    spans: Counter[Span] = field(default_factory=Counter)
    span_examples: dict[Span, str] = field(default_factory=dict)
    reasons: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    examples: dict[tuple[str, str, str], tuple[str, str]] = field(default_factory=dict)
    worse: list[str] = field(default_factory=list)
    most_suspect: list[tuple[int, str]] = field(default_factory=list)
    ranking: list[dict[str, Any]] = field(default_factory=list)
    previous_ratio: float = 0.0
    first_time: int | None = None

    def add(self, statuses: Iterable[Status]) -> "RunCounts":
        for row in statuses:
            self.counts.update(step_rows=row.step_rows, grid_rows=row.grid_rows, match_rows=row.match_rows)
            self.counts.update(unusual=row.unusual_rows, effect_rows=row.effect_rows)
            if row.window == 0:
                self._add_series(row)
            else:
                self.counts["earlier_fallbacks"] += row.status != "ok"
        return self

    def _add_series(self, row: Status) -> None:
        self.counts.update({name: int(getattr(row, name) or 0) for name in _SUMMED})
        self.counts.update(["series", row.status])
        self.counts["failed"] += row.failure in ("error", "settings")
        if row.step and row.last_time is not None:
            span = Span(row.last_time, row.step, row.cycle, row.first_forecast, row.last_forecast)
            self.spans[span] += 1
            self._span_example(span, row.key)
            self._start(row.first_time)
        if row.suspect and row.suspect_by_flag:
            self.counts.update(dict(zip(_FLAGS, row.suspect_by_flag, strict=True)) | {"screened": 1})
            self.most_suspect = sorted([*self.most_suspect, (-row.suspect, row.key)])[:_MOST_NAMED]
        if row.reason:
            kind = (row.status, row.failure or "", _NUMBER.sub("#", row.reason)[:80])
            self.reasons[kind] += 1
            self._example(kind, (row.key, row.reason))
        if row.previous_error is not None:
            self.counts["scored"] += 1
        if row.previous_error is not None and row.previous_naive_error:
            self.counts["compared"] += 1
            self.previous_ratio += row.previous_error / row.previous_naive_error
        if row.worse:
            self.worse = sorted([*self.worse, row.key])[:_MOST_NAMED]

    def _start(self, time: int | None) -> None:
        self.first_time = min((each for each in (self.first_time, time) if each is not None), default=None)

    def _example(self, kind: tuple[str, str, str], example: tuple[str, str]) -> None:
        self.examples[kind] = min(self.examples.get(kind, example), example)

    def _span_example(self, span: Span, key: str) -> None:
        self.span_examples[span] = min(self.span_examples.get(span, key), key)

    def merge(self, other: "RunCounts") -> "RunCounts":
        self.counts.update(other.counts)
        self.spans.update(other.spans)
        for span, key in other.span_examples.items():
            self._span_example(span, key)
        self.most_suspect = sorted(self.most_suspect + other.most_suspect)[:_MOST_NAMED]
        self.reasons.update(other.reasons)
        for kind, example in other.examples.items():
            self._example(kind, example)
        self.worse = sorted(self.worse + other.worse)[:_MOST_NAMED]
        self.previous_ratio += other.previous_ratio
        self._start(other.first_time)
        return self

    def present(self, plan: Plan) -> Present:
        ends = sorted(self.spans, key=lambda span: -span.last_time)
        later = accumulate(self.spans[span] for span in ends)
        usual = (span.last_time for span, count in zip(ends, later, strict=True) if 2 * count >= self.spans.total())
        return Present(next(usual, 0), ends[0].last_time if ends else 0, plan.as_of, plan.clock)

    def table_rows(self) -> dict[str, int]:
        """How many rows each table must have."""
        counts = self.counts
        return {
            "forecasts": counts["step_rows"],
            "backtest": counts["step_rows"],
            "cleaned": counts["step_rows"],
            "effects": counts["effect_rows"],
            "unusual": counts["unusual"],
            "series": counts["series"],
            "details": counts["series"],
            "grid": counts["grid_rows"],
            "matches": counts["match_rows"],
            "scores": counts["scores"],
            "comparison": counts["comparison"],
            "totals": counts["total_rows"],
            "total_details": counts["totals"],
            "overall": 1,
        }

    def check(self, max_failed: float) -> None:
        """Raise if the run must not be published."""
        series, failed = self.counts["series"], self.counts["failed"]
        if failed <= max_failed * series and self.counts["skipped"] < series:
            return
        kind = max(self.reasons, key=lambda kind: (kind[1] in ("error", "settings"), self.reasons[kind], kind))
        key, reason = self.examples[kind]
        if kind[1] != "error":
            raise InputError(f"Series {key!r}: {reason}")
        raise TooManyFailures(
            f"{failed:,} of {series:,} series failed, more than --max-failed {max_failed:g} allows, so nothing was "
            f"published. {self.reasons[kind]:,} failed like {key!r}: {reason}"
        )

    def _repeats(self, plan: Plan) -> str | None:
        if plan.settings.aggregate or self.counts["duplicates"] <= _MOST_ROWS * self.counts["rows"]:
            return None
        return (
            "Most stamps repeat, and are averaged. An id may be missing: pass --id-col, or --aggregate sum to add up."
        )

    def _unused(self, plan: Plan) -> str | None:
        spans = [span for span in self.spans if span.cycle]
        may_be_meant = plan.backtest or plan.step or plan.since
        if may_be_meant or not plan.history or plan.clock.kind == "step" or not spans:
            return None
        used = sum(self.spans[span] * plan.history * (span.cycle or 0) for span in spans)
        if self.counts["rows"] < max(_WASTEFUL * used, _MANY_ROWS):
            return None
        days = max(plan.history * (span.cycle or 0) * span.step_length for span in spans) / DAY
        return f"Much more was read than --history uses. --since {days + _SPARE_DAYS:.0f}d would spare that."

    def findings(self, plan: Plan) -> Findings:
        """What the run's manifest keeps of this."""
        present = self.present(plan)
        steps: Counter[tuple[str, int | None]] = Counter()
        for span, count in self.spans.items():
            steps[span.step, span.cycle] += count
        counts = {name: int(self.counts[name]) for name in _COUNTS}
        counts["stale"] = sum(count for span, count in self.spans.items() if present.is_stale(span))
        late = sorted((span.last_time, self.span_examples[span], span) for span in self.spans if present.lateness(span))
        counts["late"] = sum(self.spans[span] for _, _, span in late)
        reasons = []
        for kind in sorted(self.reasons, key=lambda kind: (-self.reasons[kind], kind))[:_MOST_REASONS]:
            key, reason = self.examples[kind]
            reasons.append({"status": kind[0], "count": self.reasons[kind], "series": label_of(key), "reason": reason})
        notes = [present.input_note(list(self.spans)) if self.spans else None, self._repeats(plan), self._unused(plan)]
        return Findings(
            counts=counts,
            reasons=reasons,
            steps=[{"step": step, "cycle": cycle, "series": n} for (step, cycle), n in steps.most_common(_MOST_STEPS)],
            first_time=None if self.first_time is None else plan.clock.show(self.first_time),
            last_time=plan.clock.show(present.last_time) if self.spans else None,
            origin=plan.clock.show(present.usual_end) if self.spans else None,
            previous_ratio=self.previous_ratio / self.counts["compared"] if self.counts["compared"] else None,
            worse=[label_of(key) for key in self.worse],
            most_suspect=[label_of(key) for _, key in self.most_suspect],
            ranking=sorted(self.ranking, key=lambda scores: (scores["mae"] is None, scores["mae"])),
            latest={"series": label_of(late[0][1]), "reason": present.lateness(late[0][2])} if late else None,
            notes=[note for note in notes if note],
        )
