"""What is found about a run as a whole, once its series have been counted."""

from sparkpsf.cases.plan import Plan
from sparkpsf.findings import Code, Finding
from sparkpsf.results.counts import RunCounts
from sparkpsf.timeline.months import DAY

# --since is suggested from this many rows on, if they are this many times those used. Late series need spare days.
_MANY_ROWS = 20_000
_WASTEFUL = 2
_SPARE_DAYS = 35


def counted_findings(counts: RunCounts, plan: Plan) -> list[Finding]:
    stopped = counts.present(plan).stopped_feed(list(counts.spans)) if counts.spans else None
    return list(filter(None, [stopped, _unused_rows(counts, plan)]))


def _unused_rows(counts: RunCounts, plan: Plan) -> Finding | None:
    spans = [span for span in counts.spans if span.cycle]
    may_be_meant = plan.backtest or plan.step or plan.since
    if may_be_meant or not plan.history or plan.clock.kind == "step" or not spans:
        return None
    used = sum(counts.spans[span] * plan.history * (span.cycle or 0) for span in spans)
    if counts.numbers["rows"] < max(_WASTEFUL * used, _MANY_ROWS):
        return None
    days = max(plan.history * (span.cycle or 0) * span.step_length for span in spans) / DAY
    message = f"Much more was read than --history uses. --since {days + _SPARE_DAYS:.0f}d would spare that."
    return Finding(Code.ADVICE, message)
