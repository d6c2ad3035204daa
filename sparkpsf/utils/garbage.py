"""Keeping Python's garbage collector from walking through the imported libraries again and again."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # Python's own 700 cost a tenth of the time of imports, and of short series


@contextmanager
def rare_collections() -> Iterator[None]:
    """Unless they are rarer already, or turned off."""
    before = gc.get_threshold()
    if not 0 < before[0] < _OBJECTS_BETWEEN_COLLECTIONS:
        yield
        return
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)
