"""Keeping Python's garbage collector from walking through the imported libraries again and again."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # Python's own 700 cost a tenth of the time that imports take


@contextmanager
def rare_collections() -> Iterator[None]:
    """For a process that is ours. Its last collection is spared too, since it would free nothing that matters."""
    before = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *before[1:])
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*before)
