"""What the regression on covariates needs of them alone. The cases of one station, origin and calendar share it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparkpsf.models.anchored.calendar import SATURDAY, WEEK, Days
from sparkpsf.models.anchored.covariates.basis import Basis, waves
from sparkpsf.models.anchored.precision import precision_for
from sparkpsf.models.anchored.special_days.kinds import declared
from sparkpsf.prepare.covariates import Covariates
from sparkpsf.prepare.task import Task

FOLDS = 4
_CARRIED = 0.8  # of the cycle before is taken off. Less than all of it, since levels tell something too
_WEEKS_FOR_WEEKDAYS = 6  # with fewer, days are told apart only as working days and days off
_WARM_UP = 3  # cycles, over which the running means settle
_CURVE_POINTS = 21


class Terms(NamedTuple):
    """For each coefficient: its curve, its wave and its covariate. The curves on days off follow all others."""

    curve: np.ndarray
    wave: np.ndarray
    owner: np.ndarray


class Centring(NamedTuple):
    """Takes the mean change into each kind of day off the sound pairs of cycles, and makes the others 0.

    members: (cycle, kinds, pairs) 1 where a step of a pair is sound and of that kind.
    shares: (cycle, pairs, kinds) the same over their number.
    """

    sound: np.ndarray
    members: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(cls, sound: np.ndarray, kinds: np.ndarray, precision: np.dtype) -> "Centring":
        members = ((np.unique(kinds)[:, None] == kinds) & sound.T[:, None]).astype(precision)
        shares = members / np.maximum(members.sum(axis=2, keepdims=True), 1)
        return cls(sound.T[:, None].astype(precision), members, shares.swapaxes(1, 2))

    def applied(self, changes: np.ndarray) -> np.ndarray:
        """`changes` is (cycle, any, pairs)."""
        return (changes - changes @ self.shares @ self.members) * self.sound


@dataclass(frozen=True, eq=False)
class Design:
    """Curves are (cycle, curves, rows): one step of every cycle lies together, since coefficients vary by the step.

    task: one of the tasks that share it.
    values: (covariates, cycles + ahead, cycle) the covariates, cut into cycles as the series' values are.
    used: the indices of those that have a basis. Those that declare events have none, and are left to the special days.
    special: (cycles, cycle) the steps on a holiday or in such an event.
    """

    task: Task
    covariates: Covariates
    days: Days
    values: np.ndarray
    used: list[int]
    bases: list[Basis]
    special: np.ndarray
    _centred: dict[bytes, tuple[Centring, np.ndarray]] = field(default_factory=dict)

    @classmethod
    def of(cls, task: Task, days: Days) -> "Design":
        assert task.covariates is not None
        values = task.covariates.between(task.end - task.count * task.cycle, task.end + task.ahead * task.cycle)
        values = values.reshape(len(values), -1, task.cycle)
        found = [
            Basis.of(own[: task.count].ravel(), own[task.count :].ravel(), discrete, task, len(values))
            for own, discrete in zip(values, task.covariates.discrete, strict=True)
        ]
        special, events = declared(task)
        bases = {index: basis for index, basis in enumerate(found) if basis and index not in events}
        return cls(task, task.covariates, days, values, list(bases), list(bases.values()), task.cut(special))

    @cached_property
    def off(self) -> np.ndarray:
        """(cycles + ahead,) whether each cycle is a day off."""
        return self.days.weekday >= SATURDAY

    @cached_property
    def telling(self) -> np.ndarray:
        """(cycles, cycle) the steps that can be learned from: those with all covariates, on no special day."""
        task = self.task
        known = self.covariates.known_between(task.end - task.count * task.cycle, task.end).reshape(task.count, -1)
        return known & ~self.special

    @cached_property
    def guessed(self) -> np.ndarray:
        """(used, steps) from the first whole cycle through the horizon's last."""
        start = self.task.end - self.task.count * self.task.cycle
        return self.covariates.guessed_between(start, start + self.values[0].size)[self.used]

    @cached_property
    def folds(self) -> np.ndarray:
        """(cycles,) the fold of each cycle."""
        count = self.task.count
        return np.arange(count) // min(WEEK, max(count // (2 * FOLDS), 1)) % FOLDS

    @cached_property
    def pairs(self) -> np.ndarray:
        """The later cycle of each pair that follow each other, fold by fold."""
        return 1 + np.argsort(self.folds[1:], kind="stable")

    @cached_property
    def waves(self) -> np.ndarray:
        return waves(self.task.cycle)

    @cached_property
    def owners(self) -> np.ndarray:
        """(curves,) which of the used covariates each curve is of."""
        return np.repeat(np.arange(len(self.bases)), [len(basis.harmonics) for basis in self.bases])

    @cached_property
    def terms(self) -> Terms:
        harmonics = [each for basis in self.bases for each in basis.harmonics]
        found = [
            (curve, wave, owner)
            for curve, (owner, count) in enumerate(zip(self.owners, harmonics, strict=True))
            for wave in range(min(1 + 2 * count, len(self.waves)))
        ]
        if self.off.any():
            found += [(len(harmonics) + curve, 0, owner) for curve, owner in enumerate(self.owners)]
        return Terms(*np.array(found).T)

    @cached_property
    def gram_places(self) -> np.ndarray:
        """(terms + 1, terms + 1) where each entry of a Gram matrix lies among all products of waves and of curves."""
        size, count = 2 * len(self.owners) + 1, len(self.waves)
        curve, wave = np.append(self.terms.curve, size - 1), np.append(self.terms.wave, 0)
        return ((wave[:, None] * count + wave) * size + curve[:, None]) * size + curve

    def _curves_of(self, values: np.ndarray) -> np.ndarray:
        """The curves of (covariates, rows, cycles, cycle) values, with each row's cycles one after the other."""
        found = [x.curves(values[n].reshape(values.shape[1], -1)) for n, x in zip(self.used, self.bases, strict=True)]
        curves = np.concatenate(found, dtype=precision_for(self.task)).reshape(len(self.owners), -1, self.task.cycle)
        return np.ascontiguousarray(curves.transpose(2, 0, 1))

    @cached_property
    def curves(self) -> np.ndarray:
        """Of every cycle, through the horizon."""
        return self._curves_of(self.values[:, None])

    @cached_property
    def _changes(self) -> np.ndarray:
        levels = np.concatenate([self.curves, self.curves * self.off], axis=1)
        return levels.take(self.pairs, axis=2) - _CARRIED * levels.take(self.pairs - 1, axis=2)

    def changes(self, cycles: np.ndarray, sound: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The centred changes within the `pairs`: of the curves and those on days off, and of a series' `cycles`.

        They are (cycle, 2 * curves, pairs) and (cycle, 1, pairs). `sound` is (pairs, cycle).
        """
        if (key := sound.tobytes()) not in self._centred:
            by_weekday = self.task.count >= _WEEKS_FOR_WEEKDAYS * WEEK
            off, later = self.off, self.pairs
            kinds = self.days.weekday[later] if by_weekday else off[later] + 2 * off[later - 1]
            centring = Centring.of(sound, kinds, self.curves.dtype)
            self._centred[key] = centring, centring.applied(self._changes)
        centring, curves = self._centred[key]
        own = cycles[self.pairs] - _CARRIED * cycles[self.pairs - 1]
        return curves, centring.applied(own.T[:, None]).astype(curves.dtype)

    @cached_property
    def surprises(self) -> np.ndarray | None:
        """The curves that each held-out origin expected over its horizon, less those that came, if they differ."""
        archived, task = self.covariates.archived, self.task
        if archived is None:
            return None
        ahead = archived.shape[2] // task.cycle
        origins = np.arange(task.count - len(archived), task.count)
        came = self.values[:, np.maximum(origins[:, None] + np.arange(-_WARM_UP, ahead), 0)]
        expected = came.copy()
        expected[:, :, _WARM_UP:] = archived.transpose(1, 0, 2).reshape(len(came), len(origins), ahead, -1)
        surprises = self._curves_of(expected) - self._curves_of(came)
        by_origin = surprises.reshape(*surprises.shape[:2], len(origins), -1)[..., _WARM_UP:]
        return by_origin.reshape(*surprises.shape[:2], -1)

    @cached_property
    def points(self) -> np.ndarray:
        """(covariates, points) values across each covariate's past range, at which its response is shown."""
        past = self.values[:, : self.task.count].reshape(len(self.values), -1)
        return np.linspace(past.min(axis=1), past.max(axis=1), _CURVE_POINTS).T

    @cached_property
    def steady(self) -> np.ndarray:
        """The curves of a cycle that is spent at each of the `points`."""
        return self._curves_of(np.broadcast_to(self.points[:, :, None, None], (*self.points.shape, 1, self.task.cycle)))
