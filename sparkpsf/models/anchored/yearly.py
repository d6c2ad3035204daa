"""The yearly pattern of daily data. Its cycles are weeks, and the last few of them say little about next season."""

from dataclasses import dataclass

import numpy as np

from sparkpsf.models.anchored.history import History
from sparkpsf.models.plausibility import Drift
from sparkpsf.prepare.task import Task
from sparkpsf.timeline.months import DAY

_YEAR = 365.25 * DAY
_FEWEST_YEARS = 1.5  # only the part that repeats tells a season from a trend
_HARMONICS = 4  # enough for load's two peaks a year
_LEAST_REPEAT = 0.3  # the correlation of cycles a year apart, without the trend, from which a pattern is believed
# The pattern takes over the level between these numbers of days ahead. Until the first, the recent weeks know better.
_TAKEOVER_DAYS = (14, 35)


def shows_a_year(task: Task) -> bool:
    return len(task.values) * task.axis.step.length >= _FEWEST_YEARS * _YEAR


def yearly_patterns(history: History) -> dict[int, "YearlyPattern"]:
    """By case. There are none unless steps are days, the horizon reaches the takeover, and the history shows one."""
    task = history.batch.any
    step = task.axis.step
    per_year = round(_YEAR / (task.cycle * step.length))
    is_daily = step.within_a_day and step.length >= DAY and per_year > 2 * _HARMONICS + 2
    if not (is_daily and task.horizon * step.length > _TAKEOVER_DAYS[0] * DAY and shows_a_year(task)):
        return {}
    found = (YearlyPattern.of(*each, per_year) for each in zip(history.batch.tasks, history.means, strict=True))
    return {case: pattern for case, pattern in enumerate(found) if pattern}


@dataclass(frozen=True)
class YearlyPattern:
    """The course of a daily series through the year.

    curve: (steps,) the pattern with its trend, from the first whole cycle through the horizon.
    anomalies: (cycles,) by how much each known cycle lay above the curve.
    persistence: the share of an anomaly that is left a cycle later.
    """

    task: Task
    curve: np.ndarray
    anomalies: np.ndarray
    persistence: float

    @classmethod
    def of(cls, task: Task, means: np.ndarray, per_year: int) -> "YearlyPattern | None":
        """`means` are those of the cycles under the transform. None if they do not repeat from year to year."""
        known = task.count * task.cycle
        years = (task.times(-known, task.ahead * task.cycle) - task.axis.time(task.end)) / _YEAR
        angles = 2 * np.pi * years[:, None] * np.arange(1, _HARMONICS + 1)
        terms = np.column_stack([np.ones(len(years)), years, np.sin(angles), np.cos(angles)])
        by_cycle = terms[:known].reshape(task.count, task.cycle, -1).mean(axis=1)
        coefficients = np.linalg.lstsq(by_cycle[task.usable], means[task.usable], rcond=None)[0]
        detrended = means - by_cycle[:, :2] @ coefficients[:2]
        if not _correlation(detrended, per_year) > _LEAST_REPEAT:
            return None

        # The trend goes on only as far as the years' means show it beyond doubt.
        drift = Drift.of((means - by_cycle[:, 2:] @ coefficients[2:])[None])
        slope = np.clip(coefficients[1], -drift.down[0] * per_year, drift.up[0] * per_year)
        curve = terms @ coefficients + (slope - coefficients[1]) * np.maximum(years, 0)
        anomalies = means - by_cycle @ coefficients
        return cls(task, curve, anomalies, float(np.clip(_correlation(anomalies, 1), 0, 1)))

    def steer(self, forecasts: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """(origins, whole cycles of steps) forecasts with their own weekly shape, at the pattern's level."""
        cycle = self.task.cycle
        steps = np.arange(forecasts.shape[1])
        levels = np.repeat(forecasts.reshape(len(origins), -1, cycle).mean(axis=2), cycle, axis=1)
        anomalies = self.anomalies[origins - 1, None] * self.persistence ** (steps // cycle + 1)
        wanted = self.curve[origins[:, None] * cycle + steps] + anomalies
        days = (steps + 1) * self.task.axis.step.length / DAY
        return forecasts + np.interp(days, _TAKEOVER_DAYS, (0, 1)) * (wanted - levels)


def _correlation(values: np.ndarray, lag: int) -> float:
    return float(np.nan_to_num(np.corrcoef(values[lag:], values[:-lag])[0, 1]))
