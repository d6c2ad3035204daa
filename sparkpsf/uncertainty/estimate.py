"""The distributions of a batch of forecasts, from the situation, the spread and the shape of their errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import DECILES, Fit, Task
from sparkpsf.uncertainty.allowances import on_special_days, unseen_steps, with_allowances
from sparkpsf.uncertainty.bursts import Bursts, unforeseen_bursts
from sparkpsf.uncertainty.distribution import TAILS, Dependence
from sparkpsf.uncertainty.shape import base_loads, downward_shares, shapes
from sparkpsf.uncertainty.situation import situations
from sparkpsf.uncertainty.spread import spread_of
from sparkpsf.utils.arrays import flat, known_mean, per_case

_INNER = len(DECILES) // 2  # the first so many `TAILS` are deciles
_DECILES_BY_SIDE = _INNER + np.outer([-1, 1], np.arange(1, _INNER + 1))


class Estimate(NamedTuple):
    """How far the quantiles at `SHARES` lie above the median.

    plain: (cases, shares, horizon) as the held-out errors give them.
    widened: the same, with allowances for what the held-out origins did not face.
    relative: (cases, origins, steps) the held-out errors over their spread.
    situations: (cases, origins + 1, steps).
    bursts: by case, those that the model does not foresee. Both kinds of quantiles reach them.
    """

    plain: np.ndarray
    widened: np.ndarray
    relative: np.ndarray
    situations: np.ndarray
    bursts: dict[int, Bursts]

    def dependence(self, case: int, task: Task) -> Dependence:
        bursts = self.bursts[case].rises if case in self.bursts else None
        return Dependence(self.relative[case], task.cycle, task.horizon, bursts=bursts)


def estimate(
    batch: Batch, fits: Sequence[Fit], never_negative: np.ndarray, situation: np.ndarray | None = None
) -> Estimate:
    """Each fit's forecast is its median. Without a `situation`, that is found from the fits."""
    task, cycle = batch.any, batch.any.cycle
    errors = np.array([fit.ordinary_errors for fit in fits])
    steps = task.ahead * cycle + int(unseen_steps(batch).max())
    coming = _carried_on(batch, np.array([fit.ordinary_forecast for fit in fits]), steps)
    held_out = _held_out_forecasts(batch, errors)
    if situation is None:
        forecasts = np.concatenate([held_out, _carried_on(batch, coming, errors.shape[2])[:, None]], axis=1)
        difficulties = _stacked([fit.difficulty for fit in fits], errors.shape[1] + 1)
        situation = situations(batch, forecasts, errors, difficulties)
    spread = spread_of(errors, situation, _stacked([fit.error_profile for fit in fits], cycle), steps)
    bases, usual = base_loads(batch), known_mean(flat(spread.held_out[:, :, :cycle]), axis=1)

    def downward(forecasts: np.ndarray, spreads: np.ndarray) -> np.ndarray:
        return np.where(per_case(never_negative, spreads), downward_shares(forecasts, spreads, bases, usual), 1)

    relative = np.where(spread.relative < 0, spread.relative / downward(held_out, spread.held_out), spread.relative)
    sides = np.stack([spread.real * downward(coming, spread.real), spread.real], axis=1)
    distances = shapes(_judged(relative, task.delivered(errors.shape[2])))[..., None] * sides[:, :, None]
    distances = distances.reshape(len(batch), -1, steps)
    plain, widened = distances[:, :, : task.horizon], with_allowances(batch, errors, distances)
    if any(fit.scatter for fit in fits):
        moves = np.nan_to_num(_towards_scatter(plain, fits))
        plain, widened = np.maximum(plain + moves, 0), np.maximum(widened + moves, 0)
    if any(fit.special for fit in fits):
        plain, widened = (np.array(list(map(on_special_days, each, fits))) for each in (plain, widened))
    found = Estimate(_offsets(plain), _offsets(widened), relative, situation, unforeseen_bursts(batch, errors))
    for case, bursts in found.bursts.items():
        for offsets in (found.plain, found.widened):
            offsets[case] = bursts.reached(offsets[case], fits[case].forecast)
    return found


def _towards_scatter(distances: np.ndarray, fits: Sequence[Fit]) -> np.ndarray:
    """What the models' own scatter adds to the `distances`. The tails move along with the outer deciles."""
    moves = np.zeros(distances.shape).reshape(len(fits), 2, len(TAILS), -1)
    for move, own, fit in zip(moves, distances.reshape(moves.shape), fits, strict=True):
        if fit.scatter:
            theirs = np.abs(fit.scatter.offsets[_DECILES_BY_SIDE])
            move[:, :_INNER] = fit.scatter.shares * (theirs - own[:, :_INNER])
    moves[:, :, _INNER:] = moves[:, :, _INNER - 1, None]
    return moves.reshape(distances.shape)


def _stacked(arrays: list[np.ndarray | None], length: int) -> np.ndarray:
    """(cases, length), with NaN for a model that has no such array."""
    return np.array([np.full(length, np.nan) if each is None else each for each in arrays])


def _held_out_forecasts(batch: Batch, errors: np.ndarray) -> np.ndarray:
    """(cases, origins, steps), NaN where the error is unknown."""
    origins = batch.any.count - errors.shape[1] + np.arange(errors.shape[1])
    return batch.actuals(origins, errors.shape[2]) - errors if origins.min(initial=0) >= 0 else errors * np.nan


def _carried_on(batch: Batch, forecasts: np.ndarray, steps: int) -> np.ndarray:
    """(cases, steps) the forecasts, and after them the latest cycle of history and forecast again and again."""
    known = np.hstack([batch.values[:, -batch.any.cycle :], forecasts])
    further = np.arange(steps - forecasts.shape[1]) % batch.any.cycle - batch.any.cycle
    return np.hstack([forecasts, known.take(np.maximum(known.shape[1] + further, 0), axis=1)])[:, :steps]


def _judged(relative: np.ndarray, delivered: np.ndarray) -> np.ndarray:
    """The errors at the delivered steps, or all of them where none of those is known."""
    if delivered.all():
        return relative
    has_some = np.count_nonzero(flat(delivered & ~np.isnan(relative)), axis=1) > 0
    return np.where(delivered | ~per_case(has_some, relative), relative, np.nan)


def _offsets(distances: np.ndarray) -> np.ndarray:
    """(cases, shares, horizon) from the `distances` of the lower quantiles and then of the upper ones."""
    by_side = np.maximum.accumulate(distances.reshape(len(distances), 2, len(TAILS), -1), axis=2)
    return np.concatenate([-by_side[:, 0, ::-1], 0 * by_side[:, 0, :1], by_side[:, 1]], axis=1)
