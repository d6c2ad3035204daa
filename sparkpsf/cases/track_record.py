"""Scoring delivered forecasts as their values arrive.

A run hands on the steps of earlier runs that are still waiting for a value, so the next one reads only the last run.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sparkpsf.cases.observations import Observations
from sparkpsf.cases.plan import Plan
from sparkpsf.models.naive import naive_forecast
from sparkpsf.prepare.picks import Picks
from sparkpsf.prepare.prepare import prepare_tasks
from sparkpsf.prepare.task import Fit, Task
from sparkpsf.scores import covered, ratio
from sparkpsf.timeline.zones import Clock
from sparkpsf.uncertainty.spread import typical_errors

# A series is worse if its error is this many times the expected one, which a night seldom reaches by chance.
_WORSE = 2.0
# The mean of a few errors scatters more. It must exceed the expected one by this many times that, over the root of
# their number. For normal errors that is four standard deviations.
_EXCESS_OF_ONE_STEP = 3.0
# Any step is allowed this share of the mean error, even if its held-out errors were 0, as solar power's are at dawn.
_LEAST_EXPECTED = 0.1
_MOST_SHOWN_STEPS = 400
_NAIVE_HISTORY = 8  # cycles: the last one, and the week from which its gaps are filled
_WAITING_CYCLES = 14  # after which a step's value is no longer waited for


@dataclass(kw_only=True)
class PreviousScore:
    """How earlier forecasts did on the values that have arrived since the last run. The coverage is by level."""

    previous_error: float | None = None
    previous_naive_error: float | None = None
    previous_expected_error: float | None = None
    previous_bias: float | None = None
    previous_coverage: list[float | None] | None = None
    worse: bool | None = None


@dataclass(frozen=True)
class Delivered:
    """Steps that one run delivered for one series. Its JSON form is part of the store's format.

    end: the position after the history that they were forecast from.
    error: the validation error, which is what was expected of all the steps together.
    expected: the held-out error at each step's own distance from the origin. Earlier releases kept none.
    """

    stamps: list[int]
    forecast: list[float]
    bounds: dict[str, list[float]]
    end: int
    error: float | None
    expected: list[float] | None = field(default=None, kw_only=True)

    def only(self, kept: np.ndarray) -> "Delivered":
        bounds = {name: list(compress(each, kept)) for name, each in self.bounds.items()}
        stamps, forecast = list(compress(self.stamps, kept)), list(compress(self.forecast, kept))
        expected = self.expected and list(compress(self.expected, kept))
        return Delivered(stamps, forecast, bounds, self.end, self.error, expected=expected)

    def expected_by_step(self) -> list[float]:
        """An error for each step, or nothing if the run had no held-out errors."""
        return [] if self.error is None else self.expected or [self.error] * len(self.stamps)

    def bound(self, name: str) -> np.ndarray:
        """NaN if that run had no such column."""
        return np.array(self.bounds.get(name, [np.nan] * len(self.stamps)))

    def naive(self, observations: Observations) -> np.ndarray | None:
        """What seasonal naive forecasts for these steps from the same origin. None if no value comes before that."""
        return naive_forecasts([(self, observations)])[0]


def errors_by_step(task: Task, fit: Fit) -> np.ndarray:
    """(horizon,) the typical held-out error at each step. The last cycle that was held out stands for later ones."""
    (typical,) = typical_errors(fit.errors[None], task.cycle)
    return np.append(typical, np.resize(typical[-task.cycle :], max(task.horizon - len(typical), 0)))[: task.horizon]


def expected_errors(task: Task, fit: Fit, steps: np.ndarray) -> list[float] | None:
    """The validation error, shared out among the delivered `steps` as their held-out errors are."""
    error = fit.error_on(task)
    if not error or not len(steps):
        return None
    sizes = np.maximum(errors_by_step(task, fit)[steps], _LEAST_EXPECTED * error)
    return (sizes * (error / sizes.mean())).tolist()


def naive_forecasts(earlier: Sequence[tuple[Delivered, Observations]]) -> list[np.ndarray | None]:
    """`Delivered.naive` for each. Their histories are prepared together."""
    tasks = prepare_tasks([rows.given(len(rows.values), each.end, _NAIVE_HISTORY) for each, rows in earlier])
    found: list[np.ndarray | None] = []
    for (delivered, observations), then in zip(earlier, tasks, strict=True):
        found.append(None if then is None else _naive_at(np.array(delivered.stamps), then, observations.plan.clock))
    return found


def _naive_at(stamps: np.ndarray, task: Task, clock: Clock) -> np.ndarray:
    steps = np.maximum(task.axis.positions(clock.wall(stamps)) - task.end, 0)
    picks = Picks.at(steps, stamps, task, clock, cutoff=int(stamps[0]) - task.axis.step.size)
    return picks.of(naive_forecast(task, int(steps.max()) + 1), task.reading)


class _Arrived(NamedTuple):
    """Delivered steps that all have their value."""

    steps: Delivered
    actual: np.ndarray
    naive: np.ndarray


class EarlierSteps(NamedTuple):
    """The steps that earlier runs delivered, each once. `actual` and `naive` are NaN where no value has come."""

    stamps: np.ndarray
    forecast: np.ndarray
    actual: np.ndarray
    naive: np.ndarray


@dataclass(frozen=True)
class TrackRecord:
    """What tonight's values say of earlier forecasts.

    course: as JSON, for the report, the scored forecasts and their widest interval beside what happened.
    waiting: the steps that have no value yet.
    steps: for the series' totals, if it has any, all that was scored or waits.
    """

    score: PreviousScore = field(default_factory=PreviousScore)
    course: str | None = None
    waiting: tuple[Delivered, ...] = ()
    steps: EarlierSteps | None = None

    @classmethod
    def each_of(cls, series: Sequence[tuple[list[Delivered], Observations]]) -> "list[TrackRecord]":
        """For each series, from what earlier runs delivered."""
        actuals = [[rows.actual(np.array(x.stamps, dtype=np.int64)) for x in earlier] for earlier, rows in series]
        scored = [
            (delivered, rows)
            for (earlier, rows), own in zip(series, actuals, strict=True)
            for delivered, actual in zip(earlier, own, strict=True)
            if not np.isnan(actual).all()
        ]
        naives = iter(naive_forecasts(scored))
        return [
            cls.of(earlier, own, [None if np.isnan(actual).all() else next(naives) for actual in own], rows.plan)
            for (earlier, rows), own in zip(series, actuals, strict=True)
        ]

    @classmethod
    def of(
        cls, earlier: list[Delivered], actuals: list[np.ndarray], naives: Sequence[np.ndarray | None], plan: Plan
    ) -> "TrackRecord":
        """From the values of each delivery's steps, with NaN where none has come, and seasonal naive's forecasts."""
        arrived, waiting, steps = [], [], []
        for delivered, actual, naive in zip(earlier, actuals, naives, strict=True):
            known = ~np.isnan(actual)
            waiting.append(delivered.only(~known))
            if known.any() and naive is not None:
                arrived.append(_Arrived(delivered.only(known), actual[known], naive[known]))
            steps.append((delivered.stamps, delivered.forecast, actual, actual * np.nan if naive is None else naive))
        record = cls(waiting=tuple(waiting), steps=_in_order(steps) if steps and plan.settings.has_totals else None)
        return replace(record, score=_score(arrived, plan.levels), course=_course(arrived)) if arrived else record

    def beside(self, stamps: np.ndarray, cutoff: int, cycle_length: float) -> "TrackRecord":
        """Without the waiting steps that are forecast again as `stamps`, or that lie long before the `cutoff`."""
        if not self.waiting:
            return self
        oldest = cutoff - _WAITING_CYCLES * cycle_length
        waiting = (x.only(~np.isin(x.stamps, stamps) & (np.array(x.stamps) > oldest)) for x in self.waiting if x.stamps)
        return replace(self, waiting=tuple(each for each in waiting if each.stamps))


def _in_order(parts: Sequence[Sequence[ArrayLike]]) -> EarlierSteps:
    stamps, *others = map(np.concatenate, zip(*parts, strict=True))
    stamps, order = np.unique(stamps.astype(np.int64), return_index=True)
    return EarlierSteps(stamps, *(each[order] for each in others))


def _score(arrived: list[_Arrived], levels: list[float]) -> PreviousScore:
    actual = np.concatenate([each.actual for each in arrived])
    forecast = np.concatenate([each.steps.forecast for each in arrived])
    naive = np.concatenate([each.naive for each in arrived])
    by_step = np.concatenate([each.steps.expected_by_step() for each in arrived])
    expected = float(by_step.mean()) if len(by_step) else None
    error, rounding = float(np.abs(actual - forecast).mean()), 1e-9 * np.abs(actual).mean()
    inside = (covered(actual, _bound(arrived, f"lo_{x:g}"), _bound(arrived, f"hi_{x:g}")) for x in levels)
    return PreviousScore(
        previous_error=error,
        previous_naive_error=float(np.abs(actual - naive).mean()),
        previous_expected_error=expected,
        previous_bias=float((forecast - actual).mean()),
        previous_coverage=[float(100 * ratio(each.sum(), len(each))) for each in inside],
        worse=expected is not None and bool(error > _tolerated(by_step) * expected + rounding),
    )


def _tolerated(expected: np.ndarray) -> float:
    """How many times its expected size the mean of some errors may be. Steps that hardly vary count for little."""
    shares = expected / (expected.sum() or 1)
    return max(_WORSE, 1 + _EXCESS_OF_ONE_STEP * float(np.sqrt(shares @ shares)))


def _bound(arrived: list[_Arrived], name: str) -> np.ndarray:
    return np.concatenate([each.steps.bound(name) for each in arrived])


def _course(arrived: list[_Arrived]) -> str:
    stamps = np.concatenate([each.steps.stamps for each in arrived])
    shown = np.argsort(stamps)[:_MOST_SHOWN_STEPS]
    shared = set.intersection(*(set(each.steps.bounds) for each in arrived))
    level = max((name.removeprefix("lo_") for name in shared if name.startswith("lo_")), key=float, default="")
    bands = {level: [_bound(arrived, f"{side}_{level}")[shown].tolist() for side in ("lo", "hi")]} if level else {}
    forecast = np.concatenate([each.steps.forecast for each in arrived])[shown].tolist()
    actual = np.concatenate([each.actual for each in arrived])[shown].tolist()
    return json.dumps({"stamps": stamps[shown].tolist(), "forecast": forecast, "actual": actual, "bands": bands})
