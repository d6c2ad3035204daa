"""Lining covariates up with a series: their own step, their gaps, and what had been issued by when."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparkpsf.errors import InputError
from sparkpsf.findings import Code, Finding
from sparkpsf.prepare.covariates import Covariates
from sparkpsf.prepare.gaps import fill_gaps
from sparkpsf.prepare.screening.markers import find_markers
from sparkpsf.prepare.task import Task
from sparkpsf.timeline.months import DAY
from sparkpsf.timeline.steps import LONGEST_STEP, Step, detect_step

_SHORT_GAP = 0.25  # of a cycle. Up to this, or two of the covariate's own steps, a gap is bridged
_FEWEST_CYCLES = 3  # of history, to learn anything from
_COPY_CORRELATION = 0.999999  # only rounding keeps a copy in another unit from 1
_FEWEST_COMPARED = 12
_TELLING_CYCLES = 2  # the latest, against whose covariates the coming ones are measured. A gap there is named
_FAR_BEYOND = 0.5  # of its past range. A covariate that leaves it by more is named


@dataclass(frozen=True, eq=False)
class Track:
    """One covariate's rows for a series, on the series' wall clock, sorted by time and then by issue.

    issued: the stamp at which each row became known, if that is given.
    forecast_issues: the distinct stamps, in order, at which rows were issued ahead of their time.
    """

    name: str
    discrete: bool
    times: np.ndarray
    values: np.ndarray
    issued: np.ndarray | None = None
    forecast_issues: np.ndarray | None = None

    @classmethod
    def of(cls, name: str, discrete: bool, times: np.ndarray, values: np.ndarray, issued: np.ndarray | None) -> "Track":
        rows = np.flatnonzero(np.isfinite(values))
        if not (np.diff(times[rows]) > 0).all():
            # By value too, so that the result does not depend on the rows' order.
            rows = rows[np.lexsort((values[rows], *(() if issued is None else (issued[rows],)), times[rows]))]
        return cls(name, discrete, times[rows], values[rows], None if issued is None else issued[rows])

    def at(self, limit: int | None, first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
        """The distinct times from `first` to `last`, and their values.

        Of several rows for one time, the one that was issued last by `limit` counts. Without times of issue, numbers
        are averaged.
        """
        rows = slice(*np.searchsorted(self.times, [first, last + 1]))
        times, values = self.times[rows], self.values[rows]
        if self.issued is not None and limit is not None:
            known = self.issued[rows] <= limit
            times, values = times[known], values[known]
        lasts = np.flatnonzero(np.diff(times, append=last + 1))
        if len(lasts) == len(times) or self.issued is not None or self.discrete:
            return times[lasts], values[lasts]
        return times[lasts], np.add.reduceat(values, np.append(0, lasts[:-1] + 1)) / np.diff(lasts, prepend=-1)


class Aligned(NamedTuple):
    """A task's covariates on its steps.

    covariates: those that can be used, or None if none can.
    filled: how many of their values were filled.
    """

    covariates: Covariates | None
    filled: int
    findings: list[Finding]


@dataclass(frozen=True)
class _Grid:
    """A task's steps from `start` to before `stop`, where step 0 is the first to forecast."""

    task: Task
    start: int
    stop: int

    @cached_property
    def edges(self) -> np.ndarray:
        return self.task.times(self.start, self.stop + 1)

    def place(self, track: Track, limit: int | None, own: Step | None = None) -> tuple[np.ndarray, int, Step | None]:
        """The covariate at each step, NaN in long gaps; how many values were bridged; and its own step."""
        step = self.task.axis.step
        margin = int(max(self.task.cycle * step.length, 0 if step.unit == "count" else 32 * DAY))
        if own is not None:
            margin = int(min(margin, 2 * own.length + _SHORT_GAP * self.task.cycle * step.length))
        times, values = track.at(limit, int(self.edges[0]) - margin, int(self.edges[-1]) + margin)
        if own is None and not track.discrete and len(values):
            sound = ~find_markers(values)
            times, values = times[sound], values[sound]
        if not len(times):
            return np.full(self.stop - self.start, np.nan), 0, own
        own = own or detect_step(times, step.unit == "count") or step
        if 2 * own.length <= step.length:
            times, values = self._means(times, values, track.discrete)
        return *self._between(times, values, max(own.length, step.length), track.discrete, own), own

    def _means(self, times: np.ndarray, values: np.ndarray, discrete: bool) -> tuple[np.ndarray, np.ndarray]:
        """Finer rows as one for each step that has any. A code is taken from the step's middle."""
        firsts = np.searchsorted(times, self.edges)
        counts = np.diff(firsts)
        some = np.flatnonzero(counts)
        if not len(some):
            return times, values
        means = np.add.reduceat(values[: firsts[-1]], firsts[some]) / counts[some]
        return self.edges[some], values[firsts[some] + counts[some] // 2] if discrete else means

    def _between(
        self, times: np.ndarray, values: np.ndarray, length: float, discrete: bool, own: Step
    ) -> tuple[np.ndarray, int]:
        """Codes hold until the next row, as does a value for a whole day or more. Others are joined by lines."""
        steps = self.edges[:-1]
        before = np.searchsorted(times, steps, side="right") - 1
        since = steps - times[before]
        between = np.diff(times, append=np.inf)[before]
        reach = length * (1 if own.unit in ("time", "count") else LONGEST_STEP)
        covered = (before >= 0) & (since < reach) & (np.isfinite(between) | (since < length * LONGEST_STEP))
        short = max(_SHORT_GAP * self.task.cycle * self.task.axis.step.length, 2 * length) + length
        bridged = (before >= 0) & ~covered & (between <= short)
        holds = discrete or (own.unit != "count" and own.length >= DAY and own.length > self.task.axis.step.length)
        placed = (
            values[before] if holds else np.where(between <= short, np.interp(steps, times, values), values[before])
        )
        return np.where(covered | bridged, placed, np.nan), int(bridged.sum())


def align(task: Task, tracks: Sequence[Track], limit: int | None, validation: int, done: str = "forecast") -> Aligned:
    """The covariates as issued by the stamp `limit`. Raises `InputError` for one that is a copy of the values.

    `done` says, for the messages, what is done to the series: it is forecast, or filled.
    """
    past = len(task.values)
    grid = _Grid(task, -past, task.ahead * task.cycle)
    needed = task.is_open(0, task.horizon)
    used, rows, archives, findings = [], [], [], []
    known = np.ones(past + grid.stop, dtype=bool)
    filled = 0
    for track in tracks:
        values, bridged, own = grid.place(track, limit)
        missing = np.isnan(values)
        _check_no_copy(track.name, values[:past], task)
        if missing[past : past + task.horizon][needed].any():
            message = f'{done} without "{track.name}": it does not cover the horizon'
            findings.append(Finding(Code.COVARIATE_MISSING, message))
            continue
        if np.count_nonzero(~missing[:past]) < min(_FEWEST_CYCLES * task.cycle, past):
            message = f'{done} without "{track.name}": it covers too little of the history'
            findings.append(Finding(Code.COVARIATE_MISSING, message))
            continue
        gaps = missing[:past] & task.is_open(-past, 0)
        filled += bridged + int(gaps.sum())
        known[:past] &= ~gaps
        if task.horizon and (recent := int(gaps[-_TELLING_CYCLES * task.cycle :].sum())):
            message = f'"{track.name}" is missing at {recent:,} of the latest steps, which are filled'
            findings.append(Finding(Code.COVARIATE_PATCHED, message))
        values = _completed(values, track.discrete, task)
        used.append(track)
        rows.append(values)
        archives.append(_archive(track, values, task, limit, validation, own))
        if not track.discrete and _is_far_beyond(values[:past], values[past : past + task.horizon]):
            message = f'"{track.name}" lies far outside its past range, and counts only as a little beyond it'
            findings.append(Finding(Code.COVARIATE_SUSPECT, message))
    if not used:
        return Aligned(None, 0, findings)
    names = tuple(each.name for each in used)
    discrete = tuple(each.discrete for each in used)
    archived = np.stack(archives, axis=1) if any(each.issued is not None for each in used) else None
    return Aligned(Covariates(names, discrete, np.array(rows), known, task.end - past, archived), filled, findings)


def _completed(values: np.ndarray, discrete: bool, task: Task) -> np.ndarray:
    if not discrete:
        return fill_gaps(values, task.cycle, weekly=False)
    known = np.flatnonzero(~np.isnan(values))
    return values[known[np.maximum(np.searchsorted(known, np.arange(len(values)), side="right") - 1, 0)]]


def _archive(
    track: Track, values: np.ndarray, task: Task, limit: int | None, validation: int, own: Step | None
) -> np.ndarray:
    """(held-out origins, validated steps) a covariate as it had been forecast at each held-out origin.

    Where no forecast had been issued by then, the value that really came stands in.
    """
    backs = (task.count - task.origins(validation)) * task.cycle
    archive = values[len(task.values) - backs[:, None] + np.arange(task.validated_steps)]
    if track.issued is None or limit is None:
        return archive
    for row, back in enumerate(backs.tolist()):
        grid = _Grid(task, -back, task.validated_steps - back)
        then, _, _ = grid.place(track, limit + int(grid.edges[0]) - task.axis.time(task.end), own)
        archive[row] = np.where(np.isnan(then), archive[row], then)
    return archive


def _is_far_beyond(past: np.ndarray, ahead: np.ndarray) -> bool:
    return len(ahead) > 0 and bool(
        max(ahead.max() - past.max(), past.min() - ahead.min()) > _FAR_BEYOND * np.ptp(past) > 0
    )


def _check_no_copy(name: str, values: np.ndarray, task: Task) -> None:
    observed = task.observed
    if task.reading is not None:
        values = np.diff(values, prepend=np.nan)
    both = ~np.isnan(values) & ~np.isnan(observed)
    if both.sum() < _FEWEST_COMPARED:
        return
    left, right = values[both] - values[both].mean(), observed[both] - observed[both].mean()
    if abs(left @ right) > _COPY_CORRELATION * np.sqrt((left @ left) * (right @ right)) > 0:
        raise InputError(
            f'the covariate "{name}" is a copy of the values, so it cannot be known ahead. Choose others with '
            "--covariate-col."
        )
