"""Whether a run may be published."""

from sparkpsf.cases.failures import COUNTED_FAILURES, check_clear
from sparkpsf.cases.plan import Plan
from sparkpsf.errors import InputError, TooManyFailures
from sparkpsf.findings import Code
from sparkpsf.read.layout import label_of
from sparkpsf.results.counts import RunCounts
from sparkpsf.results.default_rules import refusals
from sparkpsf.store.options import StoreOptions

_MAX_FAILED = 0.5  # of the series, without --max-failed. Most of those that fail still get seasonal naive's forecast


def check_run(counts: RunCounts, plan: Plan, options: StoreOptions) -> None:
    """Raise if the run must not be published."""
    check_rows_are_clear(counts, options.max_failed)
    _check_failures(counts, _MAX_FAILED if options.max_failed is None else options.max_failed)
    if causes := [cause for code, share in options.fatal_alerts if (cause := _excess(counts, plan, code, share))]:
        raise TooManyFailures(f"--fail-on: nothing was published. {' '.join(causes)}")
    own_rules = [code for code, _ in options.fatal_alerts] + [Code.SKIPPED] * (options.max_failed is not None)
    if plan.job == "forecast" and (refusal := next(refusals(counts, plan, own_rules), None)):
        raise TooManyFailures(f"Nothing was published. {refusal}")
    if counts.none_placed:  # last, since a fleet whose ids have all changed overnight is refused as absent
        raise InputError(counts.none_placed)


def check_rows_are_clear(counts: RunCounts, max_failed: float | None) -> None:
    failed: dict[str, tuple[int, str, str]] = {}
    for kind in sorted(counts.reasons):
        failed[kind.failure] = (failed.get(kind.failure, (0,))[0] + counts.reasons[kind], *counts.examples[kind])
    check_clear(failed, counts.in_service, max_failed)


def _check_failures(counts: RunCounts, max_failed: float) -> None:
    series, failed = counts.in_service, counts.numbers["failed"]
    if failed <= max_failed * series and counts.numbers["skipped"] < counts.numbers["series"]:
        return
    kind = max(counts.reasons, key=lambda kind: (kind.failure in COUNTED_FAILURES, counts.reasons[kind], kind))
    key, reason = counts.examples[kind]
    if kind.failure == Code.LEFT:
        raise TooManyFailures(f"The feed has stopped, so nothing was published. Series {label_of(key)!r}: {reason}")
    if kind.failure not in (Code.ERROR, Code.NO_VALUES):
        raise InputError(f"Series {key!r}: {reason}")
    raise TooManyFailures(
        f"{failed:,} of {series:,} series failed, more than --max-failed {max_failed:g} allows, so nothing was "
        f"published. {counts.reasons[kind]:,} failed like {key!r}: {reason}"
    )


def _excess(counts: RunCounts, plan: Plan, code: str, share: float) -> str | None:
    """A sentence, if the run or more than this share of its series has an alert. Without a share, totals count."""
    if alert := counts.run_alerts(plan).get(code):
        return f"The run has the alert {code}: {alert.message}"
    totals = counts.of_totals
    if totals and totals.alerts[code] and not share and not counts.series_alerts(plan)[code]:
        key, message = totals.alert_examples.get(code, ("", ""))
        like = f", like {totals.total_label(key)!r}: {message}" if key else ""
        return f"{totals.alerts[code]:,} of {totals.numbers['series']:,} totals have the alert {code}{like}."
    affected = counts.series_alerts(plan)[code]
    series = counts.in_service + (affected if code == Code.ABSENT else 0)
    if affected <= share * series:
        return None
    present = counts.present(plan)
    late = [(key, x.message) for span, key in counts.span_examples.items() if (x := present.alert(span))]
    example = min(late) if code == Code.LATE else counts.alert_examples.get(code)
    like = f", like {label_of(example[0])!r}: {example[1]}" if example else ""
    return f"{affected:,} of {series:,} series have the alert {code}{like}."
