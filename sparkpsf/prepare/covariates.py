"""Covariates on a series' own steps, as they were known at its origin."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from zlib import crc32

import numpy as np

_FLAGS = {"true": 1, "yes": 1, "wahr": 1, "false": 0, "no": 0, "falsch": 0}
_MOST_CATEGORIES = 16  # each costs the model seven coefficients
_FEWEST_STEPS = 3  # of a category


def category_code(text: str) -> float:
    """A number that stands for a text wherever it is read. A flag is 0 or 1."""
    word = text.strip().lower()
    return float(_FLAGS.get(word, crc32(word.encode())))


@dataclass(frozen=True, eq=False)
class Covariates:
    """The covariates of a task, on its steps.

    discrete: whether each is a flag or a category, whose values are mere codes.
    values: (covariates, steps) from the position `start` through the horizon's last cycle, without gaps.
    guessed: (covariates, steps) True in a covariate's long gaps, in the history or the horizon.
    archived: (origins, covariates, steps) what was expected at each of the last few origins, the oldest first. None if
        only the values that really came are known.
    """

    names: tuple[str, ...]
    discrete: tuple[bool, ...]
    values: np.ndarray
    guessed: np.ndarray
    start: int
    archived: np.ndarray | None = None

    @cached_property
    def known(self) -> np.ndarray:
        """(steps,) whether all covariates were given, so that there is something to be learned."""
        return self.guessed.sum(axis=0) == 0

    def between(self, start: int, stop: int) -> np.ndarray:
        """(covariates, steps) from the position `start` to before `stop`."""
        return self.values[:, start - self.start : stop - self.start]

    def known_between(self, start: int, stop: int) -> np.ndarray:
        return self.known[start - self.start : stop - self.start]

    def guessed_between(self, start: int, stop: int) -> np.ndarray:
        return self.guessed[:, start - self.start : stop - self.start]


def learnable_categories(past: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """The categories that can get an effect: the commonest, those that are `ahead`, and then the other common ones."""
    codes, counts = np.unique(past, return_counts=True)
    order = np.lexsort((-counts, ~np.isin(codes, ahead), np.arange(len(codes)) != counts.argmax()))
    return codes[order[counts[order] >= _FEWEST_STEPS]][:_MOST_CATEGORIES]


def is_categorical(values: np.ndarray, discrete: bool) -> bool:
    """A number with no more than two values is a flag. `values` may have NaN in gaps."""
    return discrete or not ((values > np.fmin.reduce(values)) & (values < np.fmax.reduce(values))).any()


class Effect(NamedTuple):
    """What one covariate does to a forecast.

    added: (horizon,) what it adds to each step, against its recent normal, in the series' units.
    curve: (points, 2) values of the covariate, and what a cycle spent at each adds. Empty if it is not used.
    """

    name: str
    added: np.ndarray
    curve: np.ndarray
