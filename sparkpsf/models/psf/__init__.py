"""Pattern Sequence Forecasting as the papers have it, and its variants. docs/models/psf.md describes them."""

from sparkpsf.models.psf.model import Psf

__all__ = ["Psf"]
