"""A series, and a case: one series at one origin."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sparkpsf.cases.covariates import CovariateRows, tracks_of
from sparkpsf.cases.facts import Facts
from sparkpsf.cases.observations import Observations
from sparkpsf.cases.plan import Plan
from sparkpsf.cases.track_record import TrackRecord
from sparkpsf.cases.volume import Volume
from sparkpsf.findings import Finding
from sparkpsf.models.base import Model
from sparkpsf.patterns.matching import Labeling
from sparkpsf.prepare.picks import Picks
from sparkpsf.prepare.screening.findings import Flag, Screened
from sparkpsf.prepare.task import Task
from sparkpsf.prepare.tracks import Track
from sparkpsf.read.attributes import Attributes

_NO_ATTRIBUTES = Attributes()


class Series(NamedTuple):
    """One series' rows, in the order of the input.

    provenance: each row's delivery and source, as read/provenance.py describes them.
    previous, searched: its `State` from the last run, and from a search whose choices are reused, as JSON.
    covariates: its rows in each of the plan's tables of covariates, or None where it has no rows.
    """

    key: str
    times: np.ndarray
    values: np.ndarray
    provenance: np.ndarray | None = None
    attributes: Attributes = _NO_ATTRIBUTES
    previous: str | None = None
    covariates: tuple[CovariateRows | None, ...] = ()
    searched: str | None = None


@dataclass(frozen=True)
class Pool:
    """The cases that share centres and lent cycles: those of one group that have the same origin, step and cycle.

    A long series is a pool of its own blocks. Then `long` is set, and `group` is its key. Cases with a model, k or w
    of their own need other centres and sequences, so they form a pool apart, which has the same lenders.
    """

    group: str
    long: bool
    cutoff: int
    end: int
    step: str
    cycle: int
    own_model: str = ""
    k: str = ""
    w: str = ""

    def model(self, model: Model) -> Model:
        """This pool's, given the run's."""
        return model.of_a_series(self.own_model, self.k, self.w)


@dataclass(frozen=True)
class Case:
    """One series at one origin, as it passes through the stages.

    window: which of a backtest's origins this is. 0 is the latest.
    stamps: the times of the steps to deliver.
    picks: where the `stamps` lie in the model's forecast.
    actual, actual_reading: in a backtest, the values that came, and a register's reading before the first of them.
    chosen_at: the position of the origin at which the task's choice was searched.
    halo: how many of its first cycles belong to an older block of a long series.
    seen_to: the position after the cutoff. The task ends earlier if the series is late, and later if closed hours
        follow.
    is_silent: whether it is a member of a total that may have left.
    volume: how much it adds to its totals, if it has any.
    as_given: for a member of totals, the position after its latest readings, and those before any cleaning.
    former_totals: the `totals` of its state in the last run.
    retires: whether it is retired within the horizon.
    findings: what the user should know about the series' rows.
    failure: why the case did not get its model.
    """

    key: str
    facts: Facts
    window: int = 0
    task: Task | None = None
    cutoff: int | None = None
    stamps: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    picks: Picks = field(default_factory=lambda: Picks(np.empty(0, dtype=np.int64)))
    actual: np.ndarray | None = None
    actual_reading: float | None = None
    chosen_at: int | None = None
    pool: Pool | None = None
    halo: int = 0
    seen_to: int = 0
    is_silent: bool = False
    volume: Volume | None = None
    as_given: tuple[int, np.ndarray] | None = None
    former_totals: dict[str, float] = field(default_factory=dict)
    retires: bool = False
    labelings: list[Labeling] = field(default_factory=list)
    findings: tuple[Finding, ...] = ()
    attributes: Attributes = _NO_ATTRIBUTES
    failure: Finding | None = None
    track_record: TrackRecord = field(default_factory=TrackRecord)

    @property
    def name(self) -> str:
        return f"{self.window}:{self.key}"


def observe(series: Series, plan: Plan, facts: Facts) -> Observations:
    """The series' observations. `facts` is filled in step by step, so that it keeps what was known before an error."""
    if series.attributes.recalled:
        plan = replace(plan, fleet_end=None)  # its absent rows are no zeros, whatever --missing-rows says
    observations = Observations.of(series.times, series.values, series.provenance, plan.for_series(series.attributes))
    vars(facts).update(vars(observations.repairs))
    if any(table.in_input for table in plan.covariates):
        # Rows after the last value are there for their covariates.
        facts.nulls = int(np.isnan(series.values[series.times <= series.times[np.isfinite(series.values)].max()]).sum())
    facts.replaced = observations.replaced
    facts.step = str(observations.axis.step)
    facts.first_time = observations.snapped(0)
    facts.last_time = observations.snapped(-1)
    facts.cycle = observations.cycle
    return observations


def tracks_for(series: Series, plan: Plan) -> list[Track]:
    return tracks_of(series.covariates, series.key, series.attributes, plan) if plan.model.uses_covariates else []


def with_suspects(facts: Facts, screened: Screened, observations: Observations) -> Facts:
    """The facts with the suspect readings counted. A marker such as -9999 also counts as a null."""
    facts = replace(facts, suspect=len(screened.positions), suspect_by_flag=screened.counts())
    markers = screened.positions[screened.flags == Flag.MARKER]
    if len(markers):
        facts.nulls = (facts.nulls or 0) + len(markers)
        facts.last_time = observations.snapped(-1 - int(np.isin(observations.positions[::-1], markers).argmin()))
    return facts
