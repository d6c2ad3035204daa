"""The past days that weigh most in the delivered steps, each as it ran, moved to the forecast's level.

The explained steps lie in one forecast cycle or in two. In the second case a past day is the end of one example and the
start of the next, and weighs what both do in their cycles.
"""

import numpy as np

from sparkpsf.models.anchored.examples import Examples
from sparkpsf.models.anchored.forecast import BlendedForecast
from sparkpsf.models.anchored.search import Searched
from sparkpsf.models.base import LISTED_MATCHES
from sparkpsf.prepare.task import Match
from sparkpsf.utils.arrays import flat, rows_at


def heaviest_matches(searched: Searched, found: BlendedForecast) -> list[tuple[Match, ...]]:
    """For each case, the heaviest first."""
    examples, history, explained = searched.training.examples, searched.training.history, found.explained
    weights = flat(_day_weights(examples, found))
    listed = np.argsort(-weights, axis=1, kind="stable")[:, :LISTED_MATCHES]
    later, rows = np.divmod(listed, len(examples))
    anchors, scales = (rows_at(each, later)[:, :, None] for each in (found.drawn_on.anchor, found.drawn_on.scale))
    steps = explained.offset + np.arange(explained.cycle)
    curves = anchors + _two_cycles(examples, rows, later)[:, :, steps] * scales
    if history.influences:
        first = (searched.training.origins[-1] + explained.cycles.start) * explained.cycle
        curves += flat(history.influences.total).take(first + steps, axis=1, mode="clip")[:, None]
    windows = np.hstack([examples.passed_on(searched.windows[:, None], ahead)[:, 0] for ahead in explained.cycles])
    fields = (
        ((rows_at(examples.back, rows) + later) * explained.cycle - explained.offset).tolist(),
        rows_at(weights, listed).tolist(),
        history.transform.back(curves),
        rows_at(examples.lender, rows),
        rows_at(windows, listed).tolist(),
    )
    return [tuple(each for each in map(Match, *own) if each.weight > 0) for own in zip(*fields, strict=True)]


def _day_weights(examples: Examples, found: BlendedForecast) -> np.ndarray:
    """(cases, explained cycles, examples), which sum to 1. A day of two examples has all its weight at the second."""
    of_cycles = found.explained.portions * np.maximum(found.match_share + found.neighbour_share, 1e-300)
    weights = found.drawn_on.shares * (of_cycles / of_cycles.sum(axis=1, keepdims=True))[:, :, None]
    if weights.shape[1] > 1:
        moved = weights[:, :1] * (examples.following(1) >= 0)[:, None]
        weights += np.hstack([-moved, examples.passed_on(moved, 1)])
    return weights


def _two_cycles(examples: Examples, rows: np.ndarray, later: np.ndarray) -> np.ndarray:
    """(cases, rows, 2 * cycle) the cycles that each listed day lies in, in the anchored units of its row.

    A row is the second of the two where `later` is 1. Elsewhere it is the first, and no example tells what followed.
    """
    last = rows_at(examples.last, rows)
    own = rows_at(examples.change, rows) + last
    return np.where(later[:, :, None], np.dstack([last, own]), np.dstack([own, np.full_like(own, np.nan)]))
