"""The default model without some of its parts."""

import numpy as np

from sparkpsf.models.anchored import Anchored
from sparkpsf.patterns.matching import Labeling
from sparkpsf.prepare.batch import Batch
from sparkpsf.prepare.task import Fit


class WithoutLabels(Anchored):
    """Every label match is discarded. The nearest neighbours stay, since they need no label."""

    name = "anchored-without-labels"

    def fit_tasks(
        self, batch: Batch, labelings: list[list[Labeling]], depths: list[list[np.ndarray]], loan: object = None
    ) -> list[Fit]:
        return super().fit_tasks(batch, labelings, [[np.zeros_like(each) for each in own] for own in depths])


class WithoutPastDays(Anchored):
    """The regressions alone, with neither label matches nor neighbours."""

    name = "anchored-without-past-days"
    parts = ("ridge", "lags", "naive")


class WithoutCorrection(Anchored):
    name = "anchored-without-correction"
    parts = ("matches", "naive")
