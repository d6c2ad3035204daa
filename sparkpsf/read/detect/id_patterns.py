"""What a further column would do to the series: tell several apart, or only label the rows of one.

A code, such as a quality or a tariff, takes turns within one run of times: where a row has one code, the rows with the
other have a hole. The rows of two series pass each other undisturbed, whether or not their stamps are the same.
"""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np
import pandas as pd

from sparkpsf.read.detect.columns import distinct, paired
from sparkpsf.timeline.months import DAY, SECOND

_JUDGED_ROWS = 200_000  # of whole series. More would tell no more
_FEWEST = 5  # rows to a part, or changes between parts, that show anything
# A part's step is this quantile of its gaps, since missing rows make longer ones. A usual gap may be a little longer,
# and one of very many steps is a pause, or the edge of a sample.
_STEP_QUANTILE = 0.25
_USUAL_STEPS = 1.25
_PAUSE_STEPS = 8
_SAME_STEP = 0.02  # of a step. Rows that lie so close stand for the same one, whatever is missing around them
_CLOSE_BY_CHANCE = 0.05  # of the mean distance. So many events at random times lie closer
# Random codes pass each other at under a sixth of their changes. Two series that lack a third of their rows do at 4/9.
_PASSING_SHARE = 1 / 3
_CHANGES_PER_PASS = 3  # a row of overlap between two stretches adds two changes, and sometimes three
# Parts that take turns are a step apart at this share of their changes. The rest may be nights and weekends.
_TURNING_SHARE = 0.75
_TURN_TOLERANCE = 0.1
# Parts with a row a day, or fewer, may be the hours of a day or the days of a week, however unevenly those lie. They
# are staggered only if their rows are within this share of the mean distance.
_DAILY = 0.9 * DAY
_DAILY_LAG = 0.1
_SHORTEST_TURN = 60 * SECOND  # less is the delay of a logger that asks several meters
_MIXED_STEPS = 1.5  # a part's step is another from this many times as long
_SPARSER = 4
_CONTRAST = 2  # values differ between parts if they move this many times as far as they do within one


class Pattern(Enum):
    """How the parts of a series lie in time, if each value of a column makes a part."""

    CODE = auto()  # they fill each other's holes, as qualities or tariffs do
    SAME_TIMES = auto()  # as two meters have
    STAGGERED = auto()  # side by side, at stamps that differ
    IN_TURNS = auto()  # the same, but together they are evenly spaced, as Mondays, Tuesdays and so on are
    ONE_AFTER_ANOTHER = auto()  # as a sensor indoors and then one outdoors, or a meter that has moved


def rows_to_judge(series: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Those of the first series that have several labels."""
    any_label = np.zeros(series.max(initial=0) + 1, dtype=np.int64)
    any_label[series] = labels
    is_split = np.bincount(series, labels != any_label[series]) > 0
    sizes = np.bincount(series) * is_split
    return np.flatnonzero((is_split & (np.cumsum(sizes) - sizes < _JUDGED_ROWS))[series])


@dataclass(frozen=True)
class Split:
    """The rows of the series in which a column changes, sorted by series and time. Each array is (rows,).

    parts: a number from 0 up for each series and value of the column.
    own_next: the next row of the same part, or the row itself if there is none.
    """

    series: np.ndarray
    parts: np.ndarray
    times: np.ndarray
    values: np.ndarray
    own_next: np.ndarray

    @classmethod
    def of(cls, series: np.ndarray, labels: np.ndarray, times: np.ndarray, values: np.ndarray) -> "Split | None":
        """None if no series has several labels."""
        rows = rows_to_judge(series, labels)
        if not len(rows):
            return None
        rows = rows[np.lexsort((labels[rows], times[rows], series[rows]))]
        parts = paired(series[rows], labels[rows])
        by_part = np.argsort(parts, kind="stable")
        own_next = np.arange(len(rows))
        goes_on = np.diff(parts[by_part]) == 0
        own_next[by_part[:-1][goes_on]] = by_part[1:][goes_on]
        return cls(pd.factorize(series[rows])[0], parts, times[rows], values[rows], own_next)

    @cached_property
    def pattern(self) -> Pattern:
        distances, chances = self._passes
        if len(distances) >= max(_FEWEST, _PASSING_SHARE * chances):
            return self._side_by_side(distances)
        seams = distinct(self.parts) - distinct(self.series)
        is_long = len(self.parts) >= _FEWEST * distinct(self.parts)
        if is_long and len(self._changes) <= seams + _CHANGES_PER_PASS * len(distances):
            return Pattern.ONE_AFTER_ANOTHER
        return Pattern.CODE

    @property
    def runs_side_by_side(self) -> bool:
        return self.pattern in (Pattern.SAME_TIMES, Pattern.STAGGERED)

    @cached_property
    def _passes(self) -> tuple[np.ndarray, int]:
        """The distances between rows of two parts that pass each other, and how many changes could have shown that."""
        left, right = self._changes, self._changes + 1
        after = self._gaps / self._steps[self.parts]  # in steps, up to the part's next row
        before = np.full(len(after), np.nan)
        before[self.own_next[self._gaps > 0]] = after[self._gaps > 0]
        steps = self._steps[self.parts[np.array([left, right])]]
        # A much sparser part has too few rows to show a step, so there the denser one decides alone.
        sparser = [steps[0] >= _SPARSER * steps[1], steps[1] >= _SPARSER * steps[0]]
        around = np.select(sparser, [before[right], after[left]], np.maximum(after[left], before[right]))
        distances = self.times[right] - self.times[left]
        is_close = distances <= np.minimum(_SAME_STEP * steps.min(axis=0), _CLOSE_BY_CHANCE * self._distances.mean())
        passes = (around <= _USUAL_STEPS) | is_close
        return distances[passes], int(np.count_nonzero(passes | (around <= _PAUSE_STEPS)))

    def _side_by_side(self, distances: np.ndarray) -> Pattern:
        """`distances` are those between the rows that pass each other."""
        lags = (distances > 0) & (distances < min(_SHORTEST_TURN, np.nanmin(self._steps) / 2))
        if np.mean(distances == 0) >= _PASSING_SHARE and lags.sum() < _FEWEST:
            return Pattern.SAME_TIMES
        step = np.quantile(self._distances[self._distances > 0], _STEP_QUANTILE, method="lower")
        is_turn = np.abs(distances / step - 1) <= _TURN_TOLERANCE
        if self.step >= _DAILY:
            is_turn |= distances > _DAILY_LAG * self._distances.mean()
        is_counted = step < SECOND / 1000  # the times are whole steps
        takes_turns = is_turn.mean() >= _TURNING_SHARE and (step >= _SHORTEST_TURN or is_counted)
        return Pattern.IN_TURNS if takes_turns else Pattern.STAGGERED

    @property
    def evenness(self) -> float:
        """The share of rows that the next of their part follows within a step."""
        return float(np.mean(self._gaps <= _USUAL_STEPS * self._steps[self.parts]))

    @cached_property
    def values_differ(self) -> bool:
        """Whether the values leap where the column changes, as they would between two things that are measured."""
        between = np.abs(self.values[self._changes + 1] - self.values[self._changes])
        within = np.abs(self.values[self.own_next] - self.values)[self._gaps > 0]
        between, within = between[np.isfinite(between)], within[np.isfinite(within)]
        return bool(len(between) and len(within) and between.mean() > _CONTRAST * within.mean())

    @property
    def levels_differ(self) -> bool:
        """Whether the parts' means lie further apart than the values of one of them spread."""
        parts = pd.Series(self.values).groupby(self.parts)
        return bool(parts.mean().max() - parts.mean().min() > _CONTRAST * parts.std().min())

    @property
    def has_mixed_steps(self) -> bool:
        steps = pd.Series(self._steps[self.parts]).groupby(self.series)
        return bool((steps.max() > _MIXED_STEPS * steps.min()).any())

    @property
    def is_within_days(self) -> bool:
        """Whether the parts have several rows a day, which no name of an hour, a weekday or a month gives."""
        return SECOND <= self.step < _DAILY

    @property
    def step(self) -> float:
        """That of a typical part."""
        known = self._steps[~np.isnan(self._steps)]
        return float(np.median(known)) if len(known) else np.inf

    @cached_property
    def _changes(self) -> np.ndarray:
        """The rows after which a series goes on in another part."""
        return np.flatnonzero((np.diff(self.parts) != 0) & (np.diff(self.series) == 0))

    @cached_property
    def _distances(self) -> np.ndarray:
        """Between each series' rows, whatever their parts."""
        return np.diff(self.times)[np.diff(self.series) == 0]

    @cached_property
    def _gaps(self) -> np.ndarray:
        """The time to the part's next row. NaN if there is none, or that repeats the time."""
        gaps = self.times[self.own_next] - self.times
        return np.where(gaps > 0, gaps, np.nan)

    @cached_property
    def _steps(self) -> np.ndarray:
        """(parts,) NaN for a part that is too short to show one."""
        gaps = pd.Series(self._gaps).groupby(self.parts)
        return gaps.quantile(_STEP_QUANTILE, interpolation="lower").where(gaps.count() >= _FEWEST - 1).to_numpy()
