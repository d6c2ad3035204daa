"""Weighing in a second forecast that comes with its own distribution, by how it did on the held-out origins.

The constants were chosen on the benchmarks' earlier years.
"""

from typing import NamedTuple

import numpy as np

from sparkpsf.models.blend import Forecasts, shares_by_loss, summed_errors
from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import Scatter

_LOSS_POWER = 6  # so an opinion whose held-out loss is 12% higher has half its odds
# This much is taken off its share. An opinion that is far worse adds nothing, and on an unusual day it does harm.
_LEAST_SHARE = 0.1
# Opinions are drawn from past values, and cannot follow a forecast to where the series has not been. So the share
# halves in a cycle in which the two differ by this many mean errors, and falls steeply beyond.
_FAR_APART = 8
_STEEPNESS = 4
_SCATTER_POWER = 1.5  # of the share. Deciles from a few cycles are less sure than their median


class Opinion(NamedTuple):
    """A batch's second forecasts, in the series' own units.

    offsets: (cases, deciles, steps) how far each decile lies above the real origin's median.
    """

    medians: Forecasts
    offsets: np.ndarray

    def shares(self, batch: Batch, own: Forecasts, odds: float) -> np.ndarray:
        """(cases, steps) its weight beside one's `own` forecasts, from its prior `odds` against them."""
        task, origins = batch.any, own.held_out.shape[1]
        actuals = batch.actuals(np.arange(task.count - origins, task.count), task.validated_steps)
        losses, theirs = (summed_errors(actuals - each.held_out, task) for each in (own, self.medians))
        shares = np.maximum(shares_by_loss(odds, losses, theirs, _LOSS_POWER) - _LEAST_SHARE, 0) / (1 - _LEAST_SHARE)
        gaps = np.abs(self.medians.real - own.real).reshape(*shares.shape, -1).mean(axis=2)
        far = _FAR_APART * losses / np.maximum(summed_errors(~np.isnan(actuals), task), 1)
        excess = np.divide(gaps, far, out=np.zeros(far.shape), where=shares > 0)
        return np.repeat(shares / (1 + excess**_STEEPNESS), task.cycle, axis=1)

    def scatter(self, shares: np.ndarray, earlier: Scatter | None) -> Scatter:
        """Its own, together with what its `shares` leave of an `earlier` one. Both have a leading axis of cases."""
        shares = shares**_SCATTER_POWER
        if earlier is None:
            return Scatter(self.offsets, shares)
        total = shares + (1 - shares) * earlier.shares
        own = np.divide(shares, total, out=np.zeros(total.shape), where=total > 0)[:, None]
        return Scatter(earlier.offsets + own * (self.offsets - earlier.offsets), total)
