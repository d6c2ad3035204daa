"""A run's settings, resolved into what the work on each series needs."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple
from uuid import uuid4

from sparkpsf.cases.options import CaseOptions
from sparkpsf.errors import InputError
from sparkpsf.models.base import Model, all_models
from sparkpsf.models.options import MAX_CYCLES_AHEAD, MAX_HORIZON, ModelOptions
from sparkpsf.prepare.prepare import Preparation
from sparkpsf.read.attribute_reader import AttributeReader
from sparkpsf.read.attributes import Attributes
from sparkpsf.read.covariate_reader import CovariateTable
from sparkpsf.read.formats.holiday_file import read_holidays
from sparkpsf.read.layout import Layout
from sparkpsf.store.stored_rows import StoredRows
from sparkpsf.timeline.holidays import Holidays
from sparkpsf.timeline.months import DAY
from sparkpsf.timeline.spans import stamp_after
from sparkpsf.timeline.steps import Axis, Step, TimeKind, parse_step
from sparkpsf.timeline.zones import Clock, present_time
from sparkpsf.uncertainty.delivery import Wanted

_MOST_PATH_ROWS = 10_000_000  # of one series, which are held in memory together


class Latest(NamedTuple):
    """The store's latest forecast, whose place a new one takes. `step` is that of most of its series."""

    run_id: str
    origin: int
    step: str


@dataclass(frozen=True)
class Plan:
    """All that the work on one series needs to know about the run.

    job: forecast, backtest, evaluate, search, clean or inspect.
    since, until: the first and the last of the input's times that are read, from `--since` and `--as-of`.
    as_of: `--as-of` as a stamp.
    attributes: how the table of `--attributes` was understood.
    calendars: the holidays for each name in that table, or None for a name that is unknown.
    fleet_step: the commonest step of all series, where `needs_fleet_step`.
    fleet_end: the latest time for which any series has a value, in the input's times. `fleet_ends` says which count.
    usual_end: the time that half of the series reach, in the input's times.
    now: the machine's clock as a stamp, unless the times are whole steps.
    search: the settings of the search whose choices are reused, if there is one.
    latest: the forecast that this one follows, unless it is a backfill or has no store.
    last_totals: the states of the totals in the run that is scored.
    sources, has_order: as in the input's `Layout`.
    for_a_day: whether the run is for today or tomorrow, whatever horizon a series has of its own.
    overrules: the columns of `--attributes` whose settings the run does not follow.
    sheet: the main table's name, if it is to be written to a workbook.
    token: differs from run to run, so that Spark never takes one run's cached stage for another's.
    """

    settings: CaseOptions
    model: Model
    clock: Clock
    job: str
    yearly: bool
    until: int | None
    holidays: Holidays | None = None
    since: int | None = None
    covariates: tuple[CovariateTable, ...] = ()
    attributes: AttributeReader | None = None
    calendars: dict[str, Holidays | None] = field(default_factory=dict)
    fleet_step: Step | None = None
    fleet_end: int | None = None
    usual_end: int | None = None
    now: int | None = None
    as_of: int | None = None
    search: dict[str, Any] = field(default_factory=dict)
    latest: Latest | None = None
    last_totals: StoredRows | None = None
    sources: tuple[str, ...] = ()
    has_order: bool = True
    for_a_day: bool = False
    overrules: tuple[str, ...] = ()
    sheet: str | None = None
    token: str = field(default_factory=lambda: uuid4().hex)

    @classmethod
    def of(
        cls, settings: CaseOptions, model_options: ModelOptions, kind: TimeKind, job: str, holidays: Holidays | None
    ) -> "Plan":
        clock = Clock.of(kind, settings.timezone, settings.input_timezone)
        model = all_models()[settings.model](model_options)
        now = None if kind == "step" else clock.stamp(clock.limit(present_time(kind, settings.timezone)) or 0)
        until = clock.limit(settings.as_of)
        as_of = None if until is None else clock.stamp(until)
        plan = cls(settings, model, clock, job, model.yearly, until, holidays, now=now, as_of=as_of)
        plan = replace(plan, for_a_day=settings.is_for_a_day, overrules=("model",) * (job in ("clean", "inspect")))
        if until is not None and plan.is_issued and clock.on_wall(until) % DAY:
            plan = replace(plan, until=until - 1)  # the step that begins at this moment has no reading yet
        settings.check_for_times(counted=kind == "step")
        if settings.first_step not in (None, "common", "tomorrow"):
            clock.limit(settings.start, "--start")
            if plan.backtest:
                raise InputError(
                    "--start: a backtest has many starts. Pass common or tomorrow, and end it with --as-of."
                )
        if holidays is not None and kind == "step":
            raise InputError("--holidays needs dates, and the input has whole steps.")
        return plan

    @property
    def backtest(self) -> bool:
        """Whether the run scores forecasts against values: its own, or in an evaluation those of a store."""
        return self.job in ("backtest", "evaluate")

    @property
    def looks_ahead(self) -> bool:
        """Whether the run forecasts steps that are yet to come."""
        return self.job in ("forecast", "search", "inspect")

    @property
    def reuses(self) -> bool:
        """A search searches, even with the nightly forecast's job file."""
        return self.settings.reuse and self.job == "forecast"

    @cached_property
    def step(self) -> Step | None:
        return parse_step(self.settings.freq) if self.settings.freq else None

    def needs_fleet_step(self, all_show_step: bool) -> bool:
        """A series with too few rows takes it. With `--freq` and a common start, it says which period is whole."""
        return bool(self.settings.first_step) if self.step else not all_show_step

    @property
    def history(self) -> int | None:
        """The number of cycles that are used at an origin, or None for all."""
        return None if self.settings.history == "all" else int(self.settings.history)

    @property
    def is_issued(self) -> bool:
        """Whether `--as-of` is the moment at which a forecast is issued, which sees only the steps that had ended."""
        return self.looks_ahead and self.for_a_day and self.as_of is not None

    def lagged(self, stamp: int, times: int = -1) -> int:
        """The time that the readings usually reach at a stamp. With `times` at 1, when they usually reach the stamp."""
        lag = self.settings.lag
        return stamp_after(stamp, parse_step(str(lag)), self.clock, times) if lag else stamp

    @cached_property
    def due(self) -> int | None:
        """The stamp that the readings should have reached by `--as-of`."""
        return None if self.as_of is None else self.lagged(self.as_of)

    @property
    def due_name(self) -> str:
        """What messages call the time that is `due`."""
        return "--as-of less the --lag," if self.settings.lag else "--as-of"

    @cached_property
    def span(self) -> Step | None:
        """`--horizon`, if it is given as a length of time."""
        horizon = self.settings.horizon
        return parse_step(horizon) if isinstance(horizon, str) and horizon != "today" else None

    def steps_ahead(self, step: Step) -> int | None:
        """About how many steps `--horizon` is. None where that is a cycle or a day."""
        if self.span:
            return math.ceil(self.span.length / step.length)
        return self.settings.horizon if isinstance(self.settings.horizon, int) else None

    def for_rows(self, layout: Layout) -> "Plan":
        return replace(self, sources=layout.sources, has_order=layout.has_order)

    def from_since(self, usual_end: Callable[[], int | None]) -> "Plan":
        """With `--since` resolved. `usual_end` finds the fleet's, which may take a pass over the input."""
        given = self.settings.since
        days = self.settings.since_days
        if days is None:
            return replace(self, since=self.clock.limit(given, "--since"))
        if self.clock.kind == "step":
            raise InputError(f"--since: the input has whole steps, so write it like 700, not {given}.")
        end = usual_end() if self.until is None else self.until
        return self if end is None else replace(self, since=end - days * DAY + 1)

    def with_calendars(self, names: Iterable[str]) -> "Plan":
        """With the holidays that the series' attributes name. Only the driver can look those up."""
        calendars = dict[str, Holidays | None].fromkeys(filter(None, names))
        for name in calendars:
            with suppress(InputError):
                calendars[name] = read_holidays(name)
        return replace(self, calendars=calendars)

    def with_holidays_of(self, name: str) -> "Plan":
        """For a series whose attributes name these holidays."""
        own = self.calendars.get(name)
        return self if own is None or self.clock.kind == "step" else replace(self, holidays=own)

    def applicable(self, attributes: Attributes) -> Attributes:
        """A series' attributes without the settings of its own that this run does not follow."""
        if attributes.horizon and self.settings.has_totals:
            problems = attributes.problem, "its own horizon is not used, since the members of a total must share one"
            attributes = attributes._replace(horizon="", problem="; ".join(filter(None, problems)))
        return attributes._replace(**dict.fromkeys(self.overrules, "")) if self.overrules else attributes

    def for_series(self, attributes: Attributes) -> "Plan":
        """With a series' own holidays, model and horizon. Its start stays the run's."""
        plan, own = self.with_holidays_of(attributes.holidays), self.applicable(attributes)
        if own.horizon:
            plan = replace(plan, settings=replace(plan.settings, horizon=own.horizon, start=plan.settings.first_step))
        if own.model:
            model = plan.model.of_a_series(own.model, "", "")
            plan = replace(plan, settings=replace(plan.settings, model=own.model), model=model, yearly=model.yearly)
        return plan

    @property
    def has_own_models(self) -> bool:
        """Whether `--attributes` may give a series another model than the run's."""
        return self.attributes is not None and "model" in self.attributes.own and "model" not in self.overrules

    @property
    def present(self) -> int | None:
        """The stamp of `--as-of`, or else of the machine's clock."""
        return self.now if self.as_of is None else self.as_of

    @property
    def covariates_since(self) -> int | None:
        """The time from which covariates are read. It lies before `since`, for one row may cover a whole month."""
        return self.since and (self.since if self.clock.kind == "step" else self.since - 32 * DAY)

    @property
    def windows(self) -> int:
        """The number of origins per series."""
        return self.settings.windows if self.backtest else 1

    @cached_property
    def levels(self) -> list[float]:
        return sorted(self.settings.level)

    @cached_property
    def quantiles(self) -> list[float]:
        return sorted(self.settings.quantile)

    @property
    def numbers_per_step(self) -> int:
        """That a forecast delivers: the time, the value, the bounds and the quantiles."""
        return 2 + 2 * len(self.levels) + len(self.quantiles)

    @property
    def is_mean(self) -> bool:
        """Whether the column `forecast` is the mean. Medians would not add up to totals."""
        return self.settings.has_totals or (self.settings.point or self.model.point) == "mean"

    def wanted(self, attributes: Attributes) -> Wanted:
        """A recalled series repeats its values, and those add up as they are."""
        limits = attributes.limits(self.settings.floor, self.settings.cap)
        is_mean = self.for_series(attributes).is_mean if attributes.model else self.is_mean
        return Wanted(is_mean and not attributes.recalled, *limits, paths=self.settings.draws_paths)

    @property
    def rivals(self) -> list["Plan"]:
        """The plans of the further models that a backtest names. Each is for all series, and none draws on a pool."""
        settings = self.settings
        names = [name for name in settings.against if name not in (settings.model, *settings.rival_files)]

        def rival(name: str) -> "Plan":
            own = replace(settings, model=name, against=(), pool=False, pool_by=None, paths=None, fitted=False)
            return replace(self, settings=own, model=all_models()[name](self.model.options), overrules=("model",))

        return list(map(rival, names)) if self.backtest else []

    def activity(self, series: int) -> str:
        return f"{'Cleaning' if self.job == 'clean' else 'Forecasting'} {series:,} series"

    def cycle_for(self, step: Step) -> int:
        cycle = self.settings.cycle or step.default_cycle(self.yearly)
        if cycle is None:
            what = "whole steps" if step.unit == "count" else f"steps of {step}"
            dates = " If they are Excel dates, pass --time-format excel." if step.unit == "count" else ""
            raise InputError(f"The input has {what}, which suggest no cycle. Pass --cycle, such as --cycle 24.{dates}")
        steps = self.steps_ahead(step) or cycle
        if steps > min(MAX_CYCLES_AHEAD * cycle, MAX_HORIZON):
            most = f"{MAX_HORIZON:,}" if steps > MAX_HORIZON else f"{MAX_CYCLES_AHEAD:,} cycles"
            raise InputError(f"--horizon: {steps:,} steps are more than {most}.")
        if (self.settings.paths or 0) * steps > _MOST_PATH_ROWS:
            raise InputError(
                f"--paths: {self.settings.paths:,} paths of {steps:,} steps are more than {_MOST_PATH_ROWS:,} rows "
                "for one series. Ask for fewer paths or a shorter --horizon."
            )
        return cycle

    def preparation(self, axis: Axis, **further: Any) -> Preparation:
        """`further` are its arguments that depend on the series, such as the `tracks`."""
        settings = self.settings
        cycle, screening = self.cycle_for(axis.step), settings.screen == "on"
        return Preparation(axis, cycle, self.holidays, screening, settings.cumulative, **further)

    def check_early(self) -> None:
        """Raise now what every series would raise later."""
        if self.step or self.settings.cycle or self.clock.kind == "step":
            self.cycle_for(self.step or Step("count", 1))

    def check_rows(self, series: int) -> None:
        if not series:
            limits = (("from --since", self.settings.since), ("up to --as-of", self.settings.as_of))
            within = " ".join(f"{words} {time}" for words, time in limits if time)
            raise InputError(f"The input has no rows {within or 'of data'}.")
