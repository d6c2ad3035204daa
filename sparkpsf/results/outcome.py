"""What becomes of a case: one row, from which every table is taken.

It has a part for each use, and a table reads only its own. Times are stamps, and arrays in one part are equally long
unless it says otherwise.
"""

from dataclasses import dataclass, field

from sparkpsf.cases.facts import Facts
from sparkpsf.cases.track_record import PreviousScore
from sparkpsf.findings import Code, Finding
from sparkpsf.prepare.screening.findings import Flag
from sparkpsf.results.arrow import Floats, Integers


@dataclass(kw_only=True)
class Fitted:
    """The model that was really used, and how it did on the held-out cycles. These are columns of `series`."""

    model: str | None = None
    k: int | None = None
    w: int | None = None
    validation_error: float | None = None
    naive_error: float | None = None
    match_share: float | None = None
    neighbour_share: float | None = None
    unusual_chance: float | None = None
    reused: bool | None = None
    least_error: float | None = None  # no column: the validation error of its median or its mean, whichever is less


@dataclass
class Forecast:
    """The delivered steps. `bounds` has each level's lower and upper bound in turn, and then the quantiles."""

    cutoff: int | None
    times: Integers
    values: Floats
    bounds: list[Floats]
    cycle_starts: Integers | None = None  # for peaks, the index of each forecast cycle's first step


@dataclass
class Scoring:
    """What a backtest's forecast is scored against, step by step."""

    actual: Floats
    naive: Floats  # seasonal naive's forecast
    scale: float  # the denominator of MASE
    sums: list[float]  # in the order of `sum_names`
    reading: float | None = None  # for a register, the one before the first step
    estimated: Floats | None = None  # for a total, the part of `actual` that is the forecast of members without a value


@dataclass
class ActualPeaks:
    """What came in each forecast cycle of a backtest. All is unknown for a cycle that lacks a value."""

    actual_peak: Floats
    actual_peak_time: list[int | None]
    actual_sum: Floats
    time_brier: Floats  # the Brier score of the steps' chances of being the peak
    passed: Floats  # 1 if the limit was passed, and otherwise 0


@dataclass
class Peaks:
    """By forecast cycle. The bounds are each level's lower and upper one in turn."""

    times: Integers  # of the cycles' first delivered steps
    peak: Floats
    peak_bounds: list[Floats]
    peak_time: list[int | None]
    peak_time_chance: Floats
    sum: Floats
    sum_bounds: list[Floats]
    chance_above: Floats
    actual: ActualPeaks | None


@dataclass
class Grid:
    k: list[int | None]
    w: list[int | None]
    validation_error: list[float | None]


@dataclass
class Matches:
    times: Integers  # at which the matched cycles start
    weight: list[float]
    lender: list[str | None]  # the key of the series that a cycle comes from, if that is another one
    w: list[int | None]  # the window within which it matches, or 0 for a neighbour


@dataclass
class HeldOut:
    """The table `fitted`: each held-out cycle's observed values, and their forecast from the cycles before it."""

    times: Integers
    actual: Floats
    forecast: Floats


@dataclass
class Effects:
    times: Integers
    covariate: list[str]
    effect: Floats


@dataclass(kw_only=True)
class Details:
    """What the report and the next run need once the input is gone. These are columns of `details`."""

    state: str  # a `State` as JSON
    history_times: Integers
    label_times: Integers | None = None
    labels: Integers | None = None
    history: Floats
    centres: Floats | None = None  # (k, cycle), flattened
    curves: Floats  # (heaviest matches, cycle), flattened
    suspects: Floats | None  # beside `history`, the suspect readings as they were given
    covariates: str | None  # as JSON, each one's values and its response curve
    forecast_parts: Floats | None  # the fit's `parts`, flattened
    previous_course: str | None  # as JSON, the last run's forecast beside what happened
    special_days: str | None = None  # as JSON, those among the forecast steps


@dataclass
class Cleaned:
    """A series' past steps after `clean`."""

    times: Integers
    value: Floats
    original: Floats
    flag: Integers  # indices into `FLAG_NAMES`


@dataclass
class Unusual:
    times: Integers  # at which the unusual cycles start
    score: Floats


@dataclass
class Membership:
    """The keys of the totals that a series is in, and how many times it counts in each."""

    totals: list[str]
    factors: Floats
    change: float | None  # by how much its forecast lies above its last cycle, on average


@dataclass
class Sizes:
    """How many rows a case adds to the tables. A store checks that as many were written."""

    steps: int = 0
    grid: int = 0
    matches: int = 0
    effects: int = 0
    fitted: int = 0
    unusual: int = 0
    paths: int = 0
    peaks: int = 0
    members: int = 0


@dataclass(kw_only=True)
class Status:
    """How a case went. This is all that the run's counts and the `series` table need."""

    key: str
    window: int
    status: str  # ok, fallback or skipped
    facts: Facts
    findings: list[Finding] = field(default_factory=list)
    failure: Finding | None = None  # why the case did not get its model. It is among the findings too
    fitted: Fitted = field(default_factory=Fitted)
    previous: PreviousScore = field(default_factory=PreviousScore)
    groups: str | None = None  # with totals, the names of the case's groups
    limit: float | None = None  # with peaks, the level whose passing matters
    chance_above: float | None = None  # that it is passed, in the forecast cycle in which that is likeliest
    checksum: int = 0  # of its key and its forecast, to about seven digits
    sizes: Sizes = field(default_factory=Sizes)

    @property
    def is_retired(self) -> bool:
        """Then nothing is expected of the series, and it has no alerts."""
        return self.failure is not None and self.failure.code == Code.RETIRED

    @property
    def is_recalled(self) -> bool:
        """Then its rows are the last run's, and its one alert is that it is absent."""
        return self.facts.lost == Code.ABSENT


@dataclass(kw_only=True)
class Outcome(Status):
    """A skipped case has its status only."""

    forecast: Forecast | None = None
    scoring: Scoring | None = None
    peaks: Peaks | None = None

    # For the latest window only.
    grid: Grid | None = None
    matches: Matches | None = None
    effects: Effects | None = None
    held_out: HeldOut | None = None
    details: Details | None = None
    membership: Membership | None = None

    # For `clean`.
    cleaned: Cleaned | None = None
    unusual: Unusual | None = None

    # The pickled `Distribution` of the delivered steps, while totals may move it, and for the table `paths`.
    distribution: bytes | None = None

    # On the way to its totals. All but their keys are pickled.
    totals: list[str] | None = None  # those that it is placed in. There are none if it is the sum of other series
    contribution: bytes | None = None  # its `Contributions`
    member: bytes | None = None  # its `Member`, which outlives their long history
    finals: bytes | None = None  # once it is reconciled, its `Finals` by total

    @property
    def numbers(self) -> int:
        """About how many it holds for its steps."""
        return self.sizes.steps * (2 + (len(self.forecast.bounds) if self.forecast else 0))


# The `cleaned` table's flags by their numbers: none, a suspect reading's, or a gap.
FLAG_NAMES = (None, *(flag.name.lower() for flag in Flag), "missing")
MISSING = FLAG_NAMES.index("missing")
