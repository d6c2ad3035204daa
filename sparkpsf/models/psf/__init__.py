"""Pattern Sequence Forecasting as the papers have it, and its variants. docs/models/psf.md describes them."""

from sparkpsf.models.psf.model import Psf
from sparkpsf.utils.moved import released_names

__all__ = ["Psf"]
__getattr__ = released_names(__name__)
