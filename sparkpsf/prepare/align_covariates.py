"""A task's covariates: which of them can be used, what is guessed of them, and what the user is told."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparkpsf.errors import InputError
from sparkpsf.findings import Code, Finding
from sparkpsf.prepare.covariate_gaps import NORMAL_CYCLES, completed
from sparkpsf.prepare.covariates import Covariates, is_categorical, learnable_categories
from sparkpsf.prepare.task import Task
from sparkpsf.prepare.tracks import SHORT_GAP, Grid, Placed, Track

_FEWEST_CYCLES = 3  # of history, to learn anything from
_COPY_CORRELATION = 0.999999  # only rounding keeps a copy in another unit from 1
_FEWEST_COMPARED = 12
_TELLING_CYCLES = 2  # the latest, against whose covariates the coming ones are measured. A gap there is named
_FAR_BEYOND = 0.5  # of its past range. A covariate that leaves it by more is named


class Aligned(NamedTuple):
    """A task's covariates on its steps.

    covariates: those that can be used, or None if none can.
    filled: how many of their values were filled.
    given: each covariate's name, and its values on the history's steps with NaN in gaps.
    """

    covariates: Covariates | None
    filled: int
    findings: list[Finding]
    given: list[tuple[str, np.ndarray]]

    def checked(self, task: Task) -> "Aligned":
        """Raises `InputError` if a covariate is a copy of the task's values. Nothing else here depends on those."""
        for name, values in self.given:
            _check_no_copy(name, values, task)
        return self


def steps_of(task: Task) -> Hashable:
    """Tasks that agree in this get the same from `align`."""
    return task.axis, task.cycle, task.end, len(task.values), task.horizon, task.lead, task.closed


def align(
    task: Task, tracks: Sequence[Track], limit: int | None, validation: int, screening: bool, done: str = "forecast"
) -> Aligned:
    """The covariates as issued by the stamp `limit`. Raises `InputError` for one that is a copy of the values.

    `done` says, for the messages, what is done to the series: it is forecast, or filled.
    """
    start = task.end - len(task.values)
    grid = Grid(task.axis, task.cycle, start, task.end + task.ahead * task.cycle)
    used: list[_Candidate] = []
    findings: list[Finding] = []
    given = []
    for track in tracks:
        candidate = _Candidate(task, track, grid.place(track, limit, screening=screening))
        given.append((track.name, candidate.placed.values[: len(task.values)]))
        findings += candidate.faults()
        if lack := track.absence or candidate.lack():
            findings.append(Finding(Code.COVARIATE_MISSING, f'{done} without "{track.name}": {lack}'))
        else:
            findings += candidate.caveats()
            used.append(candidate)
    if not used:
        return Aligned(None, 0, findings, given).checked(task)
    guessed = np.array([np.append(each.gaps, each.guessed) for each in used])
    is_archived = any(each.guessed.any() or each.track.issued is not None for each in used)
    covariates = Covariates(
        names=tuple(each.track.name for each in used),
        discrete=tuple(each.track.discrete for each in used),
        values=np.array([each.values for each in used]),
        start=start,
        archived=np.stack([each.archive(limit, validation) for each in used], axis=1) if is_archived else None,
        guessed=guessed,
    )
    filled = sum(each.placed.bridged for each in used) + int(guessed.sum())
    return Aligned(covariates, filled, findings, given).checked(task)


@dataclass(frozen=True)
class _Candidate:
    """One covariate on a task's steps, through the horizon's last cycle."""

    task: Task
    track: Track
    placed: Placed

    @cached_property
    def gaps(self) -> np.ndarray:
        """(history,) True at the open steps that lie in a long gap."""
        past = len(self.task.values)
        return np.isnan(self.placed.values[:past]) & self.task.is_open(-past, 0)

    @cached_property
    def guessed(self) -> np.ndarray:
        """The same for the horizon's cycles. What lies beyond the horizon itself is not missed."""
        missing = np.isnan(self.placed.values[len(self.task.values) :])
        return missing & self.task.is_open(0, len(missing)) & (np.arange(len(missing)) < self.task.horizon)

    @cached_property
    def values(self) -> np.ndarray:
        return completed(self.placed.values, self._categorical, self.task.cycle)

    @cached_property
    def _categorical(self) -> bool:
        return is_categorical(self.placed.values[: len(self.task.values)], self.track.discrete)

    def faults(self) -> Iterator[Finding]:
        """What screening found in the latest cycles or the horizon."""
        since = self.task.axis.time(self.task.end - _TELLING_CYCLES * self.task.cycle)
        for words, last in self.placed.faults.items():
            if last >= since:
                yield Finding(Code.COVARIATE_SUSPECT, f'"{self.track.name}" {words}, and those values are not used')

    def lack(self) -> str | None:
        """Why the covariate is of no use, if it is of none."""
        task, past = self.task, len(self.task.values)
        delivered = task.is_open(task.lead, task.horizon)
        lacking = self.guessed[task.lead : task.horizon].sum()
        if lacking and delivered.sum() - lacking < min(SHORT_GAP * task.cycle, delivered.sum() / 2):
            return "it does not cover the horizon"
        if np.count_nonzero(~np.isnan(self.placed.values[:past])) < min(_FEWEST_CYCLES * task.cycle, past):
            return "it covers too little of the history"
        return None

    def caveats(self) -> Iterator[Finding]:
        """What the user should know about a covariate that is used."""
        task, name = self.task, f'"{self.track.name}"'
        if not task.horizon:
            return
        if recent := int(self.gaps[-_TELLING_CYCLES * task.cycle :].sum()):
            yield Finding(
                Code.COVARIATE_PATCHED, f"{name} is missing at {recent:,} of the latest steps, which are filled"
            )
        if guessed := int(self.guessed.sum()):
            code = Code.COVARIATE_PATCHED if guessed <= SHORT_GAP * task.cycle else Code.COVARIATE_MISSING
            yield Finding(
                code, f"{name} is missing at {guessed:,} of the horizon's steps, where the intervals are wider"
            )
        past, ahead = np.split(self.values, [len(task.values)])
        wanted = ahead[task.lead : task.horizon]
        if self._categorical and not np.isin(wanted, learnable_categories(past, ahead)).all():
            message = f"{name} has a value in the horizon that is new or rare, so its effect is not known"
            yield Finding(Code.COVARIATE_SUSPECT, message)
        elif not self._categorical and _is_far_beyond(past, ahead[: task.horizon]):
            message = f"{name} lies far outside its past range, and counts only as a little beyond it"
            yield Finding(Code.COVARIATE_SUSPECT, message)

    def archive(self, limit: int | None, validation: int) -> np.ndarray:
        """(held-out origins, validated steps) the covariate as it would have been expected at each held-out origin.

        That is the forecast issued by then, or else the value that really came. The steps that have to be guessed now
        are guessed there too, so the held-out errors show what that costs.
        """
        task, steps = self.task, self.task.validated_steps
        origins = len(task.values) - (task.count - task.origins(validation)) * task.cycle
        archive = self.values[origins[:, None] + np.arange(steps)]
        for origin, expected in zip(origins.tolist(), archive, strict=True):
            if self.track.issued is not None and limit is not None:
                position = task.end - len(task.values) + origin
                grid = Grid(task.axis, task.cycle, position, position + steps)
                then = grid.place(self.track, limit + int(grid.edges[0]) - task.axis.time(task.end), self.placed.own)
                expected[:] = np.where(np.isnan(then.values), expected, then.values)
            if self.guessed.any():
                known = self.values[max(origin - NORMAL_CYCLES * task.cycle, 0) : origin]
                given = np.append(known, np.where(self.guessed[:steps], np.nan, expected))
                expected[:] = completed(given, self._categorical, task.cycle)[len(known) :]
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
