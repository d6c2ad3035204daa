"""PSF for a series with covariates, after MV-bigPSF (2024)."""

import numpy as np

from sparkpsf.findings import Code, Finding
from sparkpsf.models.covariates import covariate_vectors
from sparkpsf.models.psf.model import Psf
from sparkpsf.patterns.kmeans import kmeans_centres, nearest
from sparkpsf.prepare.task import Task

# The labels of each covariate, by how many there are. All must agree, so more would leave hardly a match.
_LABELS = {1: 8, 2: 4, 3: 3}
_MOST_COVARIATES = 4  # with two labels each. Those that move most with the series are taken


class Multivariate(Psf):
    """Each covariate's cycles are labelled too. A match agrees on all labels, the next cycle's covariates included."""

    name = "mvpsf"
    takes_covariates = True
    in_auto = False

    def caveats(self, task: Task) -> list[Finding | str]:
        found = super().caveats(task)
        if not task.covariates:
            found.append(Finding(Code.SIMPLIFIED, "no covariates: mvpsf is plain psf without them"))
        return found

    def context(self, task: Task) -> np.ndarray:
        joint = super().context(task)
        if task.covariates is None:
            return joint
        cycles = covariate_vectors(task)
        chosen = sorted(cycles, key=lambda each: -_association(each[: task.count], task))[:_MOST_COVARIATES]
        count = _LABELS.get(len(chosen), 2)
        fitted = task.fitted_before(task.origins(self.options.validation)[0])
        for each in chosen:
            (centres,) = kmeans_centres(each[fitted], [count], self.options.seed)
            joint = joint * count + nearest(each, centres)
        return joint


def _association(cycles: np.ndarray, task: Task) -> float:
    """The share of the variance in the series' cycle means that a parabola in the covariate's explains."""
    own, means = cycles.mean(axis=1), task.cycles.mean(axis=1)
    if not own.std() or not means.std():
        return 0.0
    powers = np.vander((own - own.mean()) / own.std(), 3)
    return float((powers @ np.linalg.lstsq(powers, means, rcond=None)[0]).var() / means.var())
