"""What a model is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sparkpsf.findings import Code, Finding
from sparkpsf.prepare.closed_hours import Closed
from sparkpsf.prepare.covariates import Covariates, Effect
from sparkpsf.prepare.screening.findings import NOTHING_FOUND, Screened
from sparkpsf.prepare.stretch import Stretch
from sparkpsf.timeline.months import DAY
from sparkpsf.timeline.steps import Axis, Step

DECILES = np.arange(1, 10) / 10
MAX_FILLED_SHARE = 0.25
MAX_VALIDATED_CYCLES = 14
_SEASON = 56 * DAY  # from about here on, the time of year tells more than the last weeks do


@dataclass(frozen=True)
class Task:
    """One series up to one origin. A model sees nothing else.

    values: (n,) the history, without gaps.
    filled: (n,) True for the values that were not observed.
    end: the position on `axis` of the first step to forecast.
    holidays, holiday_names: days since 1970, sorted, and what each is called. Without names, dates tell them apart.
    choice: an earlier `Fit.choice` to take over instead of searching.
    screened: the suspect readings, which are among the filled values, and the real changes.
    closed: the steps that never have a value. They hold stand-ins, which count neither as observed nor as filled.
    reading: for a running register, where it stands at the origin. `values` are then its increments.
    covariates: all that a model knows of the time after the origin, besides the calendar.
    lead: how many of the horizon's first steps are forecast only to get past them.
    notes: what else the user should know of how the series was prepared.
    """

    values: np.ndarray
    filled: np.ndarray
    cycle: int
    horizon: int
    axis: Axis = field(default=Axis(Step("count", 1)))
    end: int = 0
    holidays: np.ndarray | None = None
    choice: dict[str, Any] | None = None
    screened: Screened = NOTHING_FOUND
    closed: Closed | None = None
    reading: float | None = None
    covariates: Covariates | None = None
    lead: int = 0
    notes: tuple[Finding, ...] = ()
    holiday_names: np.ndarray | None = None

    @classmethod
    def of(cls, values: Any, cycle: int, horizon: int) -> "Task":
        """A task on a plain, complete array."""
        values = np.asarray(values, dtype=np.float64)
        return cls(values, np.zeros(len(values), dtype=bool), cycle, horizon, end=len(values))

    @property
    def count(self) -> int:
        """The number of whole cycles."""
        return len(self.values) // self.cycle

    @property
    def ahead(self) -> int:
        """The number of cycles that cover the horizon."""
        return -(-self.horizon // self.cycle)

    @property
    def daily(self) -> bool:
        """Whether cycles are days, so that a week of them may repeat."""
        return self.axis.step.makes_a_day(self.cycle)

    @property
    def days_in_a_cycle(self) -> float:
        """0 if steps are longer than a day, or have no dates and do not make one."""
        step = self.axis.step
        return 1 if self.daily else step.within_a_day * self.cycle * step.length / DAY

    @property
    def reaches_other_seasons(self) -> bool:
        """Whether steps are days, cycles are far shorter than a year, and the horizon is months."""
        step = self.axis.step
        daily_steps = step.within_a_day and step.length >= DAY
        return daily_steps and self.cycle * step.length < _SEASON <= self.horizon * step.length

    @property
    def cycles(self) -> np.ndarray:
        """(count, cycle), cut backwards from the origin."""
        return self.cut(self.values)

    @cached_property
    def usable(self) -> np.ndarray:
        """(count,) whether a cycle was observed well enough to be drawn on."""
        if not self.filled.any():
            return np.ones(self.count, dtype=bool)
        open_steps = self.cut(self.is_open(-len(self.values), 0)).sum(axis=1) if self.closed else self.cycle
        return self.cut(self.filled).sum(axis=1) <= MAX_FILLED_SHARE * open_steps

    @property
    def observed(self) -> np.ndarray:
        """(n,) the values, with NaN for those that were filled or are closed."""
        return np.where(self.filled | ~self.is_open(-len(self.values), 0), np.nan, self.values)

    def is_open(self, start: int, stop: int) -> np.ndarray:
        """For each step from `start` to before `stop`, where step 0 is the first to forecast."""
        return ~self.closed.at(self.end + start, self.end + stop) if self.closed else np.ones(stop - start, dtype=bool)

    def at_next_opening(self) -> "Task":
        """This task with its origin moved past the closed steps that follow it, about which nothing is uncertain."""
        if not self.closed or not (steps := self.closed.lasts(self.end)):
            return self
        values = self.closed.hold(np.pad(self.values, (0, steps)), self.end + steps)
        return replace(self, values=values, filled=np.pad(self.filled, (0, steps)), end=self.end + steps)

    def findings(self, since: int, show: Callable[[int], str], changed_since: float = -np.inf) -> list[Finding]:
        """What preparing the series found. The arguments are those of `Screened.findings`."""
        found = [*self.screened.findings(since, show, changed_since), *self.notes]
        if self.reading is not None:
            found.append(Finding(Code.REGISTER, "running register: its increments are forecast and added up"))
        return [*found, self.closed.finding()] if self.closed else found

    def fitted_before(self, origin: int) -> np.ndarray:
        """The cycles to cluster at an origin: the usable ones, or all if none is."""
        usable = np.flatnonzero(self.usable[:origin])
        return usable if len(usable) else np.arange(origin)

    def cut(self, steps: np.ndarray) -> np.ndarray:
        return steps[len(steps) - self.count * self.cycle :].reshape(self.count, self.cycle)

    def times(self, start: int, stop: int) -> np.ndarray:
        """The axis' times from step `start` to before `stop`, where step 0 is the first to forecast."""
        return self.axis.times(self.end + np.arange(start, stop))

    def before(self, origin: int) -> "Task":
        """This task as it stood when only its first `origin` cycles were known."""
        dropped = (self.count - origin) * self.cycle
        kept = len(self.values) - dropped
        return replace(self, values=self.values[:kept], filled=self.filled[:kept], end=self.end - dropped)

    def origins(self, validation: int) -> np.ndarray:
        """The held-out origins, each as the number of cycles known at it. Every model uses the same ones."""
        return np.arange(self.count - min(validation, self.count // 2), self.count)

    def all_origins(self, validation: int) -> np.ndarray:
        """The held-out origins, then the real one."""
        return np.append(self.origins(validation), self.count)

    def actuals(self, origins: np.ndarray, steps: int) -> np.ndarray:
        """(origins, steps) the values after each origin; NaN where filled or not yet known."""
        observed = self.cut(self.observed).ravel()
        return np.append(observed, np.full(steps, np.nan))[origins[:, None] * self.cycle + np.arange(steps)]

    def held_out(self, errors: np.ndarray, validation: int) -> np.ndarray:
        """The forecast of each step of the held-out cycles, from the cycles before its own. NaN in gaps.

        With no cycle to hold out, a fit's `errors` are a rough guess and belong to no forecast.
        """
        origins = self.origins(validation)
        return (self.actuals(origins, self.cycle) - errors[: len(origins), : self.cycle]).ravel()

    def delivered(self, steps: int) -> np.ndarray:
        """(steps,) which of the first `steps` after an origin are delivered, and so count in the validation error.

        If the lead is longer than all of them, their last cycle stands in for the delivered steps. Without a lead, a
        horizon of a cycle or more counts in whole cycles.
        """
        numbers = np.arange(steps)
        if not self.lead and self.horizon >= self.cycle:
            return numbers >= 0
        return (numbers >= self.lead) & (numbers < self.horizon) if self.lead < steps else numbers >= steps - self.cycle

    @property
    def explained(self) -> Stretch:
        """The steps that the matches explain: the delivered ones, up to a cycle of them."""
        return Stretch(self.lead, min(self.horizon, self.lead + self.cycle), self.cycle)

    def scored(self, held_out: int) -> Stretch:
        """The steps on which a model's settings are chosen, from `held_out` origins. These are the `explained` ones.

        If they lie beyond what the origins can check, the same steps of the furthest cycles that they can stand in.
        """
        start, stop, cycle = self.explained
        beyond = -((min(self.validated_steps, held_out * cycle) - stop) // cycle)
        earlier = cycle * min(max(beyond, 0), start // cycle)
        return Stretch(start - earlier, stop - earlier, cycle)

    @property
    def validated_steps(self) -> int:
        """How far ahead the held-out origins are forecast: whole cycles, up to a limit."""
        return min(self.ahead, MAX_VALIDATED_CYCLES) * self.cycle


@dataclass(frozen=True)
class Match:
    """A past stretch behind the delivered steps, such as a Monday behind a Monday.

    back: where the step that stands for the first delivered one lies, in steps before the origin.
    curve: (cycle,) what it says about the steps from there on, in the series' units. NaN where it says nothing.
    lender: the key of the series that it comes from, if that is another one.
    w: the window within which it is a match. 0 for a neighbour, which counts for its likeness alone.
    """

    back: int
    weight: float
    curve: np.ndarray
    lender: str | None = None
    w: int | None = None


class Scatter(NamedTuple):
    """A model's own view of how the values scatter around its forecast, beside what its held-out errors say.

    offsets: (deciles, horizon) how far each of the `DECILES` lies above the median.
    shares: (horizon,) how much this view counts.
    """

    offsets: np.ndarray
    shares: np.ndarray


class SpecialDay(NamedTuple):
    """A `day` of the horizon, in days since 1970, its `name`, and how often the history has `seen` its kind.

    ordinary, added: the mean over its steps of an ordinary day's forecast, and of what it adds to that.
    """

    day: int
    name: str
    seen: int
    ordinary: float
    added: float


class Special(NamedTuple):
    """What special days do to a forecast, in the series' units. The rest of it is that of ordinary days.

    added: (horizon,) what they add.
    scales: (horizon,) the factor on an ordinary day's errors, which grow with the level.
    doubts: (2, horizon) the standard deviation of what they add, downwards and upwards.
    surprises: the part of `Fit.errors` that is due to them.
    days: those among the delivered steps.
    """

    added: np.ndarray
    scales: np.ndarray
    doubts: np.ndarray
    surprises: np.ndarray
    days: tuple[SpecialDay, ...]


@dataclass(frozen=True)
class Fit:
    """A model's answer to a task.

    forecast: (horizon,).
    errors: (held-out origins, task.validated_steps) actual minus forecast, each out of sample; NaN where unknown.
    grid: (pairs, 3) k, w and validation error.
    matches: the heaviest first. Weights over all matches, listed or not, sum to 1.
    match_share: the share of the explained steps' forecast that is the weighted mean of label matches.
    neighbour_share: the same for past cycles that count for their likeness, whatever their labels.
    labels, centres: (count,) and (k, cycle), for the chosen k, in the scaled units that were clustered.
    shapes: (k, cycle) the same clusters as the calendar's days, weeks or years.
    depths: (count,) for each cycle, how many of the origin's last labels also came right before it.
    choice: what the search settled, as JSON values.
    effects: one for each of the task's covariates, if the model has such.
    parts: (2, horizon) what the matches alone would forecast on ordinary days and without covariates, and what
        special days add, but for the events that a covariate declares.
    findings: anything that the user should be told, such as a fallback within the model.
    difficulty: (held-out origins + 1,) the model's own sign of larger errors at each origin, the real one last.
    error_profile: (cycle,) in proportion to the error at each of the first cycle's steps, over the whole history.
    note: a finding as plain text, which a user's own model may give. It is reported with the code `note`.
    """

    model: str
    forecast: np.ndarray
    errors: np.ndarray
    k: int | None = None
    w: int | None = None
    grid: np.ndarray | None = None
    matches: tuple[Match, ...] = ()
    match_share: float | None = None
    labels: np.ndarray | None = None
    centres: np.ndarray | None = None
    choice: dict[str, Any] = field(default_factory=dict)
    note: str | None = None
    effects: tuple[Effect, ...] = ()
    depths: np.ndarray | None = None
    parts: np.ndarray | None = None
    findings: tuple[Finding, ...] = ()
    difficulty: np.ndarray | None = None
    error_profile: np.ndarray | None = None
    scatter: Scatter | None = None
    neighbour_share: float | None = None
    shapes: np.ndarray | None = None
    special: Special | None = None

    def error_on(self, task: Task) -> float | None:
        """The validation error: the mean absolute error of the delivered steps, over the held-out origins."""
        return _mean_size(self.errors[:, task.delivered(self.errors.shape[1])]) if task.lead else self.error

    @property
    def ordinary_forecast(self) -> np.ndarray:
        """The `forecast` as if no coming day were special."""
        return self.forecast - self.special.added if self.special else self.forecast

    @property
    def ordinary_errors(self) -> np.ndarray:
        """The `errors` as if no held-out day had been special."""
        return self.errors - self.special.surprises if self.special else self.errors

    @property
    def error(self) -> float | None:
        """The validation error for a task in which every step is delivered."""
        return _mean_size(self.errors[:, : len(self.forecast)])


def _mean_size(errors: np.ndarray) -> float | None:
    known = errors[~np.isnan(errors)]
    return float(np.abs(known).sum() / known.size) if known.size else None
