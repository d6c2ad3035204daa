"""A finished run's manifest, from its counts."""

from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import Any

import sparkpsf
from sparkpsf.cases.facts import REPAIRS
from sparkpsf.cases.plan import Plan
from sparkpsf.findings import Code
from sparkpsf.read.layout import Layout, label_of
from sparkpsf.results.counts import FLAG_COUNTS, Risks, RunCounts
from sparkpsf.results.lateness import Present, late
from sparkpsf.store.manifest import (
    AboveLimit,
    LateSeries,
    Manifest,
    Period,
    PreviousRun,
    Reason,
    Scores,
    StepCount,
    Totals,
    add_finding,
)
from sparkpsf.store.tables import Tables
from sparkpsf.utils.secrets import without_secrets

# What a manifest lists, at most.
_MOST_REASONS = 50
_MOST_STEPS = 5
_MOST_LEVELS = 20
_COUNTS = (
    *("series", "ok", "fallback", "skipped", "failed", "earlier_fallbacks", "reused", "scored", "worse", "retired"),
    *("rows", "skipped_rows", "filled", "covariates_filled", *REPAIRS, "replaced"),
    *("suspect", *FLAG_COUNTS, "screened"),
)


def describe_run(
    name: str,
    settings: dict[str, Any],
    plan: Plan,
    layout: Layout,
    counts: RunCounts,
    tables: Tables,
    previous: Manifest | None,
) -> Manifest:
    """`name` is the input's. `previous` is the run whose forecasts were scored, if there was one."""
    present, show = counts.present(plan), plan.clock.show
    numbers = {name: int(counts.numbers[name]) for name in _COUNTS}
    numbers |= {"unusual": counts.sizes["unusual"], "totals": counts.sizes["total_details"]}
    numbers["without_covariates"] = counts.alerts[Code.COVARIATE_MISSING]
    numbers["stale"] = sum(count for span, count in counts.spans.items() if present.is_stale(span))
    numbers["late"] = sum(count for span, count in counts.spans.items() if present.lateness(span))
    last_steps = [span.last_forecast for span in counts.spans if span.last_forecast is not None]
    manifest: Manifest = {
        "kind": plan.job,
        "version": sparkpsf.__version__,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "origin": show(present.usual_end) if counts.spans else None,
        "last_step": show(max(last_steps)) if last_steps else None,
        "period": _period(counts, show),
        "settings": without_secrets(settings),
        "input": {
            "name": without_secrets(name),
            "read_as": layout.facts,
            "findings": [],
            "notes": [],
            "steps": _commonest_steps(counts),
            "first_time": None if counts.first_time is None else show(counts.first_time),
            "last_time": show(present.last_time) if counts.spans else None,
        },
        "columns": {
            "ids": [each.name for each in layout.ids],
            "time": layout.time.name,
            "value": layout.quantity,
            "kind": layout.kind,
            "timezone": getattr(layout.time.type, "tz", None),
        },
        "tables": tables.names,
        "derived": ["labels", "centres"] if "matches" in tables.names else [],
        "counts": numbers,
        "alerts": counts.alerts_by_code(plan),
        "reasons": list(_commonest_reasons(counts)),
        "most_suspect": [label_of(key) for _, key in counts.most_suspect],
        "absent": counts.absent,
        "late": _first_late(counts, present),
        "overall": tables.whole("overall").to_pylist()[0] if plan.backtest else None,
        "previous": _previous_run(counts, previous["run_id"]) if previous else None,
        "ranking": _ranked(counts),
    }
    if plan.settings.lag and plan.as_of is not None and counts.spans:
        manifest["present"] = show(min(plan.lagged(present.usual_end, 1), plan.as_of))
    of_totals = counts.of_totals or RunCounts()
    if plan.settings.has_peaks:
        manifest["above_limit"] = {
            "series": _above_limit(counts.risks, label_of),
            "totals": _above_limit(of_totals.risks, of_totals.total_label),
        }
    if counts.of_totals:
        manifest["totals"] = _totals(of_totals, counts.levels, plan)
    for finding in counts.findings:
        add_finding(manifest, finding)
    return manifest


def _period(counts: RunCounts, show: Callable[[int], str]) -> Period | None:
    first, last = counts.usual("first_forecast"), counts.usual("last_forecast")
    if first is None or last is None:
        return None
    return Period(first=show(first), last=show(last), checksum=counts.numbers["checksum"])


def _totals(counts: RunCounts, levels: list[Scores], plan: Plan) -> Totals:
    """`counts` are those of the totals."""
    return Totals(
        alerts=counts.alerts_by_code(plan),
        scored=counts.numbers["scored"],
        worse=list(map(counts.total_label, counts.worse)),
        levels=[each for each in levels if each["model"] == plan.settings.model][:_MOST_LEVELS],
        ranking=_ranked(counts),
    )


def _ranked(counts: RunCounts) -> list[Scores]:
    return sorted(counts.ranking, key=lambda scores: (scores["mae"] is None, scores["mae"]))


def _above_limit(risks: Risks, label: Callable[[str], str]) -> AboveLimit:
    chances = {label(key): -chance for chance, key in risks.likeliest if chance}
    return AboveLimit(limited=risks.limited, likely=risks.likely, chances=chances)


def _commonest_steps(counts: RunCounts) -> list[StepCount]:
    steps: Counter[tuple[str, int | None]] = Counter()
    for span, count in counts.spans.items():
        steps[span.step, span.cycle] += count
    return [{"step": step, "cycle": cycle, "series": n} for (step, cycle), n in steps.most_common(_MOST_STEPS)]


def _commonest_reasons(counts: RunCounts) -> Iterator[Reason]:
    for kind in sorted(counts.reasons, key=lambda kind: (-counts.reasons[kind], kind))[:_MOST_REASONS]:
        key, reason = counts.examples[kind]
        count = counts.reasons[kind]
        yield Reason(status=kind.status, codes=list(kind.codes), count=count, series=label_of(key), reason=reason)


def _first_late(counts: RunCounts, present: Present) -> LateSeries | None:
    for span in sorted(counts.spans, key=lambda span: (span.last_time, counts.span_examples[span])):
        if cause := present.cause_of_lateness(span):
            return LateSeries(series=label_of(counts.span_examples[span]), reason=late(cause).message, cause=cause)
    return None


def _previous_run(counts: RunCounts, run_id: str) -> PreviousRun:
    compared = counts.numbers["compared"]
    ratio = counts.previous_ratio / compared if compared else None
    return PreviousRun(run_id=run_id, ratio=ratio, worse=[label_of(key) for key in counts.worse])
