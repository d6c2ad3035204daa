"""The curves out of which a series' response to a covariate is made.

A number enters as itself and as its running means, each with hinges, so the response may bend and lag. A category
enters as a flag for each value. Every curve's coefficient varies over the day, and differs on days off. The constants
were chosen on years before the benchmarks' test periods.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtbtrs

from sparkpsf.prepare.covariates import is_categorical, learnable_categories
from sparkpsf.prepare.task import Task
from sparkpsf.timeline.months import DAY

# The running means' memories in days, as walls and habits have, and their least in steps.
_MEMORIES = ((1 / 4, 1.5), (1, 3), (1 / 12, 0.7))
_KNOTS = (0.1, 0.3, 0.5, 0.7, 0.9)  # quantiles
_OWN_HARMONICS = 3  # of the cycle, for the covariate itself. Its running means get one
_MOST_CURVES = 72  # for all covariates together. Many covariates get fewer running means each
_EXTRAPOLATION = 0.2  # of its past range, by which a covariate may leave that range. Further out it adds no more


@dataclass(frozen=True)
class Basis:
    """The curves into which one covariate is expanded for the regression.

    levels: the categories that get a curve. None for a number, which the other fields describe.
    knots: (1 + memories, any) where the curves bend, in standard deviations from the mean.
    """

    levels: np.ndarray | None
    mean: float = 0.0
    deviation: float = 1.0
    limits: tuple[float, float] = (0.0, 0.0)
    memories: tuple[float, ...] = ()
    knots: np.ndarray | None = None

    @classmethod
    def of(cls, past: np.ndarray, ahead: np.ndarray, discrete: bool, task: Task, covariates: int) -> "Basis | None":
        """None for a covariate that never varied."""
        low, high = past.min(), past.max()
        if low == high:
            return None
        if is_categorical(past, discrete):
            levels = learnable_categories(past, ahead)[1:]  # the commonest is the normal
            return cls(levels) if len(levels) else None
        step = task.axis.step
        per_day = task.cycle if task.daily else DAY / step.length if step.unit == "time" else 1
        room = max(_MOST_CURVES // covariates // (1 + len(_KNOTS)) - 1, 0)
        memories = tuple(max(days * per_day, steps) for days, steps in _MEMORIES[:room])
        margin = _EXTRAPOLATION * (high - low)
        basis = cls(None, past.mean(), past.std(), (low - margin, high + margin), memories)
        # Every fifth step is enough for quantiles, and falls on every time of day.
        sample = np.sort(basis._smoothed(past[None])[:, 0, :: 5 if len(past) > 1000 else 1])
        knots = sample[:, (np.array(_KNOTS) * (sample.shape[1] - 1)).astype(int)]
        return cls(None, basis.mean, basis.deviation, basis.limits, memories, knots)

    def standardised(self, values: np.ndarray) -> np.ndarray:
        return (np.clip(values, *self.limits) - self.mean) / self.deviation

    def _smoothed(self, values: np.ndarray) -> np.ndarray:
        """(1 + memories, rows, steps) the standardised values, and then their running mean over each memory."""
        own = self.standardised(values)
        return np.array([own, *(_running_mean(own, memory) for memory in self.memories)])

    def curves(self, values: np.ndarray) -> np.ndarray:
        """(curves, rows, steps) from (rows, steps) of the covariate."""
        if self.knots is None:
            assert self.levels is not None
            return (values == self.levels[:, None, None]).astype(np.float64)
        smoothed = self._smoothed(values)
        curves = np.empty((len(smoothed), 1 + self.knots.shape[1], *values.shape))
        curves[:, 0] = smoothed
        # Hinges open outwards, so the middle of the range is explained by the straight line alone.
        knots = self.knots[:, :, None, None]
        hinges = np.subtract(smoothed[:, None], knots, out=curves[:, 1:])
        hinges *= np.where(knots > 0, 1, -1)
        np.maximum(hinges, 0, out=hinges)
        return curves.reshape(-1, *values.shape)

    @property
    def harmonics(self) -> list[int]:
        """For each curve, with how many harmonics its coefficient varies."""
        if self.knots is None:
            assert self.levels is not None
            return [_OWN_HARMONICS] * len(self.levels)
        each = 1 + self.knots.shape[1]
        return [_OWN_HARMONICS] * each + [1] * each * len(self.memories)


def waves(cycle: int) -> np.ndarray:
    """(1 + 2 * harmonics, cycle) a constant, and then each harmonic's sine and cosine. A short cycle has fewer."""
    angles = 2 * np.pi * np.arange(cycle) / cycle
    harmonics = range(1, 1 + min(_OWN_HARMONICS, cycle // 6))
    return np.array([np.ones(cycle), *(wave(n * angles) for n in harmonics for wave in (np.sin, np.cos))])


def _running_mean(values: np.ndarray, memory: float) -> np.ndarray:
    """Exponential, along each row and from its first value. The recursion is solved as a bidiagonal system."""
    kept = np.exp(-1 / memory)
    bands = np.tile([[1.0], [-kept]], values.shape[1])
    pulls = (1 - kept) * values.T
    pulls[0] = values[:, 0]
    return dtbtrs(bands, pulls, uplo="L")[0].T
