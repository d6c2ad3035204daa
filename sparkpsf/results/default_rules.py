"""The rules by which a forecast is refused without any `--fail-on`. Each belongs to the code of an alert."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from sparkpsf.cases.plan import Plan
from sparkpsf.findings import Code
from sparkpsf.read.layout import label_of
from sparkpsf.results.counts import RunCounts
from sparkpsf.results.lateness import Present
from sparkpsf.timeline.months import DAY

# The share of the series that may be missing, or forecast for tomorrow from outdated data. More are a broken feed.
_MOST_LOST_SERIES = 0.2
# The share of the totals' volume that may be carried without sound readings. It lies above the share of series, since
# one large member may well be a quarter of a small fleet.
_MOST_LOST_VOLUME = 1 / 3
# The share of "tomorrow" that may have passed by the machine's clock. A job may run some hours after midnight, and the
# readings' zone may lie up to half a day behind the machine's.
_MOST_OF_TOMORROW = 0.5
_LOSSES = {
    Code.ABSENT: "are absent",
    Code.SKIPPED: "are skipped",
    Code.LATE: "have been silent for over a week",
    Code.CHANGED: "have jumped to another level",
    Code.REGROUPED: "cannot be added up",
}
_RETIRE = "If they have gone for good, give them a retired time in --attributes."


class Refusal(NamedTuple):
    """What is wrong and how to mend it, and the codes whose rules would have to be lifted."""

    cause: str
    codes: list[str]

    def __str__(self) -> str:
        rules = " ".join(f"--fail-on {code}=1" for code in self.codes)
        return f"{self.cause} To publish all the same, pass {rules}."


def refusals(counts: RunCounts, plan: Plan, own_rules: Collection[str]) -> Iterator[Refusal]:
    """The gravest first. The codes of the user's `own_rules` are left to those."""
    if Code.LATE not in own_rules:
        yield from (Refusal(cause, [Code.LATE]) for cause in _out_of_time(counts, counts.present(plan)))
    yield from _lost_series(counts, own_rules)
    if plan.settings.has_totals:
        yield from _lost_volume(counts, own_rules)


def _out_of_time(counts: RunCounts, present: Present) -> Iterator[str]:
    plan, show = present.plan, present.plan.clock.show
    if present.setback:
        yield (
            f"The forecast would go back in time: {present.setback}. Is the export cut short? To store a past night as "
            "a backfill, give its time with --as-of."
        )
    forecast = {span: count for span, count in counts.spans.items() if span.first_forecast is not None}
    is_tomorrow = plan.settings.first_step == "tomorrow"
    if is_tomorrow and plan.as_of is None and plan.now is not None and forecast:
        start, now = plan.clock.wall(np.array([max(span.first_forecast or 0 for span in forecast), plan.now]))
        if now - start // DAY * DAY > _MOST_OF_TOMORROW * DAY:
            yield (
                f"The input ends at {show(present.usual_end)}, so its tomorrow has passed, or most of it. Has the feed "
                "stopped? For the real tomorrow, pass --as-of now. To replay a past night, give its time with --as-of."
            )
    if plan.settings.first_step and (is_tomorrow or plan.as_of is not None):
        now = present.usual_end if plan.due is None else plan.due
        outdated = [span for span in counts.spans if span.is_outdated(now)]
        published = sum(forecast.get(span, 0) for span in outdated)
        if 2 * sum(counts.spans[span] for span in outdated) > counts.spans.total():
            ends = show(present.usual_end)
            yield f"The feed has stopped: the input ends at {ends}, over a week before {plan.due_name.rstrip(',')}."
        elif is_tomorrow and published > _MOST_LOST_SERIES * sum(forecast.values()):
            like = min(counts.span_examples[span] for span in outdated if span in forecast)
            yield (
                f"Tomorrow would rest on data that is over a week old for {published:,} of {sum(forecast.values()):,} "
                f"series, like {label_of(like)!r}. {_RETIRE}"
            )


def _lost_series(counts: RunCounts, own_rules: Collection[str]) -> Iterator[Refusal]:
    lost = {Code.ABSENT: counts.missed, Code.SKIPPED: counts.losses[Code.SKIPPED]}
    lost = {code: number for code, number in lost.items() if number and code not in own_rules}
    expected = counts.numbers["series"] - counts.numbers["unexpected"] + counts.missed - counts.losses[Code.ABSENT]
    if sum(lost.values()) > _MOST_LOST_SERIES * expected:
        told = " and ".join(
            f"{number:,} {'is' if number == 1 else 'are'} {code}{_example(counts, code)}"
            for code, number in lost.items()
        )
        yield Refusal(f"Of the {expected:,} series that were expected, {told}. {_RETIRE}", list(lost))


def _lost_volume(counts: RunCounts, own_rules: Collection[str]) -> Iterator[Refusal]:
    whole = sum(counts.volumes.values())
    lost = {code: counts.volumes[code] for code in _LOSSES if counts.volumes.get(code) and code not in own_rules}
    # A failed feed changes many series at once. A few large ones, such as boilers in June, may really be switched off.
    if counts.losses[Code.CHANGED] <= _MOST_LOST_VOLUME * counts.in_service:
        lost.pop(Code.CHANGED, None)
    if sum(lost.values()) > _MOST_LOST_VOLUME * whole:
        told = " and ".join(
            f"{x / whole:.0%} is that of series that {_LOSSES[code]}{_example(counts, code)}"
            for code, x in lost.items()
        )
        advice = f" {_RETIRE}" if lost.keys() - {Code.CHANGED, Code.REGROUPED} else ""
        yield Refusal(f"The totals lack much of their usual volume: {told}.{advice}", list(lost))
    unknown = counts.missed - counts.losses[Code.ABSENT]
    if counts.is_last_run_damaged and unknown > 0 and Code.ABSENT not in own_rules:
        cause = f"The last run is damaged, so the totals cannot allow for the {unknown:,} series that are absent."
        yield Refusal(cause, [Code.ABSENT])


def _example(counts: RunCounts, code: str) -> str:
    if code == Code.ABSENT and code not in counts.loss_examples:
        return f", like {label_of(counts.absent[0])!r}" if counts.absent else ""
    _, key, reason = counts.loss_examples[code]
    return f", like {label_of(key)!r}" + (f" ({reason})" if code != Code.ABSENT else "")
