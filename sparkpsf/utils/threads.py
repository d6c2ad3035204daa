"""Setting a process up for many small computations."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module

import numpy as np
from threadpoolctl import ThreadpoolController


@contextmanager
def one_thread() -> Iterator[None]:
    """Run native code on one thread, which is faster at these sizes and makes sums come out the same everywhere."""
    with _thread_pools().limit(limits=1), np.errstate(all="ignore"):
        yield


@cache
def _thread_pools() -> ThreadpoolController:
    """Looking for them takes milliseconds."""
    import_module("scipy.linalg")  # it brings its own BLAS, which must be loaded to be limited
    # Once glibc has freed one large block it keeps smaller ones, instead of faulting in fresh pages for each array.
    np.empty(30_000_000, dtype=np.uint8)
    return ThreadpoolController()
