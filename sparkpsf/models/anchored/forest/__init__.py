"""The default model averaged with quantile forests. docs/models/forest.md describes it."""

from sparkpsf.models.anchored.forest.model import Forest

__all__ = ["Forest"]
