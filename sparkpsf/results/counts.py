"""The counts that describe a run. They add up over batches of outcomes, so the driver never sees the series."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, Literal, NamedTuple

from sparkpsf.cases.facts import REPAIRS
from sparkpsf.cases.failures import COUNTED_FAILURES
from sparkpsf.cases.membership import TotalName
from sparkpsf.cases.plan import Plan
from sparkpsf.findings import ALERTS, Code, Finding, joined
from sparkpsf.prepare.screening.findings import Flag
from sparkpsf.results.alerts import by_code, own_alerts
from sparkpsf.results.lateness import Present, Span
from sparkpsf.results.outcome import Status
from sparkpsf.store.manifest import Scores

_MOST_NAMED = 5  # series, where the manifest names those that got worse or have the most suspect readings
FLAG_COUNTS = tuple(flag.name.lower() for flag in Flag)
_SUMMED = ("rows", "filled", "covariates_filled", *REPAIRS, "replaced", "suspect")


class ReasonKind(NamedTuple):
    """Series of one kind are reported together. `failure` is a code, or empty if they got their model."""

    status: str
    failure: str
    codes: tuple[str, ...]


class Risks(NamedTuple):
    """Of the series or totals that have a limit: their number, how many are likely to pass it, and the likeliest."""

    limited: int = 0
    likely: int = 0
    likeliest: tuple[tuple[float, str], ...] = ()  # the negated chance, which sorts, and the key

    def plus(self, other: "Risks") -> "Risks":
        likeliest = sorted(self.likeliest + other.likeliest)[:_MOST_NAMED]
        return Risks(self.limited + other.limited, self.likely + other.likely, tuple(likeliest))


def _keep_least(examples: dict[Any, Any], others: dict[Any, Any]) -> None:
    """The least example of each kind stays, so that it does not depend on the order of the outcomes."""
    for kind, example in others.items():
        examples[kind] = min(examples.get(kind, example), example)


@dataclass
class RunCounts:
    """What is known of all the outcomes that have been added."""

    numbers: Counter[str] = field(default_factory=Counter)
    sizes: Counter[str] = field(default_factory=Counter)  # the tables' rows, by the fields of `Sizes` and by table
    spans: Counter[Span] = field(default_factory=Counter)
    alerts: Counter[str] = field(default_factory=Counter)  # series by code, as far as their own outcomes show
    alert_examples: dict[str, tuple[str, str]] = field(default_factory=dict)  # one series' key and message, by code
    findings: list[Finding] = field(default_factory=list)  # about the run as a whole
    absent: list[str] = field(default_factory=list)  # the first absent series' keys
    missed: int = 0  # how many series are absent that an earlier run had
    is_last_run_damaged: bool = False
    none_placed: str | None = None  # as `RollCall` has it
    losses: Counter[str] = field(default_factory=Counter)  # series, by their `Facts.lost`
    volumes: dict[str, float] = field(default_factory=dict)  # their usual volume. That of all others is under ""
    loss_examples: dict[str, tuple[float, str, str]] = field(default_factory=dict)  # negated volume, key and reason
    span_examples: dict[Span, str] = field(default_factory=dict)  # the key of one series with each span
    reasons: Counter[ReasonKind] = field(default_factory=Counter)
    examples: dict[ReasonKind, tuple[str, str]] = field(default_factory=dict)  # one series' key and its reason
    not_reused: Counter[str] = field(default_factory=Counter)  # series, by why they were searched again
    worse: list[str] = field(default_factory=list)
    most_suspect: list[tuple[int, str]] = field(default_factory=list)  # the negated count, which sorts, and the key
    risks: Risks = field(default_factory=Risks)
    variables: set[str] = field(default_factory=set)  # those of totals
    of_totals: "RunCounts | None" = None  # the same counts for the run's totals
    ranking: list[Scores] = field(default_factory=list)  # each model's, where a backtest compares several
    levels: list[Scores] = field(
        default_factory=list
    )  # each model's scores for each level of totals, the coarsest first
    previous_ratio: float = 0.0  # the sum over the series of the last run's error over seasonal naive's
    first_time: int | None = None

    def add(self, statuses: Iterable[Status], plan: Plan) -> "RunCounts":
        for row in statuses:
            self.sizes.update(vars(row.sizes))
            if row.window == 0:
                self._add_series(row, plan)
            else:
                self.numbers["earlier_fallbacks"] += row.status != "ok"
        return self

    def _add_series(self, row: Status, plan: Plan) -> None:
        facts, previous = row.facts, row.previous
        self.numbers.update({name: getattr(facts, name) or 0 for name in _SUMMED})
        self.numbers.update(reused=bool(row.fitted.reused), worse=bool(previous.worse), retired=row.is_retired)
        self.numbers.update(["series", row.status])
        self.numbers["checksum"] += row.checksum
        self.variables.update([] if facts.variable is None else [facts.variable])
        self.not_reused.update(filter(None, [facts.not_reused]))
        self.numbers["failed"] += bool(row.failure and row.failure.code in COUNTED_FAILURES)
        alerts = own_alerts(row, plan)
        self.alerts.update(alerts.keys())
        _keep_least(self.alert_examples, {code: (row.key, alert.message) for code, alert in alerts.items()})
        self._add_volumes({facts.lost or "": facts.volume or 0})
        self.numbers["unexpected"] += row.status == "skipped" and not facts.lost
        if facts.lost:
            self.losses[facts.lost] += 1
            _keep_least(self.loss_examples, {facts.lost: (-(facts.volume or 0), row.key, joined(row.findings) or "")})
        if span := Span.of(row):
            self.spans[span] += 1
            _keep_least(self.span_examples, {span: row.key})
            self._start(facts.first_time)
        if facts.suspect and facts.suspect_by_flag:
            self.numbers.update(dict(zip(FLAG_COUNTS, facts.suspect_by_flag, strict=True)) | {"screened": 1})
            self.most_suspect = sorted([*self.most_suspect, (-facts.suspect, row.key)])[:_MOST_NAMED]
        if reason := joined(row.findings):
            codes = tuple(dict.fromkeys(str(each.code) for each in row.findings))
            kind = ReasonKind(row.status, row.failure.code if row.failure else "", codes)
            self.reasons[kind] += 1
            _keep_least(self.examples, {kind: (row.key, reason)})
        if previous.previous_error is not None:
            self.numbers["scored"] += 1
        if previous.previous_error is not None and previous.previous_naive_error:
            self.numbers["compared"] += 1
            self.previous_ratio += previous.previous_error / previous.previous_naive_error
        if (chance := row.chance_above) is not None:
            self.risks = self.risks.plus(Risks(1, chance >= 0.5, ((-chance, row.key),)))
        if previous.worse:
            self.worse = sorted([*self.worse, row.key])[:_MOST_NAMED]

    def _add_volumes(self, volumes: dict[str, float]) -> None:
        for code, volume in volumes.items():
            self.volumes[code] = self.volumes.get(code, 0) + volume

    def _start(self, time: int | None) -> None:
        self.first_time = min((each for each in (self.first_time, time) if each is not None), default=None)

    def merge(self, other: "RunCounts") -> "RunCounts":
        self.numbers.update(other.numbers)
        self.sizes.update(other.sizes)
        self.not_reused.update(other.not_reused)
        self.variables |= other.variables
        self.spans.update(other.spans)
        self.alerts.update(other.alerts)
        _keep_least(self.alert_examples, other.alert_examples)
        self.losses.update(other.losses)
        self._add_volumes(other.volumes)
        _keep_least(self.loss_examples, other.loss_examples)
        _keep_least(self.span_examples, other.span_examples)
        self.most_suspect = sorted(self.most_suspect + other.most_suspect)[:_MOST_NAMED]
        self.reasons.update(other.reasons)
        _keep_least(self.examples, other.examples)
        self.worse = sorted(self.worse + other.worse)[:_MOST_NAMED]
        self.risks = self.risks.plus(other.risks)
        self.previous_ratio += other.previous_ratio
        self._start(other.first_time)
        return self

    @property
    def in_service(self) -> int:
        """The number of series of which a share may fail. Retired ones would water it down."""
        return self.numbers["series"] - self.numbers["retired"]

    def usual(self, time: Literal["last_time", "first_forecast", "last_forecast"]) -> int | None:
        """The latest stamp that at least half of the series reach in this field of their spans, if any has it."""
        known = [(getattr(span, time), count) for span, count in self.spans.items() if getattr(span, time) is not None]
        known.sort(reverse=True)
        later = list(accumulate(count for _, count in known))
        return next((stamp for (stamp, _), count in zip(known, later, strict=True) if 2 * count >= later[-1]), None)

    def present(self, plan: Plan) -> Present:
        last_time = max((span.last_time for span in self.spans), default=0)
        return Present(self.usual("last_time") or 0, last_time, frozenset(span.step for span in self.spans), plan)

    def series_alerts(self, plan: Plan) -> Counter[str]:
        """The number of series with each alert."""
        present = self.present(plan)
        late = sum(count for span, count in self.spans.items() if present.alert(span))
        return self.alerts + Counter({Code.LATE: late})

    def run_alerts(self, plan: Plan) -> dict[str, Finding]:
        """The whole run's alerts. A feed that has stopped is one only where it makes no series late."""
        series_are_late = Code.LATE in self.series_alerts(plan)
        return by_code(each for each in self.findings if not (each.code == Code.LATE and series_are_late))

    def alerts_by_code(self, plan: Plan) -> dict[str, int]:
        """The number of series with each alert that occurs, the gravest first. One of the run alone counts as 1."""
        alerts = self.series_alerts(plan) | Counter(self.run_alerts(plan).keys())
        return {code.value: alerts[code] for code in ALERTS if alerts[code]}

    def total_label(self, key: str) -> str:
        """What the tables call a total, if these are the totals' counts."""
        return TotalName.parse(key).label(len(self.variables) > 1)

    def table_rows(self, plan: Plan) -> dict[str, int]:
        """How many rows each table must have."""
        sizes = dict(self.sizes, alerts=self.series_alerts(plan).total() + len(self.run_alerts(plan)))
        by_step = dict.fromkeys(("forecasts", "backtest", "cleaned"), self.sizes["steps"])
        return sizes | by_step | dict.fromkeys(("series", "details"), self.numbers["series"])
