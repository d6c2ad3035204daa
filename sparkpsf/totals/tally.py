"""A total's final forecast and what came, added up from its members'. A few members may lack their values."""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sparkpsf.results.contribution import sums_by_stamp
from sparkpsf.results.outcome import Scoring
from sparkpsf.totals.sums import Given

# A total is scored at a step if the members that have a value make up this share of its size. It lies well above a
# half and below two thirds, so that noise does not decide for two or three members of equal size.
_LEAST_KNOWN = 0.6
_ROUNDING = 1e-12  # of the members' size, by which sums in another order may differ


@dataclass(frozen=True)
class StepSums:
    """`values` is (any, steps)."""

    stamps: np.ndarray
    values: np.ndarray

    @classmethod
    def added(cls, items: Sequence[Self]) -> Self:
        return cls(*sums_by_stamp([each.stamps for each in items], [each.values for each in items]))

    def at(self, stamps: np.ndarray) -> Self:
        """With zeros where no member has the step."""
        _, wanted, own = np.intersect1d(stamps, self.stamps, assume_unique=True, return_indices=True)
        values = np.zeros((len(self.values), len(stamps)))
        values[:, wanted] = self.values[:, own]
        return type(self)(stamps, values)


class Tally(StepSums):
    """Six rows. The first two are all members' forecasts and sizes.

    The others are over the members that have a value: their forecasts, sizes and values, and seasonal naive's forecast.
    """

    @classmethod
    def of(
        cls, stamps: np.ndarray, forecast: np.ndarray, actual: np.ndarray, naive: np.ndarray, factor: float
    ) -> "Tally":
        """For one member that counts `factor` times. `actual` is NaN where it has no value."""
        values = np.array([forecast, forecast, forecast, forecast, actual, naive]) * factor
        # The least size lets a member that is forecast at 0 count, where all are.
        values[[1, 3]] = np.abs(values[0]).sum() / max(len(stamps), 1) + np.finfo(float).tiny
        values[2:, np.isnan(actual + naive)] = 0
        return cls(stamps, values)

    @property
    def forecast(self) -> np.ndarray:
        return self.values[0]

    def scoring(self, forecast: np.ndarray, scale: float = np.nan) -> Scoring:
        """What the total's `forecast` is scored against.

        A member without a value stands in with its forecast, so that the errors are those of the other members.
        """
        _, size, known_forecast, known_size, actual, naive = self.values
        is_scored = known_size > _LEAST_KNOWN * size
        estimated = np.where(is_scored, forecast - known_forecast, np.nan)
        estimated[np.abs(estimated) < _ROUNDING * size] = 0
        return Scoring(actual + estimated, naive + estimated, scale, [], estimated=estimated)


@dataclass(frozen=True)
class Finals:
    """What reconciled members tell their total. Each list is empty, or has one sum.

    now: this window's steps.
    earlier: the steps that earlier runs delivered, and that had no value at the last one.
    effects: what each covariate adds.
    """

    now: list[Tally]
    earlier: list[Tally]
    effects: dict[str, StepSums]

    @classmethod
    def added(cls, items: Sequence["Finals"]) -> "Finals":
        def summed(tallies: list[Tally]) -> list[Tally]:
            return [Tally.added(tallies)] if tallies else []

        effects = defaultdict(list)
        for name, effect in (pair for each in items for pair in each.effects.items()):
            effects[name].append(effect)
        return cls(
            summed([x for each in items for x in each.now]),
            summed([x for each in items for x in each.earlier]),
            {name: StepSums.added(own) for name, own in effects.items()},
        )


def finals_of(rows: Iterable[tuple[int, bytes | None]]) -> Iterator[Given]:
    """From the `window` and the `finals` of reconciled series."""
    return ((window, key, own) for window, finals in rows if finals for key, own in pickle.loads(finals).items())
