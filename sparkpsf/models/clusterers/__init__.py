"""The ways to label cycles that `--clusterer` names. docs/models/psf.md describes them."""

from sparkpsf.models.clusterers.factors import functional, ntf
from sparkpsf.models.clusterers.labelled import Clusterer, Clusters, Cycles
from sparkpsf.models.clusterers.prototypes import fuzzy, hierarchical, kmeans, kmedoids, som

CLUSTERERS: dict[str, Clusterer] = {
    "kmeans": kmeans,
    "kmedoids": kmedoids,
    "hierarchical": hierarchical,
    "som": som,
    "fuzzy": fuzzy,
    "ntf": ntf,
    "functional": functional,
}

__all__ = ["CLUSTERERS", "Clusters", "Cycles"]
