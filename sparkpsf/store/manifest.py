"""A run's manifest: how it was asked for, what it read, and how it went. docs/store.md describes its keys.

It is stored as JSON and given to callers as a dictionary, so these types hold JSON values only.
"""

from typing import Any, NotRequired, TypedDict

from sparkpsf.findings import Finding
from sparkpsf.timeline.steps import TimeKind
from sparkpsf.utils.secrets import without_secrets

Scores = dict[str, Any]  # a row of the table `overall`, by column


class StoredFinding(TypedDict):
    code: str
    message: str


class StepCount(TypedDict):
    """How many series have this step and cycle."""

    step: str
    cycle: int | None
    series: int


class InputFacts(TypedDict):
    name: str
    paths: NotRequired[list[str]]  # the absolute ones of all that the run read on the driver's machine
    read_as: dict[str, str]
    findings: list[StoredFinding]  # about the run as a whole
    notes: list[str]  # their messages alone
    steps: list[StepCount]
    first_time: str | None
    last_time: str | None


class OutputColumns(TypedDict):
    ids: list[str]
    time: str
    value: str  # the value column's name, if it says what is measured
    kind: TimeKind
    timezone: str | None


class Reason(TypedDict):
    """How many series have the same status and findings with the same codes. `series` and `reason` are one example."""

    status: str
    codes: list[str]
    count: int
    series: str
    reason: str


class LateSeries(TypedDict):
    """The late series whose data ends first. `cause` is its `reason` without the word that says it is late."""

    series: str
    reason: str
    cause: str


class PreviousRun(TypedDict):
    """How the last run's forecasts did."""

    run_id: str
    ratio: float | None  # the series' mean ratio of their error to seasonal naive's
    worse: list[str]  # the first few series that got worse


class Reuse(TypedDict):
    """Where `--reuse` found its choices, and why it did not find others."""

    search: str | None  # the id of the search that it drew on
    obstacles: list[str]  # without one, what stood against the store's runs
    not_reused: dict[str, int]  # series by cause: new, worse, old, later, other_settings or no_choice


class AboveLimit(TypedDict):
    """How the series or the totals that have a limit stand to it. A chance is that of the likeliest forecast cycle."""

    limited: int  # their number
    likely: int  # how many have a chance of a half or more
    chances: dict[str, float]  # the largest, by label


class Totals(TypedDict):
    """How a run's totals stand."""

    alerts: dict[str, int]  # totals by code
    scored: int  # how many of the last run's were scored
    worse: list[str]  # the first few that got worse
    levels: list[Scores]  # in a backtest, those of each `level` and `variable` together, the coarsest first
    ranking: list[Scores]  # each model's for the first of these, where a backtest compares several


class Period(TypedDict):
    """The first and last step that a forecast delivers for its median series, and a checksum of all its values."""

    first: str
    last: str
    checksum: int


class Manifest(TypedDict):
    kind: str
    version: str
    finished: str
    origin: str | None  # the time that at least half of the series reach
    present: NotRequired[str]  # with --lag and --as-of, the origin moved on by the one, up to the other
    last_step: str | None  # the last time that was forecast. None where that is not known
    period: NotRequired[Period | None]  # earlier releases kept none
    settings: dict[str, Any]
    input: InputFacts
    columns: OutputColumns
    tables: list[str]
    derived: list[str]
    counts: dict[str, int]
    alerts: NotRequired[dict[str, int]]  # series by code. A run that was stored without the table `alerts` has none
    reasons: list[Reason]
    most_suspect: list[str]
    absent: list[str]  # the keys of the first absent series
    late: LateSeries | None
    overall: Scores | None
    previous: PreviousRun | None
    ranking: list[Scores]
    reuse: NotRequired[Reuse]
    above_limit: NotRequired[dict[str, AboveLimit]]  # with peaks, for `series` and for `totals`
    totals: NotRequired[Totals]
    evaluated: NotRequired[list[str]]  # the ids of the runs that an evaluation scored
    written: NotRequired[dict[str, list[str]]]  # the tables in each file and catalog table that the run wrote
    timings: NotRequired[dict[str, float]]

    # A run gets these when it is stored. backfills.py explains `serial` and `sequence`.
    format: NotRequired[int]
    run_id: NotRequired[str]
    path: NotRequired[str]
    serial: NotRequired[int]
    sequence: NotRequired[int]
    removed: NotRequired[list[str]]


def add_finding(manifest: Manifest, finding: Finding) -> None:
    """Keep a finding about the run as a whole."""
    message = without_secrets(finding.message)
    manifest["input"]["findings"].append({"code": str(finding.code), "message": message})
    manifest["input"]["notes"].append(message)


def run_findings(manifest: Manifest) -> list[Finding]:
    return [Finding(**each) for each in manifest["input"]["findings"]]
