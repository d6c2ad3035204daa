"""PSF under five clusterers, combined, after Shen and others (2013)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sparkpsf.models.base import LISTED_MATCHES, Recipe
from sparkpsf.models.blend import blend_weights
from sparkpsf.models.options import FOR_FUZZY_TRANSFORMS
from sparkpsf.models.psf.model import Psf, Searched
from sparkpsf.patterns.matching import Labeling
from sparkpsf.prepare.task import Fit, Match, Task

MEMBERS = ("kmeans", "som", "hierarchical", "kmedoids", "fuzzy")


class Ensemble(Recipe[list[Searched], None]):
    """All members' labellings go through one join. The fit's k, w, labels and grid are the heaviest member's."""

    name = "ensemble"
    ignores = ("clusterer", *FOR_FUZZY_TRANSFORMS)
    in_auto = False

    def _members(self, task: Task) -> Iterator[tuple[Psf, Task]]:
        for name in MEMBERS:
            choice = task.choice["members"][name] if task.choice else None
            yield Psf(replace(self.options, clusterer=name)), replace(task, choice=choice)

    @property
    def uses_covariates(self) -> bool:
        return False

    def label(self, task: Task) -> list[Labeling]:
        self.check(task)
        return [labeling for member, own in self._members(task) for labeling in member.label(own)]

    def search(
        self, task: Task, labelings: list[Labeling], depths: list[np.ndarray], loan: None = None
    ) -> list[Searched]:
        count = len(labelings) // len(MEMBERS)
        shares = [slice(start, start + count) for start in range(0, len(labelings), count)]
        return [
            member.search(own, labelings[share], depths[share])
            for (member, own), share in zip(self._members(task), shares, strict=True)
        ]

    def combine(self, task: Task, searched: list[Searched]) -> Fit:
        fits = [member.combine(own, each) for (member, own), each in zip(self._members(task), searched, strict=True)]
        errors = np.array([fit.errors for fit in fits])
        scored = errors[:, :, task.scored(errors.shape[1]).steps]
        (weights,) = blend_weights(scored.swapaxes(0, 1)[None], np.full((1, len(fits)), 1 / len(fits)))
        final = weights[-1]
        heaviest = fits[int(np.round(final, 9).argmax())]
        return replace(
            heaviest,
            model=self.name,
            forecast=final @ np.array([fit.forecast for fit in fits]),
            errors=np.einsum("om,mos->os", weights[:-1], errors),
            parts=np.tensordot(final, np.array([fit.parts for fit in fits]), 1),
            matches=_merged(fits, final),
            match_share=float(final @ np.array([fit.match_share for fit in fits])),
            choice={
                "members": {name: fit.choice for name, fit in zip(MEMBERS, fits, strict=True)},
                "weights": dict(zip(MEMBERS, np.round(final, 3).tolist(), strict=True)),
            },
        )


def _merged(fits: list[Fit], weights: np.ndarray) -> tuple[Match, ...]:
    """A cycle that several members list weighs what it does in all of them."""
    found: dict[int, Match] = {}
    for fit, weight in zip(fits, weights.tolist(), strict=True):
        for match in fit.matches if weight > 0 else ():
            earlier = found[match.back].weight if match.back in found else 0
            found[match.back] = replace(match, weight=earlier + weight * match.weight)
    return tuple(sorted(found.values(), key=lambda match: (-match.weight, match.back))[:LISTED_MATCHES])
