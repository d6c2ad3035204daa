"""What a run keeps for the next one: its forecast, to be scored, and its choice, to be reused."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparkpsf.cases.observations import Observations
from sparkpsf.models.naive import naive_forecast
from sparkpsf.scores import coverage
from sparkpsf.timeline.months import DAY

_WORSE = 2.0  # times the validation error, which one night's error seldom reaches by chance
# A choice is searched again at this age, so that it follows the seasons.
_OLD_CYCLES = 14
_OLD_DAYS = 90
_MOST_SHOWN_STEPS = 400
_NAIVE_HISTORY = 8  # cycles: the last one, and the week from which its gaps are filled


@dataclass(kw_only=True)
class PreviousScore:
    """How the last run's forecast did on the values that have arrived since. The coverage is by level."""

    previous_error: float | None = None
    previous_naive_error: float | None = None
    previous_expected_error: float | None = None
    previous_coverage: list[float | None] | None = None
    worse: bool | None = None


@dataclass(frozen=True)
class State:
    """One series' entry in the `details` table. Its JSON form is part of the store's format.

    end: the position of this run's first forecast step.
    chosen_at: the `end` of the run that searched the `choice`.
    """

    stamps: list[int]
    forecast: list[float]
    bounds: dict[str, list[float]]
    end: int
    step: str
    error: float | None
    fingerprint: int
    choice: dict[str, Any] | None
    chosen_at: int

    def dumps(self) -> str:
        return json.dumps(vars(self))

    @classmethod
    def loads(cls, text: str) -> "State":
        return cls(**json.loads(text))

    def score(self, observations: Observations) -> PreviousScore:
        """How this forecast did against the values that have arrived since."""
        if self.step != str(observations.axis.step) or not self.stamps:
            return PreviousScore()
        stamps = np.array(self.stamps)
        actual = observations.observed(stamps)
        arrived = ~np.isnan(actual)
        then = observations.task(len(observations.values), self.end, _NAIVE_HISTORY) if arrived.any() else None
        if then is None:
            return PreviousScore()
        picks = np.maximum(observations.axis.positions(observations.plan.clock.wall(stamps)) - self.end, 0)
        naive = naive_forecast(then, int(picks.max()) + 1)[picks]
        error = float(np.abs(actual - self.forecast)[arrived].mean())
        rounding = 1e-9 * np.abs(actual[arrived]).mean()
        return PreviousScore(
            previous_error=error,
            previous_naive_error=float(np.abs(actual - naive)[arrived].mean()),
            previous_expected_error=self.error,
            previous_coverage=[self._coverage(actual, level) for level in observations.plan.levels],
            worse=self.error is not None and bool(error > _WORSE * self.error + rounding),
        )

    def course(self, observations: Observations) -> str:
        """As JSON, for the report: this forecast and its widest interval, up to the last value that has arrived."""
        actual = observations.observed(np.array(self.stamps))
        shown = slice(min(np.flatnonzero(~np.isnan(actual))[-1] + 1, _MOST_SHOWN_STEPS))
        level = max((name.removeprefix("lo_") for name in self.bounds if name.startswith("lo_")), key=float, default="")
        return json.dumps(
            {
                "stamps": self.stamps[shown],
                "forecast": self.forecast[shown],
                "actual": actual[shown].tolist(),
                "bands": {level: [self.bounds[f"{side}_{level}"][shown] for side in ("lo", "hi")]} if level else {},
            }
        )

    def _coverage(self, actual: np.ndarray, level: float) -> float | None:
        if f"lo_{level:g}" not in self.bounds:
            return None
        return coverage(actual, self.bounds[f"lo_{level:g}"], self.bounds[f"hi_{level:g}"])

    def holds(self, observations: Observations, end: int) -> bool:
        """Whether the choice was made with the same settings, not long before the origin `end`, and not after it."""
        step, age = observations.axis.step, end - self.chosen_at
        young = age < _OLD_CYCLES * observations.cycle and (step.unit == "count" or age * step.length < _OLD_DAYS * DAY)
        same = self.fingerprint == observations.plan.fingerprint(step, observations.cycle)
        return bool(self.choice) and same and young and age >= 0
